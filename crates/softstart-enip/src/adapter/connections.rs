//! An adapter's class 1 connections, as a state machine.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::{Duration, Instant};

use super::admission::{Admitted, require};
use crate::adapter_config::{AdapterConfig, Assembly};
use crate::cyclic::{FIRST_OUTPUT_WAIT, Order, Schedule, Sequence};
use crate::wire::{Datagram, ForwardOpen, ForwardOpenReply, IO_PORT, Status, Triad};
use crate::{ConnectionKind, RunIdle};

/// One scanner's connection. It consumes outputs or heartbeats, and subscribes to a stream.
#[derive(Debug)]
pub(super) struct Consumer {
    pub(super) kind: ConnectionKind,
    pub(super) output: Assembly,
    triad: Triad,
    peer: Ipv4Addr,
    id: u32,
    stream: u32,
    sequence: Sequence,
    timeout: Duration,
    expiry: Instant,
    mode: RunIdle,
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
pub(super) struct Origin {
    pub(super) local: Ipv4Addr,
    /// The scanner, with the port at which it takes point-to-point inputs.
    pub(super) scanner: SocketAddrV4,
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

    fn new_id(&mut self) -> u32 {
        loop {
            self.last_id = self.last_id.wrapping_add(1);
            let id = u32::from(self.tag) << 16 | u32::from(self.last_id);
            if self.consumers.iter().all(|it| it.id != id && it.stream != id) {
                return id;
            }
        }
    }

    /// Returns the reply, and the group if the inputs are multicast. `phase` gives the instant that
    /// a new stream counts its intervals from.
    pub(super) fn open(
        &mut self,
        config: &AdapterConfig,
        open: &ForwardOpen<'_>,
        admitted: Admitted,
        origin: Origin,
        phase: impl FnOnce(Duration) -> Instant,
    ) -> Result<(ForwardOpenReply, Option<SocketAddrV4>), Status> {
        /// Keeps the 16 bits of `new_id` from running out.
        const MAX_CONNECTIONS: usize = 10_000;
        let Admitted { kind, input, output, multicast } = admitted;
        require(self.consumers.iter().all(|it| it.triad != open.triad), Status::CONNECTION_IN_USE)?;
        require(!self.is_owned(output.instance), Status::OWNERSHIP_CONFLICT)?;
        let limit = config.max_connections.min(MAX_CONNECTIONS);
        require(self.consumers.len() < limit, Status::OUT_OF_CONNECTIONS)?;
        let running = |it: &Stream| {
            multicast
                && it.input == input
                && it.local == origin.local
                && it.destination.ip().is_multicast()
        };
        let index = match self.streams.iter().position(running) {
            Some(index) => {
                require(
                    self.streams[index].rpi == open.input_rpi,
                    Status::INCOMPATIBLE_MULTICAST_RPI,
                )?;
                index
            }
            None => {
                require(kind != ConnectionKind::ListenOnly, Status::NOTHING_TO_LISTEN_TO)?;
                let key = self.new_id();
                let (id, destination) = if multicast {
                    (key, group(config, origin.local, input))
                } else {
                    (open.input_id, origin.scanner)
                };
                let interval = Duration::from_micros(open.input_rpi.into());
                self.streams.push(Stream {
                    key,
                    id,
                    input,
                    local: origin.local,
                    destination,
                    rpi: open.input_rpi,
                    schedule: Schedule::new(phase(interval), interval, origin.now),
                    sequence: self.first_sequence,
                });
                self.streams.len() - 1
            }
        };
        let id = self.new_id();
        let stream = &self.streams[index];
        let timeout =
            Duration::from_micros(open.output_rpi.into()) * (4 << open.timeout_multiplier);
        self.consumers.push(Consumer {
            kind,
            output,
            triad: open.triad,
            peer: *origin.scanner.ip(),
            id,
            stream: stream.key,
            sequence: Sequence::default(),
            timeout,
            expiry: origin.now + timeout.max(FIRST_OUTPUT_WAIT),
            mode: RunIdle::Idle,
        });
        let reply = ForwardOpenReply {
            output_id: id,
            input_id: stream.id,
            triad: open.triad,
            output_api: open.output_rpi,
            input_api: open.input_rpi,
        };
        Ok((reply, multicast.then_some(stream.destination)))
    }

