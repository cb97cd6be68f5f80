//! The thread behind a real class 1 socket.
//!
//! It waits in `poll`, whose timeout is far finer than tokio's timer on Linux, and it owes nothing
//! to the application's runtime.

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use socket2::{Domain, SockRef, Socket, Type};

use super::engine::{Engine, Outbox};
use super::port::{Driver, Membership, Port, Registry, Shared};
use super::{Side, lock, system, v4};

static PORTS: Registry = Mutex::new(BTreeMap::new());

/// With a deadline this near, arriving datagrams wait for it and are read as a batch.
const BATCH: Duration = Duration::from_millis(1);
/// The most datagrams read from a socket in one turn, so that a flood cannot stop the sending.
const READS: usize = 16_384;
/// Asked of the kernel, to hold the datagrams of hundreds of units through a pause.
const BUFFER: usize = 4 << 20;

#[cfg(unix)]
type Bell = std::os::unix::net::UnixDatagram;
#[cfg(not(unix))]
type Bell = UdpSocket;

/// A pair of sockets: a byte sent on the first ends a `poll` on the second.
fn bell() -> io::Result<(Bell, Bell)> {
    #[cfg(unix)]
    let (ring, hear) = Bell::pair()?;
    #[cfg(not(unix))]
    let (ring, hear) = {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(socket.local_addr()?)?;
        (socket.try_clone()?, socket)
    };
    ring.set_nonblocking(true)?;
    hear.set_nonblocking(true)?;
    Ok((ring, hear))
}

struct Control {
    /// Taken away when the thread ends, since pokers may outlive it.
    ring: Mutex<Option<Bell>>,
    groups: Mutex<BTreeMap<SocketAddrV4, Joined>>,
    groups_changed: AtomicBool,
    this: Weak<Control>,
}

/// A group's members in this process, and its socket.
type Joined = (Weak<Group>, Arc<UdpSocket>);

struct Group(Weak<Control>);

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(control) = self.0.upgrade() {
            control.regroup();
        }
    }
}

impl Control {
    fn regroup(&self) {
        self.groups_changed.store(true, Ordering::SeqCst);
        self.wake();
    }

    fn group_sockets(&self) -> Vec<(SocketAddrV4, Arc<UdpSocket>)> {
        let mut groups = lock(&self.groups);
        groups.retain(|_, (members, _)| members.strong_count() > 0);
        groups.iter().map(|(group, (_, socket))| (*group, Arc::clone(socket))).collect()
    }
}

impl Driver for Control {
    fn wake(&self) {
        if let Some(ring) = &*lock(&self.ring) {
            // A full bell is ringing already.
            let _ = ring.send(&[0]);
        }
    }

    fn join(&self, group: SocketAddrV4, interface: Ipv4Addr) -> io::Result<Membership> {
        let mut groups = lock(&self.groups);
        if let Some(members) = groups.get(&group).and_then(|(members, _)| members.upgrade()) {
            return Ok(members);
        }
        // A socket bound to a unicast address hears no groups on Unix; Windows binds no group.
        let ip = if cfg!(unix) { *group.ip() } else { Ipv4Addr::UNSPECIFIED };
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        socket.set_reuse_address(true)?;
        socket.set_nonblocking(true)?;
        socket.bind(&SocketAddrV4::new(ip, group.port()).into())?;
        socket.join_multicast_v4(group.ip(), &interface)?;
        let members = Arc::new(Group(self.this.clone()));
        groups.insert(group, (Arc::downgrade(&members), Arc::new(socket.into())));
        self.regroup();
        Ok(members)
    }
}

pub(super) fn acquire(asked: SocketAddrV4, side: Side) -> io::Result<Port> {
    let mut ports = lock(&PORTS);
    if let Some(shared) = ports.get(&(asked, side)) {
        return Ok(Port::claim(shared));
    }
    let socket = UdpSocket::bind(asked)?;
    socket.set_nonblocking(true)?;
    // An improvement that a system may refuse.
    let _ = SockRef::from(&socket).set_recv_buffer_size(BUFFER);
    let address = v4(socket.local_addr()?)?;
    let (ring, hear) = bell()?;
    let control = Arc::new_cyclic(|this| Control {
        ring: Mutex::new(Some(ring)),
        groups: Mutex::default(),
        groups_changed: AtomicBool::new(false),
        this: this.clone(),
    });
    let shared = Shared::new(address, Instant::now(), control.clone());
    let port = Port::claim(&shared);
    let worker =
        Worker { asked, address, side, socket, hear, control, shared: Arc::clone(&shared) };
    std::thread::Builder::new().name("enip-io".into()).spawn(move || worker.run())?;
    ports.insert((asked, side), shared);
    Ok(port)
}

