//! From a block that the encoder has written to its packet.

use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};

use super::format::{DIRECTION_BITS, OUTBOUND, tag};
use super::{Direction, Packet, Protocol};

pub fn packet(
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
