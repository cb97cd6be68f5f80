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

use super::engine::Engine;
use super::outbox::{Options, Outgoing, Wire};
use super::port::{Driver, Membership, Port, Registry, Shared};
use super::{Side, batch, lock, system, v4};

static PORTS: Registry = Mutex::new(BTreeMap::new());

/// With a deadline this near, arriving datagrams wait for it and are read as a batch.
const NEAR: Duration = Duration::from_millis(1);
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
        let mut sender = Sender::new(&self.socket, self.address, self.side);
        let mut receiver = batch::Receiver::new();
        loop {
            self.shared.hand_orders_to(engine);
            for &(to, socket) in &sockets {
                self.read(socket, to, &mut receiver, engine);
            }
            let deadline = engine.run(Instant::now, &mut sender);
            if self.shared.is_unused() || self.control.groups_changed.swap(false, Ordering::SeqCst)
            {
                return;
            }
            engine.done.clear();
            let wait = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            let watched = if wait.is_some_and(|wait| wait <= NEAR) { 1 } else { waits.len() };
            let timeout = wait.and_then(|wait| Timespec::try_from(wait).ok());
            // An interrupted wait is one more turn.
            let _ = poll(&mut waits[..watched], timeout.as_ref());
            if !waits[0].revents().is_empty() {
                while self.hear.recv(&mut [0]).is_ok() {}
            }
        }
    }

    fn read(
        &self,
        socket: &UdpSocket,
        to: SocketAddrV4,
        receiver: &mut batch::Receiver,
        engine: &mut Engine,
    ) {
        for _ in 0..READS / batch::MOST {
            let mut arrived = None;
            let received = receiver.receive(socket, |from, bytes| {
                self.side.received("udp", from, to, bytes);
                engine.receive(*arrived.get_or_insert_with(Instant::now), from, bytes);
            });
            match received {
                Ok(count) if count < batch::MOST => return,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return,
                // Windows reports an earlier datagram's "port unreachable" here.
                Ok(_) | Err(_) => {}
            }
        }
    }
}

struct Sender<'a> {
    socket: &'a UdpSocket,
    address: SocketAddrV4,
    side: Side,
    batch: batch::Sender,
    dscp: Option<u8>,
    interface: Option<Ipv4Addr>,
}

impl<'a> Sender<'a> {
    fn new(socket: &'a UdpSocket, address: SocketAddrV4, side: Side) -> Self {
        Self { socket, address, side, batch: batch::Sender::new(), dscp: None, interface: None }
    }

    fn set(&mut self, options: Options) {
        let socket = SockRef::from(self.socket);
        if self.dscp.replace(options.dscp) != Some(options.dscp) {
            system::mark(&socket, options.dscp);
        }
        if let Some(interface) = options.multicast_interface
            && self.interface.replace(interface) != Some(interface)
            && let Err(error) = socket.set_multicast_if_v4(&interface)
        {
            tracing::warn!(%error, %interface, "cannot choose the interface for multicast");
        }
    }
}

impl Wire for Sender<'_> {
    fn send(&mut self, datagrams: &mut [Outgoing]) {
        // Traced first, so that a recording never shows a datagram after its effect.
        for datagram in &*datagrams {
            self.side.sent("udp", self.address, datagram.to, &datagram.bytes);
        }
        for mut rest in datagrams.chunk_by_mut(|one, next| one.options == next.options) {
            self.set(rest[0].options);
            while !rest.is_empty() {
                let count = self.batch.send(self.socket, rest).unwrap_or(0);
                rest[..count].iter_mut().for_each(|datagram| datagram.has_left = true);
                // One that is refused holds up no other.
                rest = &mut rest[count.max(1)..];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::Outbox;

    fn socket() -> (UdpSocket, SocketAddrV4) {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let address = v4(socket.local_addr().unwrap()).unwrap();
        (socket, address)
    }

    #[test]
    fn datagrams_leave_in_order_and_one_that_is_refused_holds_up_no_other() {
        const LONGER_THAN_UDP_ALLOWS: usize = 70_000;
        let ((near, from), (far, to)) = (socket(), socket());
        far.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        let (mut sender, mut outbox) = (Sender::new(&near, from, Side::Scanner), Outbox::default());
        for seed in 0..30 {
            let mut random = fastrand::Rng::with_seed(seed);
            let fits: Vec<bool> = (0..random.u8(1..100)).map(|_| random.u8(..20) > 0).collect();
            for (number, &fits) in fits.iter().enumerate() {
                let length = if fits { 3 } else { LONGER_THAN_UDP_ALLOWS };
                let dscp = if number < 70 { 47 } else { random.u8(..2) };
                outbox.send(to, dscp, &vec![number as u8; length]);
            }
            let mut have_left = Vec::new();
            outbox.flush(&mut sender, |datagram| have_left.push(datagram.has_left));
            assert_eq!(have_left, fits, "seed {seed}");

            for number in (0..fits.len()).filter(|&number| fits[number]) {
                let mut bytes = [0; 8];
                let length = far.recv(&mut bytes).unwrap();
                assert_eq!(bytes[..length], [number as u8; 3], "seed {seed}");
            }
        }
    }

    #[test]
    fn each_datagram_of_a_batch_keeps_its_sender_and_its_length() {
        let (senders, (far, to)) = ([socket(), socket()], socket());
        far.set_nonblocking(true).unwrap();
        let sent: Vec<_> = (0..70).map(|length| (length % 2, vec![length as u8; length])).collect();
        for (sender, bytes) in &sent {
            senders[*sender].0.send_to(bytes, to).unwrap();
        }
        let (mut receiver, mut received) = (batch::Receiver::new(), Vec::new());
        let give_up = Instant::now() + Duration::from_secs(20);
        while received.len() < sent.len() && Instant::now() < give_up {
            let take = |from, bytes: &[u8]| {
                let sender = senders.iter().position(|(_, address)| *address == from).unwrap();
                received.push((sender, bytes.to_vec()));
            };
            receiver.receive(&far, take).ok();
        }
        received.sort_by_key(|(_, bytes)| bytes.len());
        assert_eq!(received, sent);
    }
}
