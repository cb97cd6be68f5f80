//! A network in memory, for tests.
//!
//! It runs on the tasks and the clock of the caller's tokio runtime and never touches a socket.
//! With the clock paused, an hour of cyclic I/O takes seconds and goes the same way each time.
//! It delivers at once and in order; faults come from [`Adapter`](crate::Adapter).

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::{fmt, io};

use tokio::sync::mpsc;

use super::port::{Membership, Registry};
use super::{Network, Stream, lock};
use crate::Error;
use crate::wire::PORT;

/// The address of a scanner that names none.
const SCANNER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
/// What a socket holds before it drops datagrams or refuses connections.
const QUEUE: usize = 1 << 16;

static HOSTS: Mutex<BTreeMap<String, (Switch, SocketAddrV4)>> = Mutex::new(BTreeMap::new());

/// The network and address of the live [`Host`] with this name.
pub fn lookup(name: &str) -> Option<(Network, SocketAddrV4)> {
    lock(&HOSTS).get(name).map(|(switch, address)| (switch.network(), *address))
}

/// One network in memory. Clones are the same network.
#[derive(Clone, Default)]
pub struct Switch(Arc<Inner>);

type Sockets<T> = Mutex<BTreeMap<SocketAddrV4, mpsc::Sender<T>>>;

#[derive(Default)]
struct Inner {
    hosts: AtomicU32,
    unique: AtomicU32,
    ephemeral: AtomicU32,
    tcp: Sockets<Stream>,
    udp: Sockets<Packet>,
    /// By group, then by the member's address.
    groups: Mutex<BTreeMap<(SocketAddrV4, SocketAddrV4), Weak<()>>>,
    ports: Registry,
}

impl fmt::Debug for Switch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Switch").field("hosts", &self.0.hosts).finish_non_exhaustive()
    }
}

/// 192.0.2.10 to 192.0.2.254, then on from 198.18.0.1: both ranges are set aside for tests.
fn host_ip(index: u32) -> Ipv4Addr {
    match index.checked_sub(245) {
        None => Ipv4Addr::new(192, 0, 2, 10 + index as u8),
        Some(index) => Ipv4Addr::from(0xC612_0001 + index / 254 * 256 + index % 254),
    }
}

impl Switch {
    /// An empty network.
    pub fn new() -> Self {
        Self::default()
    }

    /// The network, for a [`Client`](crate::Client). Its address there is 192.0.2.1 unless it binds another.
    pub fn network(&self) -> Network {
        Network(Some(self.clone()))
    }

    /// Adds a host with an address of its own, for [`Adapter::attach`](crate::Adapter::attach).
    pub fn add_host(&self) -> Host {
        static NAMES: AtomicU64 = AtomicU64::new(1);
        let address =
            SocketAddrV4::new(host_ip(self.0.hosts.fetch_add(1, Ordering::Relaxed)), PORT);
        let name = format!("memory/{}", NAMES.fetch_add(1, Ordering::Relaxed));
        lock(&HOSTS).insert(name.clone(), (self.clone(), address));
        Host { switch: self.clone(), address, name }
    }

    pub(super) fn unique(&self) -> u32 {
        self.0.unique.fetch_add(1, Ordering::Relaxed).wrapping_add(0x0100_0001)
    }

    pub(super) fn ports(&self) -> &Registry {
        &self.0.ports
    }

    fn ephemeral_port(&self) -> u16 {
        0xC000 | self.0.ephemeral.fetch_add(1, Ordering::Relaxed) as u16
    }

    pub(super) async fn connect(
        &self,
        bind: Option<Ipv4Addr>,
        target: SocketAddrV4,
    ) -> Result<Stream, Error> {
        let ip = bind.filter(|ip| !ip.is_unspecified()).unwrap_or(SCANNER);
        let (near, far) = Stream::pair(SocketAddrV4::new(ip, self.ephemeral_port()), target);
        if lock(&self.0.tcp).get(&target).is_some_and(|listener| listener.try_send(far).is_ok()) {
            return Ok(near);
        }
        if (0..self.0.hosts.load(Ordering::Relaxed)).any(|index| host_ip(index) == *target.ip()) {
            return Err(Error::Refused { target });
        }
        std::future::pending().await
    }

