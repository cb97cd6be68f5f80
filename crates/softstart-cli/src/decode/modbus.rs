//! Modbus frames: which are requests, what each reply answers, and which telegram they carry.

use std::collections::HashMap;

use softstart::Model;
use softstart::codec::{Block, plug, pst};
use softstart_modbus::{ReplyError, Request, Response, Unit, rtu, tcp};

use super::telegram::{Tasks, Telegram};
use super::{Dialect, Explanation, hex, remembered, split};
use crate::trace::{Direction, Protocol};

/// A link, a unit's address, and a Modbus TCP transaction or an RTU function.
type Asked = (String, u8, u16);

pub struct Modbus {
    dialect: Dialect,
    /// The protocol data units of the requests that are out.
    pending: HashMap<Asked, Vec<u8>>,
    tasks: HashMap<(String, u8), Tasks>,
}

/// What a request or a reply carries.
enum Data {
    Bits(Vec<bool>),
    Words(Vec<u16>),
    None,
}

impl Modbus {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, pending: HashMap::new(), tasks: HashMap::new() }
    }

    pub fn explain(&mut self, link: &str, bytes: &[u8], out: &mut Explanation) {
        let Some((unit, transaction, pdu)) = open(bytes, out) else {
            out.summary = format!("{} of noise, or part of a frame", count(bytes.len(), "byte"));
            return;
        };
        let key = (link.to_owned(), unit, transaction.unwrap_or((pdu[0] & 0x7F).into()));
        let framed = wrap(pdu);
        let asked = self
            .pending
            .get(&key)
            .map(|pdu| wrap(pdu))
            .filter(|_| out.direction != Some(Direction::ToUnit));
        let answered = asked
            .as_deref()
            .and_then(request)
            .and_then(|asked| Some((asked, reply(&asked, &framed)?)));
        let (request, data, what) = if let Some((request, answer)) = answered {
            self.pending.remove(&key);
            out.direction = Some(Direction::FromUnit);
            let (data, what) = outcome(answer, &request);
            (request, data, format!("reply to {}{what}", describe(&request)))
        } else if let Some(request) = request(&framed) {
            if out.direction == Some(Direction::FromUnit) {
                out.summary = format!(
                    "unit {unit}: the echo of a request, or another master's: {}",
                    describe(&request)
                );
                return;
            }
            pdu.clone_into(remembered(&mut self.pending, key));
            out.direction = Some(Direction::ToUnit);
            (request, written(&request), describe(&request))
        } else if let Some((request, answer)) =
            self.likely_request(pdu, &framed).filter(|_| out.direction != Some(Direction::ToUnit))
        {
            out.direction = Some(Direction::FromUnit);
            out.notes.push(
                "its request was not seen, so the address is assumed from its length".to_owned(),
            );
            (request, outcome(answer, &request).0, format!("reply to {}", describe(&request)))
        } else {
            out.summary = format!("unit {unit}: {}", unpaired(pdu, out));
            return;
        };
        let telegram = self.telegram(&request);
        let name = telegram.map_or_else(
            || format!("not in a {}'s register map", self.dialect.model.label()),
            |(it, _)| it.name().to_owned(),
        );
        out.summary = format!("unit {unit}, {name}: {what}");
        let tasks = remembered(&mut self.tasks, (link.to_owned(), unit));
        match (data, telegram) {
            (Data::Bits(bits), Some((telegram, first))) => {
                telegram.bits(&self.dialect, tasks, first, &bits, out)
            }
            (Data::Words(words), Some((telegram, first))) => {
                telegram.words(&self.dialect, tasks, first, &words, out)
            }
            (Data::Bits(bits), None) => out.add_text(
                "bits",
                bits.iter().map(|&on| if on { '1' } else { '0' }).collect::<String>(),
            ),
            (Data::Words(words), None) => out.add("words", words.clone(), format!("{words:?}")),
            (Data::None, _) => {}
        }
    }

    fn blocks(&self) -> impl Iterator<Item = (Telegram, Block)> + use<> {
        let Dialect { model, map, .. } = self.dialect;
        let on_plug = |block| (model != Model::Pstx).then_some(block);
        [
            (Telegram::InputBits, Some(map.input_bits())),
            (Telegram::OutputBits, Some(map.output_bits())),
            (Telegram::InputWords, Some(map.input_words())),
            (Telegram::OutputWords, map.output_words()),
            (Telegram::Diagnostics, map.diagnostics()),
            (Telegram::Parameters, map.parameters()),
            (Telegram::PlugInfo, on_plug(plug::INFO)),
            (Telegram::BaudRate, on_plug(plug::BAUD_RATE)),
            (Telegram::Configuration, on_plug(pst::CONFIGURATION)),
        ]
        .into_iter()
        .filter_map(|(telegram, block)| Some((telegram, block?)))
    }

    /// The telegram that a request begins in, and where.
    fn telegram(&self, request: &Request<'_>) -> Option<(Telegram, usize)> {
        let is_bits = |function| matches!(function, 1 | 2 | 5 | 15);
        let fitting = self.blocks().filter_map(|(telegram, block)| {
            let first = request
                .address()
                .checked_sub(block.address())
                .filter(|&first| first < block.count())?;
            let writable = block.function() > 4;
            // Inputs and outputs may have the same addresses. Function 2 and 4 read inputs then.
            let rank = writable != (request.is_write() || matches!(request.function(), 1 | 3));
            let fits = is_bits(block.function()) == is_bits(request.function())
                && (writable || !request.is_write());
            fits.then_some((rank, telegram, usize::from(first)))
        });
        let configures = matches!(request, Request::WriteRegisters(0x4000.., words) if words.iter().take(6).eq(pst::CONFIGURATION_WORDS.into_iter().take(6)));
        let telegram =
            fitting.min_by_key(|&(rank, ..)| rank).map(|(_, telegram, first)| (telegram, first));
        configures.then_some((Telegram::Configuration, 0)).or(telegram)
    }

    /// The read of a whole block that a reply without a request would answer.
    fn likely_request<'f>(
        &self,
        pdu: &[u8],
        framed: &'f [u8],
    ) -> Option<(Request<'static>, Result<Response<'f>, ReplyError>)> {
        let reads = self
            .blocks()
            .filter(|(_, block)| block.function() <= 4 && (block.function() <= 2) == (pdu[0] <= 2));
        let mut requests =
            reads.filter_map(|(_, block)| Request::read(pdu[0], block.address(), block.count()));
        requests.find_map(|request| Some((request, reply(&request, framed)?)))
    }
}

