//! The motor rules: when a run request may be made, when it is withdrawn, and how control ends.

use std::fmt;
use std::time::Duration;

use softstart_codec::{Mode, Model, Output};
use tokio::time::Instant;

use super::motion::Motion;
use super::outputs::Outputs;
use super::telegrams::Telegrams;
use crate::{Cause, Device, WhenRunning, advice};

/// How long a silent unit is waited for.
pub(crate) const CONFIRM_LIMIT: Duration = Duration::from_secs(3);
/// How long a unit gets to show an output in its inputs.
pub(crate) const REACTION: Duration = Duration::from_millis(500);

/// Why a run request has ended. It comes back only by a new call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Withdrawal {
    /// The program stopped the motor, reset the unit, or gave up a start.
    Stopped,
    /// The unit tripped.
    Tripped,
    /// The unit left fieldbus control.
    LocalControl,
    /// The link was lost.
    LinkLost,
    /// The lease was not renewed in time.
    LeaseExpired,
}

impl fmt::Display for Withdrawal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Stopped => "it was stopped",
            Self::Tripped => "the unit tripped",
            Self::LocalControl => "the unit left fieldbus control",
            Self::LinkLost => "the link was lost",
            Self::LeaseExpired => "the lease was not renewed",
        })
    }
}

#[derive(Debug)]
pub(crate) struct Closing {
    since: Instant,
    hand_over: bool,
    /// When the unit was known to have the stop.
    confirmed: Option<Instant>,
    /// When auto mode was cleared.
    handing_over: Option<Instant>,
}

/// The state of one controller, from its opening until its last stop has arrived.
#[derive(Debug)]
pub(crate) struct Control {
    pub id: u64,
    device: Device,
    /// Every bit that energises or stops the motor, or says who controls it.
    pub mask: u32,
    /// Until the first outputs leave, every reading is checked against this choice.
    opening: Option<WhenRunning>,
    pub request: Option<Mode>,
    motion: Motion,
    /// Counts starts and withdrawals, so that a call can tell its own request from a later one.
    pub generation: u64,
    pub starts: u64,
    pub withdrawal: Option<Withdrawal>,
    /// A stop has not been tried on the wire yet.
    pub stop_is_new: bool,
    /// A motor that is taken over gets time to show fieldbus control.
    remote_due: Option<Instant>,
    lease: Option<(Duration, Instant)>,
    soft_stop_limit: Duration,
    pub closing: Option<Closing>,
}

/// How closing has ended for the caller, and whether the stop has to stay pending.
pub(crate) struct Closed {
    pub result: Result<(), Cause>,
    pub stays_pending: bool,
}

impl Control {
    pub fn new(
        id: u64,
        device: &Device,
        policy: WhenRunning,
        lease: Option<Duration>,
        soft_stop_limit: Duration,
        now: Instant,
    ) -> Self {
        let motor = |output| {
            matches!(
                output,
                Output::Run(_) | Output::Stop | Output::NotStop | Output::AutoMode | Output::Enable
            )
        };
        let rows = device.model().outputs().iter().filter(|row| motor(row.meaning()));
        Self {
            id,
            device: device.clone(),
            mask: rows.fold(0, |mask, row| mask | 1 << row.position()),
            opening: Some(policy),
            request: None,
            motion: Motion::default(),
            generation: 0,
            starts: 0,
            withdrawal: None,
            stop_is_new: true,
            remote_due: None,
            lease: lease.map(|term| (term, now + term)),
            soft_stop_limit,
            closing: None,
        }
    }

    fn model(&self) -> Model {
        self.device.model()
    }

    pub fn is_opening(&self) -> bool {
        self.opening.is_some()
    }

