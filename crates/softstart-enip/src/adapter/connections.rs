//! An adapter's class 1 connections, as a state machine.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::{Duration, Instant};

use super::admission::{IoTerms, require};
use super::session_tie::SessionTie;
use crate::adapter_config::Assembly;
use crate::cyclic::{FIRST_OUTPUT_WAIT, Order, Schedule, Sequence};
use crate::wire::{AnyOpen, Datagram, Status, Triad};
use crate::{ConnectionKind, RunIdle};

/// One scanner's connection. It consumes outputs or heartbeats, and subscribes to a stream.
#[derive(Debug)]
pub(super) struct Consumer {
    terms: IoTerms,
    pub(super) session: SessionTie,
    triad: Triad,
    peer: Ipv4Addr,
    id: u32,
    /// None if the direction of inputs is null.
    stream: Option<u32>,
    sequence: Sequence,
    timeout: Duration,
    /// None if the direction of outputs is null. The connection then ends with its session.
    expiry: Option<Instant>,
    mode: RunIdle,
    /// The last outputs, and the sequence count that they came with.
    outputs: Vec<u8>,
    count: Option<u16>,
}

impl Consumer {
    /// The instance of its outputs or its heartbeat.
    pub(super) fn consumed(&self) -> Option<u16> {
        self.terms.output.map(|output| output.instance)
    }

    /// The output assembly, if this is its owner.
    pub(super) fn owned(&self) -> Option<u16> {
        self.consumed().filter(|_| self.terms.kind == ConnectionKind::ExclusiveOwner)
    }
}

/// Inputs on their way to one scanner, or to a group.
#[derive(Debug)]
struct Stream {
    key: u32,
    id: u32,
    input: Assembly,
    local: Ipv4Addr,
    destination: SocketAddrV4,
    rpi: u32,
    schedule: Schedule,
    sequence: u32,
}

/// Where a Forward_Open came from, and when.
#[derive(Debug, Clone, Copy)]
pub(super) struct Origin<'a> {
    pub(super) local: Ipv4Addr,
    /// The scanner, with the port at which it takes point-to-point inputs.
    pub(super) scanner: SocketAddrV4,
    pub(super) session: &'a SessionTie,
    pub(super) now: Instant,
}

/// An input datagram that is due.
#[derive(Debug)]
pub(super) struct Due {
    pub(super) input: Assembly,
    pub(super) local: Ipv4Addr,
    pub(super) destination: SocketAddrV4,
    pub(super) header: Datagram<'static>,
}

/// What a datagram turned out to be.
#[derive(Debug)]
pub(super) enum Received<'a> {
    Outputs(u16, &'a [u8], RunIdle),
    Heartbeat,
    Dropped,
}

#[derive(Debug)]
pub(super) struct Connections {
    /// The upper half of all IDs chosen here, by which a shared port finds this adapter.
    tag: u16,
    last_id: u16,
    consumers: Vec<Consumer>,
    streams: Vec<Stream>,
    pub(super) first_sequence: u32,
}

impl Connections {
    pub(super) fn new(tag: u16) -> Self {
        Self { tag, last_id: 0, consumers: Vec::new(), streams: Vec::new(), first_sequence: 1 }
    }

    pub(super) fn new_id(&mut self) -> u32 {
        loop {
            self.last_id = self.last_id.wrapping_add(1);
            let id = u32::from(self.tag) << 16 | u32::from(self.last_id);
            if self.consumers.iter().all(|it| it.id != id && it.stream != Some(id)) {
                return id;
            }
        }
    }

    /// Returns the IDs of outputs and inputs. Inputs go to the `group` if there is one. `phase`
    /// gives the instant that a new stream counts its intervals from.
    pub(super) fn open(
        &mut self,
        limit: usize,
        open: &AnyOpen<'_>,
        terms: IoTerms,
        origin: &Origin<'_>,
        group: Option<SocketAddrV4>,
        phase: impl FnOnce(Duration) -> Instant,
    ) -> Result<(u32, u32), Status> {
        let is_taken = terms.output.is_some_and(|output| self.is_owned(output.instance));
        require(!is_taken, Status::OWNERSHIP_CONFLICT)?;
        require(self.consumers.len() < limit, Status::OUT_OF_CONNECTIONS)?;
        let mut stream = None;
        let mut input_id = open.fields.input_id;
        if let Some(input) = terms.input {
            let rpi = open.fields.input_rpi;
            let shared = self.streams.iter().find(|it| {
                Some(it.destination) == group && it.input == input && it.local == origin.local
            });
            if let Some(shared) = shared {
                require(shared.rpi == rpi, Status::INCOMPATIBLE_MULTICAST_RPI)?;
                stream = Some(shared.key);
                input_id = shared.id;
            } else {
                require(terms.kind != ConnectionKind::ListenOnly, Status::NOTHING_TO_LISTEN_TO)?;
                let key = *stream.insert(self.new_id());
                if group.is_some() {
                    input_id = key;
                }
                let interval = Duration::from_micros(rpi.into());
                self.streams.push(Stream {
                    key,
                    id: input_id,
                    input,
                    local: origin.local,
                    destination: group.unwrap_or(origin.scanner),
                    rpi,
                    schedule: Schedule::new(phase(interval), interval, origin.now),
                    sequence: self.first_sequence,
                });
            }
        }
        let id = self.new_id();
        let timeout = open.output_timeout();
        self.consumers.push(Consumer {
            terms,
            session: origin.session.clone(),
            triad: open.fields.triad,
            peer: *origin.scanner.ip(),
            id,
            stream,
            sequence: Sequence::default(),
            timeout,
            expiry: terms.output.map(|_| origin.now + timeout.max(FIRST_OUTPUT_WAIT)),
            mode: RunIdle::Idle,
            outputs: Vec::new(),
            count: None,
        });
        Ok((id, input_id))
    }

