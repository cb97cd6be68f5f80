//! The calls that handles wait for: the steps that each goes through, and how it ends.

use std::time::Duration;

use softstart_codec::fbt::TaskError;
use softstart_codec::pstx::AnalogOutput;
use softstart_codec::{Mode, Output};
use tokio::time::Instant;

use super::life::Life;
use super::link::LOCK_OUT_LIMIT;
use super::readings::Reading;
use super::run_down::not_seen_off;
use super::tasks::Job;
use super::{CONFIRM_LIMIT, REACTION, SILENCE_LIMIT, Unit, Withdrawal};
use crate::error::advice;
use crate::{Bus, Cause, Error, ErrorKind};

/// The longest wait for an owner connection: the old owner's timeout, and some tries.
const CONNECT_LIMIT: Duration = Duration::from_secs(20);
/// The longest that a reading is waited for while nothing is seen to fail.
const READING_LIMIT: Duration = Duration::from_secs(10);
/// The longest that a stop waits for its turn. A line with 247 silent units needs half of it.
const TURN_LIMIT: Duration = Duration::from_secs(120);

/// Stands for a call. Hand it back with [`Unit::end_call`], whether or not the call has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ticket(u64);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Reply {
    Done,
    /// What the unit has said to a fieldbus task.
    Answer(Result<u16, TaskError>),
}

/// An output beside the motor bits, and its name in errors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Switch {
    pub output: Output,
    pub what: &'static str,
}

/// What a call is waiting for.
#[derive(Clone, Debug)]
pub(super) enum Step {
    Reading,
    /// A configurator waits until the unit can be written.
    Connecting,
    /// A controller waits until the unit has its first outputs.
    Opening,
    /// A start waits for the end of a stop, a reset or a lock-out.
    StartWaiting(Mode),
    StartSent(Mode),
    /// The unit has the start, but the caller has yet to hear of it. If it goes away, so does the start.
    StartConfirmed,
    StopSent,
    /// These two follow the controller's [`Life`], which has their deadlines.
    AwaitingStop,
    AwaitingVerdict,
    /// An earlier pulse has to end first, or this one would have no edge.
    PulseWaiting(Switch),
    PulseSent {
        switch: Switch,
        in_lock_out: bool,
    },
    /// The reset pulse is over, and the unit gets time to drop its trip.
    TripWatched {
        in_lock_out: bool,
    },
    LevelSent {
        switch: Switch,
        is_undone: bool,
    },
    AnalogSent(AnalogOutput),
    TaskWaiting(Job),
    TaskProbed(Job),
    TaskSent(Job),
    Ended(Result<Reply, Error>),
}

/// What becomes of a call now.
pub(super) enum Next {
    Wait,
    /// Waits on, and counts the step's time from now.
    WaitAnew,
    Go(Step),
    Finish(Reply),
    Fail(Error),
}

#[derive(Clone, Debug)]
pub(super) struct Call {
    ticket: Ticket,
    pub step: Step,
    pub made_at: Instant,
    /// When the step began.
    pub since: Instant,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Calls {
    /// In the order in which they were made.
    pub open: Vec<Call>,
    count: u64,
}

impl Calls {
    pub fn begin(&mut self, step: Step, now: Instant) -> Ticket {
        self.count += 1;
        let ticket = Ticket(self.count);
        self.open.push(Call { ticket, step, made_at: now, since: now });
        ticket
    }
}

impl Step {
    /// The name of a command that has left, and so may have arrived although its call fails.
    fn command_under_way(&self) -> Option<&'static str> {
        match self {
            Self::StartSent(_) => Some("start"),
            Self::PulseSent { switch, .. } | Self::LevelSent { switch, .. } => Some(switch.what),
            Self::AnalogSent(_) => Some("analog output"),
            Self::TaskSent(job) => Some(job.what),
            _ => None,
        }
    }

    /// The output whose refusal ends the call.
    fn output(&self) -> Option<Output> {
        match self {
            &Self::StartSent(mode) => Some(Output::Run(mode)),
            Self::PulseSent { switch, .. } | Self::LevelSent { switch, .. } => Some(switch.output),
            Self::TaskWaiting(_) | Self::TaskProbed(_) | Self::TaskSent(_) => {
                Some(Output::TaskToggle)
            }
            _ => None,
        }
    }
}