    /// Rule 2. Decides from the latest inputs what the first outputs are, or that none may leave.
    pub fn vet_opening(&mut self, inputs: &Telegrams) -> Result<(), Cause> {
        let Some(policy) = self.opening else {
            return Ok(());
        };
        let energised = inputs.energised(&self.device);
        self.request = match (policy, energised) {
            (WhenRunning::Stop, _) | (_, Some(false)) => None,
            (_, None) => return Err(Cause::MotorStateUnknown),
            (WhenRunning::Refuse, _) => {
                return Err(Cause::MotorRunning("stop it first, or choose to take it over"));
            }
            // Holding the start bit through a soft stop would start the motor anew.
            (WhenRunning::TakeOver(mode), _)
                if ramps(mode) && inputs.at_top_of_ramp(&self.device) != Some(true) =>
            {
                return Err(Cause::MotorRunning(
                    "it is not seen at top of ramp and may be stopping, so it is not taken over",
                ));
            }
            (WhenRunning::TakeOver(mode), _) => Some(mode),
        };
        self.motion = Motion::default();
        self.request.into_iter().for_each(|mode| self.motion.started(mode));
        if energised == Some(true) {
            self.motion.found_on();
        }
        Ok(())
    }

    /// The outputs under [`mask`](Self::mask).
    pub fn bits(&self) -> u32 {
        let bits = self
            .request
            .and_then(|mode| self.model().run_bits(mode))
            .unwrap_or_else(|| self.model().stop_bits());
        let handing_over =
            self.closing.as_ref().is_some_and(|closing| closing.handing_over.is_some());
        bits & !self.model().output_mask(Output::AutoMode).filter(|_| handing_over).unwrap_or(0)
    }

    /// The motor bits are leaving.
    pub fn sending(&mut self, now: Instant) {
        if self.opening.take().is_some() {
            self.remote_due = Some(now + REACTION);
            self.renew(now);
        }
        self.stop_is_new = false;
    }

    /// Makes a run request. The caller has checked that the unit is remote and not tripped.
    pub fn start(&mut self, mode: Mode, inputs: &Telegrams, now: Instant) -> Result<u64, Cause> {
        let energised = inputs.energised(&self.device);
        if energised == Some(true) {
            self.motion.found_on();
        }
        if self.model().run_bits(Mode::Reverse).is_some() && self.motion.opposes(mode) {
            let turning = Cause::MotorRunning(
                "it may be turning the other way, so stop it and wait until it is off",
            );
            return Err(energised.map_or(Cause::MotorStateUnknown, |_| turning));
        }
        self.motion.started(mode);
        (self.request, self.withdrawal, self.remote_due) = (Some(mode), None, None);
        self.generation += 1;
        self.starts += 1;
        self.renew(now);
        Ok(self.generation)
    }

    /// Rules 3 to 7 all end here. A stop by the program also cancels starts that are still waiting.
    pub fn withdraw(&mut self, reason: Withdrawal) {
        if self.request.take().is_some() {
            tracing::info!(device = self.device.name(), %reason, "run request withdrawn");
            (self.withdrawal, self.stop_is_new) = (Some(reason), true);
            self.generation += 1;
            self.opening = self.opening.map(|_| WhenRunning::Refuse);
        } else if reason == Withdrawal::Stopped {
            self.generation += 1;
        }
    }

    pub fn renew(&mut self, now: Instant) {
        if let Some((term, until)) = &mut self.lease {
            *until = now + *term;
        }
    }

    /// Rule 3, for what inputs show that were asked for at `asked`.
    pub fn observe(&mut self, inputs: &Telegrams, outputs: &Outputs, asked: Instant, now: Instant) {
        if self.is_opening() {
            return;
        }
        if !self.motion.is_off() {
            let has_stop = self.request.is_none() && outputs.unit_has(self.mask);
            self.motion.observe(inputs.energised(&self.device), has_stop, asked);
        }
        if self.request.is_none() {
            return;
        }
        let remote = inputs.remote(&self.device) != Some(false);
        self.remote_due.take_if(|due| remote || now >= *due);
        if inputs.may_be_tripped(&self.device) {
            self.withdraw(Withdrawal::Tripped);
        } else if !remote && self.remote_due.is_none() {
            self.withdraw(Withdrawal::LocalControl);
        }
    }

