//! Modbus as a master meets it. The first step is the line's settings. Each later one comes after a
//! pause; the low bits of its kind say what happens, and the others the size of the pieces.

use std::time::Duration;

use softstart_modbus::rtu::{self, Master};
use softstart_modbus::{Bits, ReplyError, Request, Response, Settings, Unit, Words, tcp};

use crate::input::{Step, hex, seed, steps};
use crate::modbus::{EXCHANGES, reply_body, rtu_frame, tcp_frame};

const BEGIN: u8 = 0;
const SEALED: u8 = 1;
const ECHO: u8 = 2;
const ABANDON: u8 = 3;

pub fn seeds() -> Vec<Vec<u8>> {
    let exchange = |(request, reply)| {
        let (request, reply) = (hex(request), hex(reply));
        let (begin, reply) = ((BEGIN, 5, &request[..]), (SEALED | 3 << 3, 9, &reply[..]));
        [
            seed(&[(0, 16, &[]), begin, reply]),
            seed(&[(1, 16, &[]), begin, (ECHO, 1, &[]), reply]),
            seed(&[(2, 16, &[]), begin, (4, 255, &[0]), begin, reply, reply]),
        ]
    };
    EXCHANGES.into_iter().flat_map(exchange).collect()
}

fn settings(step: Step<'_>) -> Settings {
    let mut settings = Settings::default().with_baud(1200 * u32::from(step.number.max(1)));
    if step.kind & 3 != 0 {
        settings = settings.with_echo(step.kind & 1 != 0);
    }
    if let [gap, late, ..] = *step.bytes {
        let [gap, late] = [gap, late].map(|millis| Duration::from_millis(millis.into()));
        settings = settings.with_gap(gap).with_late_limit(late);
    }
    settings
}

/// Any request, also one beyond the protocol's limits.
fn request(step: Step<'_>) -> Option<(Unit, Request<'static>)> {
    static WORDS: [u16; 200] = [0x2F03; 200];
    let [unit, function, a, b, c, d] = step.array();
    let (address, count) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
    let request = match function {
        5 => Request::WriteCoil(address, count != 0),
        6 => Request::WriteRegister(address, count),
        15 => Request::WriteCoils(address, Bits::new(&[0x55; 300], count.into())?),
        16 => Request::WriteRegisters(address, Words::new(WORDS.get(..count.into())?)),
        _ => Request::read(function, address, count)?,
    };
    Some((Unit::new(unit).unwrap_or(Unit::BROADCAST), request))
}

/// The address and protocol data unit of the reply that an outcome claims.
fn claimed(
    unit: Unit,
    request: &Request<'_>,
    outcome: Result<Response<'_>, ReplyError>,
) -> Option<Vec<u8>> {
    match outcome {
        Ok(response) => Some(reply_body(unit.get(), request, response)),
        Err(ReplyError::Exception(exception)) => {
            Some(vec![unit.get(), request.function() | 0x80, exception.code()])
        }
        Err(_) => None,
    }
}

pub fn run(input: &[u8]) {
    let mut steps = steps(input);
    let Some(mut master) = steps.next().map(settings).map(Master::new) else {
        return;
    };
    let (mut now, mut ended) = (Duration::ZERO, None);
    let mut open: Option<(Unit, Request)> = None;
    let (mut sent, mut heard) = (Vec::new(), Vec::<u8>::new());
    for step in steps {
        now += step.millis();
        let bytes = match step.kind & 7 {
            BEGIN => {
                if let Some((unit, request)) = request(step)
                    && let Ok(frame) = master.begin(unit, &request, Duration::from_millis(100), now)
                {
                    assert_eq!(rtu::decode_request(frame).unwrap().request(), Ok(request));
                    (sent, heard) = (frame.to_vec(), Vec::new());
                    (open, ended) = (Some((unit, request)), None);
                }
                continue;
            }
            ABANDON => {
                master.abandon(now);
                open = None;
                continue;
            }
            SEALED => rtu_frame(step.bytes),
            ECHO => sent.clone(),
            _ => step.bytes.to_vec(),
        };
        let size = match step.kind >> 3 {
            0 => usize::MAX,
            size => size.into(),
        };
        bytes.chunks(size).for_each(|piece| master.receive(piece, now));
        master.receive(&[], now);
        heard.extend(&bytes);

        let Some((unit, request)) = open else {
            assert_eq!(master.outcome(), None);
            continue;
        };
        check_whole(unit, &request, &bytes);
        check_whole(unit, &request, &tcp_frame(7, step.bytes));
        let Some(outcome) = master.outcome() else {
            assert!(ended.is_none() && master.deadline().unwrap() > now);
            continue;
        };
        if unit != Unit::BROADCAST {
            let body = claimed(unit, &request, outcome);
            // Other frames may have been cut out from between the reply's bytes.
            let mut heard = heard.iter();
            let frame = body.as_deref().map(rtu_frame).unwrap_or_default();
            assert!(
                frame.iter().all(|byte| heard.any(|it| it == byte)),
                "{outcome:?} was not sent"
            );
            let result = (body, outcome.err());
            assert_eq!(*ended.get_or_insert(result.clone()), result, "the outcome has changed");
        }
    }
}

fn check_whole(unit: Unit, request: &Request<'_>, bytes: &[u8]) {
    if let Some(body) = claimed(unit, request, rtu::decode_response(unit, request, bytes)) {
        assert_eq!(bytes, rtu_frame(&body));
    }
    if let Some(body) = claimed(unit, request, tcp::decode_response(7, unit, request, bytes)) {
        assert_eq!(bytes, tcp_frame(7, &body));
    }
    if let Ok(Some(frame)) = tcp::split(bytes) {
        assert!(bytes.starts_with(frame) && frame.len() <= tcp::MAX_FRAME);
        assert_eq!(frame, tcp_frame(tcp::transaction(frame).unwrap(), &frame[6..]));
        assert_eq!(tcp::split(&frame[..frame.len() - 1]), Ok(None));
    }
}
