//! The seam to a transport, first half: what it asks of a unit. [`reports`](super::reports) has
//! the other half. Together they are all of a unit that is public.

use softstart_codec::fbt::Handshake;
use softstart_codec::{Flag, Mode, Output};
use tokio::time::Instant;

use super::life::Life;
use super::looking::Restraint;
use super::outputs::Outputs;
use super::readings::FoundOutputs;
use super::{LINGER, Unit};
use crate::{Device, Error};

/// What can be read of a unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Telegram {
    /// The digital inputs.
    State,
    /// The analog inputs.
    Measurements,
    /// A PSE's diagnostics, which name its fault.
    /// [`pse::Diagnostics::events`](softstart_codec::pse::Diagnostics::events) decodes them.
    EventNames,
    /// The output bits that another master, or an earlier process, has left in the unit.
    Outputs,
}

/// Whether a telegram is to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Want {
    /// It is of no use just now.
    No,
    /// As soon as possible.
    Now,
    /// From time to time. It was last asked for then.
    Again(Instant),
}

/// What a stop needs of the bus. A bus that many units share lets that go first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopNeed {
    /// No stop is waiting.
    Nothing,
    /// This reading, for the check of the model that comes before the stop.
    Check(Telegram),
    /// Its first write.
    FirstTry,
    /// Another write, since the unit is not known to have the stop.
    Repeat,
    /// The same, but nobody waits for it any more.
    RepeatIdly,
}

/// What a transport asks.
impl Unit {
    /// The device, as the handle with the most rights describes it.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// Whether any handle is open.
    pub fn has_handles(&self) -> bool {
        self.handles.count > 0
    }

    /// Whether the unit still needs its bus: for a handle, or to finish a stop or a pulse.
    pub fn is_wanted(&self, now: Instant) -> bool {
        let is_closing = !matches!(self.life, Life::Uncontrolled | Life::GivenUp);
        let ends_a_pulse =
            self.outputs.is_pulsing(u32::MAX) && now < self.handles.last_left_at + LINGER;
        self.has_handles() || is_closing || ends_a_pulse || self.owes_a_pause()
    }

    /// Whether anything may be written. While this is false, the transport only reads.
    pub fn may_write(&self) -> bool {
        self.handles.writers > 0 || !self.life.is_uncontrolled()
    }

    /// Whether the motor bits are to be sent cyclically.
    pub fn is_controlled(&self) -> bool {
        self.life.writes()
    }

    /// Whether the outputs have to wait until the state has been read. The motor may have gone off
    /// while the unit did not answer, and a unit that has also lost its outputs would start it anew.
    pub fn must_read_before_writing(&self) -> bool {
        self.link.has_blind_spot && self.life.holds_start()
    }

    /// Whether a controller's first outputs have yet to leave.
    pub fn is_opening(&self) -> bool {
        matches!(self.life, Life::Opening { .. })
    }

    /// Whether the unit is controlled only to stop its motor.
    pub fn is_closing(&self) -> bool {
        !self.life.is_uncontrolled() && !self.life.is_open()
    }

    /// The run request that stands. When it ends, a frame with Start must no longer arrive.
    pub fn request(&self) -> Option<Mode> {
        self.life.request()
    }

    /// What a stop needs of the bus just now.
    pub fn stop_need(&self) -> StopNeed {
        match self.life {
            Life::CheckingModel if self.model_check.awaits_measurements() => {
                StopNeed::Check(Telegram::Measurements)
            }
            Life::CheckingModel => StopNeed::Check(Telegram::State),
            _ if !self.stop_is_pending() => StopNeed::Nothing,
            _ if self.controller.stop_is_new => StopNeed::FirstTry,
            Life::GivenUp => StopNeed::RepeatIdly,
            _ => StopNeed::Repeat,
        }
    }