impl Unit {
    /// `None` while the call goes on.
    pub(crate) fn outcome(&self, ticket: Ticket) -> Option<Result<Reply, Error>> {
        match &self.calls.open.iter().find(|call| call.ticket == ticket)?.step {
            Step::Ended(outcome) => Some(outcome.clone()),
            Step::StartConfirmed => Some(Ok(Reply::Done)),
            _ => None,
        }
    }

    /// The caller no longer waits. Unless it `has_heard` the outcome, the call is cancelled.
    pub(crate) fn end_call(&mut self, ticket: Ticket, has_heard: bool, now: Instant) {
        let Some(index) = self.calls.open.iter().position(|call| call.ticket == ticket) else {
            return;
        };
        let call = self.calls.open.remove(index);
        if !has_heard {
            self.undo(&call.step, now);
        }
    }

    /// How much longer a PSE may ignore commands, if its inputs point to a fieldbus fault.
    pub(crate) fn lock_out(&self, now: Instant) -> Option<Duration> {
        let inputs = self.fresh(now)?.inputs;
        if inputs.has_fieldbus_fault() || inputs.has_fallen_back() {
            self.link.lock_out_left(now)
        } else {
            None
        }
    }

    pub(super) fn advance_calls(&mut self, now: Instant) {
        for index in 0..self.calls.open.len() {
            while self.take_step(index, now) {}
        }
    }

    /// Says whether the call has gone on to a step that may be due as well.
    fn take_step(&mut self, index: usize, now: Instant) -> bool {
        let call = self.calls.open[index].clone();
        match self.next(&call, now) {
            Next::Wait => {}
            Next::WaitAnew => self.calls.open[index].since = now,
            Next::Go(step) => {
                self.calls.open[index] = Call { step, since: now, ..call };
                return true;
            }
            Next::Finish(reply) => self.calls.open[index].step = Step::Ended(Ok(reply)),
            Next::Fail(error) => self.fail_call(index, error, now),
        }
        false
    }

    fn next(&mut self, call: &Call, now: Instant) -> Next {
        let waited = now - call.since;
        let limit = self.link.confirm_limit();
        match call.step {
            Step::Reading => self.await_reading(call.since, now),
            Step::Connecting if self.link.can_write => Next::Finish(Reply::Done),
            Step::Connecting if waited >= CONNECT_LIMIT => Next::Fail(self.link.failure()),
            Step::Opening => self.await_opening(call, now),
            Step::StartWaiting(mode) => self.begin_start(mode, call, now),
            Step::StartSent(_) if self.outputs.unit_has_motor_bits() => {
                Next::Go(Step::StartConfirmed)
            }
            Step::StopSent if !self.stop_is_pending() => Next::Finish(Reply::Done),
            Step::StopSent if waited >= limit => {
                Next::Fail(self.link.failure().unconfirmed("stop"))
            }
            Step::AwaitingStop if self.life.writes() && !self.stop_is_pending() => {
                Next::Finish(Reply::Done)
            }
            Step::AwaitingStop if waited >= TURN_LIMIT => {
                let text = "the stop has not been sent, because the bus has not taken it for two minutes; stop the motor at the unit";
                let error = Error::offline(ErrorKind::LineBusy, text);
                self.give_up_stop(error.clone());
                Next::Fail(error)
            }
            Step::PulseWaiting(switch) => self.begin_pulse(switch, waited, now),
            Step::PulseSent { switch, in_lock_out } => {
                self.await_pulse(switch, in_lock_out, waited)
            }
            Step::TripWatched { in_lock_out } => self.await_end_of_trip(in_lock_out, call, now),
            Step::LevelSent { switch, .. } if self.outputs.unit_has(self.mask(switch.output)) => {
                Next::Finish(Reply::Done)
            }
            Step::AnalogSent(output) if self.outputs.pending_analog(output).is_none() => {
                Next::Finish(Reply::Done)
            }
            Step::TaskWaiting(job) => self.begin_task(job, waited),
            Step::TaskProbed(job) => self.take_probe_answer(job, waited),
            Step::TaskSent(job) => self.take_task_answer(job, waited),
            ref step => match step.command_under_way() {
                Some(command) if waited >= limit => {
                    Next::Fail(self.link.failure().unconfirmed(command))
                }
                _ => Next::Wait,
            },
        }
    }

