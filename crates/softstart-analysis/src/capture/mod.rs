//! From the packets that Wireshark or tcpdump has captured to the frames in them.

mod counts;
mod framing;
pub mod network;
mod stream;

use std::collections::{HashMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use pcap_file::DataLink;
use softstart_enip::wire::{Datagram, Frame};

use crate::trace::{Direction, Packet, Protocol};
pub use counts::Counts;
use framing::Framing;
pub use framing::is_encapsulation;
use network::{Segment, TcpHeader, Unread};
use stream::{Output, Stream};

pub const MODBUS_PORT: u16 = 502;
/// Beyond either limit, the half of the streams that has been silent for longest is closed.
const MOST_STREAMS: usize = 16_384;
const MOST_WAITING_BYTES: usize = 16 << 20;
/// Beyond this many pairs of a scanner and an adapter, all are forgotten.
const MOST_HOST_PAIRS: usize = 16_384;

/// Who has sent a packet to whom.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Route {
    pub source: SocketAddr,
    pub destination: SocketAddr,
}

impl Route {
    pub fn reversed(self) -> Self {
        Self { source: self.destination, destination: self.source }
    }

    fn hosts(self) -> [IpAddr; 2] {
        [self.source.ip(), self.destination.ip()]
    }
}

/// What the frames on a route have in common.
#[derive(Clone, Copy)]
struct Label {
    route: Route,
    protocol: Protocol,
    direction: Option<Direction>,
}

struct Flow {
    label: Label,
    stream: Stream,
    /// The number of its latest packet in the capture.
    last_packet: u64,
}

/// Takes a capture's packets in their order, and gives the frames that they complete.
pub struct Traffic {
    /// The ports on which units listen. Those that were added last count first.
    ports: Vec<(u16, Framing)>,
    flows: HashMap<Route, Flow>,
    waiting_bytes: usize,
    /// Closed one at a time, so that their frames are not all in memory at once.
    closing: VecDeque<Flow>,
    /// Class 1 has one port at both ends, so its direction is learnt from the hosts' TCP traffic.
    /// It is `None` for hosts that are each other's scanners.
    directions: HashMap<[IpAddr; 2], Option<Direction>>,
    frames: VecDeque<Packet>,
    counts: Counts,
}

impl Traffic {
    pub fn new() -> Self {
        Self {
            // 44818 is among the ports that a system picks for a client, so 502 counts first.
            ports: vec![(softstart_enip::PORT, Framing::Enip), (MODBUS_PORT, Framing::Modbus)],
            flows: HashMap::new(),
            waiting_bytes: 0,
            closing: VecDeque::new(),
            directions: HashMap::new(),
            frames: VecDeque::new(),
            counts: Counts::default(),
        }
    }

    pub fn add_modbus_port(&mut self, port: u16) {
        self.ports.push((port, Framing::Modbus));
    }

    pub fn add_enip_port(&mut self, port: u16) {
        self.ports.push((port, Framing::Enip));
    }

    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    /// Call [`next_frame`](Self::next_frame) until it gives nothing before the next packet.
    pub fn add(&mut self, link: DataLink, time: Duration, bytes: &[u8]) {
        self.counts.packets += 1;
        match network::open(link, bytes) {
            Ok(segment) => match segment.tcp {
                Some(header) => self.add_tcp(&segment, header, time),
                None => self.add_udp(&segment, time),
            },
            Err(Unread::LinkType) => self.counts.add_unread_link(link.into()),
            Err(Unread::Fragment) => self.counts.fragments += 1,
            Err(Unread::CutShort) => self.counts.cut_short += 1,
            Err(Unread::Other) => self.counts.other += 1,
        }
    }

    /// No more packets come, so nothing waits any longer for those that are missing.
    pub fn end(&mut self) {
        self.close_oldest(self.flows.len());
    }

    pub fn next_frame(&mut self) -> Option<Packet> {
        while self.frames.is_empty() {
            let mut flow = self.closing.pop_front()?;
            let mut output = Output::new(&mut self.counts);
            flow.stream.close(&mut output);
            self.frames.extend(flow.label.packets(output));
        }
        self.frames.pop_front()
    }

    /// The framing on a route, and its direction unless both ends have the unit's port.
    fn service(&self, route: Route) -> Option<(Framing, Option<Direction>)> {
        self.ports.iter().rev().find_map(|&(port, framing)| {
            match (route.source.port() == port, route.destination.port() == port) {
                (false, false) => None,
                (false, true) => Some((framing, Some(Direction::ToUnit))),
                (true, false) => Some((framing, Some(Direction::FromUnit))),
                (true, true) => Some((framing, None)),
            }
        })
    }

