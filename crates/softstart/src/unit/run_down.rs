//! Stop is never overstated: the verdict on a stop that the unit has.

use std::time::Duration;

use softstart_codec::{Decimal, Flag};
use tokio::time::Instant;

use super::life::Then;
use super::link::LOCK_OUT_LIMIT;
use super::readings::{CURRENT_DECAY, Reading};
use super::{CONFIRM_LIMIT, REACTION, Unit};
use crate::{Cause, advice};

/// A PST does not show whether it obeys, so it gets this long to leave top of ramp.
const PST_REACTION: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug)]
pub(super) struct RunDown {
    /// When the unit was known to have the stop.
    pub confirmed_at: Instant,
    /// Since when the readings have been too old or incomplete for a verdict.
    pub unclear_since: Option<Instant>,
    /// The unit has shown that a fieldbus fault hands it to its hard-wired inputs.
    pub falls_back: bool,
    /// The current with the run bit clear, and when it was last seen to have fallen.
    pub lowest_current: Option<(f64, Instant)>,
}

/// What the readings since the stop show.
enum Sight {
    NoReading,
    /// The run bit is clear, and no current has been measured since it fell.
    NoCurrentReading,
    /// The slots have neither the run status nor a current.
    Blind(Reading),
    On(Reading),
    Off(Reading),
}

impl RunDown {
    pub fn new(now: Instant) -> Self {
        Self { confirmed_at: now, unclear_since: None, falls_back: false, lowest_current: None }
    }

    /// `None` while it is too early to say.
    pub fn verdict(&mut self, unit: &Unit, then: Then, now: Instant) -> Option<Result<(), Cause>> {
        let is_overdue = now - self.confirmed_at >= unit.controller.terms.soft_stop_limit;
        let sight = self.sight(unit, now);
        if !matches!(sight, Sight::NoReading | Sight::NoCurrentReading) {
            self.unclear_since = None;
        }
        match sight {
            Sight::NoReading => self.give_up_reading(unit, is_overdue, now).then(|| {
                let why = unit.link.cause();
                Err(Cause::Offline(format!("the unit has the stop, but was lost before its motor was seen to stop: {why}")))
            }),
            Sight::NoCurrentReading => self.give_up_reading(unit, is_overdue, now).then(|| {
                let why = unit.link.cause();
                Err(Cause::Offline(format!(
                    "the unit has the stop, but the current could not be read, so the motor is not known to be off: {why}"
                )))
            }),
            Sight::Blind(reading) => self.blind_verdict(then, &reading),
            // The inputs may not show the last start yet.
            Sight::Off(_) if !unit.motion.is_off() => None,
            Sight::Off(reading) => {
                if let Some(sign) = reading.inputs.other_sign_of_running(&unit.device) {
                    let has_lasted = !self.is_falling(None, reading.asked);
                    return has_lasted.then_some(Err(Cause::MotorRunning(sign)));
                }
                let start_is_closed = reading.inputs.flag(Flag::HwDiStartStatus) == Some(true);
                let restarts = self.falls_back && start_is_closed && then == Then::LetGo;
                Some(if restarts { Err(Cause::HardWiredStart) } else { Ok(()) })
            }
            Sight::On(reading) => match self.failure_while_on(unit, &reading, now) {
                Some(cause) => Some(Err(cause)),
                None => is_overdue.then_some(Err(Cause::MotorRunning("the unit has the stop, but the motor was not seen to stop"))),
            },
        }
    }

    fn sight(&self, unit: &Unit, now: Instant) -> Sight {
        let Some(reading) = unit.fresh(now).filter(|reading| reading.asked > self.confirmed_at)
        else {
            return Sight::NoReading;
        };
        let inputs = &reading.inputs;
        let is_measured =
            !inputs.words_lag && reading.words_asked.is_some_and(|at| at > self.confirmed_at);
        if inputs.run_bit() == Some(true) {
            return Sight::On(reading);
        }
        if unit.device.shows_a_current() && !is_measured {
            return Sight::NoCurrentReading;
        }
        match inputs.is_energised() {
            Some(true) => Sight::On(reading),
            Some(false) => Sight::Off(reading),
            None => Sight::Blind(reading),
        }
    }

    /// A unit that fails is given up on within seconds. On a line that is only busy, its turn comes.
    fn give_up_reading(&mut self, unit: &Unit, is_overdue: bool, now: Instant) -> bool {
        let since = *self.unclear_since.get_or_insert(now);
        let is_failing = !unit.link.is_up() || unit.link.has_failed_since(since);
        now - since >= CONFIRM_LIMIT.max(unit.link.patience()) && (is_failing || is_overdue)
    }

    /// The stop is all that can be done for a motor that cannot be seen, if the unit obeys it.
    fn blind_verdict(&self, then: Then, reading: &Reading) -> Option<Result<(), Cause>> {
        if reading.inputs.remote() == Some(false) {
            let why = advice::not_obeying_unseen(&reading.inputs);
            return (reading.asked >= self.confirmed_at + REACTION)
                .then_some(Err(Cause::NotRemote(why)));
        }
        Some(if then == Then::HandOver { Err(Cause::MotorStateUnknown) } else { Ok(()) })
    }

    /// Whether what shows with the run bit clear may still be a filtered measurement on its way
    /// down: it has only just been seen, or has lately fallen by a tenth.
    fn is_falling(&mut self, amperes: Option<Decimal>, asked: Instant) -> bool {
        let amperes = amperes.map_or(0.0, |amperes| amperes.to_f64());
        self.lowest_current.take_if(|&mut (lowest, _)| amperes < 0.9 * lowest);
        let &mut (_, since) = self.lowest_current.get_or_insert((amperes, asked));
        asked < since + CURRENT_DECAY
    }

    /// Why waiting for the end of the soft stop is of no use, if it is not.
    fn failure_while_on(&mut self, unit: &Unit, reading: &Reading, now: Instant) -> Option<Cause> {
        let inputs = &reading.inputs;
        let confirmed_at = self.confirmed_at;
        let has_had = |time: Duration| reading.asked >= confirmed_at + time;
        if inputs.run_bit() == Some(false) {
            let amperes = inputs.highest_current();
            let has_lasted =
                !self.is_falling(amperes, reading.words_asked?) && inputs.has_stray_current;
            return has_lasted.then_some(Cause::CurrentFlows { amperes });
        }
        let is_locked_out =
            unit.link.lock_out_left(reading.asked).is_some() && inputs.has_fallen_back();
        if is_locked_out && now - self.confirmed_at < LOCK_OUT_LIMIT {
            self.falls_back |= has_had(REACTION);
            return None;
        }
        // A unit that obeys leaves top of ramp at once.
        let ignores_it = match inputs.remote() {
            Some(true) => false,
            Some(false) => has_had(REACTION),
            None => has_had(PST_REACTION),
        };
        let runs_on = ignores_it && inputs.is_at_top_of_ramp() == Some(true);
        runs_on.then(|| Cause::NotRemote(advice::not_stopping(inputs.model())))
    }
}
