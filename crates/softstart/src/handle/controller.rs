//! Access that runs the motor.

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use softstart_codec::{Event, Flag, Mode, Model, Output};
use tokio::time::Instant;

use super::configurator::Mark;
use super::{Configurator, ControllerBuilder, OnDrop};
use crate::unit::{CONFIRM_LIMIT, Control, REACTION, Unit};
use crate::{Cause, Device, Error, Status, Withdrawal, advice};

/// How long dropping blocks for the stop to be confirmed, and at most for it to leave.
const DROP_CONFIRM: Duration = Duration::from_millis(250);
const DROP_SEND: Duration = Duration::from_secs(1);

/// A handle that runs the motor under the motor rules, and does all that a [`Configurator`] does.
/// A process has at most one for each unit; share it in an `Arc`.
///
/// The run request is withdrawn when the unit trips, leaves fieldbus control or is lost, and comes
/// back only by a new call. This is no safety function and replaces no emergency stop.
///
/// End it with [`close`](Self::close). Dropping also stops the motor: it blocks until the stop is on
/// the wire, for at most 1 s, and leaves the rest to the background. Signals end a process without
/// dropping anything, so catch them with [`Shutdown`](crate::Shutdown).
///
/// # Cancel safety
/// Every call can be dropped at any point. A dropped start is withdrawn; a dropped stop stands.
#[derive(Debug)]
pub struct Controller {
    configurator: Configurator,
    id: u64,
}