    /// Closes a connection, but only for the host that opened it.
    pub(super) fn close(&mut self, triad: Triad, peer: Ipv4Addr) -> Option<Consumer> {
        self.remove(|it| it.triad == triad && it.peer == peer)
    }

    /// Removes one connection that has timed out. Those that only watch an owner's inputs go too.
    pub(super) fn expire(&mut self, now: Instant) -> Option<Consumer> {
        let ended = self.remove(|it| it.expiry.is_some_and(|expiry| expiry <= now))?;
        // One that has fallen silent itself stays, to be reported in its turn.
        let watches = |it: &Consumer| {
            it.terms.kind == ConnectionKind::InputOnly
                && it.terms.input == ended.terms.input
                && it.expiry.is_none_or(|expiry| expiry > now)
        };
        while ended.owned().is_some() && self.remove(watches).is_some() {}
        Some(ended)
    }

    /// Ends the connections of this session that nothing else would end: those without outputs.
    pub(super) fn end_session(&mut self, session: &SessionTie) {
        while self.remove(|it| it.session == *session && it.expiry.is_none()).is_some() {}
    }

    fn remove(&mut self, which: impl Fn(&Consumer) -> bool) -> Option<Consumer> {
        let removed = self.consumers.remove(self.consumers.iter().position(which)?);
        // Listeners do not keep a stream going, and end with it.
        let keeps = |it: &Consumer| {
            it.stream == removed.stream && it.terms.kind != ConnectionKind::ListenOnly
        };
        if let Some(key) = removed.stream
            && !self.consumers.iter().any(keeps)
        {
            self.consumers.retain(|it| it.stream != Some(key));
            self.streams.retain(|it| it.key != key);
        }
        Some(removed)
    }

    pub(super) fn clear(&mut self) {
        self.consumers.clear();
        self.streams.clear();
    }

    pub(super) fn receive(&mut self, now: Instant, from: Ipv4Addr, bytes: &[u8]) -> Received<'_> {
        let Ok(datagram) = Datagram::parse(bytes) else {
            return Received::Dropped;
        };
        let mut consumers = self.consumers.iter_mut();
        let Some(consumer) =
            consumers.find(|it| it.id == datagram.connection_id && it.peer == from)
        else {
            return Received::Dropped;
        };
        let Some(output) = consumer.terms.output else {
            return Received::Dropped;
        };
        let outputs = match RunIdle::parse(datagram.data) {
            _ if consumer.owned().is_none() => None,
            Ok((mode, data)) if data.len() == usize::from(output.size) => Some((mode, data)),
            _ => return Received::Dropped,
        };
        if !matches!(consumer.sequence.accept(datagram.sequence), Order::Newer { .. }) {
            return Received::Dropped;
        }
        consumer.expiry = Some(now + consumer.timeout);
        let Some((mode, data)) = outputs else {
            return Received::Heartbeat;
        };
        consumer.mode = mode;
        // An unchanged count says that the scanner is alive, and has no new outputs.
        if consumer.count.replace(datagram.count) != Some(datagram.count) {
            data.clone_into(&mut consumer.outputs);
        }
        Received::Outputs(output.instance, &consumer.outputs, mode)
    }

    /// Takes one input datagram that is due.
    pub(super) fn transmit(&mut self, now: Instant) -> Option<Due> {
        let stream = self.streams.iter_mut().find(|it| it.schedule.next() <= now)?;
        stream.schedule.advance(now);
        let sequence = stream.sequence;
        stream.sequence = sequence.wrapping_add(1);
        Some(Due {
            input: stream.input,
            local: stream.local,
            destination: stream.destination,
            header: Datagram {
                connection_id: stream.id,
                sequence,
                count: sequence as u16,
                data: &[],
            },
        })
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let sends = self.streams.iter().map(|it| it.schedule.next());
        sends.chain(self.consumers.iter().filter_map(|it| it.expiry)).min()
    }

    /// The ID and destination of each stream of inputs.
    pub(super) fn streams(&self) -> impl Iterator<Item = (u32, SocketAddrV4)> {
        self.streams.iter().map(|it| (it.id, it.destination))
    }

    pub(super) fn count(&self, kind: ConnectionKind) -> usize {
        self.consumers.iter().filter(|it| it.terms.kind == kind).count()
    }

    pub(super) fn is_owned(&self, output: u16) -> bool {
        self.consumers.iter().any(|it| it.owned() == Some(output))
    }

    pub(super) fn has_triad(&self, triad: Triad) -> bool {
        self.consumers.iter().any(|it| it.triad == triad)
    }

    pub(super) fn has_session(&self, session: &SessionTie) -> bool {
        self.consumers.iter().any(|it| it.session == *session)
    }

    /// The Identity object's status: the owned bit, and the extended device status in bits 4 to 7.
    pub(super) fn status_word(&self) -> u16 {
        const NO_CONNECTION: u16 = 0x30;
        const RUNNING: u16 = 0x60;
        const ALL_IDLE: u16 = 0x70;
        let state = match &self.consumers[..] {
            [] => NO_CONNECTION,
            all if all.iter().any(|it| it.mode == RunIdle::Run) => RUNNING,
            _ => ALL_IDLE,
        };
        state | u16::from(self.count(ConnectionKind::ExclusiveOwner) > 0)
    }
}
