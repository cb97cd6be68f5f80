//! Joins an adapter's connections to its device and its UDP port.

use std::net::SocketAddrV4;
use std::sync::Arc;
use std::time::Instant;

use super::Shared;
use super::connections::{Due, Received};
use crate::net::{Endpoint, Outbox, lock};
use crate::wire::Datagram;

pub(super) struct Io {
    shared: Arc<Shared>,
    /// The assembly that is on its way to or from the device.
    data: Vec<u8>,
    /// The last input datagram, and its ID and destination.
    datagram: Vec<u8>,
    stream: Option<(u32, SocketAddrV4)>,
    /// The last datagram of a connection that has ended, and where it went.
    old: Option<(SocketAddrV4, Vec<u8>)>,
    /// The deadline that the port knows of.
    deadline: Option<Instant>,
}

impl Io {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self {
            shared,
            data: Vec::new(),
            datagram: Vec::new(),
            stream: None,
            old: None,
            deadline: None,
        }
    }

    fn consume(&mut self, now: Instant, from: SocketAddrV4, bytes: &[u8]) {
        let mut state = lock(&self.shared.state);
        match state.connections.receive(now, *from.ip(), bytes) {
            Received::Dropped => state.counts.datagrams_dropped += 1,
            Received::Heartbeat => state.counts.datagrams_received += 1,
            Received::Outputs(instance, data, mode) => {
                data.clone_into(&mut self.data);
                state.counts.datagrams_received += 1;
                drop(state);
                self.shared.device.outputs(instance, &self.data, mode);
            }
        }
    }

    fn produce(&mut self, due: Due, outbox: &mut Outbox) {
        let Due { input, local, destination, header } = due;
        self.data.clear();
        self.data.resize(input.size.into(), 0);
        self.shared.device.read(input.instance, &mut self.data);
        self.datagram.clear();
        Datagram { data: &self.data, ..header }.encode(&mut self.datagram);
        self.stream = Some((header.connection_id, destination));

        let mut state = lock(&self.shared.state);
        if state.faults.is_offline() {
            return;
        }
        state.counts.datagrams_sent += 1;
        let mangled = state.faults.inputs.as_mut().map(|it| it.mangle(destination, &self.datagram));
        drop(state);
        if destination.ip().is_multicast() {
            outbox.multicast_from(local);
        }
        let dscp = self.shared.config.dscp;
        match mangled {
            None => outbox.send(destination, dscp, &self.datagram),
            Some(all) => all.iter().for_each(|(to, bytes)| outbox.send(*to, dscp, bytes)),
        }
    }

    /// Ends the connections that have timed out, and tells the device.
    fn expire(&self, now: Instant) {
        loop {
            let mut state = lock(&self.shared.state);
            if let Some(session) = state.messaging.expire(now) {
                state.timed_out(&session);
                continue;
            }
            let Some(ended) = state.connections.expire(now) else {
                return;
            };
            state.timed_out(&ended.session);
            drop(state);
            if let Some(instance) = ended.owned() {
                self.shared.device.owner_timed_out(instance);
            } else if let Some(instance) = ended.consumed() {
                self.shared.device.heartbeat_timed_out(instance);
            }
        }
    }

    /// Keeps the last datagram if its connection has ended, and sends the kept one if asked to.
    fn replay(&mut self, outbox: &mut Outbox) {
        let mut state = lock(&self.shared.state);
        let ended = self.stream.take_if(|last| state.connections.streams().all(|it| it != *last));
        if let Some((_, destination)) = ended {
            self.old = Some((destination, self.datagram.clone()));
        }
        if std::mem::take(&mut state.faults.replay)
            && !state.faults.is_offline()
            && let Some((old_destination, bytes)) = &self.old
        {
            let to = state.connections.streams().next().map_or(*old_destination, |(_, to)| to);
            drop(state);
            outbox.send(to, self.shared.config.dscp, bytes);
        }
    }
}

impl Endpoint for Io {
    fn receive(&mut self, now: Instant, from: SocketAddrV4, bytes: &[u8]) -> bool {
        let shared = Arc::clone(&self.shared);
        let _turn = lock(&shared.turn);
        let mangled = {
            let faults = &mut lock(&self.shared.state).faults;
            if faults.is_offline() || faults.ignore_outputs {
                return false;
            }
            faults.outputs.as_mut().map(|it| it.mangle(from, bytes))
        };
        match mangled {
            None => self.consume(now, from, bytes),
            Some(all) => all.iter().for_each(|(from, bytes)| self.consume(now, *from, bytes)),
        }
        // The first output shortens the wait from 10 s to the connection's timeout.
        lock(&self.shared.state).deadline() < self.deadline
    }

    fn poll(&mut self, now: Instant, outbox: &mut Outbox) -> Option<Instant> {
        let shared = Arc::clone(&self.shared);
        let _turn = lock(&shared.turn);
        self.expire(now);
        // As a closure, so that the lock is let go before the device is called.
        let transmit = || lock(&shared.state).connections.transmit(now);
        self.replay(outbox);
        while let Some(due) = transmit() {
            self.produce(due, outbox);
        }
        self.deadline = lock(&shared.state).deadline();
        self.deadline
    }
}
