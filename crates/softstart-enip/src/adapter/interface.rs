//! The objects that describe the network interface. Their attributes are those that HMS's EDS files
//! and network guide (HMSI-27-212) list. But for the address, the values are nominal.

use std::time::Duration;

use bytes::BufMut;

use super::attributes::{Attributes, FILLER, double, word};
use super::subnet::{GROUPS, Subnet};
use crate::AdapterConfig;
use crate::wire::{Path, Segment, class, encoded};

/// The instances of the Ethernet Link object. The last is the one that has the IP address.
pub(super) fn links(config: &AdapterConfig) -> &'static [u16] {
    if config.two_ports { &[1, 2, 3] } else { &[1] }
}

pub(super) fn tcp_ip(
    config: &AdapterConfig,
    subnet: Subnet,
    idle_timeout: Option<Duration>,
) -> Attributes {
    let own_link = links(config).len() as u16;
    let link = Path::build(&[Segment::Class(class::ETHERNET_LINK), Segment::Instance(own_link)]);
    let interface = encoded(|out| {
        out.put_u32_le(subnet.local.to_bits());
        out.put_u32_le(subnet.mask().to_bits());
        // No gateway, no name servers, no domain name.
        out.put_bytes(0, 14);
    });
    let idle = idle_timeout.map_or(0, |it| u16::try_from(it.as_secs()).unwrap_or(u16::MAX));
    Attributes(vec![
        (1, double(1)),                // status: configured
        (2, double(0)),                // capability: nothing can be set
        (3, double(0)),                // control: static address
        (4, [word(2), link].concat()), // physical link object
        (5, interface),                // interface configuration
        (6, word(0)),                  // host name: empty
        (FILLER, vec![0; 6]),          // safety network number
        (8, vec![1]),                  // multicast time to live
        (9, [word(0), word(GROUPS), double(subnet.first_group())].concat()),
        (10, vec![0]),     // address conflict detection: off
        (11, vec![0; 35]), // last conflict: none
        (FILLER, vec![0]), // quick connect
        (13, word(idle)),  // encapsulation inactivity timeout
    ])
}

/// Port 1 has a cable and port 2 has none. The MAC address is a locally administered one.
pub(super) fn ethernet_link(config: &AdapterConfig, instance: u16) -> Attributes {
    const UP_AT_FULL_DUPLEX: u32 = 0b11;
    const NEGOTIATED: u32 = 3 << 2;
    const FORCED: u32 = 4 << 2;
    const NEGOTIATES_AND_CROSSES: u32 = 0b110;
    const INTERNAL: u8 = 1;
    const TWISTED_PAIR: u8 = 2;
    let (label, kind, flags) = match instance {
        1 => ("Port 1", TWISTED_PAIR, UP_AT_FULL_DUPLEX | NEGOTIATED),
        2 => ("Port 2", TWISTED_PAIR, 0),
        _ => ("Internal", INTERNAL, UP_AT_FULL_DUPLEX | FORCED),
    };
    // Bit 0 of the control is negotiation, and bit 1 forces full duplex at the speed that follows.
    let (control, capability) = match kind {
        INTERNAL => ([word(0b10), word(100)], 0),
        _ => ([word(0b01), word(0)], NEGOTIATES_AND_CROSSES),
    };
    let mac = [&[0x02, 0x00][..], &config.identity.serial_number.to_be_bytes()].concat();
    Attributes::in_order([
        double(100), // Mbit/s
        double(flags),
        mac,
        vec![0; 11 * 4], // interface counters
        vec![0; 12 * 4], // media counters
        control.concat(),
        vec![kind],
        vec![1], // state: enabled
        vec![1], // administrative state: enabled
        [&[label.len() as u8], label.as_bytes()].concat(),
        [double(capability), vec![0]].concat(), // no speeds to choose from
    ])
}

/// No 802.1Q tag, and the DSCPs of urgent, scheduled, high and low I/O and of explicit messages.
pub(super) fn qos(config: &AdapterConfig) -> Attributes {
    let values = [(1, 0), (4, 55), (5, config.dscp), (6, 43), (7, 31), (8, 27)];
    Attributes(values.map(|(number, value)| (number, vec![value])).into())
}

/// A node that is in no ring.
pub(super) fn device_level_ring() -> Attributes {
    const FOLLOWS_BEACONS_AND_FLUSHES: u32 = 0x82;
    Attributes(vec![
        (1, vec![0]),      // topology: linear
        (2, vec![0]),      // status: normal
        (10, vec![0; 10]), // the supervisor's IP and MAC address: none
        (12, double(FOLLOWS_BEACONS_AND_FLUSHES)),
    ])
}
