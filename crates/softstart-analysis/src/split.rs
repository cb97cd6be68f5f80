//! Cutting a run of bytes into Modbus frames and the noise between them.

use softstart_modbus::{rtu::crc16, tcp};

use crate::function::{self, EXCEPTION_BIT};
use crate::trace::Direction;

/// An address, a function and the CRC.
pub const SHORTEST_RTU_FRAME: usize = 4;
/// An RTU frame whose data are two words, such as an address and a count.
const TWO_WORD_FRAME: usize = SHORTEST_RTU_FRAME + 4;
const EXCEPTION_FRAME: usize = SHORTEST_RTU_FRAME + 1;
/// Where the byte count stands in the reply to a read, and in a request that writes several items.
const READ_COUNT_AT: usize = 2;
const WRITE_COUNT_AT: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece<'a> {
    pub bytes: &'a [u8],
    /// Whether the bytes are a whole frame, and not noise.
    pub sound: bool,
}

pub fn crc_holds(frame: &[u8]) -> bool {
    frame
        .split_last_chunk()
        .is_some_and(|(body, &crc)| body.len() >= 2 && crc16(body).to_le_bytes() == crc)
}

/// Frames are known by their length and CRC. Where the direction is known, its shapes go first.
pub fn rtu(bytes: &[u8], direction: Option<Direction>) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    let mut noise_from = 0;
    let mut at = 0;
    while at < bytes.len() {
        let Some(frame) = frame_at(&bytes[at..], direction) else {
            at += 1;
            continue;
        };
        if noise_from < at {
            pieces.push(Piece { bytes: &bytes[noise_from..at], sound: false });
        }
        pieces.push(Piece { bytes: frame, sound: true });
        at += frame.len();
        noise_from = at;
    }
    if noise_from < at {
        // A function whose length is not known can only be recognised alone.
        let sound = noise_from == 0 && crc_holds(bytes);
        pieces.push(Piece { bytes: &bytes[noise_from..], sound });
    }
    pieces
}

fn frame_at(bytes: &[u8], direction: Option<Direction>) -> Option<&[u8]> {
    // The bytes up to the count, the count itself, the data and the CRC.
    let counted = |at: usize| bytes.get(at).map(|&count| at + 1 + usize::from(count) + 2);
    let (request, reply) = match *bytes.get(1)? {
        code if function::is_read(code) => (Some(TWO_WORD_FRAME), counted(READ_COUNT_AT)),
        function::WRITE_COIL | function::WRITE_REGISTER => (Some(TWO_WORD_FRAME), None),
        function::WRITE_COILS | function::WRITE_REGISTERS => {
            (counted(WRITE_COUNT_AT), Some(TWO_WORD_FRAME))
        }
        EXCEPTION_BIT.. => (None, Some(EXCEPTION_FRAME)),
        _ => return None,
    };
    // A sound frame with 00h after it has a CRC that holds too, so the order matters.
    let reply_first = direction.map_or(reply == Some(bytes.len()), |it| it == Direction::FromUnit);
    let lengths = if reply_first { [reply, request] } else { [request, reply] };
    lengths
        .into_iter()
        .flatten()
        .filter_map(|length| bytes.get(..length))
        .find(|frame| crc_holds(frame))
}

pub fn tcp(mut bytes: &[u8]) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    while let Ok(Some(frame)) = tcp::split(bytes) {
        pieces.push(Piece { bytes: frame, sound: true });
        bytes = &bytes[frame.len()..];
    }
    if !bytes.is_empty() {
        pieces.push(Piece { bytes, sound: false });
    }
    pieces
}
