//! Whole RTU frames.

use super::checksum::{crc16, crc16_of, is_sound};
use crate::request::Head;
use crate::{Incoming, ReplyError, Request, RequestError, Response, Unit};

/// The length of the longest frame.
pub const MAX_FRAME: usize = 256;

/// The address before a protocol data unit, and the CRC after it.
pub(super) const OVERHEAD: usize = 3;

/// A frame that is too short, or whose CRC does not hold. A slave ignores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("the frame's CRC does not hold")]
#[non_exhaustive]
pub struct BadCrc;

/// Frames a request.
#[inline(always)]
pub fn encode_request<'o>(
    unit: Unit,
    request: &Request<'_>,
    out: &'o mut [u8; MAX_FRAME],
) -> Result<&'o [u8], RequestError> {
    request.check()?;
    if unit == Unit::BROADCAST && !request.is_write() {
        return Err(RequestError::BroadcastRead);
    }
    if matches!(request, Request::WriteCoils(..) | Request::WriteRegisters(..)) {
        return Ok(encode_long(unit, request, out));
    }
    let [function, a, b, c, d] = request.head().bytes();
    let [low, high] = crc16_of(&[unit.get(), function, a, b, c, d]).to_le_bytes();
    out[..8].copy_from_slice(&[unit.get(), function, a, b, c, d, low, high]);
    Ok(&out[..8])
}

fn encode_long<'o>(unit: Unit, request: &Request<'_>, out: &'o mut [u8]) -> &'o [u8] {
    request.write(&mut out[1..=request.pdu_len()]);
    seal(unit.get(), request.pdu_len(), out)
}

/// Checks that a whole frame is sound and answers a request, and reads it.
#[inline]
pub fn decode_response<'f>(
    unit: Unit,
    request: &Request<'_>,
    frame: &'f [u8],
) -> Result<Response<'f>, ReplyError> {
    if is_sound(frame) {
        parse_sound(unit.get(), request.head(), frame)
    } else {
        Err(ReplyError::Crc)
    }
}

/// Reads a whole request frame.
pub fn decode_request(frame: &[u8]) -> Result<Incoming<'_>, BadCrc> {
    match frame {
        [unit, pdu @ .., _, _] if is_sound(frame) => Incoming::new(*unit, pdu, None).ok_or(BadCrc),
        _ => Err(BadCrc),
    }
}

/// How many bytes a request's frame has, and how many its regular reply's.
pub const fn frame_lengths(request: &Request<'_>) -> (usize, usize) {
    (request.pdu_len() + OVERHEAD, request.head().reply_len() + OVERHEAD)
}

#[inline]
pub(super) fn parse_sound(unit: u8, head: Head, frame: &[u8]) -> Result<Response<'_>, ReplyError> {
    match frame {
        [address, pdu @ .., _, _] if *address == unit => head.parse_reply(pdu),
        _ => Err(ReplyError::Mismatch),
    }
}

/// Puts address and CRC around a protocol data unit of `length` bytes.
#[inline]
pub(crate) fn seal(unit: u8, length: usize, out: &mut [u8]) -> &[u8] {
    let frame = &mut out[..length + OVERHEAD];
    frame[0] = unit;
    let (body, crc) = frame.split_at_mut(length + 1);
    crc.copy_from_slice(&crc16(body).to_le_bytes());
    frame
}
