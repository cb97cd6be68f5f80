//! Modbus as a slave meets it. A step is bytes after a pause; the bits of its kind say whether they
//! get a CRC or a header, and the size of their pieces.

use std::time::Duration;

use softstart_modbus::rtu::{self, RequestReader};
use softstart_modbus::{Bits, Incoming, ReplyError, Response, Settings, Unit, Words, tcp};

use crate::input::{contains, hex, seed, steps};
use crate::modbus::{EXCHANGES, is_sound, reply_body, rtu_frame, tcp_frame};

pub fn seeds() -> Vec<Vec<u8>> {
    let both = |(request, _)| seed(&[(13, 5, &hex(request)), (2, 80, &hex(request))]);
    EXCHANGES.map(both).into()
}

pub fn run(input: &[u8]) {
    let mut reader = RequestReader::new(Settings::default());
    let (mut now, mut line) = (Duration::ZERO, Vec::new());
    for step in steps(input) {
        let bytes = match step.kind & 3 {
            1 => rtu_frame(step.bytes),
            2 => tcp_frame(7, step.bytes),
            _ => step.bytes.to_vec(),
        };
        assert_eq!(rtu::decode_request(&bytes).is_ok(), is_sound(&bytes));
        rtu::decode_request(&bytes).into_iter().for_each(check_rtu);
        check_tcp(&bytes);

        now += step.millis();
        let size = match step.kind >> 2 {
            0 => usize::MAX,
            size => size.into(),
        };
        for piece in bytes.chunks(size) {
            line.extend(piece);
            reader.receive(piece, now);
            while let Some(frame) = reader.next_frame() {
                assert!(is_sound(frame) && contains(&line, frame));
                check_rtu(rtu::decode_request(frame).unwrap());
            }
        }
    }

    // Whatever came before, a request after a silence is found.
    let request = hex("2F 03 20 00 00 04 49 87");
    reader.receive(&request, now + Duration::from_secs(1));
    assert_eq!(reader.next_frame(), Some(&request[..]));
}

/// A response of the right size, to a request that the protocol allows.
fn response(incoming: &Incoming<'_>) -> Response<'static> {
    static WORDS: [u16; 125] = [0x1234; 125];
    let count = incoming.request().map_or(0, |request| request.count());
    match incoming.function() {
        1 | 2 => Response::Bits(Bits::new(&[0xA5; 250], count).unwrap()),
        3 | 4 => Response::Words(Words::new(&WORDS[..count])),
        _ => Response::Written,
    }
}

fn check_rtu(incoming: Incoming<'_>) {
    let [mut reply, mut again] = [[0; rtu::MAX_FRAME]; 2];
    let response = response(&incoming);
    let reply = incoming.reply(Ok(response), &mut reply).unwrap();
    assert!(is_sound(reply));
    match (incoming.request(), Unit::new(incoming.unit())) {
        (Ok(request), Ok(unit)) => {
            let again = rtu::encode_request(unit, &request, &mut again).unwrap();
            assert_eq!(rtu::decode_request(again), Ok(incoming));
            assert_eq!(rtu::frame_lengths(&request), (again.len(), reply.len()));
            let read = rtu::decode_response(unit, &request, reply).unwrap();
            assert_eq!(read, response);
            assert_eq!(reply, rtu_frame(&reply_body(unit.get(), &request, read)));
        }
        (Err(exception), _) => {
            let refusal = [incoming.unit(), incoming.function() | 0x80, exception.code()];
            assert_eq!(reply, rtu_frame(&refusal));
        }
        (Ok(_), Err(_)) => {}
    }
}

fn check_tcp(frame: &[u8]) {
    let Ok(incoming) = tcp::decode_request(frame) else {
        return;
    };
    let transaction = tcp::transaction(frame).unwrap();
    assert_eq!(frame, tcp_frame(transaction, &frame[6..]));
    let [mut reply, mut again] = [[0; tcp::MAX_FRAME]; 2];
    let response = response(&incoming);
    let reply = incoming.reply(Ok(response), &mut reply).unwrap();
    assert_eq!(reply, tcp_frame(transaction, &reply[6..]));
    if let (Ok(request), Ok(unit)) = (incoming.request(), Unit::new(incoming.unit())) {
        let again = tcp::encode_request(transaction, unit, &request, &mut again).unwrap();
        assert_eq!(tcp::decode_request(again), Ok(incoming));
        let read = |transaction| tcp::decode_response(transaction, unit, &request, reply);
        assert_eq!(read(transaction), Ok(response));
        assert_eq!(read(transaction ^ 1), Err(ReplyError::Mismatch));
    }
}