    /// Rule 7, and rule 3 for a unit whose state is no longer seen.
    pub fn tick(&mut self, state_is_fresh: bool, now: Instant) {
        if !state_is_fresh {
            self.withdraw(Withdrawal::LinkLost);
        } else if !self.is_opening() && self.lease.is_some_and(|(_, until)| now >= until) {
            self.withdraw(Withdrawal::LeaseExpired);
        }
    }

    /// When [`tick`](Self::tick) has something to do although no input arrives.
    pub fn lease_ends(&self) -> Option<Instant> {
        self.request.and(self.lease).map(|(_, until)| until)
    }

    /// Rule 6 begins.
    pub fn close(&mut self, hand_over: bool, now: Instant) {
        self.withdraw(Withdrawal::Stopped);
        self.closing.get_or_insert(Closing {
            since: now,
            hand_over,
            confirmed: None,
            handing_over: None,
        });
    }

    /// The caller no longer waits, so auto mode must not be cleared at some later time.
    pub fn call_off_hand_over(&mut self) {
        if let Some(closing) = &mut self.closing {
            (closing.hand_over, closing.handing_over) = (false, None);
        }
    }

    /// Rule 6 goes on. `inputs` are the fresh ones and when they were asked for.
    pub fn advance_closing(
        &mut self,
        outputs: &Outputs,
        inputs: Option<(Telegrams, Instant)>,
        failure: impl Fn() -> Cause,
        now: Instant,
    ) -> Option<Closed> {
        let done = |result| Some(Closed { result, stays_pending: false });
        let delivered = outputs.unit_has(outputs.cyclic);
        let closing = self.closing.as_mut()?;
        if let Some(since) = closing.handing_over {
            let late = now - since >= CONFIRM_LIMIT;
            return if delivered {
                done(Ok(()))
            } else if late {
                done(Err(Cause::unconfirmed("hand-over", failure())))
            } else {
                None
            };
        }
        if closing.confirmed.is_none() && !delivered {
            let result = || Err(Cause::unconfirmed("stop", failure()));
            return (now - closing.since >= CONFIRM_LIMIT)
                .then(|| Closed { result: result(), stays_pending: true });
        }
        let confirmed = *closing.confirmed.get_or_insert(now);
        let Some((inputs, asked)) = inputs else {
            let unseen = || {
                Cause::Offline(format!(
                    "the unit has the stop, but was lost before its motor was seen to stop: {}",
                    failure()
                ))
            };
            return done(if self.motion.is_off() && !closing.hand_over {
                Ok(())
            } else {
                Err(unseen())
            });
        };
        let energised = inputs.energised(&self.device);
        // A unit that obeys leaves top of ramp at once. A PST does not show whether it obeys.
        let ignored_after = match inputs.remote(&self.device) {
            Some(true) => None,
            Some(false) => Some(REACTION),
            None => Some(10 * REACTION),
        };
        if energised.is_none() {
            // The stop is all that can be done for a motor that cannot be seen.
            done(if closing.hand_over { Err(Cause::MotorStateUnknown) } else { Ok(()) })
        } else if energised == Some(false) && self.motion.is_off() {
            closing.handing_over = closing.hand_over.then_some(now);
            if closing.hand_over { None } else { done(Ok(())) }
        } else if ignored_after.is_some_and(|time| asked >= confirmed + time)
            && inputs.at_top_of_ramp(&self.device) == Some(true)
        {
            done(Err(Cause::NotRemote(advice::not_stopping(self.device.model()))))
        } else if now - confirmed >= self.soft_stop_limit {
            done(Err(Cause::MotorRunning(
                "the unit has the stop, but the motor was not seen to stop",
            )))
        } else {
            None
        }
    }
}

/// Whether the mode ramps up to full voltage.
fn ramps(mode: Mode) -> bool {
    matches!(
        mode,
        Mode::Forward
            | Mode::Reverse
            | Mode::Sequence1
            | Mode::Sequence2
            | Mode::Sequence3
            | Mode::DirectOnLine
    )
}
