//! The queue between the buses and the thread that writes the file.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use tracing::{Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::registry::LookupSpan;

use super::encoder::Encoder;
use super::{Packet, Protocol, events};
use crate::split::{self, Piece};

const QUEUE: usize = 32_768;
/// How many packets are taken from the queue for one write.
const BATCH: usize = 1024;
/// How long the beginning of a frame waits for its rest.
const PATIENCE: Duration = Duration::from_millis(250);
/// More than this of bytes without a frame is written as it is.
const MOST_HELD: usize = 1024;

/// Whose view of the wire is recorded. A program that has both ends would else show each frame
/// twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Side {
    /// The driver's.
    Master,
    /// The simulator's.
    Unit,
}

/// What a finished trace holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    packets: u64,
    dropped: u64,
}

impl Summary {
    /// How many packets were written.
    pub fn packets(self) -> u64 {
        self.packets
    }

    /// How many frames were lost, because they came faster than they could be written.
    pub fn dropped(self) -> u64 {
        self.dropped
    }
}

/// A trace that is being written, by a thread of its own so that a slow disk holds no bus up.
///
/// The buses report their frames as `tracing` events, so the recorder gets them through a
/// [`layer`](Self::layer) of the program's subscriber.
///
/// ```no_run
/// use softstart_analysis::trace::{Recorder, Side};
/// use tracing_subscriber::prelude::*;
///
/// let recorder = Recorder::create("pump1.pcapng", Side::Master)?;
/// tracing_subscriber::registry().with(recorder.layer()).init();
/// // Open and use the units here.
/// println!("{} packets", recorder.finish()?.packets());
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Recorder {
    tap: Tap,
    writer: JoinHandle<io::Result<u64>>,
}

#[derive(Debug)]
enum Message {
    Packet(Packet),
    End,
}

#[derive(Clone, Debug)]
struct Tap {
    side: Side,
    queue: SyncSender<Message>,
    dropped: Arc<AtomicU64>,
    /// On tokio's clock, so that simulated time is recorded as such.
    began: tokio::time::Instant,
    /// The time since 1970 at `began`.
    first_timestamp: Duration,
}

impl Recorder {
    /// Writes to a new file.
    ///
    /// # Errors
    /// If the file cannot be written. One that exists is left as it is, and the error is
    /// [`AlreadyExists`](io::ErrorKind::AlreadyExists).
    pub fn create(path: impl AsRef<Path>, side: Side) -> io::Result<Self> {
        Self::new(File::create_new(path)?, side)
    }

    /// Writes to anything else, such as a pipe.
    ///
    /// # Errors
    /// If the head of the trace cannot be written, or the thread cannot be started.
    pub fn new(mut file: impl Write + Send + 'static, side: Side) -> io::Result<Self> {
        let mut encoder = Encoder::new()?;
        file.write_all(&encoder.take())?;
        let (queue, packets) = mpsc::sync_channel(QUEUE);
        let tap = Tap {
            side,
            queue,
            dropped: Arc::default(),
            began: tokio::time::Instant::now(),
            first_timestamp: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        };
        let writer = Writer { encoder, held: BTreeMap::new(), packets: 0, noted: 0 };
        let writer = std::thread::Builder::new()
            .name("trace".to_owned())
            .spawn(move || writer.run(&packets, file))?;
        Ok(Self { tap, writer })
    }

    /// The layer that feeds it, for `tracing-subscriber` 0.3. It never waits: frames that the queue
    /// has no room for are counted and lost.
    pub fn layer<S: Subscriber + for<'a> LookupSpan<'a>>(&self) -> impl Layer<S> + use<S> {
        let modbus = if self.tap.side == Side::Unit { events::SIMULATOR } else { events::MODBUS };
        self.tap.clone().with_filter(
            Targets::new().with_targets([(modbus, Level::DEBUG), (events::ENIP, Level::DEBUG)]),
        )
    }