    fn await_reading(&self, since: Instant, now: Instant) -> Next {
        if let Some(contradiction) = self.model_check.contradiction(&self.device) {
            return Next::Fail(contradiction);
        }
        if self.is_read_since(since) {
            return Next::Finish(Reply::Done);
        }
        let waited = now - since;
        // A server may be deaf at first, or a gateway busy, so they get longer than a serial line.
        let is_behind_a_server = matches!(self.device.bus(), Bus::Tcp | Bus::RtuTcp);
        // A PST's third try is the first after its configuration telegram.
        let has_had_its_tries = match self.link.misses {
            0 | 1 => false,
            3.. if !is_behind_a_server => waited >= SILENCE_LIMIT,
            _ => waited >= CONFIRM_LIMIT,
        };
        let is_silent = !self.link.is_up() && has_had_its_tries;
        let is_failing = self.link.failure.is_some()
            && (is_silent || waited >= 2 * CONFIRM_LIMIT + self.device.timeout());
        if is_failing || waited >= READING_LIMIT + 3 * self.device.timeout() {
            return Next::Fail(self.restraint.error().unwrap_or_else(|| self.link.failure()));
        }
        Next::Wait
    }

    fn await_opening(&self, call: &Call, now: Instant) -> Next {
        let has_sent = !matches!(self.life, Life::Opening { .. });
        let delivered = has_sent && self.outputs.unit_has_motor_bits();
        if delivered && self.link.can_write {
            Next::Finish(Reply::Done)
        } else if has_sent && !delivered && now - call.since >= self.link.confirm_limit() {
            Next::Fail(self.link.failure().unconfirmed("stop"))
        } else if now - call.made_at >= CONNECT_LIMIT + self.link.confirmation_time {
            Next::Fail(self.link.failure())
        } else if has_sent {
            Next::Wait
        } else {
            Next::WaitAnew
        }
    }

    /// Makes the run request, refuses it, or waits on.
    fn begin_start(&mut self, mode: Mode, call: &Call, now: Instant) -> Next {
        let reading = match self.fresh(now) {
            Some(reading) if self.link.can_write => reading,
            _ => return Next::Fail(self.link.failure()),
        };
        let is_late = now - call.since >= self.pulse_limit();
        let wait = if is_late { Next::Fail(self.link.failure()) } else { Next::Wait };
        // A reset has to be over, and a stop must not be overtaken.
        if self.outputs.is_pulsing(self.mask(Output::Reset)) || self.stop_is_pending() {
            return wait;
        }
        // While the task toggle is unknown, a write ends before it, and leaves the run bits behind it
        // as they are. So the old mode's bit could stand beside the new one's.
        let changes_mode = self.life.request().is_some_and(|standing| standing != mode);
        if changes_mode && self.writes_end_before_the_toggle() {
            return wait;
        }
        if reading.inputs.may_be_tripped() {
            return Next::Fail(Cause::tripped(&reading.inputs).into());
        }
        if reading.inputs.remote() == Some(false) {
            return match self.lock_out(now) {
                Some(_) if self.may_wait_out_lock_out(call, now) => Next::WaitAnew,
                // Auto mode may have been set only a moment ago.
                _ if reading.asked < call.since + REACTION => wait,
                Some(left) => Next::Fail(Cause::LockedOut(left).into()),
                None => Next::Fail(Cause::NotRemote(advice::not_remote(&reading.inputs)).into()),
            };
        }
        if let Some(refusal) = self.refusal_to_reverse(mode, &reading) {
            return Next::Fail(refusal.into());
        }
        self.replace_earlier_starts(mode, now);
        self.place_request(mode, &reading, now);
        Next::Go(Step::StartSent(mode))
    }

