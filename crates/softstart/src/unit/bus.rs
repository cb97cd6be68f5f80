//! The seam to a transport: what it reports to a unit, and what it asks of it.
//!
//! A transport sends what the questions here name, and reports how each exchange has ended. Each
//! `asked` is the time at which the request left.

use std::time::Duration;

use softstart_codec::fbt::{Handshake, TaskWords};
use softstart_codec::pstx::AnalogOutput;
use softstart_codec::{Events, Inputs, Output};
use tokio::time::Instant;

use super::life::Life;
use super::link::Exchange;
use super::looking::Restraint;
use super::outputs::Outputs;
use super::readings::FoundOutputs;
use super::{LINGER, SILENCE_LIMIT, Unit, Withdrawal, WordBytes};
use crate::{Cause, Link};

/// What can be read of a unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Telegram {
    State,
    Measurements,
    /// A PSE's diagnostics, which name its fault.
    EventNames,
    /// The output bits that another master, or an earlier process, has left in the unit.
    Outputs,
}

/// Whether a telegram is to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Want {
    No,
    Now,
    /// From time to time. It was last asked for then.
    Again(Instant),
}

/// What a stop needs of the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StopNeed {
    Nothing,
    /// This reading, for the check of the model.
    Check(Telegram),
    /// Its first write.
    FirstTry,
    Repeat,
    /// Repeats as well, but nobody waits for them.
    RepeatIdly,
}

/// What a transport asks.
impl Unit {
    /// Whether the unit keeps its line or its connection open.
    pub fn is_wanted(&self, now: Instant) -> bool {
        let is_closing = !matches!(self.life, Life::Uncontrolled | Life::GivenUp);
        let ends_a_pulse =
            self.outputs.is_pulsing(u32::MAX) && now < self.handles.last_left_at + LINGER;
        self.has_handles() || is_closing || ends_a_pulse || self.owes_a_pause()
    }

    /// Whether anything may be written.
    pub fn is_written(&self) -> bool {
        self.handles.writers > 0 || !self.life.is_uncontrolled()
    }

    /// Whether the output image is to be sent cyclically.
    pub fn is_controlled(&self) -> bool {
        self.life.writes()
    }

    /// Whether that image has to wait until the state has been read. The motor may have gone off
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

    /// Whether the unit's watchdog is meant to run out, so that it is not to be fed.
    pub fn is_restrained(&self) -> bool {
        !matches!(self.restraint, Restraint::Free)
    }

    /// Until when the unit must get no request at all.
    pub fn paused_until(&self) -> Option<Instant> {
        match self.restraint {
            Restraint::Pause { until } => Some(until),
            Restraint::Free | Restraint::Burst { .. } => None,
        }
    }

    /// When the outputs change by themselves, although nothing arrives.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.life.request().and(self.controller.lease_ends)
    }

    pub fn outputs(&self) -> &Outputs {
        &self.outputs
    }

    pub fn handshake(&self) -> &Handshake {
        &self.tasks.handshake
    }

    pub fn link_is_up(&self) -> bool {
        self.link.is_up()
    }

    /// Failed exchanges since the last answer.
    pub fn misses(&self) -> u32 {
        self.link.misses
    }

    /// Why there is no data or no confirmation.
    pub fn failure(&self) -> Cause {
        self.link.cause()
    }

    /// Whether inputs have come after `time`.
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

/// What a transport reports of its exchanges.
impl Unit {
    pub fn request_sent(&mut self, now: Instant) {
        self.link.counters.sent += 1;
        self.link.in_flight = Some(now);
    }

    /// The request that is out counts as unanswered from `due` on, however long the transport waits.
    pub fn expect_answer(&mut self, due: Instant) {
        self.link.answer_due = Some(due);
    }

    /// The unit has answered, if only with a refusal.
    pub fn answered(&mut self, asked: Instant, now: Instant) {
        self.link.answered(asked, now);
    }

    /// No sound answer has come, or the bus could not take the request.
    pub fn missed(&mut self, cause: Cause, now: Instant) {
        self.link.missed(cause, now);
        self.model_check.request_failed();
    }

