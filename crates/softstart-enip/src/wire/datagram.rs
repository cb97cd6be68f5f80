//! Class 1 datagrams.

use bytes::BufMut;
use nom::number::complete::{le_u16, le_u32};

use super::{Item, ParseError, expect, length, read};

/// The header of output data: whether the scanner's program runs.
///
/// What a device does on `Idle` is up to the device. It is not a stop command.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum RunIdle {
    /// The outputs are to be obeyed.
    Run,
    /// The outputs are not valid.
    Idle,
}

impl RunIdle {
    /// The size of the header.
    pub const SIZE: usize = 4;

    /// Splits the data of an output [`Datagram`] into the header and the outputs.
    #[inline]
    pub fn parse(data: &[u8]) -> Result<(Self, &[u8]), ParseError> {
        let (outputs, header) = read("run/idle header", data, le_u32)?;
        Ok((if header & 1 == 1 { Self::Run } else { Self::Idle }, outputs))
    }

    /// The header as it is sent.
    #[inline]
    pub const fn to_bytes(self) -> [u8; Self::SIZE] {
        [matches!(self, Self::Run) as u8, 0, 0, 0]
    }
}

/// One datagram of a class 1 connection. Neither reading nor writing it allocates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Datagram<'a> {
    /// The connection and direction that it belongs to.
    pub connection_id: u32,
    /// Goes up with each datagram.
    pub sequence: u32,
    /// Goes up with each new sample of the data.
    pub count: u16,
    /// Inputs; or a [`RunIdle`] header and outputs; or, in a heartbeat, nothing.
    pub data: &'a [u8],
}

impl<'a> Datagram<'a> {
    /// The bytes before [`data`](Self::data).
    pub const HEADER: usize = 20;

    /// Reads a UDP payload. A heartbeat that is too short for the count reads as count 0.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let fields = (le_u16, le_u16, le_u16, le_u32, le_u32);
        let (rest, (items, kind, size, connection_id, sequence)) =
            read("I/O datagram", bytes, fields)?;
        expect("item count", 2, items.min(2))?;
        expect("address item type", Item::SEQUENCED_ADDRESS, kind)?;
        expect("address item length", 8, size)?;
        let (_, item) = Item::parse(rest)?;
        expect("data item type", Item::CONNECTED_DATA, item.kind)?;
        let (data, count) = match item.data {
            [] | [_] => (&[][..], 0),
            data => read("sequence count", data, le_u16)?,
        };
        Ok(Self { connection_id, sequence, count, data })
    }

    /// The connection ID alone, which even a damaged datagram may show.
    #[inline]
    pub fn peek_connection_id(bytes: &[u8]) -> Option<u32> {
        Some(u32::from_le_bytes(*bytes.get(6..)?.first_chunk()?))
    }

    /// Appends the datagram. To write into an array, pass `&mut &mut array[..]`.
    #[inline]
    pub fn encode(&self, out: &mut impl BufMut) {
        self.encode_header(self.data.len(), out);
        out.put_slice(self.data);
    }

    /// Appends the datagram with a run/idle header before [`data`](Self::data).
    #[inline]
    pub fn encode_outputs(&self, mode: RunIdle, out: &mut impl BufMut) {
        self.encode_header(RunIdle::SIZE + self.data.len(), out);
        out.put_slice(&mode.to_bytes());
        out.put_slice(self.data);
    }

    #[inline]
    fn encode_header(&self, data: usize, out: &mut impl BufMut) {
        let mut header = [0; Self::HEADER];
        let mut fields = &mut header[..];
        fields.put_u16_le(2);
        fields.put_u16_le(Item::SEQUENCED_ADDRESS);
        fields.put_u16_le(8);
        fields.put_u32_le(self.connection_id);
        fields.put_u32_le(self.sequence);
        fields.put_u16_le(Item::CONNECTED_DATA);
        fields.put_u16_le(length(2 + data));
        fields.put_u16_le(self.count);
        out.put_slice(&header);
    }
}
