//! The libraries' wire events as packets.

use std::fmt;
use std::net::SocketAddrV4;
use std::time::Duration;

use softstart_enip::wire::Datagram;
use tracing::field::{Field, Visit};

use super::packet::Ends;
use super::{Direction, Packet, Protocol, Side};

pub const MODBUS: &str = "softstart_modbus::wire";
pub const SIMULATOR: &str = "softstart_sim::wire";
pub const ENIP: &str = "softstart_enip::wire";

#[derive(Default)]
struct Fields {
    port: String,
    tcp: bool,
    sent: bool,
    adapter: bool,
    from: Option<SocketAddrV4>,
    to: Option<SocketAddrV4>,
    frame: Vec<u8>,
}

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        match field.name() {
            "port" => value.clone_into(&mut self.port),
            "framing" | "transport" => self.tcp = value == "tcp",
            "direction" => self.sent = value == "tx",
            "side" => self.adapter = value == "adapter",
            _ => {}
        }
    }

    fn record_bytes(&mut self, _: &Field, value: &[u8]) {
        value.clone_into(&mut self.frame);
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        match field.name() {
            "from" => self.from = format!("{value:?}").parse().ok(),
            "to" => self.to = format!("{value:?}").parse().ok(),
            _ => {}
        }
    }
}

/// `None` for the other side's events, which would show each frame twice.
pub fn packet(event: &tracing::Event<'_>, side: Side, timestamp: Duration) -> Option<Packet> {
    let mut fields = Fields::default();
    event.record(&mut fields);
    let target = event.metadata().target();
    let at_unit = target == SIMULATOR || fields.adapter;
    if at_unit != (side == Side::Unit) {
        return None;
    }
    let direction = if fields.sent == at_unit { Direction::FromUnit } else { Direction::ToUnit };
    let ends = fields.from.zip(fields.to).map(|(from, to)| match direction {
        Direction::ToUnit => Ends { master: from, unit: to },
        Direction::FromUnit => Ends { master: to, unit: from },
    });
    let protocol = match (target == ENIP, fields.tcp) {
        (false, false) => Protocol::Rtu,
        (false, true) => Protocol::ModbusTcp,
        (true, true) => Protocol::Enip,
        (true, false) if Datagram::parse(&fields.frame).is_ok() => Protocol::EnipIo,
        (true, false) => Protocol::EnipUdp,
    };
    let link = ends.map_or(fields.port, |ends| ends.unit.to_string());
    Some(Packet { timestamp, link, ends, ..Packet::new(protocol, direction, fields.frame) })
}
