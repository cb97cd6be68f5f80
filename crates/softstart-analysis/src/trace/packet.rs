//! One frame, with where and when it was seen.

use std::net::{SocketAddr, SocketAddrV4};
use std::time::Duration;

use crate::capture::Route;

/// What a frame's bytes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// Modbus RTU, on a serial line or through a device server.
    Rtu,
    /// Modbus TCP.
    ModbusTcp,
    /// EtherNet/IP encapsulation over TCP.
    Enip,
    /// EtherNet/IP encapsulation over UDP.
    EnipUdp,
    /// EtherNet/IP class 1 datagrams, which carry the cyclic inputs and outputs.
    EnipIo,
    /// A whole network packet that was pasted as hex, and carries none of the above.
    Other,
}

impl Protocol {
    /// Those that a trace can hold.
    pub(super) const ALL: [Self; 5] =
        [Self::Rtu, Self::ModbusTcp, Self::Enip, Self::EnipUdp, Self::EnipIo];

    /// The name in a trace and in JSON: `rtu`, `tcp`, `enip`, `enip-udp`, `enip-io` or `other`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Rtu => "rtu",
            Self::ModbusTcp => "tcp",
            Self::Enip => "enip",
            Self::EnipUdp => "enip-udp",
            Self::EnipIo => "enip-io",
            Self::Other => "other",
        }
    }
}

/// Which way a frame went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Direction {
    /// From the master to the softstarter.
    ToUnit,
    /// From the softstarter to the master.
    FromUnit,
}

impl Direction {
    /// The name in JSON: `to_unit` or `from_unit`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::ToUnit => "to_unit",
            Self::FromUnit => "from_unit",
        }
    }
}

/// Bytes from a wire: one frame, or the noise between two.
///
/// ```
/// use softstart_analysis::trace::{Direction, Packet, Protocol};
///
/// let bytes = [0x2F, 2, 0, 0, 0, 0x10, 0x7F, 0x88];
/// let packet = Packet::new(Protocol::Rtu, Direction::ToUnit, bytes).with_link("COM3");
/// assert_eq!(packet.link(), "COM3");
/// ```
#[derive(Clone, Debug)]
pub struct Packet {
    pub(super) timestamp: Duration,
    pub(super) link: String,
    pub(super) protocol: Protocol,
    pub(super) direction: Option<Direction>,
    /// Only out of a capture.
    pub(crate) route: Option<Route>,
    /// Only on EtherNet/IP, and only on the way into a file.
    pub(super) ends: Option<Ends>,
    pub(super) bytes: Vec<u8>,
    pub(super) dropped: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Ends {
    pub master: SocketAddrV4,
    pub unit: SocketAddrV4,
}

impl Packet {
    /// A packet from a source of your own, to hand to a [`Decoder`](crate::decode::Decoder). Its
    /// timestamp is zero, and its link has no name.
    pub fn new(protocol: Protocol, direction: Direction, bytes: impl Into<Vec<u8>>) -> Self {
        Self {
            timestamp: Duration::ZERO,
            link: String::new(),
            protocol,
            direction: Some(direction),
            route: None,
            ends: None,
            bytes: bytes.into(),
            dropped: 0,
        }
    }

    pub(crate) fn captured(
        protocol: Protocol,
        direction: Option<Direction>,
        route: Route,
        timestamp: Duration,
        bytes: Vec<u8>,
    ) -> Self {
        let link = match direction {
            Some(Direction::ToUnit) => route.destination.to_string(),
            Some(Direction::FromUnit) => route.source.to_string(),
            None => String::new(),
        };
        let route = Some(route);
        Self { timestamp, link, protocol, direction, route, ends: None, bytes, dropped: 0 }
    }

    /// Names its link. A reply is paired only with a request on the same link.
    #[must_use]
    pub fn with_link(self, link: impl Into<String>) -> Self {
        Self { link: link.into(), ..self }
    }

    /// When it was seen, as the time since 1970 in UTC. A damaged file can hold any value.
    pub fn timestamp(&self) -> Duration {
        self.timestamp
    }

    /// The port, or the unit's network address. It is empty if the direction is not known.
    pub fn link(&self) -> &str {
        &self.link
    }

    /// What the bytes are.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// Which way they went. A capture does not always show which end is the unit.
    pub fn direction(&self) -> Option<Direction> {
        self.direction
    }

    /// Who sent them, if they are out of a capture.
    pub fn source(&self) -> Option<SocketAddr> {
        self.route.map(|route| route.source)
    }

    /// To whom they were sent, if they are out of a capture.
    pub fn destination(&self) -> Option<SocketAddr> {
        self.route.map(|route| route.destination)
    }

    /// The frame, without the headers of TCP, UDP and the layers below them.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// How many frames just before this one are missing, because the disk was too slow.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }
}
