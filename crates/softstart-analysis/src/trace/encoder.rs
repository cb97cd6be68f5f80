//! From packets to the blocks of a file.

use std::collections::HashMap;
use std::io;
use std::net::Ipv4Addr;

use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};

use super::format::{COMMENT, FORMAT, INBOUND, OUTBOUND, tag};
use super::packet::Ends;
use super::{Direction, Packet, Protocol};
use crate::capture::MODBUS_PORT;

/// The values of the tag for the port's type.
const TCP: u32 = 2;
const UDP: u32 = 3;
/// Stands for a master whose port is not known. It is the first of the dynamic ports.
const ANY_MASTER_PORT: u16 = 49152;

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
        let flags = if packet.direction == Some(Direction::ToUnit) { OUTBOUND } else { INBOUND };
        let mut options = vec![EnhancedPacketOption::Flags(flags)];
        if packet.dropped > 0 {
            options.push(EnhancedPacketOption::DropCount(packet.dropped));
        }
        let block = EnhancedPacketBlock {
            interface_id,
            timestamp: packet.timestamp,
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
        // Wireshark tells requests from replies by the protocol's usual port, so the unit is given
        // that one. The interface's name has the real one.
        let (dissector, port_type, unit_port) = match packet.protocol {
            Protocol::Other => ("data", TCP, 0),
            Protocol::Rtu => ("mbrtu", TCP, 0),
            Protocol::ModbusTcp => ("mbtcp", TCP, MODBUS_PORT),
            Protocol::Enip => ("enip", TCP, softstart_enip::PORT),
            Protocol::EnipUdp => ("enip", UDP, softstart_enip::PORT),
            Protocol::EnipIo => {
                ("cipio", UDP, packet.ends.map_or(softstart_enip::IO_PORT, |ends| ends.unit.port()))
            }
        };
        let mut header = Vec::new();
        let mut put = |tag: u16, value: &[u8]| {
            let padded = value.len().next_multiple_of(4);
            header.extend([tag.to_be_bytes(), (padded as u16).to_be_bytes()].as_flattened());
            header.extend(value.iter().chain(&[0; 3]).take(padded));
        };
        put(tag::DISSECTOR, if sound { dissector } else { "data" }.as_bytes());
        let master_port = packet.ends.map_or(ANY_MASTER_PORT, |ends| ends.master.port());
        let mut ports = [master_port, unit_port];
        let mut hosts = packet.ends.map(|ends| self.hosts(packet.protocol, ends));
        if packet.direction == Some(Direction::FromUnit) {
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

    /// The master's address, and the unit's.
    fn hosts(&mut self, protocol: Protocol, ends: Ends) -> [Ipv4Addr; 2] {
        let master = *ends.master.ip();
        let unit = *ends.unit.ip();
        if protocol == Protocol::Enip {
            self.local.extend([(master, unit), (unit, master)]);
        }
        let known = |host: Ipv4Addr, peer| match self.local.get(&peer) {
            Some(&local) if host.is_unspecified() => local,
            _ => host,
        };
        [known(master, unit), known(unit, master)]
    }
}
