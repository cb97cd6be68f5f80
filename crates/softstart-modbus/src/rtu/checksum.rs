//! The frame check.

use crc::{CRC_16_MODBUS, Crc, Table};

static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_MODBUS);

/// The CRC of a frame's bytes. It goes on the wire low byte first.
#[inline]
pub fn crc16(bytes: &[u8]) -> u16 {
    CRC.checksum(bytes)
}

/// Whether a frame has an address, a function and a CRC that holds.
#[inline]
pub(super) fn is_sound(frame: &[u8]) -> bool {
    frame
        .split_last_chunk()
        .is_some_and(|(body, &crc)| body.len() >= 2 && crc16(body) == u16::from_le_bytes(crc))
}
