//! The formats on the wire. Parsers borrow from their input and never panic; encoders append to any
//! [`BufMut`](bytes::BufMut).
//!
//! | layer | types |
//! |---|---|
//! | encapsulation, on TCP and UDP 44818 | [`Frame`], [`Splitter`] |
//! | common packet format | [`Items`], [`RrData`] |
//! | CIP messages | [`Request`], [`Reply`], [`Path`], [`Status`] |
//! | connection manager | [`ForwardOpen`], [`ForwardClose`] and their replies |
//! | class 1 I/O, on UDP 2222 | [`Datagram`] |
//!
//! Encoders write lengths in the width that the format gives them. They panic on a value that does
//! not fit (a path over 510 bytes, a frame over 65,535), which no parser here returns.

mod datagram;
mod encapsulation;
mod forward;
mod identity;
mod items;
mod message;
mod path;
mod status;
#[cfg(feature = "tokio")]
mod target;

pub use datagram::{Datagram, RunIdle};
pub use encapsulation::{Command, EncapsulationStatus, Frame, Splitter};
pub use forward::{
    ConnectionType, ForwardClose, ForwardCloseReply, ForwardOpen, ForwardOpenReply,
    NetworkParameters, Triad,
};
pub use identity::{Identity, IdentityItem};
pub use items::{Item, Items, RrData};
pub use message::{Reply, Request, Service, class};
pub use path::{ElectronicKey, Path, Segment};
pub use status::Status;
#[cfg(feature = "tokio")]
pub(crate) use target::{AnyOpen, UnitData};

use nom::Parser;

/// The TCP and UDP port of encapsulated messages.
pub const PORT: u16 = 44818;
/// The UDP port of class 1 I/O.
pub const IO_PORT: u16 = 2222;

/// Why bytes are not the format that they were read as.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// The bytes end before the format does.
    #[error("the {what} is cut short at {received} bytes")]
    Truncated {
        /// What was being read.
        what: &'static str,
        /// The bytes that there were.
        received: usize,
    },
    /// A field has a value that the format does not allow here.
    #[error("the {what} is {received:#x}, where {expected:#x} belongs")]
    Unexpected {
        /// The field.
        what: &'static str,
        /// The value that belongs there.
        expected: u32,
        /// The value found.
        received: u32,
    },
    /// A path segment of a type that this crate does not read.
    #[error("path segment type {0:02X}h is not supported")]
    Segment(u8),
    /// A part that must be there is not.
    #[error("the {0} is missing")]
    Missing(&'static str),
    /// A frame announces more bytes than the receiver takes.
    #[error("a frame of {length} bytes is over the limit of {limit}")]
    TooLong {
        /// The announced length, with the header.
        length: usize,
        /// The most that is taken.
        limit: usize,
    },
}

/// Runs a parser whose only way to fail is to run out of bytes.
#[inline]
fn read<'a, P>(
    what: &'static str,
    input: &'a [u8],
    mut parser: P,
) -> Result<(&'a [u8], P::Output), ParseError>
where
    P: Parser<&'a [u8], Error = ()>,
{
    parser.parse(input).map_err(|_| ParseError::Truncated { what, received: input.len() })
}

#[inline]
pub(crate) fn expect<T: Into<u32>>(
    what: &'static str,
    expected: T,
    received: T,
) -> Result<(), ParseError> {
    let (expected, received) = (expected.into(), received.into());
    if expected == received {
        return Ok(());
    }
    Err(ParseError::Unexpected { what, expected, received })
}

#[inline]
fn length(bytes: usize) -> u16 {
    u16::try_from(bytes).expect("a length field holds at most 65,535 bytes")
}

/// Collects what an encoder writes.
#[cfg(feature = "tokio")]
pub(crate) fn encoded(encode: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    // Most messages fit, and so are not moved as they grow.
    let mut bytes = Vec::with_capacity(64);
    encode(&mut bytes);
    bytes
}

/// Declares a code that keeps unknown values and shows known ones by name.
macro_rules! codes {
    ($(#[$meta:meta])* $name:ident($int:ty), $unknown:literal { $($constant:ident = $value:literal, $text:literal;)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub struct $name(pub $int);

        impl $name {
            $(#[doc = concat!("`", $text, "`")] pub const $constant: Self = Self($value);)*
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.0 {
                    $($value => f.write_str($text),)*
                    other => write!(f, concat!($unknown, " {:02X}h"), other),
                }
            }
        }
    };
}
use codes;