    fn refusal_to_reverse(&self, mode: Mode, reading: &Reading) -> Option<Cause> {
        if self.device.model().run_bits(Mode::Reverse).is_none() || !self.motion.opposes(mode) {
            return None;
        }
        Some(match reading.inputs.is_energised() {
            None => Cause::MotorStateUnknown,
            Some(_) => Cause::MotorRunning(
                "it may be turning the other way, so stop it and wait until it is off",
            ),
        })
    }

    /// A new request takes the place of the one that earlier calls wait for, and of a stop from beside.
    fn replace_earlier_starts(&mut self, mode: Mode, now: Instant) {
        for call in &mut self.calls.open {
            match call.step {
                Step::StartSent(earlier) if earlier != mode => {
                    call.step = Step::Ended(Err(Cause::Withdrawn(Withdrawal::Stopped).into()))
                }
                Step::StartConfirmed | Step::StopSent | Step::AwaitingStop => {
                    call.step = Step::Ended(Ok(Reply::Done))
                }
                _ => {}
            }
        }
        let text = "the unit's controller has started the motor again before it was seen off";
        self.fail_calls(now, |step| {
            matches!(step, Step::AwaitingVerdict).then(|| not_seen_off(text))
        });
    }

    /// The longest that a pulse may take: one confirmation for its beginning, and one for its end.
    fn pulse_limit(&self) -> Duration {
        2 * self.link.confirm_limit()
    }

    fn may_wait_out_lock_out(&self, call: &Call, now: Instant) -> bool {
        self.controller.terms.waits_out_lock_out && now - call.made_at < LOCK_OUT_LIMIT
    }

    fn begin_pulse(&mut self, switch: Switch, waited: Duration, now: Instant) -> Next {
        if let Err(error) = self.link.check_writable() {
            return Next::Fail(error);
        }
        let mask = self.mask(switch.output);
        if self.outputs.is_pulsing(mask) {
            return if waited >= self.pulse_limit() {
                Next::Fail(self.link.failure())
            } else {
                Next::Wait
            };
        }
        if switch.output == Output::Reset {
            self.withdraw(Withdrawal::Stopped, now);
        }
        self.outputs.pulse(mask);
        Next::Go(Step::PulseSent { switch, in_lock_out: self.lock_out(now).is_some() })
    }

    fn await_pulse(&self, switch: Switch, in_lock_out: bool, waited: Duration) -> Next {
        if self.outputs.is_pulsing(self.mask(switch.output)) {
            let is_late = waited >= self.pulse_limit();
            return if is_late {
                Next::Fail(self.link.failure().unconfirmed(switch.what))
            } else {
                Next::Wait
            };
        }
        match switch.output {
            Output::Reset => Next::Go(Step::TripWatched { in_lock_out }),
            _ => Next::Finish(Reply::Done),
        }
    }

    fn await_end_of_trip(&self, in_lock_out: bool, call: &Call, now: Instant) -> Next {
        let reading = match (self.await_reading(call.since, now), self.fresh(now)) {
            (Next::Finish(_), Some(reading)) => reading,
            (Next::Finish(_), None) => return Next::Fail(self.link.failure()),
            (next, _) => return next,
        };
        if !reading.inputs.may_be_tripped() {
            return Next::Finish(Reply::Done);
        }
        let again = Next::Go(Step::PulseWaiting(Switch { output: Output::Reset, what: "reset" }));
        match self.lock_out(now) {
            _ if reading.asked < call.since + REACTION => Next::Wait,
            // The lock-out may have begun before this process's requests did, so it keeps trying.
            Some(_) if self.may_wait_out_lock_out(call, now) => again,
            Some(left) => Next::Fail(Cause::LockedOut(left).into()),
            // The pulse came just before the end of the lock-out.
            None if in_lock_out => again,
            None => Next::Fail(Cause::tripped(&reading.inputs).into()),
        }
    }

    /// Takes back what a call has begun, as far as it must not happen without the caller.
    fn undo(&mut self, step: &Step, now: Instant) {
        match *step {
            Step::StartSent(_) | Step::StartConfirmed => self.withdraw(Withdrawal::Stopped, now),
            Step::LevelSent { switch, is_undone: true } => {
                self.outputs.hold(self.mask(switch.output), false)
            }
            Step::TaskProbed(_) | Step::TaskSent(_) => self.tasks.abandon(),
            _ => {}
        }
    }

