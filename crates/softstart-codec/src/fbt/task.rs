//! The words of a task and of its answer.

use crate::clock::within;
use crate::{DateTime, InvalidDateTime, ParameterNumber};

const TASK_SHIFT: u16 = 12;

/// A fieldbus task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Task {
    /// Task 0, which does nothing.
    None,
    /// Task 1: the lower 16 bits of a parameter.
    ReadLower(ParameterNumber),
    /// Task 2: a parameter's new raw value. Firmware of 2014 takes only its lower 16 bits.
    Write(ParameterNumber, i32),
    /// Task 3: the clock's new time, in the years 2000 to 2063.
    SetClock(DateTime),
    /// Task 4: the upper 16 bits of a parameter. Firmware of 2014 refuses it.
    ReadUpper(ParameterNumber),
}

/// The control word, followed by the two arguments if the task has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TaskWords {
    words: [u16; 3],
    count: u16,
}

impl TaskWords {
    /// The control word of [`Task::None`].
    pub const NO_TASK: Self = Self { words: [0; 3], count: 1 };

    /// One word or three, from the start of the analog output telegram.
    #[inline]
    pub fn as_slice(&self) -> &[u16] {
        &self.words[..self.count.into()]
    }
}

impl Task {
    /// The words to send. Only a year that the clock cannot hold fails.
    #[inline]
    pub fn encode(self) -> Result<TaskWords, InvalidDateTime> {
        let (id, number, arguments) = match self {
            Self::None => (0, 0, None),
            Self::ReadLower(number) => (1, number.get(), None),
            Self::Write(number, value) => {
                (2, number.get(), Some([value as u16, (value >> 16) as u16]))
            }
            Self::SetClock(time) => (3, 0, Some(pack(time)?)),
            Self::ReadUpper(number) => (4, number.get(), None),
        };
        let [second, third] = arguments.unwrap_or_default();
        Ok(TaskWords {
            words: [id << TASK_SHIFT | number, second, third],
            count: if arguments.is_some() { 3 } else { 1 },
        })
    }

    /// Reads the analog output telegram as a unit does, with the error that it would answer.
    pub fn decode([control, second, third]: [u16; 3]) -> Result<Self, TaskError> {
        let number = ParameterNumber::from_low_bits(control);
        match control >> TASK_SHIFT & 7 {
            0 => Ok(Self::None),
            1 => Ok(Self::ReadLower(number)),
            2 => Ok(Self::Write(number, i32::from(third) << 16 | i32::from(second))),
            3 => unpack(second, third).map(Self::SetClock).map_err(|_| TaskError::InvalidArgument),
            4 => Ok(Self::ReadUpper(number)),
            _ => Err(TaskError::InvalidTask),
        }
    }
}

fn pack(time: DateTime) -> Result<[u16; 2], InvalidDateTime> {
    let ((year, month, day), (hour, minute, second)) = (time.date(), time.time());
    within("year", year, 2000, 2063)?;
    let [month, day, hour, minute, second] = [month, day, hour, minute, second].map(u16::from);
    Ok([
        (second & 1) << 15 | (year - 2000) << 9 | month << 5 | day,
        hour << 11 | minute << 5 | second >> 1,
    ])
}

fn unpack(date: u16, time: u16) -> Result<DateTime, InvalidDateTime> {
    let field = |word: u16, shift: u8, width: u8| (word >> shift & ((1 << width) - 1)) as u8;
    let year = 2000 + u16::from(field(date, 9, 6));
    let second = field(time, 0, 5) << 1 | field(date, 15, 1);
    DateTime::new(
        year,
        field(date, 5, 4),
        field(date, 0, 5),
        field(time, 11, 5),
        field(time, 5, 6),
        second,
    )
}

/// The two response bits. All four values are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Response {
    /// No response, which is also the response to [`Task::None`].
    None,
    /// The task was executed.
    Executed,
    /// The task was refused; the return value is a [`TaskError`].
    Refused,
    /// Reserved by the manual.
    Reserved,
}

impl Response {
    /// From the lowest two bits of `id`.
    #[inline]
    pub const fn from_id(id: u8) -> Self {
        [Self::None, Self::Executed, Self::Refused, Self::Reserved][id as usize & 3]
    }

    /// The response ID, 0 to 3.
    pub const fn id(self) -> u8 {
        self as u8
    }
}

/// Why a unit refused a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TaskError {
    /// Code 0.
    #[error("illegal parameter number (error code 0)")]
    IllegalParameter,
    /// Code 1.
    #[error("the parameter cannot be changed (error code 1)")]
    NotChangeable,
    /// Code 3.
    #[error("the value is beyond the lower or upper limit (error code 3)")]
    LimitViolated,
    /// Code 4.
    #[error("invalid argument (error code 4)")]
    InvalidArgument,
    /// Code 5: the clock already had the time that it was set to.
    #[error("no error (error code 5)")]
    NoError,
    /// Code 6.
    #[error("invalid task number (error code 6)")]
    InvalidTask,
    /// A code that the manuals do not list.
    #[error("error code {0}, which the manuals do not list")]
    Other(u16),
}

impl TaskError {
    /// From the return value of a refused task.
    pub fn from_code(code: u16) -> Self {
        use TaskError::*;
        let known =
            [IllegalParameter, NotChangeable, LimitViolated, InvalidArgument, NoError, InvalidTask];
        known.into_iter().find(|known| known.code() == code).unwrap_or(Other(code))
    }

    /// The return value.
    pub const fn code(self) -> u16 {
        match self {
            Self::IllegalParameter => 0,
            Self::NotChangeable => 1,
            Self::LimitViolated => 3,
            Self::InvalidArgument => 4,
            Self::NoError => 5,
            Self::InvalidTask => 6,
            Self::Other(code) => code,
        }
    }
}
