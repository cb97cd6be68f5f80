//! Sorts the datagrams of one UDP port among its endpoints, and runs their deadlines.
//!
//! It has no socket and no clock. One thread or task owns it, so an endpoint's calls never overlap
//! and no lock is held during them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::Side;
use crate::wire::Datagram;

/// Sending gives way to receiving after this long, so that timeouts are judged on fresh knowledge.
const TURN: Duration = Duration::from_millis(2);

/// Where an endpoint puts its datagrams.
pub(crate) trait Outbox {
    /// Returns whether the datagram left.
    fn send(&mut self, to: SocketAddrV4, dscp: u8, bytes: &[u8]) -> bool;
    /// Has multicast leave by the interface with this address, whatever the routes say.
    fn multicast_from(&mut self, _interface: Ipv4Addr) {}
}

/// A scanner's connection, or a whole adapter.
pub(crate) trait Endpoint: Send {
    /// Returns whether the next deadline may now be earlier.
    fn receive(&mut self, now: Instant, from: SocketAddrV4, bytes: &[u8]) -> bool;
    /// The host whose datagrams this endpoint is also given when they match no route, to count.
    fn peer(&self) -> Option<Ipv4Addr> {
        None
    }
    /// Does what is due, and returns the next deadline.
    fn poll(&mut self, now: Instant, outbox: &mut dyn Outbox) -> Option<Instant>;
}

pub(super) enum Order {
    /// `route` is a scanner's input connection ID, or the upper half of an adapter's IDs.
    Add {
        route: u32,
        endpoint: Box<dyn Endpoint>,
    },
    Poll,
    /// Polls; the sender is dropped when that is done.
    Flush(oneshot::Sender<()>),
    Remove(Option<oneshot::Sender<()>>),
}

struct Slot {
    route: u32,
    peer: Option<u32>,
    endpoint: Box<dyn Endpoint>,
    deadline: Option<Instant>,
}

pub(super) struct Engine {
    side: Side,
    slots: BTreeMap<u64, Slot>,
    routes: BTreeSet<(u32, u64)>,
    peers: BTreeSet<(u32, u64)>,
    /// May hold deadlines that their slots no longer have; those are skipped.
    timers: BinaryHeap<Reverse<(Instant, u64)>>,
    /// Orders taken from the port and not yet carried out.
    pub(super) orders: Vec<(u64, Order)>,
    /// Those who wait for an order. The driver lets them go.
    pub(super) done: Vec<oneshot::Sender<()>>,
}

impl Engine {
    pub(super) fn new(side: Side) -> Self {
        Self {
            side,
            slots: BTreeMap::new(),
            routes: BTreeSet::new(),
            peers: BTreeSet::new(),
            timers: BinaryHeap::new(),
            orders: Vec::new(),
            done: Vec::new(),
        }
    }

    /// Adds the new endpoints, so that datagrams already waiting for them find them.
    pub(super) fn admit(&mut self) {
        for (token, order) in &mut self.orders {
            if matches!(order, Order::Add { .. })
                && let Order::Add { route, endpoint } = std::mem::replace(order, Order::Poll)
            {
                self.routes.insert((route, *token));
                let peer = endpoint.peer().map(Ipv4Addr::to_bits);
                self.peers.extend(peer.map(|peer| (peer, *token)));
                self.slots.insert(*token, Slot { route, peer, endpoint, deadline: None });
            }
        }
    }

    pub(super) fn receive(&mut self, now: Instant, from: SocketAddrV4, bytes: &[u8]) {
        let route = Datagram::peek_connection_id(bytes).map(|id| match self.side {
            Side::Scanner => id,
            Side::Adapter => id >> 16,
        });
        let all = |key: u32| (key, 0)..=(key, u64::MAX);
        // Listeners to one multicast stream share a route.
        let routed = route.map(|route| self.routes.range(all(route)));
        let routed = routed.filter(|routed| routed.clone().next().is_some());
        for &(_, token) in routed.unwrap_or_else(|| self.peers.range(all(from.ip().to_bits()))) {
            let Some(slot) = self.slots.get_mut(&token) else {
                continue;
            };
            match catch_unwind(AssertUnwindSafe(|| slot.endpoint.receive(now, from, bytes))) {
                Ok(false) => {}
                Ok(true) => self.orders.push((token, Order::Poll)),
                Err(_) => {
                    slot.endpoint = Box::new(Panicked);
                }
            }
        }
    }

    /// Carries out the orders and what is due. Returns the next deadline, which may have passed.
    pub(super) fn run(
        &mut self,
        clock: impl Fn() -> Instant,
        outbox: &mut dyn Outbox,
    ) -> Option<Instant> {
        let start = clock();
        let mut orders = std::mem::take(&mut self.orders);
        for (token, order) in orders.drain(..) {
            match order {
                Order::Add { .. } | Order::Poll => self.poll(token, clock(), outbox),
                Order::Flush(done) => {
                    self.poll(token, clock(), outbox);
                    self.done.push(done);
                }
                Order::Remove(done) => {
                    if let Some(slot) = self.slots.remove(&token) {
                        self.routes.remove(&(slot.route, token));
                        if let Some(peer) = slot.peer {
                            self.peers.remove(&(peer, token));
                        }
                    }
                    self.done.extend(done);
                }
            }
        }
        self.orders = orders;
        let mut polled = false;
        while let Some(&Reverse((deadline, token))) = self.timers.peek() {
            let slot = self.slots.get_mut(&token);
            let Some(slot) = slot.filter(|slot| slot.deadline == Some(deadline)) else {
                self.timers.pop();
                continue;
            };
            let now = clock();
            if deadline > now || (polled && now - start > TURN) {
                return Some(deadline);
            }
            slot.deadline = None;
            self.timers.pop();
            self.poll(token, now, outbox);
            polled = true;
        }
        None
    }

    fn poll(&mut self, token: u64, now: Instant, outbox: &mut dyn Outbox) {
        let Some(slot) = self.slots.get_mut(&token) else {
            return;
        };
        let polled = catch_unwind(AssertUnwindSafe(|| slot.endpoint.poll(now, outbox)));
        let deadline = polled.unwrap_or_else(|_| {
            slot.endpoint = Box::new(Panicked);
            None
        });
        if std::mem::replace(&mut slot.deadline, deadline) != deadline {
            self.timers.extend(deadline.map(|deadline| Reverse((deadline, token))));
        }
    }
}

/// Takes the place of an endpoint whose user code panicked, so that the others go on.
struct Panicked;

impl Endpoint for Panicked {
    fn receive(&mut self, _: Instant, _: SocketAddrV4, _: &[u8]) -> bool {
        false
    }

    fn poll(&mut self, _: Instant, _: &mut dyn Outbox) -> Option<Instant> {
        None
    }
}
