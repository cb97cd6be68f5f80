//! The datagrams that endpoints have made, until they leave together.

use std::net::{Ipv4Addr, SocketAddrV4};

/// A socket, real or in memory.
pub(super) trait Wire {
    /// Sends the datagrams in order, and marks those that have left.
    fn send(&mut self, datagrams: &mut [Outgoing]);
}

pub(super) struct Outgoing {
    pub to: SocketAddrV4,
    pub options: Options,
    pub bytes: Vec<u8>,
    /// The place of the endpoint that has made it.
    pub maker: usize,
    pub has_left: bool,
}

/// What is set on the socket, and so is the same for all datagrams of one system call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Options {
    pub dscp: u8,
    pub multicast_interface: Option<Ipv4Addr>,
}

/// Where an endpoint puts its datagrams.
#[derive(Default)]
pub(crate) struct Outbox {
    waiting: Vec<Outgoing>,
    /// The buffers of datagrams that have left.
    spare: Vec<Vec<u8>>,
    multicast_interface: Option<Ipv4Addr>,
    /// The place of the endpoint whose turn it is.
    pub(super) maker: usize,
}

impl Outbox {
    /// Has multicast leave by the interface with this address, whatever the routes say.
    pub(crate) fn multicast_from(&mut self, interface: Ipv4Addr) {
        self.multicast_interface = Some(interface);
    }

    pub(crate) fn send(&mut self, to: SocketAddrV4, dscp: u8, bytes: &[u8]) {
        self.encode(to, dscp, |datagram| datagram.extend_from_slice(bytes));
    }

    /// Sends what `encode` puts into an empty buffer.
    pub(crate) fn encode(&mut self, to: SocketAddrV4, dscp: u8, encode: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = self.spare.pop().unwrap_or_default();
        bytes.clear();
        encode(&mut bytes);
        let options = Options { dscp, multicast_interface: self.multicast_interface };
        self.waiting.push(Outgoing { to, options, bytes, maker: self.maker, has_left: false });
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Sends all that waits, and then shows each datagram to `report`.
    pub(super) fn flush(&mut self, wire: &mut dyn Wire, mut report: impl FnMut(&Outgoing)) {
        wire.send(&mut self.waiting);
        for datagram in self.waiting.drain(..) {
            report(&datagram);
            self.spare.push(datagram.bytes);
        }
    }
}