    /// The unit has answered with a refusal.
    pub fn refused(&mut self, cause: Cause, now: Instant) {
        self.link.failed(cause, now);
        self.model_check.request_failed();
    }

    /// The refusal or the miss that was just reported says that the unit has no such input telegram.
    pub fn lacks_telegram(&mut self, cause: Cause) {
        self.model_check.telegram_refused(cause);
    }

    pub fn bits_read(&mut self, bits: u64, asked: Instant, now: Instant) {
        self.take_bits(bits, asked);
        self.judge_inputs(now);
    }

    pub fn words_read(&mut self, words: WordBytes, asked: Instant, now: Instant) {
        self.take_words(words, asked, now);
        self.judge_inputs(now);
    }

    /// Both input telegrams have come at once.
    pub fn image_read(&mut self, bits: u64, words: WordBytes, asked: Instant, now: Instant) {
        self.take_bits(bits, asked);
        self.take_words(words, asked, now);
        self.judge_inputs(now);
    }

    pub fn event_names_read(&mut self, events: Events, asked: Instant) {
        self.readings.set_named_events(events, asked);
        self.forget_mended_failure();
    }

    /// `None` if the request has failed.
    pub fn outputs_read(&mut self, bits: Option<u32>, asked: Instant) {
        let bits = bits.or(self.readings.found_outputs());
        self.readings.outputs = FoundOutputs::Asked { bits, at: asked };
        self.forget_mended_failure();
    }

    /// The unit does not let its outputs be read.
    pub fn outputs_unreadable(&mut self) {
        self.readings.outputs = FoundOutputs::Unreadable;
    }

    /// These output bits are leaving now.
    pub fn outputs_sent(&mut self, mask: u32, bits: u32, now: Instant) {
        self.outputs.sending(mask, bits);
        if self.outputs.concerns_the_motor(mask) {
            self.motor_bits_leave(now);
            self.readings.forget_outputs();
        }
    }

    pub fn outputs_delivered(&mut self, mask: u32, bits: u32, now: Instant) {
        self.outputs.delivered(mask, bits);
        if self.outputs.concerns_the_motor(mask) {
            self.link.writes_failing_since = None;
        }
        let toggle = self.mask(Output::TaskToggle);
        if mask & toggle != 0 {
            self.tasks.handshake.toggle_written(bits & toggle != 0, self.tasks.clock(now));
        }
        self.forget_mended_failure();
    }

    /// A write has failed in any way. A unit that answers reads but takes no outputs is as lost to
    /// its controller as a silent one.
    pub fn outputs_failed(&mut self, mask: u32, asked: Instant, now: Instant) {
        if self.outputs.concerns_the_motor(mask)
            && now - *self.link.writes_failing_since.get_or_insert(asked) >= SILENCE_LIMIT
        {
            self.withdraw(Withdrawal::LinkLost, now);
        }
    }

    /// The unit will not take a write of these outputs.
    pub fn outputs_refused(&mut self, mask: u32, cause: &Cause, now: Instant) {
        self.fail_calls_for(mask, cause, now);
        self.outputs.refused(mask);
    }

    pub fn analog_delivered(&mut self, output: AnalogOutput, value: u16) {
        self.outputs.analog_delivered(output, value);
    }

    pub fn analog_refused(&mut self, output: AnalogOutput, cause: &Cause, now: Instant) {
        self.fail_analog_calls(output, cause, now);
        self.outputs.set_analog(output, None);
    }

    pub fn task_words_delivered(&mut self, words: TaskWords) {
        self.tasks.handshake.words_written(words);
    }

    pub fn task_words_refused(&mut self, cause: &Cause, now: Instant) {
        self.fail_calls_for(self.mask(Output::TaskToggle), cause, now);
    }

