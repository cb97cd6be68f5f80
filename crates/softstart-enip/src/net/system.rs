//! The operating system's sockets, for tokio tasks.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use socket2::SockRef;
use tokio::net::{TcpSocket, UdpSocket};

use super::{Datagrams, Listener, Stream, v4};
use crate::Error;

/// Seeded by the operating system, whatever seed the application gave to its own generators.
fn random() -> u32 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(std::process::id()) as u32
}

pub(super) fn unique() -> u32 {
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| AtomicU32::new(random()));
    NEXT.fetch_add(1, Ordering::Relaxed)
}

pub(super) fn originator() -> u32 {
    static SERIAL: LazyLock<u32> = LazyLock::new(random);
    *SERIAL
}

/// Loopback answers for its whole subnet, so an address need not be the interface's own.
pub(super) fn netmask(local: Ipv4Addr) -> Option<Ipv4Addr> {
    let interfaces = if_addrs::get_if_addrs().ok()?;
    let subnets = interfaces.into_iter().filter_map(|interface| {
        let if_addrs::IfAddr::V4(it) = interface.addr else { return None };
        // On Windows the crate's own `netmask` is a guess from a list of prefixes, and may be 0.
        let mask = Ipv4Addr::from(!u32::MAX.unbounded_shr(it.prefixlen.into()));
        (it.ip & mask == local & mask).then_some((it.ip == local, mask))
    });
    subnets.max().map(|(_, mask)| mask)
}

/// The source address that the routes give to a datagram for `peer`. Nothing is sent.
pub(super) fn source_towards(peer: SocketAddrV4) -> io::Result<Ipv4Addr> {
    let socket = std::net::UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?;
    socket.connect(peer)?;
    Ok(*v4(socket.local_addr()?)?.ip())
}

/// Marking is a wish: Windows, for one, leaves it to group policy.
pub(super) fn mark(socket: &SockRef<'_>, dscp: u8) {
    if let Err(error) = socket.set_tos_v4(u32::from(dscp) << 2) {
        tracing::debug!(%error, dscp, "cannot set the DSCP");
    }
}

pub(super) async fn connect(
    bind: Option<Ipv4Addr>,
    target: SocketAddrV4,
    dscp: u8,
) -> Result<Stream, Error> {
    let failed = |error| Error::socket("connect to", target, &error);
    let socket = TcpSocket::new_v4().map_err(failed)?;
    mark(&SockRef::from(&socket), dscp);
    if let Some(local) = bind.map(|ip| SocketAddrV4::new(ip, 0)) {
        socket.bind(local.into()).map_err(|error| Error::socket("bind", local, &error))?;
    }
    socket.connect(target.into()).await.and_then(Stream::system).map_err(failed)
}

pub(super) fn listen(address: SocketAddrV4) -> io::Result<Listener> {
    let socket = TcpSocket::new_v4()?;
    // On Windows the option would let a second program take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address.into())?;
    let address = v4(socket.local_addr()?)?;
    Ok(Listener::System(socket.listen(128)?, address))
}

pub(super) fn datagrams(address: SocketAddrV4) -> io::Result<Datagrams> {
    let socket = std::net::UdpSocket::bind(address)?;
    socket.set_nonblocking(true)?;
    socket.set_broadcast(true)?;
    let address = v4(socket.local_addr()?)?;
    Ok(Datagrams::System(UdpSocket::from_std(socket)?, address))
}