    /// Whether a telegram is to be read.
    pub fn want(&self, telegram: Telegram) -> Want {
        let readings = &self.readings;
        let last_asked = match telegram {
            Telegram::State if self.must_read_before_writing() => None,
            Telegram::State => readings.bits.map(|bits| bits.asked),
            Telegram::Measurements if readings.words_lag_since.is_some() => None,
            Telegram::Measurements => readings.words.map(|words| words.asked),
            Telegram::EventNames if !readings.needs_named_events() => return Want::No,
            Telegram::EventNames => readings.named_events.map(|events| events.asked),
            Telegram::Outputs => return self.want_outputs(),
        };
        last_asked.map_or(Want::Now, Want::Again)
    }

    /// The outputs are read after each change of the state, and again while they may start the motor.
    fn want_outputs(&self) -> Want {
        if self.is_controlled() || self.link.is_cyclic() || self.readings.bits.is_none() {
            return Want::No;
        }
        let model = self.device.model();
        let has_a_start =
            |bits: u32| model.modes().any(|mode| bits & self.mask(Output::Run(mode)) != 0);
        match self.readings.outputs {
            FoundOutputs::Wanted { .. } => Want::Now,
            FoundOutputs::Asked { bits, at } if bits.is_none_or(has_a_start) => Want::Again(at),
            FoundOutputs::Asked { .. } | FoundOutputs::Unreadable => Want::No,
        }
    }

    /// Whether the unit's watchdog is meant to run out, so that no request is to be sent for its
    /// sake. That happens only to a PSE or PST, where steady requests could start the motor.
    pub fn is_restrained(&self) -> bool {
        !matches!(self.restraint, Restraint::Free)
    }

    /// Whether the motor may stop or start if the unit's watchdog runs out. Without a run request,
    /// that is known only of a PSE, whose watchdog even a reader arms.
    pub fn silence_may_move_the_motor(&self, now: Instant) -> bool {
        let is_at_rest = self.fresh(now).is_some_and(|reading| {
            reading.inputs.is_energised() == Some(false)
                && reading.inputs.flag(Flag::HwDiStartStatus) != Some(true)
        });
        self.life.holds_start() || self.device.model().watchdog().is_some() && !is_at_rest
    }

    /// Until when a [restrained](Self::is_restrained) unit must get no request at all.
    pub fn paused_until(&self) -> Option<Instant> {
        match self.restraint {
            Restraint::Pause { until } => Some(until),
            Restraint::Free | Restraint::Burst { .. } => None,
        }
    }

    /// When the outputs change by themselves, although nothing arrives and nobody calls.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.life.request().and(self.controller.lease_ends)
    }

    /// The outputs that are wanted, and which of them the unit is known to have.
    pub fn outputs(&self) -> &Outputs {
        &self.outputs
    }

    /// The handshake of a PSTX's fieldbus tasks, which says what a task needs sent or read.
    pub fn handshake(&self) -> &Handshake {
        &self.tasks.handshake
    }

    /// Whether the unit has answered, and has not been lost since.
    pub fn link_is_up(&self) -> bool {
        self.link.is_up()
    }

    /// How many exchanges have failed since the last answer.
    pub fn misses(&self) -> u32 {
        self.link.misses
    }

    /// Why there is no data or no confirmation.
    pub fn failure(&self) -> Error {
        self.link.failure()
    }

    /// Whether inputs have come that were asked for after `time`.
    pub fn was_heard_after(&self, time: Instant) -> bool {
        self.readings.bits.is_some_and(|bits| bits.asked > time)
    }

    /// Whether the inputs show that the unit obeys the fieldbus.
    pub fn obeys(&self, now: Instant) -> bool {
        self.fresh(now).is_some_and(|reading| reading.inputs.remote() == Some(true))
    }

    /// Whether every telegram of a status was asked for at `since` or later.
    pub(super) fn is_read_since(&self, since: Instant) -> bool {
        self.readings.are_whole_since(since)
            && self.model_check.has_passed()
            && self.want_outputs() != Want::Now
    }
}
