//! EtherNet/IP: encapsulation, the CIP services that a PSTX has, and class 1 datagrams.

use std::collections::HashMap;
use std::net::IpAddr;

use softstart::Decimal;
use softstart_enip::wire::{
    Command, ConnectionType, Datagram, EncapsulationStatus, ForwardClose, ForwardOpen,
    ForwardOpenReply, Frame, IdentityItem, Item, Items, ParseError, Reply, Request, RrData,
    RunIdle, Segment, Service, class,
};
use softstart_enip::{Identity, pstx};

use super::tasks::Tasks;
use super::telegram::Telegram;
use super::{Dialect, Explanation, FieldValue, Origin, remembered};
use crate::capture::Route;
use crate::hex;
use crate::trace::{Direction, Protocol};

/// The bit of a service code that marks a reply.
const REPLY_BIT: u8 = 0x80;
/// The interface handle and the timeout, which stand before the items of a SendUnitData.
const UNIT_DATA_HEADER: usize = 6;

/// What a reply has in common with its request.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Exchange {
    link: String,
    connection: Option<Route>,
    unit: Option<IpAddr>,
    session: u32,
    tag: Tag,
}

/// What tells apart the requests that a PLC has out in one session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Tag {
    None,
    SenderContext(u64),
    SequenceCount(u16),
}

/// What a request is about, which its reply does not repeat.
#[derive(Debug, Default)]
struct Asked {
    class: Option<u16>,
    /// ` of ` and the path, to follow the name of the service.
    of_path: String,
}

/// The way in which a unit's assemblies travel.
#[derive(Debug, PartialEq, Eq, Hash)]
enum Channel {
    Explicit { link: String },
    Cyclic { unit: Option<IpAddr>, outputs_id: u32 },
}

#[derive(Debug)]
pub struct Enip {
    dialect: Dialect,
    /// The requests that are out.
    pending: HashMap<Exchange, Asked>,
    tasks: HashMap<Channel, Tasks>,
    /// The outputs' connection ID for that of the inputs. Different units may have the same IDs.
    connections: HashMap<(Option<IpAddr>, u32), u32>,
}

