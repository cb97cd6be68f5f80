//! Frames in the manuals' terms.

mod enip;
mod explanation;
mod modbus;
mod plug;
mod tasks;
mod telegram;

use std::collections::HashMap;
use std::hash::Hash;
use std::net::IpAddr;

use softstart::Model;
use softstart::codec::RegisterMap;
use softstart::codec::pstx::Layout;
use softstart_enip::wire::{Datagram, Frame};

use crate::capture::{self, Route, network};
use crate::split::{self, Piece};
use crate::trace::{Direction, Packet, Protocol};
pub use explanation::{Crc, Explanation, Field, FieldValue};

/// Of unanswered requests, units and connections, no more than this many are remembered.
const MOST_REMEMBERED: usize = 65_536;

/// What is known of the unit that the frames belong to.
#[derive(Clone, Copy, Debug)]
struct Dialect {
    model: Model,
    map: RegisterMap,
    /// The layout of the digital slots, if it was stated.
    digital: Option<Layout>,
    /// The layout of the analog slots, if it was stated.
    analog: Option<Layout>,
}

/// Where a frame was seen.
#[derive(Clone, Copy, Default)]
struct Origin<'a> {
    link: &'a str,
    /// The same in both directions. Only a capture has it, where several masters may share a link.
    connection: Option<Route>,
    /// The unit's host, if a capture shows it.
    unit: Option<IpAddr>,
}

/// Explains frames in their order, so that it knows what a reply answers. No input makes it fail:
/// what is no frame is explained as noise.
///
/// ```
/// use softstart_analysis::decode::Decoder;
/// use softstart_analysis::trace::Direction;
/// use softstart_analysis::{Model, hex};
///
/// let bytes = hex::parse("2F 02 00 00 00 10 7F 88   2F 02 02 00 00 51 BE")?;
/// let frames = Decoder::new(Model::Pstx).explain_bytes(&bytes);
/// assert_eq!(frames[0].direction(), Some(Direction::ToUnit));
/// assert_eq!(frames[1].direction(), Some(Direction::FromUnit));
/// # Ok::<(), hex::ParseError>(())
/// ```
#[derive(Debug)]
pub struct Decoder {
    modbus: modbus::Modbus,
    enip: enip::Enip,
}

/// Tells a [`Decoder`] how the unit is set up.
///
/// ```
/// use softstart_analysis::softstart::codec::pstx;
/// use softstart_analysis::{Model, decode::Decoder};
///
/// let layout = pstx::Layout::STANDARD.with_analog(&[Some(pstx::AnalogFunction::CurrentL2)])?;
/// let decoder =
///     Decoder::builder(Model::Pstx).register_map(pstx::BUILTIN_MAP).analog_slots(&layout).build();
/// # Ok::<(), pstx::LayoutError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct DecoderBuilder(Dialect);

impl DecoderBuilder {
    /// The unit's Modbus addresses, if they are not the model's usual ones.
    pub fn register_map(mut self, map: RegisterMap) -> Self {
        self.0.map = map;
        self
    }

    /// States that Fieldbus DI 1 to 10 are as in this layout. A model without slots ignores it.
    pub fn digital_slots(mut self, layout: &Layout) -> Self {
        self.0.digital = Some(*layout);
        self
    }

    /// States that Fieldbus AI 1 to 10 are as in this layout. A model without slots ignores it.
    pub fn analog_slots(mut self, layout: &Layout) -> Self {
        self.0.analog = Some(*layout);
        self
    }

    /// The decoder.
    pub fn build(self) -> Decoder {
        Decoder { modbus: modbus::Modbus::new(self.0), enip: enip::Enip::new(self.0) }
    }
}

impl Decoder {
    /// A decoder for the model's usual register map. It assumes the standard slot layout.
    pub fn new(model: Model) -> Self {
        Self::builder(model).build()
    }

    /// For a unit with another register map, or with a slot layout that is known.
    pub fn builder(model: Model) -> DecoderBuilder {
        DecoderBuilder(Dialect { model, map: model.register_map(), digital: None, analog: None })
    }