    /// Closes a connection, but only for the host that opened it.
    pub(super) fn close(&mut self, triad: Triad, peer: Ipv4Addr) -> Option<Consumer> {
        self.remove(|it| it.triad == triad && it.peer == peer)
    }

    /// Removes one connection that has timed out.
    pub(super) fn expire(&mut self, now: Instant) -> Option<Consumer> {
        self.remove(|it| it.expiry <= now)
    }

    fn remove(&mut self, which: impl Fn(&Consumer) -> bool) -> Option<Consumer> {
        let removed = self.consumers.remove(self.consumers.iter().position(which)?);
        // Listeners do not keep a stream going, and end with it.
        let keeps =
            |it: &Consumer| it.stream == removed.stream && it.kind != ConnectionKind::ListenOnly;
        if !self.consumers.iter().any(keeps) {
            self.consumers.retain(|it| it.stream != removed.stream);
            self.streams.retain(|it| it.key != removed.stream);
        }
        Some(removed)
    }

    pub(super) fn clear(&mut self) {
        self.consumers.clear();
        self.streams.clear();
    }

    pub(super) fn receive<'a>(
        &mut self,
        now: Instant,
        from: Ipv4Addr,
        bytes: &'a [u8],
    ) -> Received<'a> {
        let Ok(datagram) = Datagram::parse(bytes) else {
            return Received::Dropped;
        };
        let mut consumers = self.consumers.iter_mut();
        let Some(consumer) =
            consumers.find(|it| it.id == datagram.connection_id && it.peer == from)
        else {
            return Received::Dropped;
        };
        let received = match RunIdle::parse(datagram.data) {
            _ if consumer.kind != ConnectionKind::ExclusiveOwner => Received::Heartbeat,
            Ok((mode, data)) if data.len() == usize::from(consumer.output.size) => {
                Received::Outputs(consumer.output.instance, data, mode)
            }
            _ => return Received::Dropped,
        };
        if !matches!(consumer.sequence.accept(datagram.sequence), Order::Newer { .. }) {
            return Received::Dropped;
        }
        consumer.expiry = now + consumer.timeout;
        if let Received::Outputs(_, _, mode) = received {
            consumer.mode = mode;
        }
        received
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
        sends.chain(self.consumers.iter().map(|it| it.expiry)).min()
    }

    /// The ID and destination of each stream of inputs.
    pub(super) fn streams(&self) -> impl Iterator<Item = (u32, SocketAddrV4)> {
        self.streams.iter().map(|it| (it.id, it.destination))
    }

    pub(super) fn count(&self, kind: ConnectionKind) -> usize {
        self.consumers.iter().filter(|it| it.kind == kind).count()
    }

    pub(super) fn is_owned(&self, output: u16) -> bool {
        let owns = |it: &Consumer| {
            it.kind == ConnectionKind::ExclusiveOwner && it.output.instance == output
        };
        self.consumers.iter().any(owns)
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

/// EtherNet/IP gives each host of a subnet 32 groups, from 239.192.1.0 on.
pub(super) fn first_group(local: Ipv4Addr, netmask: Ipv4Addr) -> u32 {
    let host = local.to_bits() & !netmask.to_bits();
    Ipv4Addr::new(239, 192, 1, 0).to_bits() + (host.wrapping_sub(1) & 0x3FF) * 32
}

fn group(config: &AdapterConfig, local: Ipv4Addr, input: Assembly) -> SocketAddrV4 {
    let index = config.assemblies.iter().position(|it| *it == input).unwrap_or(0) % 32;
    SocketAddrV4::new(Ipv4Addr::from(first_group(local, config.netmask) + index as u32), IO_PORT)
}
