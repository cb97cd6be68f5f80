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

use super::file::Encoder;
use super::{Packet, Protocol, events};
use crate::decode::split::{self, Piece};

const QUEUE: usize = 32_768;
/// How long the beginning of a frame waits for its rest.
const PATIENCE: Duration = Duration::from_millis(250);
/// More than this of bytes without a frame is written as it is.
const MOST_HELD: usize = 1024;

/// Whose view of the wire is recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Master,
    /// The simulator's.
    Unit,
}

/// What a finished trace holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub packets: u64,
    pub dropped: u64,
}

/// A trace that is being written.
pub struct Recorder {
    tap: Tap,
    writer: JoinHandle<io::Result<u64>>,
}

#[derive(Clone)]
struct Tap {
    side: Side,
    /// `None` ends the trace.
    queue: SyncSender<Option<Packet>>,
    dropped: Arc<AtomicU64>,
    /// The time of day at an instant of tokio's clock, so that simulated time is recorded as such.
    epoch: (Duration, tokio::time::Instant),
}

impl Recorder {
    /// Fails if the file exists.
    pub fn create(path: &Path, side: Side) -> io::Result<Self> {
        Self::new(File::create_new(path)?, side)
    }

    pub fn new(mut file: impl Write + Send + 'static, side: Side) -> io::Result<Self> {
        let mut encoder = Encoder::new()?;
        file.write_all(&encoder.take())?;
        let (queue, packets) = mpsc::sync_channel(QUEUE);
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let tap =
            Tap { side, queue, dropped: Arc::default(), epoch: (now, tokio::time::Instant::now()) };
        let writer = Writer { encoder, held: BTreeMap::new(), packets: 0, noted: 0 };
        let writer = std::thread::Builder::new()
            .name("trace".to_owned())
            .spawn(move || writer.run(&packets, file))?;
        Ok(Self { tap, writer })
    }

    /// The layer that feeds it. It never waits: what the queue has no room for is counted and lost.
    pub fn layer<S: Subscriber + for<'a> LookupSpan<'a>>(&self) -> impl Layer<S> + use<S> {
        let modbus = if self.tap.side == Side::Unit { events::SIMULATOR } else { events::MODBUS };
        self.tap.clone().with_filter(
            Targets::new().with_targets([(modbus, Level::DEBUG), (events::ENIP, Level::DEBUG)]),
        )
    }

    /// Writes what is queued, and closes the file.
    pub fn finish(self) -> io::Result<Summary> {
        let _ = self.tap.queue.send(None);
        let packets =
            self.writer.join().map_err(|_| io::Error::other("its writer has failed"))??;
        Ok(Summary { packets, dropped: self.tap.dropped.load(Relaxed) })
    }
}

impl<S: Subscriber> Layer<S> for Tap {
    fn on_event(&self, event: &tracing::Event<'_>, _: tracing_subscriber::layer::Context<'_, S>) {
        let Some(mut packet) =
            events::packet(event, self.side, self.epoch.0 + self.epoch.1.elapsed())
        else {
            return;
        };
        // The total so far, which the writer turns into the count since the packet before.
        packet.dropped = self.dropped.load(Relaxed);
        if let Err(mpsc::TrySendError::Full(_)) = self.queue.try_send(Some(packet)) {
            self.dropped.fetch_add(1, Relaxed);
        }
    }
}

struct Writer {
    encoder: Encoder,
    /// For each Modbus link, the pieces that are no whole frame yet, and since when.
    held: BTreeMap<String, (Packet, Instant)>,
    packets: u64,
    noted: u64,
}

impl Writer {
    fn run(mut self, queue: &Receiver<Option<Packet>>, mut file: impl Write) -> io::Result<u64> {
        loop {
            let first = match queue.recv_timeout(PATIENCE) {
                Ok(message) => Some(message),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => Some(None),
            };
            let mut ended = false;
            for message in first.into_iter().chain(queue.try_iter().take(1024)) {
                match message {
                    Some(packet) => self.take(packet)?,
                    None => ended = true,
                }
            }
            let stale = |_: &String, (_, since): &mut (Packet, Instant)| {
                ended || since.elapsed() >= PATIENCE
            };
            for (_, (packet, _)) in self.held.extract_if(.., stale).collect::<Vec<_>>() {
                self.write_pieces(&packet, true)?;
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
        match self.held.remove(&packet.link) {
            Some((held, _)) if held.direction == packet.direction => {
                drop(packet.bytes.splice(..0, held.bytes))
            }
            Some((held, _)) => drop(self.write_pieces(&held, true)?),
            None => {}
        }
        let written = self.write_pieces(&packet, packet.bytes.len() > MOST_HELD)?;
        packet.bytes.drain(..written);
        if !packet.bytes.is_empty() {
            self.held.insert(packet.link.clone(), (packet, Instant::now()));
        }
        Ok(())
    }

    /// Writes up to the last sound frame, or `all`. Returns how many bytes that was.
    fn write_pieces(&mut self, packet: &Packet, all: bool) -> io::Result<usize> {
        let mut pieces = match packet.protocol {
            Protocol::Rtu => split::rtu(&packet.bytes, Some(packet.direction)),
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
        packet.dropped = total - std::mem::replace(&mut self.noted, total);
        self.packets += 1;
        self.encoder.push(&packet, sound)
    }
}
