//! The date and time that a unit's clock is set to.

use core::fmt;

/// A valid calendar date and time of day, without a zone: the units have none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct DateTime {
    year: u16,
    month: u8,
    day: u8,
    hour: u8,
    minute: u8,
    second: u8,
}

/// A date or time that does not exist, or that a unit's clock cannot hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("{field} {value} is outside {min} to {max}")]
pub struct InvalidDateTime {
    field: &'static str,
    value: u16,
    min: u16,
    max: u16,
}

pub(crate) fn within(
    field: &'static str,
    value: u16,
    min: u16,
    max: u16,
) -> Result<(), InvalidDateTime> {
    if (min..=max).contains(&value) {
        Ok(())
    } else {
        Err(InvalidDateTime { field, value, min, max })
    }
}

impl DateTime {
    /// Checks the fields against the calendar.
    pub fn new(
        year: u16,
        month: u8,
        day: u8,
        hour: u8,
        minute: u8,
        second: u8,
    ) -> Result<Self, InvalidDateTime> {
        let leap =
            year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        let days = match month {
            2 => 28 + u16::from(leap),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        within("month", month.into(), 1, 12)?;
        within("day", day.into(), 1, days)?;
        within("hour", hour.into(), 0, 23)?;
        within("minute", minute.into(), 0, 59)?;
        within("second", second.into(), 0, 59)?;
        Ok(Self { year, month, day, hour, minute, second })
    }

    /// Year, month and day.
    pub const fn date(self) -> (u16, u8, u8) {
        (self.year, self.month, self.day)
    }

    /// Hour, minute and second.
    pub const fn time(self) -> (u8, u8, u8) {
        (self.hour, self.minute, self.second)
    }
}

impl fmt::Display for DateTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { year, month, day, hour, minute, second } = self;
        write!(f, "{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
    }
}