    /// A whole image is leaving with these `bits`. Gives the task's words and its toggle to go into it.
    pub fn image_sent(&mut self, bits: u32, now: Instant) -> (TaskWords, bool) {
        self.outputs_sent(self.outputs.owned(), bits, now);
        self.readings.forget_outputs();
        self.tasks.handshake.image(self.tasks.clock(now))
    }

    /// Adds to the counters that only the transport can tell apart.
    pub fn count(&mut self, add: impl FnOnce(&mut Link)) {
        add(&mut self.link.counters);
    }

    fn take_bits(&mut self, bits: u64, asked: Instant) {
        self.readings.set_bits(bits, asked);
        self.link.has_blind_spot = false;
        self.model_check.bits_read(bits);
        if let Some((toggle, response)) = Inputs::new(self.device.model(), bits).task_status() {
            self.tasks.handshake.status_read(toggle, response, self.tasks.clock(asked));
        }
    }

    fn take_words(&mut self, words: WordBytes, asked: Instant, now: Instant) {
        self.readings.set_words(words, asked);
        if let Some(value) = Inputs::new(self.device.model(), 0).with_words(&words).task_value() {
            self.tasks.handshake.value_read(value);
        }
        if self.readings.is_fresh(self.link.patience(), now) {
            self.model_check.words_read(&words, &self.device);
        }
    }

    fn judge_inputs(&mut self, now: Instant) {
        let Some(reading) = self.fresh(now) else { return };
        self.readings.track_stray_current(&reading);
        if let Some(energised) = reading.inputs.is_energised() {
            self.motion.observe(energised, reading.asked);
        }
        self.judge_request(&reading, now);
        self.forget_mended_failure();
    }

    fn forget_mended_failure(&mut self) {
        let Some((_, failed_at)) = self.link.failure else { return };
        let writes_work =
            self.outputs.are_delivered() && (self.link.can_write || !self.is_written());
        if writes_work && self.is_read_since(failed_at) {
            self.link.failure = None;
        }
    }
}

/// What a transport reports of its connection.
impl Unit {
    /// The inputs are asked for this often.
    pub fn polled_every(&mut self, interval: Duration) {
        self.link.exchange = Exchange::Polled { interval };
    }

    /// A connection exchanges images this often, and is lost after `timeout` without one.
    pub fn cyclic_opened(&mut self, interval: Duration, timeout: Duration) {
        self.link.exchange = Exchange::Cyclic { interval, timeout };
        self.link.in_flight = None;
    }

    /// Whether that connection owns the outputs, and the unit acts on them.
    pub fn set_writable(&mut self, can_write: bool) {
        self.link.can_write = can_write;
    }

    /// It takes this much longer than usual to learn that outputs have arrived.
    pub fn confirmation_takes(&mut self, time: Duration) {
        self.link.confirmation_time = time;
    }

    pub fn cyclic_closed(&mut self) {
        self.link.exchange = Exchange::Polled { interval: self.link.patience() / 2 };
        self.link.confirmation_time = Duration::ZERO;
        self.link.can_write = false;
        self.outputs.forget();
        self.tasks.abandon();
    }

    /// The port or the connection has failed, so the unit was not even asked.
    pub fn bus_failed(&mut self, cause: Cause, now: Instant) {
        self.missed(cause, now);
        self.stop_was_tried(now);
    }

    /// That failure is one which trying again will not mend soon, so no opening waits on.
    pub fn bus_stays_down(&mut self, cause: Cause, now: Instant) {
        self.link.failed(cause.clone(), now);
        self.fail_calls_that_connect(&cause, now);
    }

    /// The transport knows that the unit is lost, or has restarted.
    pub fn link_lost(&mut self, cause: Option<Cause>, now: Instant) {
        if let Some(cause) = cause {
            self.link.failed(cause, now);
        }
        self.lose_link(now);
    }

    /// The computer has slept, which the time that the unit is handed does not show.
    pub fn computer_woke(&mut self, now: Instant) {
        self.link_lost(Some(Cause::Offline("this computer has been asleep".to_owned())), now);
    }

    /// The transport has let go of the unit.
    pub fn released(&mut self) {
        self.handles.released = true;
    }
}
