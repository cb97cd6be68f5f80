//! EtherNet/IP: encapsulation, the CIP services that a PSTX has, and class 1 datagrams.

use std::collections::HashMap;

use softstart::Model;
use softstart_enip::wire::{
    Command, Datagram, EncapsulationStatus, ForwardClose, ForwardOpen, ForwardOpenReply, Frame,
    IdentityItem, ParseError, Reply, Request, RrData, RunIdle, Segment, Service, class,
};
use softstart_enip::{Identity, pstx};

use super::telegram::{Tasks, Telegram};
use super::{Dialect, Explanation, hex, remembered};
use crate::trace::{Direction, Protocol};

pub struct Enip {
    dialect: Dialect,
    /// The class and the path in words of the request that is out, by link and session.
    pending: HashMap<(String, u32), (Option<u16>, String)>,
    /// By link for explicit messages, by the outputs' connection ID for class 1.
    tasks: HashMap<(String, u32), Tasks>,
    /// The outputs' connection ID for that of the inputs.
    connections: HashMap<u32, u32>,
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

    pub fn explain(&mut self, link: &str, bytes: &[u8], out: &mut Explanation) {
        let explained = if out.protocol == Protocol::EnipIo {
            self.datagram(bytes, out)
        } else {
            self.encapsulation(link, bytes, out)
        };
        if let Err(error) = explained {
            if out.summary.is_empty() {
                out.summary = "EtherNet/IP".to_owned();
            }
            out.notes.push(format!("malformed: {error}"));
        }
        if self.dialect.model != Model::Pstx {
            out.notes.push(format!("a {} has no EtherNet/IP", self.dialect.model.label()));
        }
    }

    fn encapsulation(
        &mut self,
        link: &str,
        bytes: &[u8],
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        let frame = Frame::parse(bytes)?;
        out.summary = frame.command.to_string();
        let direction = match frame.command {
            _ if frame.status != EncapsulationStatus::SUCCESS => {
                out.summary += &format!(" refused: {}", frame.status);
                Direction::FromUnit
            }
            Command::SEND_RR_DATA => {
                return self.message(
                    (link.to_owned(), frame.session),
                    RrData::parse(frame.data)?,
                    out,
                );
            }
            Command::REGISTER_SESSION if frame.session != 0 => {
                out.add("session", frame.session, format!("{:08X}h", frame.session));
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
        session: (String, u32),
        data: RrData<'_>,
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        let is_reply = data.message.first().is_some_and(|service| service & 0x80 != 0);
        out.direction.get_or_insert(if is_reply { Direction::FromUnit } else { Direction::ToUnit });
        for (name, address) in
            [("outputs_go_to", data.output_address), ("inputs_go_to", data.input_address)]
        {
            address.into_iter().for_each(|address| out.add_text(name, address));
        }
        if is_reply {
            self.reply(session, Reply::parse(data.message)?, out)
        } else {
            self.request(session, Request::parse(data.message)?, out)
        }
    }

    fn request(
        &mut self,
        session: (String, u32),
        mut request: Request<'_>,
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        if request.service == Service::UNCONNECTED_SEND {
            request = request.embedded()?.0;
        }
        let class = request.path.segments().find_map(|segment| match segment {
            Ok(Segment::Class(class)) => Some(class),
            _ => None,
        });
        out.summary = format!("{} of {}", request.service, request.path);
        *remembered(&mut self.pending, session.clone()) = (class, format!(" of {}", request.path));
        match request.service {
            Service::FORWARD_OPEN => {
                let open = ForwardOpen::parse(request.data)?;
                out.add_text("path", open.path);
                for (name, rpi, parameters) in [
                    ("output", open.output_rpi, open.output),
                    ("input", open.input_rpi, open.input),
                ] {
                    interval(name, rpi, out);
                    out.add_in(
                        format!("{name}_connection_size"),
                        parameters.size(),
                        parameters.size(),
                        "bytes",
                    );
                }
                let multicast =
                    open.input.connection_type() == softstart_enip::wire::ConnectionType::Multicast;
                out.add("multicast", multicast, multicast);
            }
            Service::FORWARD_CLOSE => out.add_text("path", ForwardClose::parse(request.data)?.path),
            _ if class == Some(class::ASSEMBLY) => self.assembly((session.0, 0), request.data, out),
            _ => raw(request.data, out),
        }
        Ok(())
    }

    fn reply(
        &mut self,
        session: (String, u32),
        reply: Reply<'_>,
        out: &mut Explanation,
    ) -> Result<(), ParseError> {
        let (class, path) = self.pending.remove(&session).unwrap_or_default();
        out.summary = format!("reply to {}{path}", reply.service);
        match (reply.service, class) {
            _ if !reply.status.is_success() => {
                out.summary += &format!(", refused: {}", reply.status)
            }
            (Service::FORWARD_OPEN, _) => {
                let opened = ForwardOpenReply::parse(reply.data)?;
                *remembered(&mut self.connections, opened.input_id) = opened.output_id;
                for (name, id, api) in [
                    ("output", opened.output_id, opened.output_api),
                    ("input", opened.input_id, opened.input_api),
                ] {
                    out.add(format!("{name}_connection"), id, format!("{id:08X}h"));
                    interval(name, api, out);
                }
            }
            (Service::FORWARD_CLOSE, _) => {}
            (Service::GET_ATTRIBUTES_ALL, Some(class::IDENTITY)) => {
                identity(&Identity::parse(reply.data)?, out)
            }
            (_, Some(class::ASSEMBLY)) => self.assembly((session.0, 0), reply.data, out),
            _ => raw(reply.data, out),
        }
        Ok(())
    }

    fn datagram(&mut self, bytes: &[u8], out: &mut Explanation) -> Result<(), ParseError> {
        let Datagram { connection_id: id, sequence, mut data, .. } = Datagram::parse(bytes)?;
        let outputs_id = self.connections.get(&id).copied();
        let has_inputs = outputs_id.is_some() || pstx::inputs(data).is_some();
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
                RunIdle::Idle => out.add("run_idle", "idle", "idle (which is no stop)"),
            }
        }
        self.assembly((String::new(), outputs_id.unwrap_or(id)), data, out);
        Ok(())
    }

