//! Padded CIP paths.

use std::fmt;

use bytes::BufMut;
use nom::Parser;
use nom::bytes::complete::take;
use nom::multi::length_data;
use nom::number::complete::{le_u8, le_u16, le_u32};

use super::{Identity, ParseError, expect, read};

/// What a device must be for a connection to open. A field of 0 matches anything.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct ElectronicKey {
    /// The vendor ID.
    pub vendor: u16,
    /// The device type.
    pub device_type: u16,
    /// The product code.
    pub product_code: u16,
    /// The major revision, 0 to 127.
    pub major_revision: u8,
    /// The minor revision.
    pub minor_revision: u8,
    /// Whether a device that can stand in for this revision will do.
    pub compatible: bool,
}

impl From<&Identity> for ElectronicKey {
    /// The key that matches exactly this product and revision.
    fn from(identity: &Identity) -> Self {
        Self {
            vendor: identity.vendor,
            device_type: identity.device_type,
            product_code: identity.product_code,
            major_revision: identity.major_revision,
            minor_revision: identity.minor_revision,
            compatible: false,
        }
    }
}

impl fmt::Display for ElectronicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "vendor {}, device type {}, product {}, revision {}.{}",
            self.vendor,
            self.device_type,
            self.product_code,
            self.major_revision,
            self.minor_revision
        )?;
        f.write_str(if self.compatible { " or compatible" } else { "" })
    }
}

/// One step of a path. Numbers are read in 8, 16 or 32 bits and written in the fewest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Segment<'a> {
    /// An object class.
    Class(u16),
    /// An instance of the class.
    Instance(u16),
    /// An assembly that a connection produces or consumes.
    ConnectionPoint(u16),
    /// An attribute of the instance.
    Attribute(u16),
    /// The device that is expected.
    Key(ElectronicKey),
    /// A hop out of a port (1 to 14) to a one-byte link address.
    Port {
        /// The port.
        port: u8,
        /// The link address.
        link: u8,
    },
    /// The least time between two productions, in milliseconds.
    InhibitTime(u8),
    /// Configuration data, a whole number of words.
    Data(&'a [u8]),
}

impl<'a> Segment<'a> {
    fn parse(bytes: &'a [u8]) -> Result<(&'a [u8], Self), ParseError> {
        const WHAT: &str = "path segment";
        let (rest, kind) = read(WHAT, bytes, le_u8)?;
        let logical = match kind & !3 {
            0x20 => Self::Class,
            0x24 => Self::Instance,
            0x2C => Self::ConnectionPoint,
            0x30 => Self::Attribute,
            _ => return Self::parse_other(kind, rest),
        };
        let (rest, value) = match kind & 3 {
            0 => read(WHAT, rest, le_u8.map(u32::from))?,
            1 => read(WHAT, rest, (le_u8, le_u16).map(|(_, value)| u32::from(value)))?,
            2 => read(WHAT, rest, (le_u8, le_u32).map(|(_, value)| value))?,
            _ => return Err(ParseError::Segment(kind)),
        };
        let value = u16::try_from(value).map_err(|_| ParseError::Segment(kind))?;
        Ok((rest, logical(value)))
    }

    fn parse_other(kind: u8, rest: &'a [u8]) -> Result<(&'a [u8], Self), ParseError> {
        match kind {
            port @ 1..=14 => {
                read("port segment", rest, le_u8.map(|link| Self::Port { port, link }))
            }
            0x34 => {
                let fields = (le_u8, le_u16, le_u16, le_u16, le_u8, le_u8);
                let (rest, (format, vendor, device_type, product_code, major, minor_revision)) =
                    read("electronic key", rest, fields)?;
                expect("key format", 4, format)?;
                let key = ElectronicKey {
                    vendor,
                    device_type,
                    product_code,
                    major_revision: major & 0x7F,
                    minor_revision,
                    compatible: major & 0x80 != 0,
                };
                Ok((rest, Self::Key(key)))
            }
            0x43 => read("network segment", rest, le_u8.map(Self::InhibitTime)),
            0x80 => {
                let size = le_u8.map(|words| usize::from(words) * 2);
                read("data segment", rest, length_data(size).map(Self::Data))
            }
            _ => Err(ParseError::Segment(kind)),
        }
    }

    /// Appends the segment.
    pub fn encode(&self, out: &mut impl BufMut) {
        let (kind, value) = match *self {
            Self::Class(value) => (0x20, value),
            Self::Instance(value) => (0x24, value),
            Self::ConnectionPoint(value) => (0x2C, value),
            Self::Attribute(value) => (0x30, value),
            Self::Port { port, link } => (port, link.into()),
            Self::InhibitTime(time) => (0x43, time.into()),
            Self::Key(key) => {
                out.put_slice(&[0x34, 4]);
                out.put_u16_le(key.vendor);
                out.put_u16_le(key.device_type);
                out.put_u16_le(key.product_code);
                out.put_u8(key.major_revision & 0x7F | u8::from(key.compatible) << 7);
                return out.put_u8(key.minor_revision);
            }
            Self::Data(data) => {
                out.put_slice(&[0x80, Path(data).words()]);
                return Path(data).encode(out);
            }
        };
        match value.to_le_bytes() {
            [low, 0] => out.put_slice(&[kind, low]),
            [low, high] => out.put_slice(&[kind | 1, 0, low, high]),
        }
    }
}

impl fmt::Display for Segment<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Class(value) => write!(f, "class {value}"),
            Self::Instance(value) => write!(f, "instance {value}"),
            Self::ConnectionPoint(value) => write!(f, "connection point {value}"),
            Self::Attribute(value) => write!(f, "attribute {value}"),
            Self::Key(key) => write!(f, "key ({key})"),
            Self::Port { port, link } => write!(f, "port {port} link {link}"),
            Self::InhibitTime(time) => write!(f, "inhibit time {time} ms"),
            Self::Data(data) => write!(f, "{} bytes of data", data.len()),
        }
    }
}

/// The bytes of a path, without its size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Path<'a>(pub &'a [u8]);

impl<'a> Path<'a> {
    /// The bytes of a path with these segments.
    pub fn build(segments: &[Segment<'_>]) -> Vec<u8> {
        let mut bytes = Vec::new();
        segments.iter().for_each(|segment| segment.encode(&mut bytes));
        bytes
    }

    /// The segments, up to and including the first that cannot be read.
    pub fn segments(self) -> impl Iterator<Item = Result<Segment<'a>, ParseError>> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let bytes = std::mem::take(&mut rest);
            (!bytes.is_empty()).then(|| {
                let (after, segment) = Segment::parse(bytes)?;
                rest = after;
                Ok(segment)
            })
        })
    }

    pub(super) fn parse(bytes: &'a [u8], words: u8) -> Result<(&'a [u8], Self), ParseError> {
        read("path", bytes, take(usize::from(words) * 2).map(Self))
    }

    pub(super) fn words(self) -> u8 {
        u8::try_from(self.0.len().div_ceil(2)).expect("a path holds at most 510 bytes")
    }

    pub(super) fn encode(self, out: &mut impl BufMut) {
        out.put_slice(self.0);
        out.put_bytes(0, self.0.len() % 2);
    }
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, segment) in self.segments().enumerate() {
            f.write_str(if index == 0 { "" } else { ", " })?;
            match segment {
                Ok(segment) => segment.fmt(f)?,
                Err(error) => write!(f, "({error})")?,
            }
        }
        Ok(())
    }
}
