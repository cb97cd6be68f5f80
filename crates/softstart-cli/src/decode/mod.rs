//! Frames in the manuals' terms.

mod enip;
pub mod hex;
mod modbus;
pub mod split;
mod telegram;

use std::fmt;

use serde_json::{Value as Json, json};
use softstart::Model;
use softstart::codec::RegisterMap;
use softstart::codec::pstx::Layout;
use softstart_enip::wire::{Datagram, Frame};

use crate::trace::{Direction, Packet, Protocol};

/// Of unanswered requests, units and connections, no more than this many are remembered.
const MOST_REMEMBERED: usize = 65_536;

/// What is known of the unit that the frames belong to.
#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    pub model: Model,
    pub map: RegisterMap,
    pub layout: Layout,
    pub digital_assumed: bool,
    pub analog_assumed: bool,
}

impl Dialect {
    /// The model's usual map, and on a PSTX the standard layout.
    pub fn of(model: Model) -> Self {
        Self {
            model,
            map: model.register_map(),
            layout: Layout::STANDARD,
            digital_assumed: true,
            analog_assumed: true,
        }
    }
}

/// One thing that a frame says.
#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub value: Json,
    pub unit: String,
    /// The value for people. A bit that is clear and means nothing then has none.
    pub text: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Explanation {
    pub protocol: Protocol,
    pub direction: Option<Direction>,
    pub bytes: Vec<u8>,
    pub summary: String,
    /// The CRC that an RTU frame should end with, and whether it does.
    pub crc: Option<([u8; 2], bool)>,
    pub fields: Vec<Field>,
    pub notes: Vec<String>,
    pub layout_assumed: bool,
}

impl Explanation {
    fn new(protocol: Protocol, direction: Option<Direction>, bytes: &[u8]) -> Self {
        Self {
            protocol,
            direction,
            bytes: bytes.to_vec(),
            summary: String::new(),
            crc: None,
            fields: Vec::new(),
            notes: Vec::new(),
            layout_assumed: false,
        }
    }

    fn add(&mut self, name: impl fmt::Display, value: impl Into<Json>, text: impl fmt::Display) {
        self.add_in(name, value, text, "");
    }

    fn add_in(
        &mut self,
        name: impl fmt::Display,
        value: impl Into<Json>,
        text: impl fmt::Display,
        unit: &str,
    ) {
        let text = Some(format!("{text} {unit}").trim_end().to_owned());
        self.fields.push(Field {
            name: name.to_string(),
            value: value.into(),
            unit: unit.to_owned(),
            text,
        });
    }

    fn add_text(&mut self, name: impl fmt::Display, text: impl fmt::Display) {
        self.add(name, text.to_string(), text);
    }

    pub fn json(&self) -> Json {
        let field = |field: &Field| match &*field.unit {
            "" => json!({"name": field.name, "value": field.value}),
            unit => json!({"name": field.name, "value": field.value, "unit": unit}),
        };
        json!({
            "protocol": self.protocol.name(),
            "direction": self.direction.map(|it| if it == Direction::ToUnit { "to_unit" } else { "from_unit" }),
            "bytes": hex::format(&self.bytes),
            "summary": self.summary,
            "crc": self.crc.map(|(expected, holds)| json!({"holds": holds, "expected": hex::format(&expected)})),
            "layout": self.layout_assumed.then_some("assumed"),
            "fields": self.fields.iter().map(field).collect::<Json>(),
            "notes": self.notes,
        })
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arrow = match self.direction {
            Some(Direction::ToUnit) => '>',
            Some(Direction::FromUnit) => '<',
            None => '?',
        };
        write!(f, "{arrow} {}\n  {}", hex::format(&self.bytes), self.summary)?;
        match self.crc {
            Some((_, true)) => f.write_str("; the CRC holds")?,
            Some((expected, false)) => {
                write!(f, "\n  the CRC does not hold: it should be {}", hex::format(&expected))?
            }
            None => {}
        }
        let shown =
            || self.fields.iter().filter_map(|field| Some((&field.name, field.text.as_ref()?)));
        let width = shown().map(|(name, _)| name.len()).max().unwrap_or(0);
        for (name, text) in shown() {
            write!(f, "\n    {name:width$}  {text}")?;
        }
        match shown().count() {
            count if count == self.fields.len() => {}
            0 => f.write_str("\n    all bits are 0")?,
            _ => f.write_str("\n    the other bits are 0")?,
        }
        if self.layout_assumed {
            f.write_str("\n  the slot layout is assumed: state it with --di and --ai")?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "\n  {note}"))
    }
}

/// Explains frames in their order, so that it knows what a reply answers.
pub struct Decoder {
    modbus: modbus::Modbus,
    enip: enip::Enip,
}

impl Decoder {
    pub fn new(dialect: Dialect) -> Self {
        Self { modbus: modbus::Modbus::new(dialect), enip: enip::Enip::new(dialect) }
    }

    pub fn packet(&mut self, packet: &Packet) -> Explanation {
        let mut out =
            self.frame(&packet.link, packet.protocol, Some(packet.direction), &packet.bytes);
        if packet.dropped > 0 {
            out.notes.push(format!("the trace lacks {} frames before this one", packet.dropped));
        }
        out
    }

    /// Bytes of which neither protocol nor direction is known. They may be several Modbus frames.
    pub fn pasted(&mut self, bytes: &[u8]) -> Vec<Explanation> {
        let (rtu, tcp) = (split::rtu(bytes, None), split::tcp(bytes));
        let all_sound = |pieces: &[split::Piece<'_>]| pieces.iter().all(|piece| piece.sound);
        let is_encapsulation = |frame: Frame<'_>| {
            frame.command.0 <= 0xFF
                && frame.options == 0
                && Frame::HEADER + frame.data.len() == bytes.len()
        };
        let whole = || vec![split::Piece { bytes, sound: true }];
        let (protocol, pieces) = if all_sound(&rtu) {
            (Protocol::Rtu, rtu)
        } else if Frame::parse(bytes).is_ok_and(is_encapsulation) {
            (Protocol::Enip, whole())
        } else if Datagram::parse(bytes).is_ok() {
            (Protocol::EnipIo, whole())
        } else if all_sound(&tcp) {
            (Protocol::ModbusTcp, tcp)
        } else {
            (Protocol::Rtu, rtu)
        };
        pieces.iter().map(|piece| self.frame("", protocol, None, piece.bytes)).collect()
    }

    fn frame(
        &mut self,
        link: &str,
        protocol: Protocol,
        direction: Option<Direction>,
        bytes: &[u8],
    ) -> Explanation {
        let mut out = Explanation::new(protocol, direction, bytes);
        match protocol {
            Protocol::Rtu | Protocol::ModbusTcp => self.modbus.explain(link, bytes, &mut out),
            Protocol::Enip | Protocol::EnipUdp | Protocol::EnipIo => {
                self.enip.explain(link, bytes, &mut out)
            }
        }
        out
    }
}

/// The entry of a map that forgets all it has when it grows too large.
fn remembered<K: std::hash::Hash + Eq, V: Default>(
    map: &mut std::collections::HashMap<K, V>,
    key: K,
) -> &mut V {
    if map.len() >= MOST_REMEMBERED {
        map.clear();
    }
    map.entry(key).or_default()
}
