//! Modbus frames, built without the code under test.

use softstart_modbus::{Request, Response};

/// Requests and their replies without the CRC, after ABB's examples for unit 47.
pub const EXCHANGES: [(&str, &str); 9] = [
    ("2F 02 00 00 00 10", "2F 02 02 00 00"),
    ("2F 01 00 00 00 10", "2F 01 02 00 00"),
    ("2F 0F 00 00 00 10 02 00 00", "2F 0F 00 00 00 10"),
    ("2F 0F 01 00 00 20 04 00 00 00 00", "2F 0F 01 00 00 20"),
    ("2F 03 20 00 00 04", "2F 03 08 00 00 00 00 00 00 00 00"),
    ("2F 04 00 01 00 0B", "2F 84 02"),
    ("2F 05 01 02 FF 00", "2F 05 01 02 FF 00"),
    ("2F 06 40 64 00 C0", "2F 06 40 64 00 C0"),
    (PST_CONFIGURATION, "2F 10 40 50 00 07"),
];

pub const PST_CONFIGURATION: &str = "2F 10 40 50 00 07 0E 3010 0906 006E 0600 00DC 2EE1 0000";

/// An address and a protocol data unit, with their CRC.
pub fn rtu_frame(body: &[u8]) -> Vec<u8> {
    let shift = |crc: u16, _| (crc >> 1) ^ ((crc & 1) * 0xA001);
    let crc = body.iter().fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte), shift));
    [body, &crc.to_le_bytes()].concat()
}

pub fn is_sound(frame: &[u8]) -> bool {
    frame.len() >= 4 && rtu_frame(&frame[..frame.len() - 2]) == frame
}

/// An address and a protocol data unit, behind their header.
pub fn tcp_frame(transaction: u16, body: &[u8]) -> Vec<u8> {
    let header = [transaction, 0, body.len() as u16].map(u16::to_be_bytes);
    [header.as_flattened(), body].concat()
}

/// The only address and protocol data unit that may be read as this response. Fails if the
/// response is not of the kind and size that the request asks for.
pub fn reply_body(unit: u8, request: &Request<'_>, response: Response<'_>) -> Vec<u8> {
    let counted = |data: &[u8]| [&[data.len() as u8], data].concat();
    let repeated = |operand: u16| [request.address(), operand].map(u16::to_be_bytes).concat();
    let fields = match (request.function(), response, *request) {
        (1 | 2, Response::Bits(bits), _) if bits.len() == request.count() => {
            counted(bits.as_bytes())
        }
        (3 | 4, Response::Words(words), _) if words.len() == request.count() => {
            counted(&words.iter().flat_map(u16::to_be_bytes).collect::<Vec<_>>())
        }
        (_, Response::Written, Request::WriteCoil(_, on)) => repeated(u16::from(on) * 0xFF00),
        (_, Response::Written, Request::WriteRegister(_, value)) => repeated(value),
        (15 | 16, Response::Written, _) => repeated(request.count() as u16),
        _ => panic!("{response:?} does not fit {request:?}"),
    };
    [&[unit, request.function()], &fields[..]].concat()
}
