//! The file format.

use std::collections::HashMap;
use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddrV4};

use pcap_file::DataLink;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};
use pcap_file::pcapng::{Block, PcapNgReader, PcapNgWriter};

use super::{Direction, Packet, Protocol};

const COMMENT: &str = "softstart trace, format ";
const FORMAT: u32 = 1;
const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;

/// The tags of the link type's header. Source: Wireshark's wsutil/exported_pdu_tlvs.h.
mod tag {
    pub const END: u16 = 0;
    pub const DISSECTOR: u16 = 12;
    pub const SOURCE: u16 = 20;
    pub const DESTINATION: u16 = 21;
    pub const PORT_TYPE: u16 = 24;
    pub const SOURCE_PORT: u16 = 25;
    pub const DESTINATION_PORT: u16 = 26;
}

/// Whether a file that begins so is a capture of any kind.
pub fn is_trace(start: &[u8]) -> bool {
    matches!(
        start,
        [0x0A, 0x0D, 0x0D, 0x0A, ..]
            | [0xD4 | 0x4D, 0xC3 | 0x3C, 0xB2, 0xA1, ..]
            | [0xA1, 0xB2, ..]
    )
}

/// Makes the blocks of a file, in memory.
pub(super) struct Encoder {
    blocks: PcapNgWriter<Vec<u8>>,
    interfaces: HashMap<(String, Protocol), u32>,
    /// The local address of the last TCP frame with each peer, for UDP sockets that are bound to any.
    local: HashMap<Ipv4Addr, Ipv4Addr>,
}

impl Encoder {
    pub fn new() -> io::Result<Self> {
        let options = vec![
            SectionHeaderOption::Common(CommonOption::Comment(format!("{COMMENT}{FORMAT}").into())),
            SectionHeaderOption::UserApplication(
                concat!("softstart ", env!("CARGO_PKG_VERSION")).into(),
            ),
        ];
        let section = SectionHeaderBlock { options, ..Default::default() };
        let blocks =
            PcapNgWriter::with_section_header(Vec::new(), section).map_err(io::Error::other)?;
        Ok(Self { blocks, interfaces: HashMap::new(), local: HashMap::new() })
    }

    /// The whole blocks made since the last call.
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(self.blocks.get_mut())
    }

    /// Bytes that are no `sound` frame are shown as plain data.
    pub fn push(&mut self, packet: &Packet, sound: bool) -> io::Result<()> {
        let interface_id = self.interface(packet)?;
        let mut data = self.header(packet, sound);
        data.extend_from_slice(&packet.bytes);
        let flags = if packet.direction == Direction::ToUnit { OUTBOUND } else { INBOUND };
        let mut options = vec![EnhancedPacketOption::Flags(flags)];
        options.extend(
            (packet.dropped > 0).then_some(EnhancedPacketOption::DropCount(packet.dropped)),
        );
        let block = EnhancedPacketBlock {
            interface_id,
            timestamp: packet.time,
            original_len: data.len() as u32,
            data: data.into(),
            options,
        };
        self.blocks.write_pcapng_block(block).map(drop).map_err(io::Error::other)
    }

    fn interface(&mut self, packet: &Packet) -> io::Result<u32> {
        let key = (packet.link.clone(), packet.protocol);
        if let Some(&id) = self.interfaces.get(&key) {
            return Ok(id);
        }
        let mut block = InterfaceDescriptionBlock::new(DataLink::WIRESHARK_UPPER_PDU, 0);
        block.options = vec![
            InterfaceDescriptionOption::IfName(packet.link.as_str().into()),
            InterfaceDescriptionOption::IfDescription(packet.protocol.name().into()),
        ];
        self.blocks.write_pcapng_block(block).map_err(io::Error::other)?;
        let id = self.interfaces.len() as u32;
        self.interfaces.insert(key, id);
        Ok(id)
    }

    fn header(&mut self, packet: &Packet, sound: bool) -> Vec<u8> {
        const TCP: u32 = 2;
        const UDP: u32 = 3;
        // Wireshark tells requests from replies by the protocol's usual port, so the unit is given
        // that one. The interface's name has the real one.
        let (dissector, port_type, unit_port) = match packet.protocol {
            Protocol::Rtu => ("mbrtu", TCP, 0),
            Protocol::ModbusTcp => ("mbtcp", TCP, 502),
            Protocol::Enip => ("enip", TCP, softstart_enip::PORT),
            Protocol::EnipUdp => ("enip", UDP, softstart_enip::PORT),
            Protocol::EnipIo => {
                ("cipio", UDP, packet.ends.map_or(softstart_enip::IO_PORT, |(_, unit)| unit.port()))
            }
        };
        let mut header = Vec::new();
        let mut put = |tag: u16, value: &[u8]| {
            let padded = value.len().next_multiple_of(4);
            header.extend([tag.to_be_bytes(), (padded as u16).to_be_bytes()].as_flattened());
            header.extend(value.iter().chain(&[0; 3]).take(padded));
        };
        put(tag::DISSECTOR, if sound { dissector } else { "data" }.as_bytes());
        let master_port = packet.ends.map_or(49152, |(master, _)| master.port());
        let mut ports = [master_port, unit_port];
        let mut hosts =
            packet.ends.map(|(master, unit)| self.hosts(packet.protocol, *master.ip(), *unit.ip()));
        if packet.direction == Direction::FromUnit {
            ports.reverse();
            hosts.iter_mut().for_each(|hosts| hosts.reverse());
        }
        if let Some([source, destination]) = hosts {
            put(tag::SOURCE, &source.octets());
            put(tag::DESTINATION, &destination.octets());
        }
        put(tag::PORT_TYPE, &port_type.to_be_bytes());
        put(tag::SOURCE_PORT, &u32::from(ports[0]).to_be_bytes());
        put(tag::DESTINATION_PORT, &u32::from(ports[1]).to_be_bytes());
        put(tag::END, &[]);
        header
    }

    fn hosts(&mut self, protocol: Protocol, master: Ipv4Addr, unit: Ipv4Addr) -> [Ipv4Addr; 2] {
        if protocol == Protocol::Enip {
            self.local.extend([(master, unit), (unit, master)]);
        }
        let known = |host: Ipv4Addr, peer| {
            self.local.get(&peer).copied().filter(|_| host.is_unspecified()).unwrap_or(host)
        };
        [known(master, unit), known(unit, master)]
    }
}