    /// Blocks until all that is queued is written, and closes the file.
    ///
    /// # Errors
    /// If a write has failed, now or earlier. The trace then ends at that place.
    pub fn finish(self) -> io::Result<Summary> {
        let _ = self.tap.queue.send(Message::End);
        let packets = self
            .writer
            .join()
            .map_err(|_| io::Error::other("the thread that writes the trace has failed"))??;
        Ok(Summary { packets, dropped: self.tap.dropped.load(Relaxed) })
    }
}

impl<S: Subscriber> Layer<S> for Tap {
    fn on_event(&self, event: &tracing::Event<'_>, _: tracing_subscriber::layer::Context<'_, S>) {
        let timestamp = self.first_timestamp + self.began.elapsed();
        let Some(mut packet) = events::packet(event, self.side, timestamp) else {
            return;
        };
        // The total so far, which the writer turns into the count since the packet before.
        packet.dropped = self.dropped.load(Relaxed);
        if let Err(mpsc::TrySendError::Full(_)) = self.queue.try_send(Message::Packet(packet)) {
            self.dropped.fetch_add(1, Relaxed);
        }
    }
}

/// Bytes that are no whole frame yet.
struct Held {
    packet: Packet,
    since: Instant,
}

struct Writer {
    encoder: Encoder,
    /// By Modbus link.
    held: BTreeMap<String, Held>,
    packets: u64,
    /// How many lost frames the file already tells of.
    noted: u64,
}

impl Writer {
    fn run(mut self, queue: &Receiver<Message>, mut file: impl Write) -> io::Result<u64> {
        loop {
            let first = match queue.recv_timeout(PATIENCE) {
                Ok(message) => Some(message),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => Some(Message::End),
            };
            let mut ended = false;
            for message in first.into_iter().chain(queue.try_iter().take(BATCH)) {
                match message {
                    Message::Packet(packet) => self.take(packet)?,
                    Message::End => ended = true,
                }
            }
            let is_stale = |_: &String, held: &mut Held| ended || held.since.elapsed() >= PATIENCE;
            for (_, held) in self.held.extract_if(.., is_stale).collect::<Vec<_>>() {
                self.write_pieces(&held.packet, true)?;
            }
            // Whole blocks only, so that the file can be read whenever the process dies.
            file.write_all(&self.encoder.take())?;
            if ended {
                return file.flush().map(|()| self.packets);
            }
        }
    }

    fn take(&mut self, mut packet: Packet) -> io::Result<()> {
        if !matches!(packet.protocol, Protocol::Rtu | Protocol::ModbusTcp) {
            return self.write(packet, true);
        }
        if let Some(Held { packet: earlier, .. }) = self.held.remove(&packet.link) {
            if earlier.direction == packet.direction {
                packet.bytes.splice(..0, earlier.bytes);
            } else {
                self.write_pieces(&earlier, true)?;
            }
        }
        let written = self.write_pieces(&packet, packet.bytes.len() > MOST_HELD)?;
        packet.bytes.drain(..written);
        if !packet.bytes.is_empty() {
            self.held.insert(packet.link.clone(), Held { packet, since: Instant::now() });
        }
        Ok(())
    }

    /// Writes up to the last sound frame, or `all`. Returns how many bytes that was.
    fn write_pieces(&mut self, packet: &Packet, all: bool) -> io::Result<usize> {
        let mut pieces = match packet.protocol {
            Protocol::Rtu => split::rtu(&packet.bytes, packet.direction),
            _ => split::tcp(&packet.bytes),
        };
        pieces.pop_if(|piece| !piece.sound && !all);
        for &Piece { bytes, sound } in &pieces {
            self.write(
                Packet { bytes: bytes.to_vec(), link: packet.link.clone(), ..*packet },
                sound,
            )?;
        }
        Ok(pieces.iter().map(|piece| piece.bytes.len()).sum())
    }

    fn write(&mut self, mut packet: Packet, sound: bool) -> io::Result<()> {
        let total = packet.dropped.max(self.noted);
        packet.dropped = total - self.noted;
        self.noted = total;
        self.packets += 1;
        self.encoder.push(&packet, sound)
    }
}