struct Worker {
    asked: SocketAddrV4,
    address: SocketAddrV4,
    side: Side,
    socket: UdpSocket,
    hear: Bell,
    control: Arc<Control>,
    shared: Arc<Shared>,
}

impl Worker {
    fn run(self) {
        let mut engine = Engine::new(self.side);
        loop {
            self.serve(&mut engine);
            let mut ports = lock(&PORTS);
            if self.shared.is_unused() {
                ports.remove(&(self.asked, self.side));
                self.shared.retire();
                lock(&self.control.ring).take();
                lock(&self.control.groups).clear();
                // Closed under the lock, so that the next user can bind the address.
                drop(self);
                return;
            }
        }
    }

    /// Returns when the port looks unused, or its groups have changed.
    fn serve(&self, engine: &mut Engine) {
        let groups = self.control.group_sockets();
        let mut sockets = vec![(self.address, &self.socket)];
        sockets.extend(groups.iter().map(|(group, socket)| (*group, &**socket)));
        let mut waits = vec![PollFd::new(&self.hear, PollFlags::IN)];
        waits.extend(sockets.iter().map(|(_, socket)| PollFd::new(*socket, PollFlags::IN)));
        let mut sender = Sender { worker: self, dscp: None, interface: None };
        let mut buffer = [0; 1500];
        loop {
            self.shared.hand_orders_to(engine);
            for &(to, socket) in &sockets {
                self.read(socket, to, &mut buffer, engine);
            }
            let deadline = engine.run(Instant::now, &mut sender);
            if self.shared.is_unused() || self.control.groups_changed.swap(false, Ordering::SeqCst)
            {
                return;
            }
            engine.done.clear();
            let wait = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            let watched = if wait.is_some_and(|wait| wait <= BATCH) { 1 } else { waits.len() };
            let timeout = wait.and_then(|wait| Timespec::try_from(wait).ok());
            // An interrupted wait is one more turn.
            let _ = poll(&mut waits[..watched], timeout.as_ref());
            if !waits[0].revents().is_empty() {
                while self.hear.recv(&mut buffer).is_ok() {}
            }
        }
    }

    fn read(&self, socket: &UdpSocket, to: SocketAddrV4, buffer: &mut [u8], engine: &mut Engine) {
        for _ in 0..READS {
            match socket.recv_from(buffer).and_then(|(count, from)| Ok((count, v4(from)?))) {
                Ok((count, from)) => {
                    self.side.received("udp", from, to, &buffer[..count]);
                    engine.receive(Instant::now(), from, &buffer[..count]);
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return,
                // Windows reports an earlier datagram's "port unreachable" here.
                Err(_) => {}
            }
        }
    }
}

struct Sender<'a> {
    worker: &'a Worker,
    dscp: Option<u8>,
    interface: Option<Ipv4Addr>,
}

impl Outbox for Sender<'_> {
    fn multicast_from(&mut self, interface: Ipv4Addr) {
        if self.interface.replace(interface) != Some(interface)
            && let Err(error) = SockRef::from(&self.worker.socket).set_multicast_if_v4(&interface)
        {
            tracing::warn!(%error, %interface, "cannot choose the interface for multicast");
        }
    }

    fn send(&mut self, to: SocketAddrV4, dscp: u8, bytes: &[u8]) -> bool {
        let Worker { socket, side, address, .. } = self.worker;
        if self.dscp.replace(dscp) != Some(dscp) {
            system::mark(&SockRef::from(socket), dscp);
        }
        // Traced first, so that a recording never shows a datagram after its effect.
        side.sent("udp", *address, to, bytes);
        socket.send_to(bytes, to).is_ok()
    }
}
