//! The frame check.

#[cfg_attr(feature = "small-crc", path = "small.rs")]
#[cfg_attr(not(feature = "small-crc"), path = "fast.rs")]
mod table;

pub use table::crc16;
pub(super) use table::crc16_of;

/// Whether a frame has an address, a function and a CRC that holds.
#[inline]
pub(super) fn is_sound(frame: &[u8]) -> bool {
    frame
        .split_last_chunk()
        .is_some_and(|(body, &crc)| body.len() >= 2 && crc16(body) == u16::from_le_bytes(crc))
}
