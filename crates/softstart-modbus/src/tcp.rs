//! Modbus TCP frames.

use crate::request::Head;
use crate::{Incoming, ReplyError, Request, RequestError, Response, Unit};

/// The length of the longest frame.
pub const MAX_FRAME: usize = 260;

/// Transaction number, protocol number, length and unit.
pub(crate) const HEADER: usize = 7;

/// Bytes that are no Modbus TCP frame. The stream has lost its framing and must be closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("not a Modbus TCP frame: the peer may speak RTU over TCP")]
#[non_exhaustive]
pub struct NotAFrame;

/// The whole frame at the start of a stream's bytes, once it is there.
pub fn split(stream: &[u8]) -> Result<Option<&[u8]>, NotAFrame> {
    match *stream {
        [_, _, 0, 0, 0, length @ 2..=254, ..] => Ok(stream.get(..6 + usize::from(length))),
        _ if stream.len() < 6 => Ok(None),
        _ => Err(NotAFrame),
    }
}

/// The transaction number of a frame.
pub fn transaction(frame: &[u8]) -> Option<u16> {
    frame.first_chunk().map(|&number| u16::from_be_bytes(number))
}

/// Frames a request.
pub fn encode_request<'o>(
    transaction: u16,
    unit: Unit,
    request: &Request<'_>,
    out: &'o mut [u8; MAX_FRAME],
) -> Result<&'o [u8], RequestError> {
    request.check()?;
    request.write(&mut out[HEADER..HEADER + request.pdu_len()]);
    Ok(seal(transaction, unit.get(), request.pdu_len(), out))
}

/// Checks that a whole frame answers a request, and reads it.
pub fn decode_response<'f>(
    transaction: u16,
    unit: Unit,
    request: &Request<'_>,
    frame: &'f [u8],
) -> Result<Response<'f>, ReplyError> {
    parse_reply(transaction, unit, request.head(), frame)
}

/// Reads a whole request frame.
pub fn decode_request(frame: &[u8]) -> Result<Incoming<'_>, NotAFrame> {
    let (transaction, unit, pdu) = open(frame).ok_or(NotAFrame)?;
    Incoming::new(unit, pdu, Some(transaction)).ok_or(NotAFrame)
}

pub(crate) fn parse_reply(
    transaction: u16,
    unit: Unit,
    head: Head,
    frame: &[u8],
) -> Result<Response<'_>, ReplyError> {
    match open(frame) {
        Some((number, address, pdu)) if number == transaction && address == unit.get() => {
            head.parse_reply(pdu)
        }
        _ => Err(ReplyError::Mismatch),
    }
}

fn open(frame: &[u8]) -> Option<(u16, u8, &[u8])> {
    let whole = split(frame).ok()?.filter(|whole| whole.len() == frame.len())?;
    Some((transaction(whole)?, whole[HEADER - 1], &whole[HEADER..]))
}

/// Puts the header before a protocol data unit of `length` bytes.
pub(crate) fn seal(transaction: u16, unit: u8, length: usize, out: &mut [u8]) -> &[u8] {
    let [high, low] = transaction.to_be_bytes();
    out[..HEADER].copy_from_slice(&[high, low, 0, 0, 0, length as u8 + 1, unit]);
    &out[..HEADER + length]
}