impl Controller {
    /// Opens a URL or a [`Device`] with stop asserted. It fails if the motor runs.
    pub async fn open<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        Self::builder().open(device).await
    }

    /// The choices for opening: what to do with a running motor, and a lease.
    pub fn builder() -> ControllerBuilder {
        ControllerBuilder::default()
    }

    pub(super) fn new(configurator: Configurator, id: u64) -> Self {
        Self { configurator, id }
    }

    /// Starts the motor forward. See [`run`](Self::run).
    pub async fn start(&self) -> Result<(), Error> {
        self.run(Mode::Forward).await
    }

    /// Energises the motor in `mode`, and returns when the unit has the request. Refused while the
    /// unit is tripped, offline or not under fieldbus control, and while the motor turns the other
    /// way. After an error the request does not stand.
    pub async fn run(&self, mode: Mode) -> Result<(), Error> {
        self.check_mode(mode)?;
        let (asked, generation) = self
            .shared
            .with(|unit, now| (now, self.control(unit).map(|control| control.generation)));
        let placed = self
            .shared
            .wait(2 * CONFIRM_LIMIT, |unit, now| self.place(unit, mode, generation, asked, now))
            .await;
        let (request, mark) =
            placed.unwrap_or_else(|| Err(self.failure())).map_err(|cause| self.error(cause))?;

        let confirmed = AtomicBool::new(false);
        let _unless_confirmed = OnDrop(|| {
            self.command(|unit, _| {
                if let Some(control) = self.control(unit).filter(|control| {
                    control.generation == request && !confirmed.load(Ordering::Relaxed)
                }) {
                    control.withdraw(Withdrawal::Stopped);
                }
            });
        });
        self.command(|_, _| {});
        let arrived = |unit: &mut Unit, now| {
            let (generation, withdrawal, mask) = self
                .control(unit)
                .map(|control| (control.generation, control.withdrawal, control.mask))?;
            match (mark.failure(unit, "start"), withdrawal) {
                (Some(cause), _) => Some(Err(cause)),
                (None, Some(Withdrawal::Tripped)) => {
                    Some(Err(Cause::tripped(&unit.status(&self.device, now))))
                }
                _ if generation != request => {
                    Some(Err(Cause::Withdrawn(withdrawal.unwrap_or(Withdrawal::Stopped))))
                }
                _ => unit.outputs.unit_has(mask).then_some(Ok(())),
            }
        };
        let result = self.shared.wait(CONFIRM_LIMIT, arrived).await;
        result
            .unwrap_or_else(|| Err(Cause::unconfirmed("start", self.failure())))
            .map_err(|cause| self.error(cause))?;
        confirmed.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Makes the run request, refuses it, or waits on. `generation` is the one at the call.
    fn place(
        &self,
        unit: &mut Unit,
        mode: Mode,
        generation: Option<u64>,
        asked: Instant,
        now: Instant,
    ) -> Option<Result<(u64, Mark), Cause>> {
        let status = unit.status(&self.device, now);
        let (mark, lock_out) =
            (Mark::of(unit, unit.mask(Output::Run(mode))), lock_out(unit, &status, now));
        // A reset has to be over, and a stop must not be overtaken.
        let must_wait = unit.outputs.is_pulsing(unit.mask(Output::Reset)) || unit.stop_is_pending();
        let can_write = unit.can_write;
        let failure = unit.link.cause();
        let control = self.control(unit)?;
        let Some(inputs) = status.telegrams().filter(|_| can_write) else {
            return Some(Err(failure));
        };
        let refusal = if Some(control.generation) != generation {
            Cause::Withdrawn(control.withdrawal.unwrap_or(Withdrawal::Stopped))
        } else if must_wait {
            return None;
        } else if inputs.may_be_tripped(&self.device) {
            Cause::tripped(&status)
        } else if status.remote() != Some(false) {
            return Some(control.start(mode, inputs, now).map(|request| (request, mark)));
        } else if now - status.age().unwrap_or_default() < asked + REACTION {
            // Auto mode may have been set only a moment ago.
            return None;
        } else {
            lock_out.map_or_else(|| Cause::NotRemote(advice::not_remote(&status)), Cause::LockedOut)
        };
        Some(Err(refusal))
    }

    /// Withdraws the run request at once, ahead of all queued work; the future only waits until the
    /// unit has the stop. If that takes over 3 s it fails, and the stop stays pending.
    pub fn stop(&self) -> impl Future<Output = Result<(), Error>> + Send + '_ {
        let starts = self.command(|unit, _| {
            unit.withdraw(Withdrawal::Stopped);
            self.control(unit).map(|control| control.starts)
        });
        async move {
            let arrived = |unit: &mut Unit, _| {
                // A later start is placed only once the unit has this stop.
                (!unit.stop_is_pending()
                    || self.control(unit).map(|control| control.starts) != starts)
                    .then_some(())
            };
            let result = self.shared.wait(CONFIRM_LIMIT, arrived).await;
            result.ok_or_else(|| self.error(Cause::unconfirmed("stop", self.failure())))
        }
    }

    /// Withdraws the run request and resets the unit's trip, with a pulse of at least 100 ms. It
    /// fails if the unit stays tripped. The motor does not start again by itself.
    pub async fn reset(&self) -> Result<(), Error> {
        self.command(|unit, _| unit.withdraw(Withdrawal::Stopped));
        loop {
            let was_locked_out = self.lock_out().is_some();
            self.pulse_with(Output::Reset, "reset", |unit| unit.withdraw(Withdrawal::Stopped))
                .await?;
            let Some(trip) = self.remaining_trip().await? else {
                return Ok(());
            };
            match self.lock_out() {
                Some(left) => return Err(self.error(Cause::LockedOut(left))),
                // The pulse came just before the end of the lock-out.
                None if was_locked_out => {}
                None => return Err(self.error(trip)),
            }
        }
    }

    /// A trip that is still there when the unit has had time to drop it.
    async fn remaining_trip(&self) -> Result<Option<Cause>, Error> {
        let patience = Instant::now() + REACTION;
        loop {
            let last_look = Instant::now() >= patience;
            let status = self.refresh().await?;
            let tripped =
                status.telegrams().is_some_and(|inputs| inputs.may_be_tripped(&self.device));
            if !tripped || last_look {
                return Ok(tripped.then(|| Cause::tripped(&status)));
            }
        }
    }

    /// Extends the lease by its term. It does not bring back a run request that has lapsed.
    pub fn renew(&self) {
        self.shared.with(|unit, now| self.control(unit).map(|control| control.renew(now)));
    }

    /// The run request that stands.
    pub fn request(&self) -> Option<Mode> {
        self.shared.with(|unit, _| self.control(unit)?.request)
    }

    /// Why the last run request has ended; `None` while one stands, and before the first.
    pub fn withdrawal(&self) -> Option<Withdrawal> {
        self.shared.with(|unit, _| self.control(unit)?.withdrawal)
    }

    /// How much longer a PSE may ignore commands, if its inputs point to a fieldbus fault. It
    /// takes none until it has had 10 s of unbroken requests, which this handle is supplying.
    pub fn lock_out(&self) -> Option<Duration> {
        self.shared.with(|unit, now| lock_out(unit, &unit.status(&self.device, now), now))
    }

    /// Stops the motor at once, keeps the link through the soft stop, and lets go of the unit. Auto
    /// mode stays set, so the hard-wired inputs stay without effect.
    ///
    /// It fails after 3 s if the stop is not confirmed; that stop stays pending while the process
    /// has other handles on the line. It also fails if the motor is not seen to stop. Where the slots
    /// cannot show the motor, it ends as soon as the unit has the stop.
    pub fn close(self) -> impl Future<Output = Result<(), Error>> + Send {
        self.begin_closing(false);
        self.finish_closing()
    }

    /// Closes, and once the motor is off clears auto mode. **The hard-wired inputs then control the
    /// motor, and start it if their start signal is present.** A PST has no auto mode, and is only closed.
    pub async fn hand_over(self) -> Result<(), Error> {
        let supported = self.mask(Output::AutoMode, "auto mode, so no hand-over");
        self.begin_closing(supported.is_ok());
        self.finish_closing().await.and(supported.map(drop))
    }

    fn begin_closing(&self, hand_over: bool) {
        self.command(|unit, now| {
            let levels = unit.mask(Output::EmergencyMode) | unit.mask(Output::UserTrip);
            if let Some(control) = self.control(unit) {
                control.close(hand_over, now);
                unit.outputs.set(levels, 0);
                unit.outputs.held &= !levels;
            }
        });
    }

    async fn finish_closing(self) -> Result<(), Error> {
        let verdict = |unit: &mut Unit, _| match &unit.verdict {
            Some((id, verdict)) if *id == self.id => Some(verdict.clone()),
            _ if unit.control.as_ref().is_some_and(|control| control.id == self.id) => None,
            _ => Some(Err(Cause::Conflict(
                "another controller has taken the unit, and its stop, before closing had ended"
                    .to_owned(),
            ))),
        };
        let result = self.shared.wait(Duration::MAX, verdict).await.unwrap_or(Ok(()));
        let monitor = self.monitor();
        drop(self);
        let result = result.map_err(|cause| monitor.error(cause));
        monitor.close().await;
        result
    }

    fn control<'u>(&self, unit: &'u mut Unit) -> Option<&'u mut Control> {
        unit.control.as_mut().filter(|control| control.id == self.id)
    }
}

