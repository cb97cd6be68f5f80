//! Sockets, real or in memory, behind one face.

mod batch;
mod engine;
pub mod memory;
mod memory_port;
mod outbox;
mod port;
#[cfg(fuzzing)]
pub mod raw;
mod stream;
mod system;
mod system_port;

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub(crate) use engine::Endpoint;
pub(crate) use outbox::Outbox;
pub(crate) use port::{Attachment, Poker, Port};
pub(crate) use stream::{Datagrams, Listener, Stream};

use crate::Error;

/// The network that a client or a scan uses: real sockets, or a [`memory::Switch`].
#[derive(Debug, Clone)]
pub struct Network(Option<memory::Switch>);

impl Network {
    /// The operating system's network.
    pub fn system() -> Self {
        Self(None)
    }

    /// The clock of this network's cyclic I/O.
    pub(crate) fn now(&self) -> Instant {
        match &self.0 {
            None => Instant::now(),
            Some(_) => tokio::time::Instant::now().into_std(),
        }
    }

    /// A number not given before: from a random start on real sockets, so that a new process does
    /// not repeat the connection IDs of the last, and from a fixed one in memory.
    pub(crate) fn unique(&self) -> u32 {
        self.0.as_ref().map_or_else(system::unique, memory::Switch::unique)
    }

    /// The serial number by which devices know this scanner.
    pub(crate) fn originator(&self) -> u32 {
        self.0.as_ref().map_or_else(system::originator, |_| 1)
    }

    /// The mask of the interface that has this address. A network in memory has none.
    pub(crate) fn netmask(&self, local: Ipv4Addr) -> Option<Ipv4Addr> {
        match &self.0 {
            None => system::netmask(local),
            Some(_) => None,
        }
    }

    /// The address that `peer` sees on datagrams from a socket that is bound to `bound`.
    pub(crate) fn seen_by(&self, peer: SocketAddrV4, bound: SocketAddrV4) -> SocketAddrV4 {
        if self.0.is_some() || !bound.ip().is_unspecified() {
            return bound;
        }
        system::source_towards(peer).map_or(bound, |ip| SocketAddrV4::new(ip, bound.port()))
    }

    pub(crate) async fn connect(
        &self,
        bind: Option<Ipv4Addr>,
        target: SocketAddrV4,
        dscp: u8,
    ) -> Result<Stream, Error> {
        match &self.0 {
            None => system::connect(bind, target, dscp).await,
            Some(switch) => switch.connect(bind, target).await,
        }
    }

    pub(crate) fn listen(&self, address: SocketAddrV4) -> Result<Listener, Error> {
        match &self.0 {
            None => system::listen(address),
            Some(switch) => switch.listen(address).map(Listener::Memory),
        }
        .map_err(|error| Error::socket("listen on", address, &error))
    }

    pub(crate) fn datagrams(&self, address: SocketAddrV4) -> Result<Datagrams, Error> {
        match &self.0 {
            None => system::datagrams(address),
            Some(switch) => switch.bind(address).map(Datagrams::Memory),
        }
        .map_err(|error| Error::socket("bind", address, &error))
    }

    /// The shared class 1 socket at `address`. All who ask for port 0 share one picked port.
    pub(crate) fn port(&self, address: SocketAddrV4, side: Side) -> Result<Port, Error> {
        match &self.0 {
            None => system_port::acquire(address, side),
            Some(switch) => memory_port::acquire(switch, address, side),
        }
        .map_err(|error| Error::socket("bind", address, &error))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    Scanner,
    Adapter,
}

impl Side {
    #[inline]
    pub(crate) fn sent(self, transport: &str, from: SocketAddrV4, to: SocketAddrV4, frame: &[u8]) {
        self.trace("tx", transport, from, to, frame);
    }

    #[inline]
    pub(crate) fn received(
        self,
        transport: &str,
        from: SocketAddrV4,
        to: SocketAddrV4,
        frame: &[u8],
    ) {
        self.trace("rx", transport, from, to, frame);
    }

    /// Reports a frame. Recorders depend on the target and the fields.
    #[inline]
    fn trace(
        self,
        direction: &str,
        transport: &str,
        from: SocketAddrV4,
        to: SocketAddrV4,
        frame: &[u8],
    ) {
        let side = match self {
            Self::Scanner => "scanner",
            Self::Adapter => "adapter",
        };
        tracing::debug!(target: "softstart_enip::wire", transport, %from, %to, side, direction, frame);
    }
}

/// Locks through poison: one panicking callback must not end the other connections.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn v4(address: std::net::SocketAddr) -> io::Result<SocketAddrV4> {
    match address {
        std::net::SocketAddr::V4(address) => Ok(address),
        std::net::SocketAddr::V6(_) => Err(io::ErrorKind::Unsupported.into()),
    }
}
