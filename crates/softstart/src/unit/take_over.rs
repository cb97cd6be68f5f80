//! Opening never starts a motor: what a new controller does with the motor that it finds.

use softstart_codec::{Flag, Mode};

use super::Telegrams;
use crate::Cause;

/// What opening a [`Controller`](crate::Controller) does if the motor runs, or if the slots cannot tell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhenRunning {
    /// Opening fails, and nothing is written.
    #[default]
    Refuse,
    /// The motor is stopped.
    Stop,
    /// The motor is kept running in this mode; one that is off stays off. Opening fails where
    /// holding the mode might start or reverse the motor: if the slots cannot tell, during a ramp,
    /// and unless the unit confirms the mode.
    ///
    /// [`Mode::Forward`] counts as confirmed at top of ramp while nothing shows another mode. So
    /// map `run_reverse_status` on a PSTX that can reverse.
    TakeOver(Mode),
}

/// The flags that show a PSTX to be in a mode. Forward has none of its own.
const SIGNS: [(Mode, &[Flag]); 11] = [
    (Mode::Reverse, &[Flag::RunReverseStatus, Flag::StartReverseFeedback]),
    (Mode::SlowForward, &[Flag::SlowSpeedForwardFeedback]),
    (Mode::SlowReverse, &[Flag::SlowSpeedReverseFeedback]),
    (Mode::Sequence1, &[Flag::Sequence1RunStatus, Flag::Sequence1TorStatus, Flag::Start1Feedback]),
    (Mode::Sequence2, &[Flag::Sequence2RunStatus, Flag::Sequence2TorStatus, Flag::Start2Feedback]),
    (Mode::Sequence3, &[Flag::Sequence3RunStatus, Flag::Sequence3TorStatus, Flag::Start3Feedback]),
    (Mode::Heating, &[Flag::MotorHeatingFeedback]),
    (Mode::Brake, &[Flag::StandStillBrakeFeedback]),
    (Mode::PumpCleaning, &[Flag::PumpCleaningAutoStatus]),
    (Mode::PumpCleaningForward, &[Flag::PumpCleaningForwardStatus]),
    (Mode::PumpCleaningReverse, &[Flag::PumpCleaningBackwardStatus]),
];

const RUNS: &str = "stop it first, or choose to take it over";
const RUNS_BY_ITS_CURRENT: &str = "a current shows, although the run bit is clear. Either the bypass is welded, or a PSTX's slot carries something else, which the option ai= states, or the unit measures this much at rest, which the option rest-current allows";
const IN_A_RAMP: &str =
    "it is not seen at top of ramp and may be stopping, so it is not taken over";
const IN_ANOTHER_MODE: &str =
    "the unit shows another mode than the one to take over, so state that one or stop the motor";
const UNCONFIRMED: &str = "nothing confirms the mode to take over, so stop the motor, or map that mode's status or feedback to a slot and state it in di=";

/// The mode that a new controller's first outputs hold, if any.
pub(super) fn first_request(
    when_running: WhenRunning,
    inputs: &Telegrams,
) -> Result<Option<Mode>, Cause> {
    match (when_running, inputs.is_energised()) {
        (WhenRunning::Stop, _) | (_, Some(false)) => Ok(None),
        (_, None) => Err(Cause::MotorStateUnknown),
        _ if inputs.has_stray_current => Err(Cause::MotorRunning(RUNS_BY_ITS_CURRENT)),
        (WhenRunning::Refuse, _) => Err(Cause::MotorRunning(RUNS)),
        (WhenRunning::TakeOver(mode), _) => match objection(mode, inputs) {
            Some(why) => Err(Cause::MotorRunning(why)),
            None => Ok(Some(mode)),
        },
    }
}

/// Why holding `mode` might do something else than keep the motor as it is.
fn objection(mode: Mode, inputs: &Telegrams) -> Option<&'static str> {
    let at_top = inputs.is_at_top_of_ramp() == Some(true);
    // Holding the start bit through a soft stop would start the motor anew.
    if reaches_full_voltage(mode) && !at_top || inputs.run_bit() == Some(false) {
        return Some(IN_A_RAMP);
    }
    let model = inputs.model();
    let is_shown = |flags: &[Flag]| flags.iter().any(|&flag| inputs.flag(flag) == Some(true));
    let by_flags = SIGNS.iter().filter(|(_, flags)| is_shown(flags)).map(|&(mode, _)| mode);
    let shown: Vec<Mode> = by_flags.chain(inputs.mode_in_outputs()).collect();
    // A PST's first sequence start has the same bit as its plain start.
    let is_same = |other: Mode| model.run_bits(other) == model.run_bits(mode);
    if !shown.iter().all(|&other| is_same(other)) || at_top && !reaches_full_voltage(mode) {
        Some(IN_ANOTHER_MODE)
    } else if shown.is_empty() && !is_same(Mode::Forward) {
        Some(UNCONFIRMED)
    } else {
        None
    }
}

fn reaches_full_voltage(mode: Mode) -> bool {
    use Mode::*;
    matches!(mode, Forward | Reverse | Sequence1 | Sequence2 | Sequence3 | DirectOnLine)
}