    fn add_tcp(&mut self, segment: &Segment<'_>, header: TcpHeader, time: Duration) {
        let route = segment.route;
        let Some((framing, direction)) = self.service(route) else {
            self.counts.other += 1;
            return;
        };
        self.counts.cut_short += u64::from(segment.is_cut_short);
        // First, so that a request which waits behind a gap comes before its reply.
        if let Some(number) = header.acknowledged {
            self.with_stream(route.reversed(), |stream, out| stream.acknowledge(number, out));
        }
        if segment.payload.is_empty() && !header.opens {
            return;
        }
        match (framing, direction) {
            (Framing::Enip, Some(Direction::ToUnit)) => self.learn_scanner(route),
            (Framing::Enip, Some(Direction::FromUnit)) => self.learn_scanner(route.reversed()),
            _ => {}
        }
        let flow = self.flows.entry(route).or_insert_with(|| Flow {
            label: Label { route, protocol: framing.protocol(), direction },
            stream: Stream::new(framing, header.sequence),
            last_packet: 0,
        });
        flow.last_packet = self.counts.packets;
        self.with_stream(route, |stream, out| {
            if header.opens {
                stream.open(header.sequence, out);
            }
            stream.add(header.sequence, segment.payload, time, out);
        });
        if self.flows.len() > MOST_STREAMS || self.waiting_bytes > MOST_WAITING_BYTES {
            self.close_oldest(self.flows.len().div_ceil(2));
        }
    }

    fn with_stream(&mut self, route: Route, change: impl FnOnce(&mut Stream, &mut Output<'_>)) {
        let Some(flow) = self.flows.get_mut(&route) else {
            return;
        };
        let mut output = Output::new(&mut self.counts);
        self.waiting_bytes -= flow.stream.size();
        change(&mut flow.stream, &mut output);
        self.waiting_bytes += flow.stream.size();
        self.frames.extend(flow.label.packets(output));
    }

    fn close_oldest(&mut self, count: usize) {
        let mut by_age: Vec<_> =
            self.flows.iter().map(|(&route, flow)| (flow.last_packet, route)).collect();
        by_age.sort_unstable();
        for flow in by_age[..count].iter().filter_map(|(_, route)| self.flows.remove(route)) {
            self.waiting_bytes -= flow.stream.size();
            self.closing.push_back(flow);
        }
    }

    fn learn_scanner(&mut self, to_unit: Route) {
        if self.directions.len() >= 2 * MOST_HOST_PAIRS {
            self.directions.clear();
        }
        for (route, direction) in
            [(to_unit, Direction::ToUnit), (to_unit.reversed(), Direction::FromUnit)]
        {
            let known = self.directions.entry(route.hosts()).or_insert(Some(direction));
            if *known != Some(direction) {
                *known = None;
            }
        }
    }

    fn add_udp(&mut self, segment: &Segment<'_>, time: Duration) {
        match self.udp_label(segment) {
            Some(label) => self.frames.push_back(label.packet(time, segment.payload.to_vec())),
            None if segment.is_cut_short => self.counts.cut_short += 1,
            None => self.counts.other += 1,
        }
    }

    fn udp_label(&self, segment: &Segment<'_>) -> Option<Label> {
        let Segment { route, payload, .. } = *segment;
        // A connection may agree on any ports, and a datagram's fixed fields are proof enough.
        if Datagram::parse(payload).is_ok() {
            let direction = if route.destination.ip().is_multicast() {
                Some(Direction::FromUnit)
            } else {
                self.directions.get(&route.hosts()).copied().flatten()
            };
            return Some(Label { route, protocol: Protocol::EnipIo, direction });
        }
        let (Framing::Enip, direction) = self.service(route)? else {
            return None;
        };
        let is_frame = Frame::parse(payload).is_ok_and(|frame| is_encapsulation(&frame));
        is_frame.then_some(Label { route, protocol: Protocol::EnipUdp, direction })
    }
}

impl Label {
    fn packet(self, time: Duration, bytes: Vec<u8>) -> Packet {
        Packet::captured(self.protocol, self.direction, self.route, time, bytes)
    }

    fn packets(self, output: Output<'_>) -> impl Iterator<Item = Packet> + use<> {
        output.frames.into_iter().map(move |(time, bytes)| self.packet(time, bytes))
    }
}