/// Why a trace cannot be read, or not to its end.
#[derive(Debug, PartialEq, Eq)]
pub enum ReadError {
    Foreign,
    Newer(u32),
    Damaged { packets: u64 },
}

impl std::fmt::Display for ReadError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Foreign => f.write_str(
                "this capture was not made by --trace; copy its frames as hex, one a line",
            ),
            Self::Newer(format) => write!(
                f,
                "the trace has format {format}, and this release reads format {FORMAT}: update softstart"
            ),
            Self::Damaged { packets } => {
                write!(f, "the trace is cut off or damaged after {packets} packets")
            }
        }
    }
}

/// The packets of a trace.
pub struct Reader<R: Read> {
    blocks: Option<PcapNgReader<R>>,
    packets: u64,
}

impl<R: Read> Reader<R> {
    pub fn new(source: R) -> Result<Self, ReadError> {
        let blocks =
            PcapNgReader::with_capacity(source, 1 << 18).map_err(|_| ReadError::Foreign)?;
        let format = blocks.section().options.iter().find_map(|option| match option {
            SectionHeaderOption::Common(CommonOption::Comment(text)) => {
                text.strip_prefix(COMMENT)?.parse().ok()
            }
            _ => None,
        });
        match format {
            Some(FORMAT) => Ok(Self { blocks: Some(blocks), packets: 0 }),
            Some(format) => Err(ReadError::Newer(format)),
            None => Err(ReadError::Foreign),
        }
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Packet, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let packet = loop {
            match self.blocks.as_mut()?.next_block()? {
                Ok((Block::EnhancedPacket(block), state)) => {
                    break state
                        .interfaces()
                        .get(block.interface_id as usize)
                        .and_then(|interface| packet(&block, interface));
                }
                Ok(_) => {}
                Err(_) => break None,
            }
        };
        match packet {
            Some(_) => self.packets += 1,
            None => self.blocks = None,
        }
        Some(packet.ok_or(ReadError::Damaged { packets: self.packets }))
    }
}

fn packet(
    block: &EnhancedPacketBlock<'_>,
    interface: &InterfaceDescriptionBlock<'_>,
) -> Option<Packet> {
    let (mut link, mut protocol, mut direction, mut dropped) = (None, None, None, 0);
    for option in &interface.options {
        match option {
            InterfaceDescriptionOption::IfName(name) => link = Some(name.to_string()),
            InterfaceDescriptionOption::IfDescription(name) => {
                protocol = Protocol::ALL.into_iter().find(|it| it.name() == name)
            }
            _ => {}
        }
    }
    for option in &block.options {
        match *option {
            EnhancedPacketOption::Flags(flags) if flags & 3 == OUTBOUND => {
                direction = Some(Direction::ToUnit)
            }
            EnhancedPacketOption::Flags(_) => direction = Some(Direction::FromUnit),
            EnhancedPacketOption::DropCount(count) => dropped = count,
            _ => {}
        }
    }
    let (mut rest, mut numbers) = (&block.data[..], HashMap::new());
    loop {
        let (&[a, b, c, d], after) = rest.split_first_chunk()?;
        let (value, after) = after.split_at_checked(u16::from_be_bytes([c, d]).into())?;
        rest = after;
        match u16::from_be_bytes([a, b]) {
            tag::END => break,
            tag => numbers.extend(value.try_into().map(|value| (tag, u32::from_be_bytes(value)))),
        }
    }
    let end = |host, port| {
        Some(SocketAddrV4::new(
            Ipv4Addr::from_bits(*numbers.get(&host)?),
            *numbers.get(&port)? as u16,
        ))
    };
    let (from, to) =
        (end(tag::SOURCE, tag::SOURCE_PORT), end(tag::DESTINATION, tag::DESTINATION_PORT));
    let ends = if direction? == Direction::ToUnit { from.zip(to) } else { to.zip(from) };
    Some(Packet {
        time: block.timestamp,
        link: link?,
        protocol: protocol?,
        direction: direction?,
        ends,
        bytes: rest.to_vec(),
        dropped,
    })
}
