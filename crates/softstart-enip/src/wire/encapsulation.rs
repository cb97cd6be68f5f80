//! The 24-byte encapsulation header, and finding frames in a TCP stream.

use bytes::{BufMut, Bytes, BytesMut};
use nom::bytes::complete::take;
use nom::number::complete::{le_u16, le_u32, le_u64};

use super::{ParseError, codes, length, read};

codes! {
    /// An encapsulation command.
    Command(u16), "command" {
        NOP = 0x00, "NOP";
        LIST_SERVICES = 0x04, "ListServices";
        LIST_IDENTITY = 0x63, "ListIdentity";
        LIST_INTERFACES = 0x64, "ListInterfaces";
        REGISTER_SESSION = 0x65, "RegisterSession";
        UNREGISTER_SESSION = 0x66, "UnRegisterSession";
        SEND_RR_DATA = 0x6F, "SendRRData";
        SEND_UNIT_DATA = 0x70, "SendUnitData";
    }
}

codes! {
    /// The outcome of an encapsulation command.
    EncapsulationStatus(u32), "status" {
        SUCCESS = 0x00, "success";
        UNSUPPORTED_COMMAND = 0x01, "unsupported command";
        NO_RESOURCES = 0x02, "no room for another session or message";
        INCORRECT_DATA = 0x03, "malformed data";
        INVALID_SESSION = 0x64, "unknown session";
        INVALID_LENGTH = 0x65, "invalid length";
        UNSUPPORTED_VERSION = 0x69, "unsupported protocol version";
    }
}

/// One encapsulated message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame<'a> {
    /// What is asked or answered.
    pub command: Command,
    /// The handle that RegisterSession gave, else 0.
    pub session: u32,
    /// The outcome, in a reply.
    pub status: EncapsulationStatus,
    /// Chosen by the sender of a request and repeated in its reply.
    pub context: u64,
    /// Always 0; a receiver discards a frame with any other value.
    pub options: u32,
    /// The command's data.
    pub data: &'a [u8],
}

impl<'a> Frame<'a> {
    /// The size of the header.
    pub const HEADER: usize = 24;

    /// A frame outside any session, with context 0.
    pub const fn new(command: Command, data: &'a [u8]) -> Self {
        Self {
            command,
            session: 0,
            status: EncapsulationStatus::SUCCESS,
            context: 0,
            options: 0,
            data,
        }
    }

    /// Reads the frame at the start of `bytes`. It takes up [`HEADER`](Self::HEADER) bytes and its data.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let header = (le_u16, le_u16, le_u32, le_u32, le_u64, le_u32);
        let (rest, (command, length, session, status, context, options)) =
            read("encapsulation header", bytes, header)?;
        let (_, data) = read("encapsulated data", rest, take(length))?;
        Ok(Self {
            command: Command(command),
            session,
            status: EncapsulationStatus(status),
            context,
            options,
            data,
        })
    }

    /// Appends the frame.
    pub fn encode(&self, out: &mut impl BufMut) {
        out.put_u16_le(self.command.0);
        out.put_u16_le(length(self.data.len()));
        out.put_u32_le(self.session);
        out.put_u32_le(self.status.0);
        out.put_u64_le(self.context);
        out.put_u32_le(self.options);
        out.put_slice(self.data);
    }
}

/// Cuts a TCP stream into frames, however it was segmented.
#[derive(Debug, Clone)]
pub struct Splitter {
    buffer: BytesMut,
    limit: usize,
}

impl Default for Splitter {
    /// A splitter for frames of any length.
    fn default() -> Self {
        Self::new(usize::MAX)
    }
}

impl Splitter {
    /// A splitter for frames of at most `limit` bytes, header included.
    pub fn new(limit: usize) -> Self {
        Self { buffer: BytesMut::new(), limit }
    }

    /// Adds bytes from the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// Takes the next whole frame, for [`Frame::parse`].
    ///
    /// A frame over the limit is an error as soon as its header is in, and stays one: the stream
    /// cannot be followed past it.
    pub fn next_frame(&mut self) -> Result<Option<Bytes>, ParseError> {
        let Some(header) = self.buffer.first_chunk::<{ Frame::HEADER }>() else {
            return Ok(None);
        };
        let length = Frame::HEADER + usize::from(u16::from_le_bytes([header[2], header[3]]));
        if length > self.limit {
            let limit = self.limit;
            return Err(ParseError::TooLong { length, limit });
        }
        Ok((self.buffer.len() >= length).then(|| self.buffer.split_to(length).freeze()))
    }

    /// The bytes that are not yet part of a whole frame.
    pub fn pending(&self) -> &[u8] {
        &self.buffer
    }
}