    /// Explains the next packet of a trace or a capture.
    pub fn explain(&mut self, packet: &Packet) -> Explanation {
        let unit = packet.direction().and_then(|direction| match direction {
            Direction::ToUnit => packet.destination(),
            Direction::FromUnit => packet.source(),
        });
        let origin = Origin {
            link: packet.link(),
            connection: packet.route.map(connection),
            unit: unit.map(|it| it.ip()),
        };
        let mut out = self.frame(origin, packet.protocol(), packet.direction(), packet.bytes());
        if packet.dropped() > 0 {
            out.notes.push(format!("the trace lacks {} frames before this one", packet.dropped()));
        }
        out
    }

    /// Explains bytes of which neither protocol nor direction is known. They may be several Modbus
    /// frames, or a whole network packet with its headers. Each byte stands in exactly one of the
    /// explanations.
    pub fn explain_bytes(&mut self, bytes: &[u8]) -> Vec<Explanation> {
        let (protocol, pieces) = recognise(bytes);
        if !all_sound(&pieces)
            && let Some(segment) = network::recognise(bytes)
        {
            return self.copied_packet(bytes, &segment);
        }
        let origin = Origin::default();
        pieces.iter().map(|piece| self.frame(origin, protocol, None, piece.bytes)).collect()
    }

    /// The headers go with the first frame in the packet, and its padding with the last.
    fn copied_packet(&mut self, bytes: &[u8], segment: &network::Segment<'_>) -> Vec<Explanation> {
        let Route { source, destination } = segment.route;
        let transport = if segment.tcp.is_some() { "TCP" } else { "UDP" };
        let packet = format!("a {transport} packet from {source} to {destination}");
        let (protocol, pieces) = recognise(segment.payload);
        if pieces.is_empty() || !all_sound(&pieces) {
            let mut out = Explanation::new(Protocol::Other, None, bytes);
            out.summary = format!("{packet}, without a whole frame of Modbus or EtherNet/IP");
            return vec![out];
        }
        let origin = Origin { connection: Some(connection(segment.route)), ..Origin::default() };
        let mut frames: Vec<_> =
            pieces.iter().map(|piece| self.frame(origin, protocol, None, piece.bytes)).collect();
        let headers = segment.payload.as_ptr().addr() - bytes.as_ptr().addr();
        frames[0].bytes.splice(..0, bytes[..headers].iter().copied());
        frames[0].notes.push(format!("the first {headers} bytes are the headers of {packet}"));
        frames[pieces.len() - 1].bytes.extend(&bytes[headers + segment.payload.len()..]);
        frames
    }

    fn frame(
        &mut self,
        origin: Origin<'_>,
        protocol: Protocol,
        direction: Option<Direction>,
        bytes: &[u8],
    ) -> Explanation {
        let mut out = Explanation::new(protocol, direction, bytes);
        match protocol {
            Protocol::Rtu | Protocol::ModbusTcp => self.modbus.explain(origin, bytes, &mut out),
            Protocol::Enip | Protocol::EnipUdp | Protocol::EnipIo => {
                self.enip.explain(origin, bytes, &mut out)
            }
            Protocol::Other => out.summary = "neither Modbus nor EtherNet/IP".to_owned(),
        }
        out
    }
}

fn connection(route: Route) -> Route {
    route.min(route.reversed())
}

fn all_sound(pieces: &[Piece<'_>]) -> bool {
    pieces.iter().all(|piece| piece.sound)
}

/// The protocol that the bytes fit, and their frames. What fits none is taken for damaged RTU.
fn recognise(bytes: &[u8]) -> (Protocol, Vec<Piece<'_>>) {
    let is_encapsulation = |frame: Frame<'_>| {
        capture::is_encapsulation(&frame) && Frame::HEADER + frame.data.len() == bytes.len()
    };
    let rtu = split::rtu(bytes, None);
    let tcp = split::tcp(bytes);
    let whole = vec![Piece { bytes, sound: true }];
    if all_sound(&rtu) {
        (Protocol::Rtu, rtu)
    } else if Frame::parse(bytes).is_ok_and(is_encapsulation) {
        (Protocol::Enip, whole)
    } else if Datagram::parse(bytes).is_ok() {
        (Protocol::EnipIo, whole)
    } else if all_sound(&tcp) {
        (Protocol::ModbusTcp, tcp)
    } else {
        (Protocol::Rtu, rtu)
    }
}

/// The entry of a map that forgets all it has when it grows too large.
fn remembered<K: Hash + Eq, V: Default>(map: &mut HashMap<K, V>, key: K) -> &mut V {
    if map.len() >= MOST_REMEMBERED {
        map.clear();
    }
    map.entry(key).or_default()
}