    pub(super) fn listen(&self, address: SocketAddrV4) -> io::Result<Bound<Stream>> {
        self.open(address, |inner| &inner.tcp)
    }

    pub(super) fn bind(&self, address: SocketAddrV4) -> io::Result<Bound<Packet>> {
        self.open(address, |inner| &inner.udp)
    }

    fn open<T>(
        &self,
        asked: SocketAddrV4,
        table: fn(&Inner) -> &Sockets<T>,
    ) -> io::Result<Bound<T>> {
        let ip = Some(*asked.ip()).filter(|ip| !ip.is_unspecified()).unwrap_or(SCANNER);
        let port = || {
            if asked.port() == 0 { self.ephemeral_port() } else { asked.port() }
        };
        let mut sockets = lock(table(&self.0));
        let address = (0..64)
            .map(|_| SocketAddrV4::new(ip, port()))
            .find(|address| !sockets.contains_key(address))
            .ok_or(io::ErrorKind::AddrInUse)?;
        let (sender, queue) = mpsc::channel(QUEUE);
        sockets.insert(address, sender);
        Ok(Bound { switch: self.clone(), address, queue, table })
    }

    pub(super) fn join(&self, group: SocketAddrV4, member: SocketAddrV4) -> Membership {
        let mut groups = lock(&self.0.groups);
        groups.retain(|_, members| members.strong_count() > 0);
        let membership = groups.get(&(group, member)).and_then(Weak::upgrade).unwrap_or_default();
        groups.insert((group, member), Arc::downgrade(&membership));
        membership
    }

    pub(super) fn send(&self, from: SocketAddrV4, to: SocketAddrV4, bytes: &[u8]) {
        let sockets = lock(&self.0.udp);
        let deliver = |address: &SocketAddrV4| {
            if let Some(socket) = sockets.get(address) {
                // A full socket drops the datagram, as a real one does.
                let _ = socket.try_send(Packet { from, to, bytes: bytes.to_vec() });
            }
        };
        if to.ip().is_multicast() {
            lock(&self.0.groups)
                .iter()
                .filter(|((group, _), members)| *group == to && members.strong_count() > 0)
                .for_each(|((_, member), _)| deliver(member));
        } else if to.ip().octets()[3] == 255 {
            sockets.keys().filter(|address| address.port() == to.port()).for_each(deliver);
        } else {
            deliver(&to);
        }
    }
}

/// A place for an adapter on a [`Switch`]. [`lookup`] finds it by name until it is dropped.
#[derive(Debug)]
pub struct Host {
    switch: Switch,
    address: SocketAddrV4,
    name: String,
}

impl Host {
    /// Its address, with port 44818.
    pub fn address(&self) -> SocketAddrV4 {
        self.address
    }

    /// `memory/N`, unique in the process.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The network that it is on.
    pub fn network(&self) -> Network {
        self.switch.network()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        lock(&HOSTS).remove(&self.name);
    }
}

#[derive(Debug)]
pub(crate) struct Packet {
    pub(super) from: SocketAddrV4,
    pub(super) to: SocketAddrV4,
    pub(super) bytes: Vec<u8>,
}

/// A socket that holds its address until it is dropped.
#[derive(Debug)]
pub(crate) struct Bound<T> {
    pub(super) switch: Switch,
    pub(super) address: SocketAddrV4,
    queue: mpsc::Receiver<T>,
    table: fn(&Inner) -> &Sockets<T>,
}

impl<T> Bound<T> {
    pub(super) async fn next(&mut self) -> T {
        self.queue.recv().await.expect("the switch keeps the sender while the socket lives")
    }

    pub(super) fn try_next(&mut self) -> Option<T> {
        self.queue.try_recv().ok()
    }
}

impl<T> Drop for Bound<T> {
    fn drop(&mut self) {
        lock((self.table)(&self.switch.0)).remove(&self.address);
    }
}
