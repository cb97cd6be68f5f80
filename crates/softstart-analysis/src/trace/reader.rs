//! From a file to packets.

use std::fmt;
use std::io::{self, Read};

use super::format::FORMAT;
use super::records::{Kind, Records, Step};
use super::{Counts, Packet};
use crate::capture::Traffic;

/// Whether a file that begins with these bytes is pcap, pcapng or compressed, and so no text. Four
/// bytes are enough to tell.
pub fn is_capture(start: &[u8]) -> bool {
    Kind::of(start).is_some()
}

/// Why a trace or a capture cannot be read, or not to its end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The source has failed.
    #[error(transparent)]
    Io(io::Error),
    /// The file is of a kind that this release does not read.
    #[error("the file is neither pcap nor pcapng: save it as one of these with Wireshark")]
    Foreign,
    /// The file is compressed.
    #[error("the file is compressed: unpack it first")]
    Compressed,
    /// A later release wrote the trace.
    #[error(
        "the trace has format {format}, and this release reads format {FORMAT}: update softstart"
    )]
    #[non_exhaustive]
    Newer {
        /// The number of its format.
        format: u32,
    },
    /// The file is cut off or damaged. A record of more than 1 MiB counts as damage.
    #[error("the file is cut off or damaged after {packets} packets, at offset {offset}")]
    #[non_exhaustive]
    Damaged {
        /// How many of the file's packets were read before.
        packets: u64,
        /// Where the record that cannot be read begins, in bytes from the start of the file.
        offset: u64,
    },
    /// The descriptions of a section's interfaces take more than 8 MiB.
    #[error(
        "the file describes too many interfaces at offset {offset}: the limit is 8 MiB of them"
    )]
    #[non_exhaustive]
    TooManyInterfaces {
        /// Where the first one beyond the limit begins, in bytes from the start of the file.
        offset: u64,
    },
}

/// The frames of a trace, or of a capture by Wireshark or tcpdump, read as they are asked for.
///
/// Of a capture it gives each Modbus TCP and EtherNet/IP frame once and whole, however TCP has cut
/// it, and [counts](Self::counts) the rest. Its memory is bounded, whatever the file holds. An error
/// comes after all frames that could be read, and ends the iterator.
///
/// ```no_run
/// use softstart_analysis::trace::Reader;
/// use softstart_analysis::{Model, decode::Decoder};
///
/// let mut decoder = Decoder::new(Model::Pstx);
/// for packet in Reader::new(std::fs::File::open("pump1.pcapng")?)? {
///     println!("{}", decoder.explain(&packet?).summary());
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Reader<R: Read> {
    records: Records<R>,
    traffic: Traffic,
    state: State,
}

enum State {
    Reading,
    /// With the error that is yet to be given.
    Ended(Option<ReadError>),
}

impl<R: Read> Reader<R> {
    /// Reads the head of the file. The source need not be buffered.
    ///
    /// # Errors
    /// If the source fails, is neither pcap nor pcapng, or is a trace of a later format.
    pub fn new(source: R) -> Result<Self, ReadError> {
        Ok(Self { records: Records::new(source)?, traffic: Traffic::new(), state: State::Reading })
    }

    /// Takes a capture's traffic on this port for Modbus TCP, besides that on 502.
    #[must_use]
    pub fn with_modbus_port(mut self, port: u16) -> Self {
        self.traffic.add_modbus_port(port);
        self
    }

    /// Takes a capture's traffic on this port for EtherNet/IP, besides that on 44818. Class 1
    /// datagrams are recognised on any port.
    #[must_use]
    pub fn with_enip_port(mut self, port: u16) -> Self {
        self.traffic.add_enip_port(port);
        self
    }

    /// What has become of a capture's packets so far.
    pub fn counts(&self) -> &Counts {
        self.traffic.counts()
    }

    fn end(&mut self, error: Option<ReadError>) {
        self.traffic.end();
        self.state = State::Ended(error);
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Packet, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(packet) = self.traffic.next_frame() {
                return Some(Ok(packet));
            }
            if let State::Ended(error) = &mut self.state {
                return error.take().map(Err);
            }
            match self.records.read(&mut self.traffic) {
                Ok(Step::Frame(packet)) => return Some(Ok(packet)),
                Ok(Step::Other) => {}
                Ok(Step::End) => self.end(None),
                Err(error) => self.end(Some(error)),
            }
        }
    }
}

impl<R: Read> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("counts", self.counts()).finish_non_exhaustive()
    }
}
