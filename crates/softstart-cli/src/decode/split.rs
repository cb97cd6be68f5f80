//! Cutting a run of bytes into Modbus frames and the noise between them.

use softstart_modbus::{rtu::crc16, tcp};

use crate::trace::Direction;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece<'a> {
    pub bytes: &'a [u8],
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
    let (mut noise_from, mut at) = (0, 0);
    while at < bytes.len() {
        let Some(frame) = frame_at(&bytes[at..], direction) else {
            at += 1;
            continue;
        };
        pieces.extend(
            (noise_from < at).then(|| Piece { bytes: &bytes[noise_from..at], sound: false }),
        );
        pieces.push(Piece { bytes: frame, sound: true });
        at += frame.len();
        noise_from = at;
    }
    // A function whose length is not known can only be recognised alone.
    let sound = noise_from == 0 && crc_holds(bytes);
    pieces.extend((noise_from < at).then(|| Piece { bytes: &bytes[noise_from..], sound }));
    pieces
}

fn frame_at(bytes: &[u8], direction: Option<Direction>) -> Option<&[u8]> {
    let counted =
        |at: usize, overhead: usize| bytes.get(at).map(|&count| usize::from(count) + overhead);
    let (request, reply) = match *bytes.get(1)? {
        1..=4 => (Some(8), counted(2, 5)),
        5 | 6 => (Some(8), None),
        15 | 16 => (counted(6, 9), Some(8)),
        0x80.. => (None, Some(5)),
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
    pieces.extend((!bytes.is_empty()).then_some(Piece { bytes, sound: false }));
    pieces
}