impl Enip {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            pending: HashMap::new(),
            tasks: HashMap::new(),
            connections: HashMap::new(),
        }
    }

    pub fn explain(&mut self, origin: Origin<'_>, bytes: &[u8], out: &mut Explanation) {
        let explained = if out.protocol == Protocol::EnipIo {
            self.datagram(origin.unit, bytes, out)
        } else {
            self.encapsulation(origin, bytes, out)
        };
        if let Err(error) = explained {
            if out.summary.is_empty() {
                out.summary = "EtherNet/IP".to_owned();
            }
            out.notes.push(format!("malformed: {error}"));
        }
        if !self.dialect.model.has_ethernet_ip() {
            out.notes.push(format!("a {} has no EtherNet/IP", self.dialect.model.label()));
        }
    }

    fn encapsulation(
        &mut self,
        origin: Origin<'_>,
        bytes: &[u8],
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        let frame = Frame::parse(bytes)?;
        out.summary = frame.command.to_string();
        let Origin { link, connection, unit } = origin;
        let exchange =
            |tag| Exchange { link: link.to_owned(), connection, unit, session: frame.session, tag };
        let is_captured = connection.is_some();
        let direction = match frame.command {
            _ if frame.status != EncapsulationStatus::SUCCESS => {
                out.summary += &format!(" refused: {}", frame.status);
                Direction::FromUnit
            }
            Command::SEND_RR_DATA => {
                let tag = if is_captured { Tag::SenderContext(frame.context) } else { Tag::None };
                return self.message(exchange(tag), RrData::parse(frame.data)?, out);
            }
            Command::SEND_UNIT_DATA if is_captured => {
                let (count, message) = connected_message(frame.data)?;
                out.notes.push(format!("on a class 3 connection, with sequence count {count}"));
                return self.message(
                    exchange(Tag::SequenceCount(count)),
                    RrData::new(message),
                    out,
                );
            }
            Command::REGISTER_SESSION if frame.session != 0 => {
                out.add_id("session", frame.session);
                Direction::FromUnit
            }
            Command::LIST_IDENTITY if !frame.data.is_empty() => {
                identity(&IdentityItem::parse(frame.data)?.identity, out);
                Direction::FromUnit
            }
            Command::LIST_SERVICES | Command::LIST_INTERFACES if !frame.data.is_empty() => {
                Direction::FromUnit
            }
            Command::SEND_UNIT_DATA | Command::NOP => return Ok(()),
            _ => Direction::ToUnit,
        };
        out.direction.get_or_insert(direction);
        Ok(())
    }

    fn message(
        &mut self,
        exchange: Exchange,
        data: RrData<'_>,
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        let is_reply = data.message.first().is_some_and(|service| service & REPLY_BIT != 0);
        out.direction.get_or_insert(if is_reply { Direction::FromUnit } else { Direction::ToUnit });
        if let Some(address) = data.output_address {
            out.add_text("outputs_go_to", address);
        }
        if let Some(address) = data.input_address {
            out.add_text("inputs_go_to", address);
        }
        if is_reply {
            self.reply(exchange, Reply::parse(data.message)?, out)
        } else {
            self.request(exchange, Request::parse(data.message)?, out)
        }
    }

    fn request(
        &mut self,
        exchange: Exchange,
        mut request: Request<'_>,
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        // On a connection the same code is another service, such as a PLC's read of a tag.
        let is_connected = matches!(exchange.tag, Tag::SequenceCount(_));
        if request.service == Service::UNCONNECTED_SEND && !is_connected {
            request = request.embedded()?.0;
        }
        let class = request.path.segments().find_map(|segment| match segment {
            Ok(Segment::Class(class)) => Some(class),
            _ => None,
        });
        out.summary = format!("{} of {}", request.service, request.path);
        *remembered(&mut self.pending, exchange.clone()) =
            Asked { class, of_path: format!(" of {}", request.path) };
        match request.service {
            Service::FORWARD_OPEN => {
                let open = ForwardOpen::parse(request.data)?;
                out.add_text("path", open.path);
                for (name, rpi, parameters) in [
                    ("output", open.output_rpi, open.output),
                    ("input", open.input_rpi, open.input),
                ] {
                    interval(name, rpi, out);
                    let size = Decimal::new(parameters.size().into(), 0);
                    out.add_number(format!("{name}_connection_size"), size, "bytes");
                }
                let multicast = open.input.connection_type() == ConnectionType::Multicast;
                out.add_yes_no("multicast", multicast);
            }
            Service::FORWARD_CLOSE => out.add_text("path", ForwardClose::parse(request.data)?.path),
            _ if class == Some(class::ASSEMBLY) => {
                self.assembly(Channel::Explicit { link: exchange.link }, request.data, out)
            }
            _ => raw(request.data, out),
        }
        Ok(())
    }

    fn reply(
        &mut self,
        exchange: Exchange,
        reply: Reply<'_>,
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        let Asked { class, of_path } = self.pending.remove(&exchange).unwrap_or_default();
        out.summary = format!("reply to {}{of_path}", reply.service);
        match (reply.service, class) {
            _ if !reply.status.is_success() => {
                out.summary += &format!(", refused: {}", reply.status)
            }
            (Service::FORWARD_OPEN, _) => {
                let opened = ForwardOpenReply::parse(reply.data)?;
                *remembered(&mut self.connections, (exchange.unit, opened.input_id)) =
                    opened.output_id;
                for (name, id, api) in [
                    ("output", opened.output_id, opened.output_api),
                    ("input", opened.input_id, opened.input_api),
                ] {
                    out.add_id(format!("{name}_connection"), id);
                    interval(name, api, out);
                }
            }
            (Service::FORWARD_CLOSE, _) => {}
            (Service::GET_ATTRIBUTES_ALL, Some(class::IDENTITY)) => {
                identity(&Identity::parse(reply.data)?, out)
            }
            (_, Some(class::ASSEMBLY)) => {
                self.assembly(Channel::Explicit { link: exchange.link }, reply.data, out)
            }
            _ => raw(reply.data, out),
        }
        Ok(())
    }

    fn datagram(
        &mut self,
        unit: Option<IpAddr>,
        bytes: &[u8],
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        let Datagram { connection_id: id, sequence, mut data, .. } = Datagram::parse(bytes)?;
        let outputs_id = self.connections.get(&(unit, id)).copied();
        let has_inputs = outputs_id.is_some() || pstx::inputs(data).is_some();
        let may_be_outputs = match data.get(RunIdle::SIZE..) {
            None | Some([]) => true,
            Some(outputs) => pstx::outputs(outputs).is_some(),
        };
        if out.direction.is_none() && !has_inputs && !may_be_outputs {
            out.summary = format!("class 1 data, connection {id:08X}h, sequence {sequence}");
            out.notes.push("its size fits neither a PSTX's inputs nor its outputs".to_owned());
            raw(data, out);
            return Ok(());
        }
        let direction = *out.direction.get_or_insert(if has_inputs {
            Direction::FromUnit
        } else {
            Direction::ToUnit
        });
        let what = match direction {
            Direction::FromUnit => "inputs",
            Direction::ToUnit if data.len() <= RunIdle::SIZE => "heartbeat",
            Direction::ToUnit => "outputs",
        };
        out.summary = format!("class 1 {what}, connection {id:08X}h, sequence {sequence}");
        if direction == Direction::ToUnit && data.len() >= RunIdle::SIZE {
            let (mode, outputs) = RunIdle::parse(data)?;
            data = outputs;
            match mode {
                RunIdle::Run => out.add_text("run_idle", "run"),
                RunIdle::Idle => out.add(
                    "run_idle",
                    FieldValue::Text("idle".to_owned()),
                    "idle (which is no stop)",
                ),
            }
        }
        self.assembly(Channel::Cyclic { unit, outputs_id: outputs_id.unwrap_or(id) }, data, out);
        Ok(())
    }

    /// A PSTX's two assemblies are told apart by their sizes, since their instances may differ.
    fn assembly(&mut self, channel: Channel, data: &[u8], out: &mut Explanation) {
        let dialect = &self.dialect;
        if !dialect.model.has_ethernet_ip() {
            return raw(data, out);
        }
        let tasks = remembered(&mut self.tasks, channel);
        if let Some(inputs) = pstx::inputs(data) {
            Telegram::InputBits.bits(
                dialect,
                tasks,
                0,
                &bits(inputs.bits().into(), u16::BITS),
                out,
            );
            Telegram::InputWords.words(dialect, tasks, 0, &inputs.words(), out);
        } else if let Some(outputs) = pstx::outputs(data) {
            Telegram::OutputBits.bits(dialect, tasks, 0, &bits(outputs.bits(), u32::BITS), out);
            Telegram::OutputWords.words(dialect, tasks, 0, &outputs.words(), out);
        } else {
            raw(data, out);
        }
    }
}

