//! Sorts the datagrams of one UDP port among its endpoints, and runs their deadlines.
//!
//! It has no socket and no clock. One thread or task owns it, so an endpoint's calls never overlap
//! and no lock is held during them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use slab::Slab;
use tokio::sync::oneshot;

use super::outbox::{Outbox, Wire};
use super::{Side, batch};
use crate::wire::Datagram;

/// Sending gives way to receiving after this long, so that timeouts are judged on fresh knowledge.
const TURN: Duration = Duration::from_millis(2);

/// A scanner's connection, or a whole adapter.
pub(crate) trait Endpoint: Send {
    /// Returns whether the next deadline may now be earlier.
    fn receive(&mut self, now: Instant, from: SocketAddrV4, bytes: &[u8]) -> bool;
    /// The host whose datagrams this endpoint is also given when they match no route, to count.
    fn peer(&self) -> Option<Ipv4Addr> {
        None
    }
    /// Does what is due, and returns the next deadline.
    fn poll(&mut self, now: Instant, outbox: &mut Outbox) -> Option<Instant>;
    /// One of its datagrams has left, or the system has refused it.
    fn sent(&mut self, _has_left: bool) {}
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
    endpoint: Box<dyn Endpoint>,
    token: u64,
    deadline: Option<Instant>,
}

/// The places of slots by some key, which several may share. It is sorted by the key.
#[derive(Default)]
struct Index(Vec<(u32, usize)>);

impl Index {
    fn insert(&mut self, key: u32, place: usize) {
        let behind = self.0.partition_point(|&(listed, _)| listed <= key);
        self.0.insert(behind, (key, place));
    }

    fn remove(&mut self, place: usize) {
        self.0.retain(|&(_, listed)| listed != place);
    }

    fn find(&self, key: u32) -> &[(u32, usize)] {
        let rest = &self.0[self.0.partition_point(|&(listed, _)| listed < key)..];
        &rest[..rest.iter().take_while(|&&(listed, _)| listed == key).count()]
    }
}

pub(super) struct Engine {
    side: Side,
    slots: Slab<Slot>,
    /// The place of each token's slot. A place is used again, and a token is not.
    places: BTreeMap<u64, usize>,
    routes: Index,
    peers: Index,
    /// May hold deadlines that their slots no longer have; those are skipped.
    timers: BinaryHeap<Reverse<(Instant, usize)>>,
    /// It is empty between runs.
    outbox: Outbox,
    /// Orders taken from the port and not yet carried out.
    pub(super) orders: Vec<(u64, Order)>,
    /// Those who wait for an order. The driver lets them go.
    pub(super) done: Vec<oneshot::Sender<()>>,
}

impl Engine {
    pub(super) fn new(side: Side) -> Self {
        Self {
            side,
            slots: Slab::new(),
            places: BTreeMap::new(),
            routes: Index::default(),
            peers: Index::default(),
            timers: BinaryHeap::new(),
            outbox: Outbox::default(),
            orders: Vec::new(),
            done: Vec::new(),
        }
    }

    /// Adds the new endpoints, so that datagrams already waiting for them find them.
    pub(super) fn admit(&mut self) {
        for &mut (token, ref mut order) in &mut self.orders {
            if matches!(order, Order::Add { .. })
                && let Order::Add { route, endpoint } = std::mem::replace(order, Order::Poll)
            {
                let peer = endpoint.peer();
                let place = self.slots.insert(Slot { endpoint, token, deadline: None });
                self.places.insert(token, place);
                self.routes.insert(route, place);
                if let Some(peer) = peer {
                    self.peers.insert(peer.to_bits(), place);
                }
            }
        }
    }

    pub(super) fn receive(&mut self, now: Instant, from: SocketAddrV4, bytes: &[u8]) {
        let route = Datagram::peek_connection_id(bytes).map(|id| match self.side {
            Side::Scanner => id,
            Side::Adapter => id >> 16,
        });
        // Listeners to one multicast stream share a route.
        let routed = route.map(|route| self.routes.find(route)).filter(|found| !found.is_empty());
        for &(_, place) in routed.unwrap_or_else(|| self.peers.find(from.ip().to_bits())) {
            let slot = &mut self.slots[place];
            match catch_unwind(AssertUnwindSafe(|| slot.endpoint.receive(now, from, bytes))) {
                Ok(false) => {}
                Ok(true) => self.orders.push((slot.token, Order::Poll)),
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
        wire: &mut dyn Wire,
    ) -> Option<Instant> {
        let turn_ends = clock() + TURN;
        self.carry_out_orders(&clock, wire);
        let deadline = self.poll_those_due(&clock, turn_ends, wire);
        self.flush(wire);
        deadline
    }

    /// What is ordered may be a stop, so it waits for no other datagram.
    fn carry_out_orders(&mut self, clock: impl Fn() -> Instant, wire: &mut dyn Wire) {
        let mut orders = std::mem::take(&mut self.orders);
        for (token, order) in orders.drain(..) {
            match order {
                Order::Add { .. } | Order::Poll => self.poll_token(token, clock()),
                Order::Flush(done) => {
                    self.poll_token(token, clock());
                    self.done.push(done);
                }
                Order::Remove(done) => {
                    self.remove(token);
                    self.done.extend(done);
                }
            }
            self.flush(wire);
        }
        self.orders = orders;
    }

    fn poll_those_due(
        &mut self,
        clock: impl Fn() -> Instant,
        turn_ends: Instant,
        wire: &mut dyn Wire,
    ) -> Option<Instant> {
        let mut polled = false;
        while let Some(&Reverse((deadline, place))) = self.timers.peek() {
            let slot = self.slots.get_mut(place);
            let Some(slot) = slot.filter(|slot| slot.deadline == Some(deadline)) else {
                self.timers.pop();
                continue;
            };
            let now = clock();
            if deadline > now || (polled && now > turn_ends) {
                return Some(deadline);
            }
            slot.deadline = None;
            self.timers.pop();
            self.poll(place, now);
            polled = true;
            if self.outbox.len() >= batch::MOST {
                self.flush(wire);
            }
        }
        None
    }

    fn flush(&mut self, wire: &mut dyn Wire) {
        self.outbox.flush(wire, |sent| self.slots[sent.maker].endpoint.sent(sent.has_left));
    }

    fn remove(&mut self, token: u64) {
        if let Some(place) = self.places.remove(&token) {
            self.slots.remove(place);
            self.routes.remove(place);
            self.peers.remove(place);
        }
    }

    fn poll_token(&mut self, token: u64, now: Instant) {
        if let Some(&place) = self.places.get(&token) {
            self.poll(place, now);
        }
    }

    fn poll(&mut self, place: usize, now: Instant) {
        let (slot, outbox) = (&mut self.slots[place], &mut self.outbox);
        outbox.maker = place;
        let polled = catch_unwind(AssertUnwindSafe(|| slot.endpoint.poll(now, outbox)));
        let deadline = polled.unwrap_or_else(|_| {
            slot.endpoint = Box::new(Panicked);
            None
        });
        if std::mem::replace(&mut slot.deadline, deadline) != deadline {
            self.timers.extend(deadline.map(|deadline| Reverse((deadline, place))));
        }
    }
}

/// Takes the place of an endpoint whose user code panicked, so that the others go on.
struct Panicked;

impl Endpoint for Panicked {
    fn receive(&mut self, _: Instant, _: SocketAddrV4, _: &[u8]) -> bool {
        false
    }

    fn poll(&mut self, _: Instant, _: &mut Outbox) -> Option<Instant> {
        None
    }
}
