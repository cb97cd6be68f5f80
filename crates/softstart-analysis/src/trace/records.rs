//! The records of a pcap or pcapng file.

use std::io::{self, Chain, Cursor, Read};
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapReadError, PcapReader, PcapTsResolution};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::SectionHeaderOption;
use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, PACKET_BLOCK, SECTION_HEADER_BLOCK,
    SIMPLE_PACKET_BLOCK,
};
use pcap_file::pcapng::{Block, PcapNgReadError, PcapNgReader, PcapNgState};

use super::format::{COMMENT, FORMAT};
use super::{Packet, ReadError, own};
use crate::capture::Traffic;

/// Four times the longest packet that Wireshark and tcpdump capture.
const LARGEST_RECORD: usize = 1 << 20;
/// The descriptions of a section's interfaces stay in memory. This is room for 100,000 or so.
const MOST_INTERFACE_BYTES: usize = 8 << 20;
const MAGIC_SIZE: u64 = 4;
const PCAP_HEADER: u64 = 24;
const PCAP_RECORD_HEADER: u64 = 16;
/// Some programs add a tag or a header to a packet, and leave its original length as it was.
const MOST_ADDED: u32 = 64;
/// The bits above these say whether frames end with their checksum.
const PCAP_LINK_TYPE_BITS: u32 = 0xFFFF;

pub enum Kind {
    Pcap,
    Pcapng,
    Compressed,
}

impl Kind {
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x0A, 0x0D, 0x0D, 0x0A, ..] => Some(Self::Pcapng),
            [0xD4, 0xC3, 0xB2, 0xA1, ..] | [0xA1, 0xB2, 0xC3, 0xD4, ..] => Some(Self::Pcap),
            [0x4D, 0x3C, 0xB2, 0xA1, ..] | [0xA1, 0xB2, 0x3C, 0x4D, ..] => Some(Self::Pcap),
            // gzip, Zstandard and LZ4, with which Wireshark can save.
            [0x1F, 0x8B, ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x04, 0x22, 0x4D, 0x18, ..] => {
                Some(Self::Compressed)
            }
            _ => None,
        }
    }
}

/// What reading one record has given.
pub enum Step {
    /// A frame of one of our own traces.
    Frame(Packet),
    /// A packet that has gone to the [`Traffic`], or a block without one.
    Other,
    End,
}

/// The source, with the bytes that told its kind put back.
type Source<R> = Chain<Cursor<Vec<u8>>, R>;

enum File<R: Read> {
    Pcap { records: PcapReader<Source<R>>, offset: u64 },
    Pcapng { blocks: PcapNgReader<Source<R>>, interface_bytes: usize },
}

pub struct Records<R: Read> {
    file: File<R>,
    packets: u64,
}

impl<R: Read> Records<R> {
    pub fn new(mut source: R) -> Result<Self, ReadError> {
        let mut start = Vec::new();
        source.by_ref().take(MAGIC_SIZE).read_to_end(&mut start).map_err(ReadError::Io)?;
        let kind = Kind::of(&start).ok_or(ReadError::Foreign)?;
        let source = Cursor::new(start).chain(source);
        let damaged = ReadError::Damaged { packets: 0, offset: 0 };
        let file = match kind {
            Kind::Compressed => return Err(ReadError::Compressed),
            Kind::Pcap => {
                let records = PcapReader::with_capacity(source, LARGEST_RECORD)
                    .map_err(|error| pcap_failure(error).unwrap_or(damaged))?;
                File::Pcap { records, offset: PCAP_HEADER }
            }
            Kind::Pcapng => {
                let blocks = PcapNgReader::with_capacity(source, LARGEST_RECORD)
                    .map_err(|error| pcapng_failure(error).unwrap_or(damaged))?;
                check_format(&blocks.section().options)?;
                File::Pcapng { blocks, interface_bytes: 0 }
            }
        };
        Ok(Self { file, packets: 0 })
    }