/// The sequence count and the message in the data of a SendUnitData.
fn connected_message(data: &[u8]) -> Result<(u16, &[u8]), ParseError> {
    let mut items = Items::parse(data.get(UNIT_DATA_HEADER..).unwrap_or_default())?;
    let item = items.find(|item| item.kind == Item::CONNECTED_DATA);
    let (&count, message) = item
        .and_then(|item| item.data.split_first_chunk())
        .ok_or(ParseError::Missing("connected data item"))?;
    Ok((u16::from_le_bytes(count), message))
}

/// The lowest `count` bits, from bit 0 up.
fn bits(word: u32, count: u32) -> Vec<bool> {
    (0..count).map(|position| word >> position & 1 != 0).collect()
}

fn raw(data: &[u8], out: &mut Explanation) {
    if !data.is_empty() {
        out.add_text("data", hex::format(data));
    }
}

fn interval(name: &str, microseconds: u32, out: &mut Explanation) {
    let time = Decimal::new(microseconds.into(), 3).trimmed();
    out.add_number(format!("{name}_interval"), time, "ms");
}

fn identity(identity: &Identity, out: &mut Explanation) {
    out.add_text("product_name", &identity.product_name);
    out.add_integer("vendor", identity.vendor);
    out.add_integer("device_type", identity.device_type);
    out.add_integer("product_code", identity.product_code);
    out.add_text("revision", format!("{}.{}", identity.major_revision, identity.minor_revision));
    out.add_id("serial_number", identity.serial_number);
    out.add_yes_no("owned", identity.is_owned());
}
