//! Unit addresses.

use core::fmt;

/// The address of a unit on a line: 1 to 247, or [`Unit::BROADCAST`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Unit(u8);

/// A number that is no unit address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("unit address {0} is outside Modbus's range of 1 to 247")]
pub struct InvalidUnit(u8);

impl Unit {
    /// Address 0: every unit on an RTU line acts on the write, and none answers.
    pub const BROADCAST: Self = Self(0);

    /// Address 255, which on Modbus TCP means the server itself.
    pub const TCP_SERVER: Self = Self(255);

    /// One unit's address.
    pub const fn new(address: u8) -> Result<Self, InvalidUnit> {
        match address {
            1..=247 => Ok(Self(address)),
            _ => Err(InvalidUnit(address)),
        }
    }

    /// The byte on the wire.
    #[inline]
    pub const fn get(self) -> u8 {
        self.0
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
