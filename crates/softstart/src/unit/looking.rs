//! Looking moves nothing: what a handle that has no controller must not do to the motor.

use std::fmt;
use std::time::Duration;

use softstart_codec::Flag;
use tokio::time::Instant;

use super::readings::FoundOutputs;
use super::{CONFIRM_LIMIT, Telegrams, Unit};
use crate::{Caution, Device, Error, ErrorKind};

/// The longest that a unit which is read in bursts gets requests for.
const LONGEST_BURST: Duration = Duration::from_secs(1);
/// Where the watchdog time is unknown, as a PST's is, the pause is at least this long.
const SHORTEST_PAUSE: Duration = Duration::from_secs(5);

/// What writing to a unit may do, beside what the write is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Risk {
    /// The motor may be running without a fieldbus master. A write can arm the unit's watchdog,
    /// which then trips the motor when the requests cease.
    ArmsWatchdog,
    /// The hard-wired start of a PST is closed. A write can arm its watchdog, and a unit that falls
    /// back to its inputs then starts the motor when the requests cease.
    ArmsHardWiredStart,
    /// The EtherNet/IP module does not let its outputs be read, or has not answered that request
    /// before a stop. So they cannot be kept as they are.
    ResetsOutputs,
}

impl fmt::Display for Risk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ArmsWatchdog => "the motor may be running without a fieldbus master, and a write can arm the unit's fieldbus watchdog, which trips the motor when the requests cease (the option watchdog=off says that the unit has none)",
            Self::ArmsHardWiredStart => "the hard-wired start input is closed, and a write can arm the unit's fieldbus watchdog, which may hand the motor to that input when the requests cease (the option watchdog=off says that the unit has none)",
            Self::ResetsOutputs => "the module does not let its outputs be read, so writing to it switches off the relays and analog outputs that the fieldbus has set",
        })
    }
}

/// Requests can move a motor: they end a fieldbus fault, and the outputs that are left in the unit
/// count again. Where they would, the unit is read in bursts, and its watchdog runs out between them.
#[derive(Clone, Copy, Debug)]
pub(super) enum Restraint {
    Free,
    Burst { since: Instant },
    Pause { until: Instant },
}

impl Restraint {
    /// Why there are no fresh inputs, if this is why.
    pub fn error(self) -> Option<Error> {
        matches!(self, Self::Pause { .. }).then(|| {
            let text = format!(
                "the unit is read only now and then, because steady requests could end its fieldbus fault and start the motor: {}",
                Caution::StartIsSet
            );
            Error::offline(ErrorKind::ReadingPaused, text)
        })
    }
}

impl Unit {
    pub(super) fn advance_restraint(&mut self, now: Instant) {
        if !self.life.is_uncontrolled() || !self.device.model().has_plug() {
            self.restraint = Restraint::Free;
            return;
        }
        self.restraint = match self.restraint {
            Restraint::Pause { until } if now < until => return,
            Restraint::Pause { .. } => {
                self.readings.want_outputs();
                Restraint::Burst { since: now }
            }
            Restraint::Burst { since }
                if !self.is_read_since(since)
                    && now - since < LONGEST_BURST
                    && self.has_handles() =>
            {
                return;
            }
            Restraint::Free | Restraint::Burst { .. } if !self.requests_may_move_the_motor(now) => {
                Restraint::Free
            }
            Restraint::Free if !self.is_read_since(self.link.steady_since) => {
                Restraint::Burst { since: now }
            }
            Restraint::Free | Restraint::Burst { .. } => {
                Restraint::Pause { until: now + self.pause() }
            }
        };
    }

    fn requests_may_move_the_motor(&self, now: Instant) -> bool {
        let Some(reading) = self.fresh(now) else { return false };
        let inputs = &reading.inputs;
        if self.has_lock_out() {
            return self.ending_a_lock_out_may_move_the_motor(inputs, now);
        }
        // A PST that is set to Stop-A resets its fieldbus fault by itself.
        self.device.watchdog().is_some() && inputs.start_is_waiting() && inputs.has_fieldbus_fault()
    }

    /// After 10 s of unbroken requests a PSE obeys its outputs again (1SFC132068M0201, 5.2 and 5.3).
    fn ending_a_lock_out_may_move_the_motor(&self, inputs: &Telegrams, now: Instant) -> bool {
        let runs = inputs.run_bit() == Some(true);
        let has_fallen_back = inputs.has_fallen_back();
        let Some(auto_mode) = inputs.auto_mode_in_outputs() else {
            // The outputs may hold Start. A pause would trip a motor that runs, so that one is spared.
            let cannot_be_read = matches!(self.readings.outputs, FoundOutputs::Asked { .. })
                && now - self.link.steady_since >= CONFIRM_LIMIT;
            return cannot_be_read && !runs && (has_fallen_back || inputs.has_fieldbus_fault());
        };
        let would_start = inputs.mode_in_outputs().is_some() && !runs;
        let is_wired_to_run = runs || inputs.flag(Flag::HwDiStartStatus) == Some(true);
        let changes_hands = has_fallen_back && (auto_mode || inputs.has_fieldbus_fault());
        would_start || changes_hands && is_wired_to_run
    }

    /// Twice as long as the watchdog, so that it surely runs out.
    fn pause(&self) -> Duration {
        let stated = self.device.watchdog().unwrap_or_default();
        match self.device.model().watchdog() {
            Some(fixed) => 2 * stated.max(fixed),
            None => SHORTEST_PAUSE.max(2 * stated),
        }
    }

    fn has_lock_out(&self) -> bool {
        self.device.model().lock_out().is_some()
    }

    /// Whether a PSE is kept on its line although no handle is left. A process that comes next
    /// would otherwise go on with the same 10 s of requests.
    pub(super) fn owes_a_pause(&self) -> bool {
        matches!(self.restraint, Restraint::Pause { .. }) && self.has_lock_out()
    }

    /// What a first write would risk now. `device` is as the asking handle describes the unit.
    pub(crate) fn risks(&self, device: &Device, now: Instant) -> Vec<Risk> {
        let mut risks = Vec::new();
        if self.may_write() {
            return risks;
        }
        let Some(reading) = self.fresh(now) else { return risks };
        let inputs = reading.inputs.as_stated_by(device);
        // Auto mode was set by a write, which has armed the watchdog already.
        if device.watchdog().is_some() && inputs.remote() != Some(true) {
            let start_is_closed = inputs.flag(Flag::HwDiStartStatus) == Some(true);
            if inputs.is_energised() != Some(false) {
                risks.push(Risk::ArmsWatchdog);
            } else if start_is_closed && inputs.remote().is_none() {
                risks.push(Risk::ArmsHardWiredStart);
            }
        }
        if self.cannot_keep_outputs() {
            risks.push(Risk::ResetsOutputs);
        }
        risks
    }

    /// Whether writing sets the outputs that it is not meant for to zero.
    fn cannot_keep_outputs(&self) -> bool {
        self.exchanges_images && matches!(self.readings.outputs, FoundOutputs::Unreadable)
    }
}
