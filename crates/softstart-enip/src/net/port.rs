//! The handles to a shared class 1 socket. They only queue orders for its engine, so they can be
//! used under any lock and from inside the engine's own callbacks.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{fmt, io};

use tokio::sync::oneshot;

use super::engine::{Endpoint, Engine, Order};
use super::{Side, lock};

/// What a port needs from the thread or task behind it.
pub(super) trait Driver: Send + Sync {
    fn wake(&self);
    /// Receives a multicast group for as long as the returned value lives.
    fn join(&self, group: SocketAddrV4, interface: Ipv4Addr) -> io::Result<Membership>;
}

pub(super) type Membership = Arc<dyn Send + Sync>;

/// The open ports, by the address that was asked for. A driver closes its socket and removes its
/// entry under this lock, so an address is either shared or free to bind.
pub(super) type Registry = Mutex<BTreeMap<(SocketAddrV4, Side), Arc<Shared>>>;

pub(super) struct Shared {
    address: SocketAddrV4,
    epoch: Instant,
    driver: Arc<dyn Driver>,
    orders: Mutex<Vec<(u64, Order)>>,
    retired: AtomicBool,
    users: AtomicU32,
    tokens: AtomicU64,
    phases: AtomicU32,
}

impl fmt::Debug for Shared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

impl Shared {
    pub(super) fn new(address: SocketAddrV4, epoch: Instant, driver: Arc<dyn Driver>) -> Arc<Self> {
        Arc::new(Self {
            address,
            epoch,
            driver,
            orders: Mutex::default(),
            retired: AtomicBool::new(false),
            users: AtomicU32::new(0),
            tokens: AtomicU64::new(0),
            phases: AtomicU32::new(0),
        })
    }

    fn order(&self, token: u64, order: Order) {
        let mut orders = lock(&self.orders);
        if self.retired.load(Ordering::SeqCst) {
            return;
        }
        let first = orders.is_empty();
        orders.push((token, order));
        drop(orders);
        if first {
            self.driver.wake();
        }
    }

    pub(super) fn hand_orders_to(&self, engine: &mut Engine) {
        engine.orders.append(&mut lock(&self.orders));
        engine.admit();
    }

    /// The driver has ended: nobody is left waiting for an order, now or later.
    pub(super) fn retire(&self) -> Vec<(u64, Order)> {
        self.retired.store(true, Ordering::SeqCst);
        std::mem::take(&mut lock(&self.orders))
    }

    pub(super) fn is_unused(&self) -> bool {
        self.users.load(Ordering::SeqCst) == 0 && lock(&self.orders).is_empty()
    }
}

/// A claim on a socket, which is closed when the last claim goes.
#[derive(Debug)]
pub(crate) struct Port(Arc<Shared>);

impl Port {
    /// Call with the registry locked.
    pub(super) fn claim(shared: &Arc<Shared>) -> Self {
        shared.users.fetch_add(1, Ordering::SeqCst);
        Self(Arc::clone(shared))
    }

    pub(crate) fn address(&self) -> SocketAddrV4 {
        self.0.address
    }

    /// Reserves a place for an endpoint.
    pub(crate) fn poker(&self) -> Poker {
        Poker { shared: Arc::clone(&self.0), token: self.0.tokens.fetch_add(1, Ordering::Relaxed) }
    }

    pub(crate) fn attach(
        self,
        poker: Poker,
        route: u32,
        endpoint: Box<dyn Endpoint>,
    ) -> Attachment {
        self.0.order(poker.token, Order::Add { route, endpoint });
        Attachment { poker, done: None, port: Some(self) }
    }

    pub(crate) fn join(&self, group: SocketAddrV4) -> io::Result<Arc<dyn Send + Sync>> {
        self.0.driver.join(group, *self.0.address.ip())
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        if self.0.users.fetch_sub(1, Ordering::SeqCst) == 1 {
            self.0.driver.wake();
        }
    }
}

/// Reaches one endpoint without keeping the socket open.
#[derive(Debug, Clone)]
pub(crate) struct Poker {
    shared: Arc<Shared>,
    token: u64,
}

impl Poker {
    /// Has the endpoint polled at once.
    pub(crate) fn poke(&self) {
        self.shared.order(self.token, Order::Poll);
    }

    /// Waits until the datagrams that had arrived are taken in and the endpoint has been polled.
    pub(crate) fn flush(&self) -> oneshot::Receiver<()> {
        let (done, wait) = oneshot::channel();
        self.shared.order(self.token, Order::Flush(done));
        wait
    }

    /// An instant to count a new stream's intervals from. Streams take the whole milliseconds of
    /// the interval in turn: that spreads the load, and those that share one share a wake-up.
    pub(crate) fn phase(&self, interval: Duration) -> Instant {
        let turn = u128::from(self.shared.phases.fetch_add(1, Ordering::Relaxed));
        self.shared.epoch + Duration::from_millis((turn % interval.as_millis().max(1)) as u64)
    }
}

/// An endpoint's place on a port. Dropping it removes the endpoint, after the pokes before that.
#[derive(Debug)]
pub(crate) struct Attachment {
    poker: Poker,
    done: Option<oneshot::Sender<()>>,
    port: Option<Port>,
}

impl Attachment {
    /// Removes the endpoint. The receiver ends when it is gone, and with the last the socket too.
    pub(crate) fn detach(mut self) -> oneshot::Receiver<()> {
        let (done, wait) = oneshot::channel();
        self.done = Some(done);
        wait
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        // The order and the end of the claim must reach the driver together.
        let shared = &self.poker.shared;
        let mut orders = lock(&shared.orders);
        if !shared.retired.load(Ordering::SeqCst) {
            orders.push((self.poker.token, Order::Remove(self.done.take())));
        }
        drop(self.port.take());
        drop(orders);
        shared.driver.wake();
    }
}