    /// A PSTX's two assemblies are told apart by their sizes, since their instances may differ.
    fn assembly(&mut self, unit: (String, u32), data: &[u8], out: &mut Explanation) {
        let (dialect, tasks) = (&self.dialect, remembered(&mut self.tasks, unit));
        let bits = |bits: u32, count| (0..count).map(|at| bits >> at & 1 != 0).collect::<Vec<_>>();
        match (dialect.model, pstx::inputs(data), pstx::outputs(data)) {
            (Model::Pstx, Some(inputs), _) => {
                Telegram::InputBits.bits(
                    dialect,
                    tasks,
                    0,
                    &bits(inputs.bits().into(), u16::BITS),
                    out,
                );
                Telegram::InputWords.words(dialect, tasks, 0, &inputs.words(), out);
            }
            (Model::Pstx, _, Some(outputs)) => {
                Telegram::OutputBits.bits(dialect, tasks, 0, &bits(outputs.bits(), u32::BITS), out);
                Telegram::OutputWords.words(dialect, tasks, 0, &outputs.words(), out);
            }
            _ => raw(data, out),
        }
    }
}

fn raw(data: &[u8], out: &mut Explanation) {
    if !data.is_empty() {
        out.add_text("data", hex::format(data));
    }
}

fn interval(name: &str, microseconds: u32, out: &mut Explanation) {
    let time = softstart::Decimal::new(microseconds.into(), 3).trimmed();
    out.add_in(format!("{name}_interval"), crate::show::json::decimal(time), time, "ms");
}

fn identity(identity: &Identity, out: &mut Explanation) {
    out.add_text("product_name", &identity.product_name);
    for (name, value) in [
        ("vendor", identity.vendor),
        ("device_type", identity.device_type),
        ("product_code", identity.product_code),
    ] {
        out.add(name, value, value);
    }
    out.add_text("revision", format!("{}.{}", identity.major_revision, identity.minor_revision));
    out.add("serial_number", identity.serial_number, format!("{:08X}h", identity.serial_number));
    out.add("owned", identity.is_owned(), identity.is_owned());
}
