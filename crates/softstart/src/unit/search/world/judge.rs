//! The judge of the search: the motor rules, held against what the abstract softstarter does.

use super::{Awaited, World};
use crate::unit::StopNeed;
use crate::unit::life::Life;
use crate::unit::search::plant::{Hindrance, Motor};

/// What the judge remembers.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct Judge {
    /// The starts that calls have asked for and the motor has not made, up to two: forward, and in reverse.
    pub owed: [u8; 2],
    /// The direction of the last start whose call has succeeded, until it is taken back.
    pub granted: Option<bool>,
    /// The start bits in the unit were sent for a request that has ended, or whose motor has gone off.
    pub is_stale: bool,
    /// The driver has had what it takes to know that, or has ended the request itself.
    pub driver_knows: bool,
    /// A reading has shown the motor on, and at top of ramp, since it last started.
    pub shown_on: bool,
    pub shown_at_top: bool,
    /// The motor has been without current since the verdict was asked for.
    pub was_off: bool,
    pub has_outcome: bool,
}

pub type Verdict = Result<(), &'static str>;

fn require(holds: bool, broken: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(broken) }
}

impl World {
    /// The program no longer wants the motor to run.
    pub(super) fn take_back(&mut self) {
        self.judge.owed = [0; 2];
        self.judge.granted = None;
        if let Some((_, Awaited::Start { is_taken_back, .. })) = &mut self.call {
            *is_taken_back = true;
        }
        self.judge.is_stale = true;
        self.judge.driver_knows = true;
    }

    pub(super) fn note_what_is_shown(&mut self) {
        let (judge, plant) = (&mut self.judge, &self.plant);
        let shows_a_cause =
            matches!(plant.hindrance, Some(Hindrance::Trip | Hindrance::LocalControl));
        let shows_a_fall = judge.shown_on && plant.motor == Motor::Off
            || judge.shown_at_top && plant.motor != Motor::AtTop;
        judge.driver_knows |= judge.is_stale && shows_a_fall;
        if shows_a_cause {
            judge.is_stale = true;
            judge.driver_knows = true;
            // Only a call that is still waiting may yet have its start, once the cause has gone.
            if judge.has_outcome || !matches!(self.call, Some((_, Awaited::Start { .. }))) {
                judge.owed = [0; 2];
            }
        }
        // Readings show what a request has done only once they are newer than the unit's reaction.
        if matches!(self.unit.life, Life::Running { watch, .. } if watch.from.is_none_or(|from| self.now < from))
        {
            return;
        }
        judge.shown_on |= plant.motor != Motor::Off;
        judge.shown_at_top |= plant.motor == Motor::AtTop;
    }

    /// Judges outputs at the moment that they leave.
    pub(super) fn judge_outputs(&mut self, bits: u32, is_take_over: bool) -> Verdict {
        let Some(in_reverse) = self.plant.run_in(bits) else {
            return Ok(());
        };
        let judge = &mut self.judge;
        let is_asked = judge.owed[usize::from(in_reverse)] > 0;
        require(
            is_asked || is_take_over || !(judge.is_stale && judge.driver_knows),
            "Start was sent for a request that should be gone",
        )?;
        require(!self.plant.resets_in(bits), "a reset was sent with Start")?;
        let turns_the_other_way =
            self.plant.motor != Motor::Off && self.plant.in_reverse != in_reverse;
        require(!turns_the_other_way, "a turning motor was sent the other direction")?;
        if is_take_over {
            require(
                self.plant.run_in(self.plant.outputs).is_some()
                    || self.plant.motor != Motor::Off
                    || judge.is_stale,
                "opening has sent Start",
            )?;
            *judge = Judge {
                is_stale: self.plant.motor != Motor::AtTop,
                granted: Some(false),
                shown_on: true,
                shown_at_top: true,
                ..Judge::default()
            };
        }
        Ok(())
    }

    /// Lets the softstarter follow its outputs. A start that no call has asked for can only come
    /// from start bits that were left in it, since [`judge_outputs`](Self::judge_outputs) lets no others pass.
    pub(super) fn move_motor(&mut self) -> Verdict {
        let was_driven = matches!(self.plant.motor, Motor::Starting | Motor::AtTop);
        let has_started = self.plant.react();
        let judge = &mut self.judge;
        if has_started && !judge.is_stale && judge.owed[usize::from(self.plant.in_reverse)] > 0 {
            judge.owed[usize::from(self.plant.in_reverse)] -= 1;
            *judge = Judge {
                owed: judge.owed,
                granted: judge.granted,
                was_off: judge.was_off,
                has_outcome: judge.has_outcome,
                ..Judge::default()
            };
        } else if has_started {
            require(judge.is_stale, "the motor came on, and no call asked for that start")?;
            (judge.shown_on, judge.shown_at_top) = (false, false);
        } else if was_driven && !matches!(self.plant.motor, Motor::Starting | Motor::AtTop) {
            judge.is_stale = true;
        }
        judge.was_off |=
            matches!(self.call, Some((_, Awaited::Verdict))) && !self.plant.current_flows();
        Ok(())
    }

    /// Judges a call's outcome at the moment that it comes about.
    pub(super) fn judge_outcome(&mut self) -> Verdict {
        let has_start = self.plant.run_in(self.plant.outputs).is_some();
        let is_stopping = matches!(
            self.unit.life,
            Life::Stopped | Life::Stopping { .. } | Life::RunningDown { .. } | Life::GivenUp
        );
        require(
            !(is_stopping && has_start) || self.unit.stop_need() != StopNeed::Nothing,
            "the unit has Start, and no stop is pending",
        )?;
        let Some((ticket, awaited)) = self.call.filter(|_| !self.judge.has_outcome) else {
            return Ok(());
        };
        let Some(outcome) = self.unit.outcome(ticket) else { return Ok(()) };
        self.judge.has_outcome = true;
        match (awaited, outcome.is_ok()) {
            (Awaited::Stop, true) => {
                require(!has_start, "a stop was confirmed that the unit does not have")
            }
            (Awaited::Verdict, true) => require(
                !has_start && self.judge.was_off,
                "a motor was called stopped that was not seen off",
            ),
            _ => Ok(()),
        }
    }
}