/// The address, the transaction's number and the protocol data unit, which is not empty.
fn open<'b>(bytes: &'b [u8], out: &mut Explanation) -> Option<(u8, Option<u16>, &'b [u8])> {
    if out.protocol == Protocol::ModbusTcp {
        let frame = tcp::split(bytes).ok()??;
        return Some((frame[6], tcp::transaction(frame), &frame[7..]));
    }
    if !(4..=rtu::MAX_FRAME).contains(&bytes.len()) {
        return None;
    }
    let holds = split::crc_holds(bytes);
    let lacks_crc = !holds && out.direction.is_none() && request(&wrap(&bytes[1..])).is_some();
    let body = &bytes[..bytes.len() - if lacks_crc { 0 } else { 2 }];
    out.crc = Some((rtu::crc16(body).to_le_bytes(), holds));
    if !holds {
        out.notes.push(
            if lacks_crc {
                "the frame lacks its CRC"
            } else {
                "a receiver ignores this frame, and any of its bytes may be wrong"
            }
            .to_owned(),
        );
    }
    Some((body[0], None, &body[1..]))
}

/// As a Modbus TCP frame, which the library reads whatever the CRC was.
fn wrap(pdu: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, 0, 0, (pdu.len() + 1) as u8, Unit::TCP_SERVER.get()], pdu].concat()
}

fn request(framed: &[u8]) -> Option<Request<'_>> {
    tcp::decode_request(framed).ok()?.request().ok()
}

fn reply<'f>(request: &Request<'_>, framed: &'f [u8]) -> Option<Result<Response<'f>, ReplyError>> {
    Some(tcp::decode_response(0, Unit::TCP_SERVER, request, framed))
        .filter(|reply| *reply != Err(ReplyError::Mismatch))
}

fn outcome(answer: Result<Response<'_>, ReplyError>, request: &Request<'_>) -> (Data, String) {
    match answer {
        Ok(Response::Bits(bits)) => (Data::Bits(bits.iter().collect()), String::new()),
        Ok(Response::Words(words)) => (Data::Words(words.iter().collect()), String::new()),
        Ok(_) => (Data::None, if request.is_write() { ", done" } else { "" }.to_owned()),
        Err(ReplyError::Exception(exception)) => {
            (Data::None, format!(", refused with {exception}"))
        }
        Err(error) => (Data::None, format!(", {error}")),
    }
}

fn written(request: &Request<'_>) -> Data {
    match *request {
        Request::WriteCoil(_, on) => Data::Bits(vec![on]),
        Request::WriteCoils(_, bits) => Data::Bits(bits.iter().collect()),
        Request::WriteRegister(_, word) => Data::Words(vec![word]),
        Request::WriteRegisters(_, words) => Data::Words(words.iter().collect()),
        _ => Data::None,
    }
}

fn describe(request: &Request<'_>) -> String {
    let (function, verb) = (request.function(), if request.is_write() { "write" } else { "read" });
    let items =
        count(request.count(), if matches!(function, 1 | 2 | 5 | 15) { "bit" } else { "word" });
    format!("{verb} {items} at {:04X}h (function {function})", request.address())
}

fn unpaired(pdu: &[u8], out: &mut Explanation) -> String {
    let reply = match *pdu {
        [function @ 0x80..=0xFF, code] => format!(
            "function {} refused with {}",
            function & 0x7F,
            softstart_modbus::Exception::from_code(code)
        ),
        [function @ (15 | 16), a, b, c, d] => {
            let items = count(
                u16::from_be_bytes([c, d]).into(),
                if function == 15 { "bit" } else { "word" },
            );
            format!(
                "reply to write {items} at {:04X}h (function {function}), done",
                u16::from_be_bytes([a, b])
            )
        }
        [function @ 1..=4, length, ref data @ ..] if usize::from(length) == data.len() => {
            out.add_text("data", hex::format(data));
            format!("reply to function {function}; put its request before it to have it explained")
        }
        [function @ (1..=6 | 15 | 16), ..] => {
            return format!(
                "function {function}, but its length or its fields fit neither request nor reply"
            );
        }
        _ => return format!("function {}, which these units do not have", pdu[0]),
    };
    out.direction.get_or_insert(Direction::FromUnit);
    reply
}

fn count(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}
