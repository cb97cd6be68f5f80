//! From a file to packets.

use std::fmt;
use std::io::{self, Read};

use pcap_file::pcapng::PcapNgReadError;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::SectionHeaderOption;
use pcap_file::pcapng::{Block, PcapNgReader};

use super::format::{COMMENT, DIRECTION_BITS, FORMAT, OUTBOUND, tag};
use super::{Direction, Packet, Protocol};

const LARGEST_BLOCK: usize = 1 << 18;

/// Whether a file that begins with these bytes is pcap or pcapng, and so no text. Four bytes are
/// enough to tell.
pub fn is_capture(start: &[u8]) -> bool {
    matches!(
        start,
        [0x0A, 0x0D, 0x0D, 0x0A, ..]
            | [0xD4 | 0x4D, 0xC3 | 0x3C, 0xB2, 0xA1, ..]
            | [0xA1, 0xB2, ..]
    )
}

/// Why a trace cannot be read, or not to its end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The source has failed.
    #[error(transparent)]
    Io(io::Error),
    /// The file is of a kind that this release does not read.
    #[error(
        "this file was not made by softstart --trace, and other captures cannot be read: copy its frames as hex, one on each line"
    )]
    Foreign,
    /// A later release wrote the trace.
    #[error(
        "the trace has format {format}, and this release reads format {FORMAT}: update softstart"
    )]
    #[non_exhaustive]
    Newer {
        /// The number of its format.
        format: u32,
    },
    /// The trace is cut off or damaged.
    #[error("the trace is cut off or damaged after {packets} packets")]
    #[non_exhaustive]
    Damaged {
        /// How many packets were read before.
        packets: u64,
        /// Where the block that cannot be read begins, in bytes from the start of the file.
        offset: u64,
    },
}

/// The packets of a trace, read as they are asked for. The iterator ends after its first error.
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
    blocks: PcapNgReader<R>,
    packets: u64,
    has_failed: bool,
}

impl<R: Read> Reader<R> {
    /// Reads the head of the file. The source need not be buffered.
    ///
    /// # Errors
    /// If the source fails, is no trace, or is a trace of a later format.
    pub fn new(source: R) -> Result<Self, ReadError> {
        let blocks = PcapNgReader::with_capacity(source, LARGEST_BLOCK)
            .map_err(|error| source_failure(error).unwrap_or(ReadError::Foreign))?;
        let format = blocks.section().options.iter().find_map(|option| match option {
            SectionHeaderOption::Common(CommonOption::Comment(text)) => {
                text.strip_prefix(COMMENT)?.parse().ok()
            }
            _ => None,
        });
        match format {
            Some(FORMAT) => Ok(Self { blocks, packets: 0, has_failed: false }),
            Some(format) => Err(ReadError::Newer { format }),
            None => Err(ReadError::Foreign),
        }
    }

    fn next_packet(&mut self) -> Option<Result<Packet, ReadError>> {
        loop {
            let damaged =
                ReadError::Damaged { packets: self.packets, offset: self.blocks.bytes_parsed() };
            match self.blocks.next_block()? {
                Ok((Block::EnhancedPacket(block), state)) => {
                    let interface = state.interfaces().get(block.interface_id as usize);
                    return Some(interface.and_then(|it| packet(&block, it)).ok_or(damaged));
                }
                Ok(_) => {}
                Err(error) => return Some(Err(source_failure(error).unwrap_or(damaged))),
            }
        }
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Packet, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let packet = self.next_packet()?;
        match packet {
            Ok(_) => self.packets += 1,
            Err(_) => self.has_failed = true,
        }
        Some(packet)
    }
}

impl<R: Read> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("packets", &self.packets).finish_non_exhaustive()
    }
}

/// `None` if the fault lies in the file's content, which includes an early end.
fn source_failure(error: PcapNgReadError) -> Option<ReadError> {
    match error {
        PcapNgReadError::Io(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
            Some(ReadError::Io(error))
        }
        _ => None,
    }
}

fn packet(
    block: &EnhancedPacketBlock<'_>,
    interface: &InterfaceDescriptionBlock<'_>,
) -> Option<Packet> {
    let mut link = None;
    let mut protocol = None;
    for option in &interface.options {
        match option {
            InterfaceDescriptionOption::IfName(name) => link = Some(name.to_string()),
            InterfaceDescriptionOption::IfDescription(name) => {
                protocol = Protocol::ALL.into_iter().find(|it| it.name() == name)
            }
            _ => {}
        }
    }
    let mut direction = None;
    let mut dropped = 0;
    for option in &block.options {
        match *option {
            EnhancedPacketOption::Flags(flags) if flags & DIRECTION_BITS == OUTBOUND => {
                direction = Some(Direction::ToUnit)
            }
            EnhancedPacketOption::Flags(_) => direction = Some(Direction::FromUnit),
            EnhancedPacketOption::DropCount(count) => dropped = count,
            _ => {}
        }
    }
    let packet = Packet::new(protocol?, direction?, after_header(&block.data)?);
    Some(Packet { timestamp: block.timestamp, link: link?, dropped, ..packet })
}

/// The frame behind the tags, each of which has a number, a length and a value.
fn after_header(mut data: &[u8]) -> Option<&[u8]> {
    loop {
        let (&tag, rest) = data.split_first_chunk()?;
        let (&length, rest) = rest.split_first_chunk()?;
        data = rest.get(usize::from(u16::from_be_bytes(length))..)?;
        if u16::from_be_bytes(tag) == tag::END {
            return Some(data);
        }
    }
}