fn lock_out(unit: &Unit, status: &Status, now: Instant) -> Option<Duration> {
    let fault = status.events()?.contains(Event::FieldbusFault);
    // With the other reaction to a fieldbus fault, the unit falls back to its hard-wired inputs.
    let fell_back = status.remote() == Some(false) && status.flag(Flag::DiFbpLocal) == Some(false);
    unit.link
        .lock_out_left(now)
        .filter(|_| status.device().model() == Model::Pse && (fault || fell_back))
}

impl Deref for Controller {
    type Target = Configurator;

    fn deref(&self) -> &Configurator {
        &self.configurator
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        self.begin_closing(false);
        self.command(|unit, _| self.control(unit).map(Control::call_off_hand_over));
        // The process may be about to end. An in-memory link runs on this very runtime, and ends with it.
        let began = std::time::Instant::now();
        let must_wait = |unit: &mut Unit, _| {
            let given_up = unit.verdict.as_ref().is_some_and(|(id, _)| *id == self.id);
            let limit = if self.control(unit).is_some_and(|control| control.stop_is_new) {
                DROP_SEND
            } else {
                DROP_CONFIRM
            };
            !given_up && unit.stop_is_pending() && began.elapsed() < limit
        };
        while !self.device.is_in_memory() && self.shared.with(must_wait) {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
