//! The three diagnostic channels.

use core::fmt;

/// Why a PST rejected a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Rejection {
    /// Error code 1.
    OutOfRange,
    /// Error code 2.
    InvalidNumber,
    /// Error code 3.
    FieldbusControlOff,
    /// A code that the manual does not list.
    Other(u8),
}

impl Rejection {
    /// The error code in a channel's high byte.
    pub const fn code(self) -> u8 {
        match self {
            Self::OutOfRange => 1,
            Self::InvalidNumber => 2,
            Self::FieldbusControlOff => 3,
            Self::Other(code) => code,
        }
    }

    fn from_code(code: u8) -> Self {
        let known = [Self::OutOfRange, Self::InvalidNumber, Self::FieldbusControlOff];
        known.into_iter().find(|known| known.code() == code).unwrap_or(Self::Other(code))
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OutOfRange => f.write_str("the value is out of range"),
            Self::InvalidNumber => f.write_str("the unit has no parameter of that number"),
            Self::FieldbusControlOff => {
                f.write_str("fieldbus control is off (Fieldb Ctrl on the keypad)")
            }
            Self::Other(code) => write!(f, "error code {code}"),
        }
    }
}

/// A view of the three diagnostic words, as the data bytes of a Modbus reply.
#[derive(Clone, Copy, Debug)]
pub struct Diagnostics<'a>(&'a [u8; 6]);

impl<'a> Diagnostics<'a> {
    /// Borrows the bytes.
    pub const fn new(bytes: &'a [u8; 6]) -> Self {
        Self(bytes)
    }

    /// The cause and the parameter's number in each channel that is in use, the latest first.
    pub fn rejections(self) -> impl Iterator<Item = (Rejection, u8)> + 'a {
        let used = self.0.as_chunks().0.iter().filter(|[code, _]| *code != 0);
        used.map(|&[code, number]| (Rejection::from_code(code), number))
    }
}