    fn fail_call(&mut self, index: usize, error: Error, now: Instant) {
        let step = std::mem::replace(&mut self.calls.open[index].step, Step::Ended(Err(error)));
        if let Step::PulseSent { switch, .. } = step {
            self.outputs.end_pulses(self.mask(switch.output));
        }
        self.undo(&step, now);
    }

    /// Fails each call for whose step there is an error.
    fn fail_calls(&mut self, now: Instant, error: impl Fn(&Step) -> Option<Error>) {
        for index in 0..self.calls.open.len() {
            if let Some(error) = error(&self.calls.open[index].step) {
                self.fail_call(index, error, now);
            }
        }
    }

    /// The run request has been withdrawn, so no start that was called before may follow.
    pub(super) fn fail_starts(&mut self, reason: Withdrawal, now: Instant) {
        let cause = match (reason, self.fresh(now)) {
            (Withdrawal::Tripped, Some(reading)) => Cause::tripped(&reading.inputs),
            _ => Cause::Withdrawn(reason),
        };
        let is_unanswered = reason == Withdrawal::LinkLost && !self.link.is_up();
        for call in &mut self.calls.open {
            call.step = Step::Ended(match call.step {
                Step::StartSent(_) if is_unanswered => {
                    Err(self.link.failure().unconfirmed("start"))
                }
                Step::StartWaiting(_) | Step::StartSent(_) => Err(cause.clone().into()),
                Step::StartConfirmed => Ok(Reply::Done),
                _ => continue,
            });
        }
    }

    pub(super) fn fail_calls_with_the_link(&mut self, now: Instant) {
        for call in &mut self.calls.open {
            // Losing the link in the middle of this pulse is the restart that it asks for.
            if matches!(call.step, Step::PulseSent { switch, .. } if switch.output == Output::RefreshParameters)
            {
                call.step = Step::Ended(Ok(Reply::Done));
            }
        }
        let error = self.link.failure();
        self.fail_calls(now, |step| match step {
            Step::StartWaiting(_)
            | Step::PulseWaiting(_)
            | Step::TaskWaiting(_)
            | Step::TaskProbed(_) => Some(error.clone()),
            _ => step.command_under_way().map(|command| error.clone().unconfirmed(command)),
        });
    }

    /// The unit has refused a write of these outputs.
    pub(super) fn fail_calls_for(&mut self, mask: u32, error: &Error, now: Instant) {
        let model = self.device.model();
        self.fail_calls(now, |step| {
            let own = model.output_mask(step.output()?)?;
            (own & mask != 0).then(|| error.clone())
        });
    }

    pub(super) fn fail_analog_calls(&mut self, output: AnalogOutput, error: &Error, now: Instant) {
        self.fail_calls(now, |step| {
            matches!(step, &Step::AnalogSent(own) if own == output).then(|| error.clone())
        });
    }

    pub(super) fn fail_opening(&mut self, error: Error, now: Instant) {
        self.fail_calls(now, |step| matches!(step, Step::Opening).then(|| error.clone()));
    }

    /// The bus has failed in a way that trying again will not mend soon.
    pub(super) fn fail_calls_that_connect(&mut self, error: &Error, now: Instant) {
        self.fail_calls(now, |step| {
            matches!(step, Step::Reading | Step::Connecting | Step::TripWatched { .. })
                .then(|| error.clone())
        });
        let has_sent = !self.controller.stop_is_new;
        let error = if has_sent { error.clone().unconfirmed("stop") } else { error.clone() };
        self.fail_opening(error.clone(), now);
        if self.calls.open.iter().any(|call| matches!(call.step, Step::AwaitingStop)) {
            self.give_up_stop(error);
        }
    }

    /// Ends the calls that wait for a stop and its verdict.
    pub(super) fn give_verdict(&mut self, verdict: Result<(), Error>) {
        for call in &mut self.calls.open {
            if let Step::AwaitingStop | Step::AwaitingVerdict = call.step {
                call.step = Step::Ended(verdict.clone().map(|()| Reply::Done));
            }
        }
    }
}