    pub fn read(&mut self, traffic: &mut Traffic) -> Result<Step, ReadError> {
        match &mut self.file {
            File::Pcap { records, offset } => {
                let damaged = ReadError::Damaged { packets: self.packets, offset: *offset };
                let header = records.header();
                // Raw, since some programs write packets beyond the snapshot length that they state.
                let record = match records.next_raw_packet() {
                    None => return Ok(Step::End),
                    Some(Err(error)) => return Err(pcap_failure(error).unwrap_or(damaged)),
                    Some(Ok(record)) => record,
                };
                let fraction = match header.ts_resolution {
                    PcapTsResolution::MicroSecond => Duration::from_micros(record.ts_frac.into()),
                    PcapTsResolution::NanoSecond => Duration::from_nanos(record.ts_frac.into()),
                };
                // The format has no other way to show that a wrong length has led into other data.
                if record.orig_len == 0
                    || record.incl_len.saturating_sub(record.orig_len) > MOST_ADDED
                {
                    return Err(damaged);
                }
                let link = DataLink::from(u32::from(header.datalink) & PCAP_LINK_TYPE_BITS);
                traffic.add(
                    link,
                    Duration::from_secs(record.ts_sec.into()) + fraction,
                    &record.data,
                );
                *offset += PCAP_RECORD_HEADER + u64::from(record.incl_len);
                self.packets += 1;
                Ok(Step::Other)
            }
            File::Pcapng { blocks, interface_bytes } => {
                let offset = blocks.bytes_parsed();
                let damaged = ReadError::Damaged { packets: self.packets, offset };
                // Raw, so that blocks of no use here need not be understood.
                let (block, state) = match blocks.next_raw_block() {
                    None => return Ok(Step::End),
                    Some(Err(error)) => return Err(pcapng_failure(error).unwrap_or(damaged)),
                    Some(Ok(next)) => next,
                };
                match block.type_ {
                    SECTION_HEADER_BLOCK => {
                        *interface_bytes = 0;
                        check_format(&state.section().options)?;
                    }
                    INTERFACE_DESCRIPTION_BLOCK => {
                        *interface_bytes += block.initial_len as usize;
                        if *interface_bytes > MOST_INTERFACE_BYTES {
                            return Err(ReadError::TooManyInterfaces { offset });
                        }
                    }
                    ENHANCED_PACKET_BLOCK | SIMPLE_PACKET_BLOCK | PACKET_BLOCK => {
                        let block = block.try_into_block(state).ok();
                        let step = block.and_then(|block| read_packet(&block, state, traffic));
                        self.packets += 1;
                        return step.ok_or(damaged);
                    }
                    _ => {}
                }
                Ok(Step::Other)
            }
        }
    }
}

/// `None` if the block is damaged.
fn read_packet(block: &Block<'_>, state: &PcapNgState, traffic: &mut Traffic) -> Option<Step> {
    let (interface, time, bytes) = match block {
        Block::EnhancedPacket(it) => (it.interface_id, it.timestamp, &it.data),
        Block::Packet(it) => (it.interface_id.into(), it.timestamp, &it.data),
        Block::SimplePacket(it) => (0, Duration::ZERO, &it.data),
        _ => return None,
    };
    let interface = state.interfaces().get(interface as usize)?;
    // Judged for each interface, since a trace may have been merged with a capture.
    if let Block::EnhancedPacket(block) = block
        && interface.linktype == DataLink::WIRESHARK_UPPER_PDU
    {
        match own::packet(block, interface) {
            Some(packet) => return Some(Step::Frame(packet)),
            None if format(&state.section().options).is_some() => return None,
            None => {}
        }
    }
    traffic.add(interface.linktype, time, bytes);
    Some(Step::Other)
}

/// The number of its format, if the section is one of our own traces.
fn format(section: &[SectionHeaderOption<'_>]) -> Option<u32> {
    section.iter().find_map(|option| match option {
        SectionHeaderOption::Common(CommonOption::Comment(text)) => {
            text.strip_prefix(COMMENT)?.parse().ok()
        }
        _ => None,
    })
}

fn check_format(section: &[SectionHeaderOption<'_>]) -> Result<(), ReadError> {
    match format(section) {
        None | Some(FORMAT) => Ok(()),
        Some(format) => Err(ReadError::Newer { format }),
    }
}

fn pcap_failure(error: PcapReadError) -> Option<ReadError> {
    match error {
        PcapReadError::Io(error) => source_failure(error),
        _ => None,
    }
}

fn pcapng_failure(error: PcapNgReadError) -> Option<ReadError> {
    match error {
        PcapNgReadError::Io(error) => source_failure(error),
        _ => None,
    }
}

/// `None` for an early end, which is a fault of the file's content.
fn source_failure(error: io::Error) -> Option<ReadError> {
    (error.kind() != io::ErrorKind::UnexpectedEof).then_some(ReadError::Io(error))
}
