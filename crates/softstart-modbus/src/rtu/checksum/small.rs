//! The CRC from one table of 512 bytes, a byte at a time.

use crc::{CRC_16_MODBUS, Crc, Table};

static CRC: Crc<u16, Table<1>> = Crc::<u16, Table<1>>::new(&CRC_16_MODBUS);

/// The CRC of a frame's bytes. It goes on the wire low byte first.
pub fn crc16(bytes: &[u8]) -> u16 {
    CRC.checksum(bytes)
}

pub fn crc16_of<const N: usize>(bytes: &[u8; N]) -> u16 {
    crc16(bytes)
}
