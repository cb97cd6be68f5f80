//! The task behind a class 1 socket in memory.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::Arc;

use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until};

use super::engine::Engine;
use super::memory::{Bound, Packet, Switch};
use super::outbox::{Outgoing, Wire};
use super::port::{Driver, Membership, Port, Shared};
use super::{Side, lock};

struct Control {
    bell: Notify,
    switch: Switch,
    address: SocketAddrV4,
}

impl Driver for Control {
    fn wake(&self) {
        self.bell.notify_one();
    }

    fn join(&self, group: SocketAddrV4, _: Ipv4Addr) -> io::Result<Membership> {
        Ok(self.switch.join(group, self.address))
    }
}

pub(super) fn acquire(switch: &Switch, asked: SocketAddrV4, side: Side) -> io::Result<Port> {
    let mut ports = lock(switch.ports());
    if let Some(shared) = ports.get(&(asked, side)) {
        return Ok(Port::claim(shared));
    }
    let socket = switch.bind(asked)?;
    let address = socket.address;
    let control = Arc::new(Control { bell: Notify::new(), switch: switch.clone(), address });
    let shared = Shared::new(address, now(), control.clone());
    let port = Port::claim(&shared);
    ports.insert((asked, side), Arc::clone(&shared));
    drop(ports);
    tokio::spawn(Worker { asked, side, control, shared, socket: Some(socket) }.run());
    Ok(port)
}

fn now() -> std::time::Instant {
    Instant::now().into_std()
}

struct Worker {
    asked: SocketAddrV4,
    side: Side,
    control: Arc<Control>,
    shared: Arc<Shared>,
    socket: Option<Bound<Packet>>,
}

impl Worker {
    async fn run(mut self) {
        let mut engine = Engine::new(self.side);
        let mut sender = Sender(Arc::clone(&self.control), self.side);
        let mut timer = std::pin::pin!(sleep_until(Instant::now()));
        let mut first = None;
        while let Some(socket) = &mut self.socket {
            self.shared.hand_orders_to(&mut engine);
            while let Some(Packet { from, to, bytes }) = first.take().or_else(|| socket.try_next())
            {
                self.side.received("udp", from, to, &bytes);
                engine.receive(now(), from, &bytes);
            }
            let deadline = engine.run(now, &mut sender).map(Instant::from_std);
            if self.shared.is_unused() {
                let mut ports = lock(self.control.switch.ports());
                if self.shared.is_unused() {
                    ports.remove(&(self.asked, self.side));
                    self.socket = None;
                }
                continue;
            }
            engine.done.clear();
            if let Some(deadline) = deadline.filter(|&deadline| deadline != timer.deadline()) {
                timer.as_mut().reset(deadline);
            }
            tokio::select! {
                biased;
                packet = socket.next() => first = Some(packet),
                () = self.control.bell.notified() => {}
                () = &mut timer, if deadline.is_some() => {}
            }
        }
    }
}

impl Drop for Worker {
    /// When the runtime ends first, the switch may go on to serve another.
    fn drop(&mut self) {
        self.shared.retire();
        let mut ports = lock(self.control.switch.ports());
        if self.socket.take().is_some() {
            ports.remove(&(self.asked, self.side));
        }
    }
}

struct Sender(Arc<Control>, Side);

impl Wire for Sender {
    fn send(&mut self, datagrams: &mut [Outgoing]) {
        for Outgoing { to, bytes, has_left, .. } in datagrams {
            self.1.sent("udp", self.0.address, *to, bytes);
            self.0.switch.send(self.0.address, *to, bytes);
            *has_left = true;
        }
    }
}
