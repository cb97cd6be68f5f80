//! The CRC from 8 KiB of tables, up to 16 bytes at a time.

use crc::{CRC_16_MODBUS, Crc, Table};

static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_MODBUS);

/// The CRC of a frame's bytes. It goes on the wire low byte first.
#[inline]
pub fn crc16(bytes: &[u8]) -> u16 {
    // The crate's own loop takes what follows the last 16 bytes one by one, each waiting for the
    // one before. In frames this short that is most of the time, so its tables serve for that too.
    let (blocks, rest) = bytes.as_chunks::<16>();
    let crc = blocks.iter().fold(CRC_16_MODBUS.init, step);
    let (crc, rest) = step_if_there::<8>(crc, rest);
    let (crc, rest) = step_if_there::<4>(crc, rest);
    let (crc, rest) = step_if_there::<2>(crc, rest);
    rest.first().map_or(crc, |&byte| crc >> 8 ^ CRC.table()[0][usize::from(crc as u8 ^ byte)])
}

/// The CRC of 2 to 16 bytes, in one step.
#[inline(always)]
pub fn crc16_of<const N: usize>(bytes: &[u8; N]) -> u16 {
    step(CRC_16_MODBUS.init, bytes)
}

/// Takes in two or more bytes at once. Table `n` holds the CRC of a byte that `n` zeros follow.
#[inline(always)]
fn step<const N: usize>(crc: u16, bytes: &[u8; N]) -> u16 {
    let share = |index: usize, byte: u8| CRC.table()[N - 1 - index][usize::from(byte)];
    let [low, high] = crc.to_le_bytes();
    (2..N).fold(0, |sum, index| sum ^ share(index, bytes[index]))
        ^ share(0, bytes[0] ^ low)
        ^ share(1, bytes[1] ^ high)
}

#[inline(always)]
fn step_if_there<const N: usize>(crc: u16, bytes: &[u8]) -> (u16, &[u8]) {
    bytes.split_first_chunk::<N>().map_or((crc, bytes), |(chunk, rest)| (step(crc, chunk), rest))
}
