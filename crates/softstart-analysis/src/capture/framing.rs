//! Where the frames in a TCP stream begin and end.

use softstart_enip::wire::{Command, Frame};
use softstart_modbus::tcp;

use crate::function::{self, EXCEPTION_BIT};
use crate::trace::Protocol;

/// The bytes of a Modbus TCP frame before its function code.
const MODBUS_HEADER: usize = 7;
const LONGEST_MODBUS_FRAME: usize = 260;
const HIGHEST_EXCEPTION: u8 = 0x0B;
/// More than a large CIP connection carries. Longer frames are read, but not searched for.
const LONGEST_SOUGHT_ENIP_FRAME: usize = 4200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    Modbus,
    Enip,
}

/// What some bytes begin with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Head {
    /// A whole frame of this length.
    Frame(usize),
    Incomplete,
    NoFrame,
}

impl Framing {
    pub fn protocol(self) -> Protocol {
        match self {
            Self::Modbus => Protocol::ModbusTcp,
            Self::Enip => Protocol::Enip,
        }
    }

    /// How many bytes are worth keeping for the next [`search`](Self::search).
    pub fn longest_sought(self) -> usize {
        match self {
            Self::Modbus => LONGEST_MODBUS_FRAME,
            Self::Enip => LONGEST_SOUGHT_ENIP_FRAME,
        }
    }

    pub fn head(self, bytes: &[u8]) -> Head {
        match self {
            Self::Modbus => match tcp::split(bytes) {
                Ok(Some(frame)) => Head::Frame(frame.len()),
                Ok(None) => Head::Incomplete,
                Err(_) => Head::NoFrame,
            },
            Self::Enip => enip_head(bytes),
        }
    }

    /// Where the first whole frame begins, in bytes that may begin in the middle of one. The latest
    /// segment begins at `segment_at`, which is `None` if no more bytes will come.
    ///
    /// Data can look like a header. So a frame must also be of a known kind and have no nonsense
    /// behind it, or else fill that segment.
    pub fn search(self, bytes: &[u8], segment_at: Option<usize>) -> Option<usize> {
        (0..bytes.len()).find(|&at| {
            let Head::Frame(length) = self.head(&bytes[at..]) else {
                return false;
            };
            let (frame, rest) = bytes[at..].split_at(length);
            match self {
                _ if self.head(rest) == Head::NoFrame => false,
                Self::Enip => is_known_command(frame),
                Self::Modbus if segment_at == Some(at) && rest.is_empty() => {
                    frame[MODBUS_HEADER] != 0
                }
                Self::Modbus => {
                    let must_wait = segment_at.is_some() && has_rival(&bytes[at..], length);
                    is_known_pdu(&frame[MODBUS_HEADER..]) && !must_wait
                }
            }
        })
    }
}

/// Whether another Modbus frame may begin inside the first, and only later bytes can tell.
fn has_rival(bytes: &[u8], length: usize) -> bool {
    let has_length_field = |bytes: &[u8]| bytes.len() >= MODBUS_HEADER - 1;
    let is_rival = |bytes| has_length_field(bytes) && matches!(tcp::split(bytes), Ok(None));
    !has_length_field(&bytes[length..]) && (1..length).any(|at| is_rival(&bytes[at..]))
}

/// Whether the fields that have fixed values in every header have them.
pub fn is_encapsulation(frame: &Frame<'_>) -> bool {
    frame.command.0 <= 0xFF && frame.options == 0
}

fn enip_head(bytes: &[u8]) -> Head {
    match bytes.first_chunk::<{ Frame::HEADER }>() {
        None => Head::Incomplete,
        // The command's upper byte, the length, and at the end the options.
        Some(&[_, 0, low, high, .., 0, 0, 0, 0]) => {
            let length = Frame::HEADER + usize::from(u16::from_le_bytes([low, high]));
            if length <= bytes.len() { Head::Frame(length) } else { Head::Incomplete }
        }
        Some(_) => Head::NoFrame,
    }
}

/// A NOP does not count, since any run of zeros is one.
fn is_known_command(frame: &[u8]) -> bool {
    let Ok(Frame { command, status, data, .. }) = Frame::parse(frame) else {
        return false;
    };
    let is_refusal = (1..=0xFF).contains(&status.0);
    let fits = match command {
        // The interface handle is 0 for CIP.
        Command::SEND_RR_DATA | Command::SEND_UNIT_DATA => is_refusal || data.starts_with(&[0; 4]),
        Command::REGISTER_SESSION => is_refusal || data.len() == 4,
        Command::UNREGISTER_SESSION => data.is_empty(),
        // A reply begins with a count of items.
        Command::LIST_SERVICES | Command::LIST_IDENTITY | Command::LIST_INTERFACES => {
            matches!(data, [] | [0, 0] | [1..=8, 0, ..])
        }
        _ => false,
    };
    fits && status.0 <= 0xFF
}

/// Whether it has the shape of a request or a reply of a function that these units have.
fn is_known_pdu(pdu: &[u8]) -> bool {
    let is_known = |code| function::is_read(code) || function::is_write(code);
    match *pdu {
        [code @ EXCEPTION_BIT..=u8::MAX, 1..=HIGHEST_EXCEPTION] => is_known(code & !EXCEPTION_BIT),
        [code, _, _, _, _] => is_known(code),
        [code, count, ref data @ ..] if function::is_read(code) => {
            count > 0 && usize::from(count) == data.len()
        }
        [function::WRITE_COILS | function::WRITE_REGISTERS, _, _, _, _, count, ref data @ ..] => {
            usize::from(count) == data.len()
        }
        _ => false,
    }
}
