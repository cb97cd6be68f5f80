//! Which function each programmable slot carries.

use super::{AnalogFunction, DIGITAL_FUNCTIONS};
use crate::Flag;

/// How many programmable digital inputs a PSTX has, and how many analog ones.
pub const SLOTS: usize = 10;

/// The functions set on the keypad for Fieldbus DI 1 to 10 and Fieldbus AI 1 to 10.
/// A PSTX does not send them, so the master has to be told. A slot that is `None` is not reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    digital: [Option<Flag>; SLOTS],
    analog: [Option<AnalogFunction>; SLOTS],
}

/// A layout that no PSTX can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LayoutError {
    /// More functions than slots.
    #[error("{0} functions are listed, but a PSTX has {SLOTS} slots of each kind")]
    TooMany(usize),
    /// A flag that only other models have.
    #[error("{0} is no function of a PSTX's digital inputs")]
    NoSuchFunction(Flag),
}

impl Layout {
    /// The layout that is assumed when none is stated. The manuals confirm only its first two
    /// analog slots as factory settings.
    pub const STANDARD: Self = {
        use AnalogFunction::*;
        let mut digital = [None; SLOTS];
        digital[0] = Some(Flag::RunStatus);
        digital[1] = Some(Flag::TorStatus);
        digital[2] = Some(Flag::Line);
        digital[3] = Some(Flag::PhaseSequence);
        let analog = [
            Some(CurrentL1),
            Some(CurrentL2),
            Some(CurrentL3),
            Some(CurrentMax),
            Some(MainsFrequency),
            Some(MotorVoltage),
            Some(MotorTemperaturePercent),
            Some(Starts),
            Some(MotorRunTime),
            Some(TopEventCode),
        ];
        Self { digital, analog }
    };

    /// Replaces the digital slots, from the first. Those left out are not reported.
    pub fn with_digital(mut self, functions: &[Option<Flag>]) -> Result<Self, LayoutError> {
        if let Some(&flag) =
            functions.iter().flatten().find(|flag| !DIGITAL_FUNCTIONS.contains(flag))
        {
            return Err(LayoutError::NoSuchFunction(flag));
        }
        self.digital = slots(functions)?;
        Ok(self)
    }

    /// Replaces the analog slots, from the first. Those left out are not reported.
    pub fn with_analog(
        mut self,
        functions: &[Option<AnalogFunction>],
    ) -> Result<Self, LayoutError> {
        self.analog = slots(functions)?;
        Ok(self)
    }

    /// The function of each digital slot.
    #[inline]
    pub const fn digital(&self) -> &[Option<Flag>; SLOTS] {
        &self.digital
    }

    /// The function of each analog slot.
    #[inline]
    pub const fn analog(&self) -> &[Option<AnalogFunction>; SLOTS] {
        &self.analog
    }

    /// Takes their functions from the analog slots under `mask`, whose lowest bit is the first slot.
    pub(crate) const fn without_analog(mut self, mut mask: u16) -> Self {
        while (mask.trailing_zeros() as usize) < SLOTS {
            self.analog[mask.trailing_zeros() as usize] = None;
            mask &= mask - 1;
        }
        self
    }
}

fn slots<T: Copy>(functions: &[Option<T>]) -> Result<[Option<T>; SLOTS], LayoutError> {
    let mut slots = [None; SLOTS];
    slots
        .get_mut(..functions.len())
        .ok_or(LayoutError::TooMany(functions.len()))?
        .copy_from_slice(functions);
    Ok(slots)
}
