//! `--trace`: the traffic as a pcapng file.
//!
//! Each packet is one frame behind a header of Wireshark's link type for upper layers, which names
//! the dissector, so that no port has to be known to it. An interface stands for a line or a peer,
//! and its description is the protocol. A packet flagged outbound goes to the unit.

mod events;
mod file;
mod option;
mod recorder;

use std::net::SocketAddrV4;
use std::time::Duration;

pub use file::{ReadError, Reader, is_trace};
pub use option::Trace;
pub use recorder::{Recorder, Side, Summary};

/// What a frame's bytes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    Rtu,
    ModbusTcp,
    /// Encapsulation over TCP.
    Enip,
    /// Encapsulation over UDP.
    EnipUdp,
    /// Class 1 datagrams.
    EnipIo,
}

impl Protocol {
    const ALL: [Self; 5] = [Self::Rtu, Self::ModbusTcp, Self::Enip, Self::EnipUdp, Self::EnipIo];

    /// The name in a trace and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Rtu => "rtu",
            Self::ModbusTcp => "tcp",
            Self::Enip => "enip",
            Self::EnipUdp => "enip-udp",
            Self::EnipIo => "enip-io",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    ToUnit,
    FromUnit,
}

/// Bytes from a wire.
#[derive(Clone, Debug)]
pub struct Packet {
    /// Since 1970.
    pub time: Duration,
    /// The port, or the unit's network address.
    pub link: String,
    pub protocol: Protocol,
    pub direction: Direction,
    /// The master's address and the unit's, on EtherNet/IP.
    pub ends: Option<(SocketAddrV4, SocketAddrV4)>,
    pub bytes: Vec<u8>,
    /// How many events before it are missing, because the disk was too slow.
    pub dropped: u64,
}
