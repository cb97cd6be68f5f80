//! What a status warns of.

use std::fmt;

use softstart_codec::Flag;

use crate::unit::Telegrams;

/// Something in a unit that may move its motor, or make its state mislead. It prints as a sentence
/// with the way on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Caution {
    /// A start is still set in the unit, and the motor is not running on it.
    StartIsSet,
    /// The motor is off only because the fieldbus is in control: its hard-wired start is closed.
    HardWiredStart,
    /// A current shows although the run bit is clear.
    CurrentWithoutRun,
}

impl Caution {
    /// The name in lower case, as in JSON.
    pub const fn name(self) -> &'static str {
        match self {
            Self::StartIsSet => "start_is_set",
            Self::HardWiredStart => "hard_wired_start",
            Self::CurrentWithoutRun => "current_without_run",
        }
    }

    pub(crate) fn all_in(inputs: &Telegrams) -> Vec<Self> {
        let mut cautions = Vec::new();
        if inputs.start_is_waiting() {
            cautions.push(Self::StartIsSet);
        }
        let is_held_off = inputs.remote() != Some(false) && inputs.is_energised() == Some(false);
        if is_held_off && inputs.flag(Flag::HwDiStartStatus) == Some(true) {
            cautions.push(Self::HardWiredStart);
        }
        if inputs.has_stray_current {
            cautions.push(Self::CurrentWithoutRun);
        }
        cautions
    }
}

impl fmt::Display for Caution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StartIsSet => f.write_str("Start is still set in the unit, and starts the motor after a reset or when fieldbus control returns; `softstart stop` clears it"),
            Self::HardWiredStart => f.write_str("the hard-wired start input is closed, and will start the motor when the unit leaves fieldbus control. A unit that is set to fall back to local control does that as soon as requests cease; open the input to keep the motor off"),
            Self::CurrentWithoutRun => write!(f, "a current shows although the run bit is clear. {}", crate::advice::STRAY_CURRENT),
        }
    }
}
