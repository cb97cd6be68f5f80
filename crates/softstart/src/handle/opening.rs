//! Opening a controller, which never starts a motor.

use std::time::Duration;

use softstart_codec::{Mode, Output};

use super::configurator::{CONNECT_LIMIT, Mark};
use super::reservation::reserve;
use super::{Configurator, Controller, Monitor};
use crate::unit::{CONFIRM_LIMIT, Control, Unit, image_mask};
use crate::{Cause, Device, Error};

/// A day, which keeps deadlines within the clock's range.
const LONGEST: Duration = Duration::from_secs(86_400);

/// What opening a [`Controller`] does if the motor runs, or if the slots cannot tell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhenRunning {
    /// Opening fails, and nothing is written.
    #[default]
    Refuse,
    /// The motor is stopped.
    Stop,
    /// The motor is kept running in this mode; one that is off stays off. Opening fails where
    /// holding the mode might start the motor: if the slots cannot tell, or during a ramp.
    TakeOver(Mode),
}

/// The choices for opening a [`Controller`].
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct ControllerBuilder {
    when_running: WhenRunning,
    lease: Option<Duration>,
    soft_stop_limit: Duration,
}

impl Default for ControllerBuilder {
    fn default() -> Self {
        // The longest stop ramp of any model is 120 s.
        Self {
            when_running: WhenRunning::Refuse,
            lease: None,
            soft_stop_limit: Duration::from_secs(125),
        }
    }
}

impl ControllerBuilder {
    /// What to do if the motor runs. The default is to refuse.
    pub fn when_running(mut self, choice: WhenRunning) -> Self {
        self.when_running = choice;
        self
    }

    /// Stops the motor unless [`Controller::renew`] is called at least this often, up to a day.
    /// Without a lease the background feeds the unit's watchdog even if the program hangs.
    pub fn lease(mut self, term: Duration) -> Self {
        self.lease = Some(term.min(LONGEST));
        self
    }

    /// How long closing keeps the link for a motor that has its stop but still runs, up to a day.
    /// The default is 125 s.
    pub fn soft_stop_limit(mut self, limit: Duration) -> Self {
        self.soft_stop_limit = limit.min(LONGEST);
        self
    }

    /// Opens a URL or a [`Device`]: reads the unit, and then sets auto mode with stop asserted.
    pub async fn open<D>(self, device: D) -> Result<Controller, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        let monitor = Monitor::open::<Device>(device.try_into()?).await?;
        if let WhenRunning::TakeOver(mode) = self.when_running {
            monitor.check_mode(mode)?;
        }
        monitor.transport.admit(true).map_err(|cause| monitor.error(cause))?;
        let (id, fatal, mark) = monitor
            .command(|unit, now| self.take_control(unit, &monitor.device, now))
            .map_err(|cause| monitor.error(cause))?;
        let controller = Controller::new(Configurator::from_monitor(monitor)?, id);

        let mut first_sent = None;
        let opened = |unit: &mut Unit, now| {
            let Some(control) = unit.control.as_ref().filter(|control| control.id == id) else {
                return Some(
                    unit.verdict
                        .clone()
                        .map_or_else(|| Err(unit.link.cause()), |(_, verdict)| verdict),
                );
            };
            let delivered = !control.is_opening() && unit.outputs.unit_has(control.mask);
            if delivered && unit.can_write {
                Some(Ok(()))
            } else if unit.fatal.0 != fatal {
                let sent = |cause| Cause::unconfirmed("stop", cause);
                let cause = unit.fatal.1.clone();
                cause.map(|cause| Err(if control.is_opening() { cause } else { sent(cause) }))
            } else if !delivered
                && !control.is_opening()
                && now - *first_sent.get_or_insert(now) >= CONFIRM_LIMIT
            {
                Some(Err(mark
                    .refusal(unit)
                    .unwrap_or_else(|| Cause::unconfirmed("stop", unit.link.cause()))))
            } else {
                None
            }
        };
        let result = controller.shared.wait(CONNECT_LIMIT, opened).await;
        result
            .unwrap_or_else(|| Err(controller.failure()))
            .map_err(|cause| controller.error(cause))?;
        Ok(controller)
    }

    /// Gives the new controller's number, and the unit's counts of failures so far.
    fn take_control(
        self,
        unit: &mut Unit,
        device: &Device,
        now: tokio::time::Instant,
    ) -> Result<(u64, u64, Mark), Cause> {
        if unit.control.as_ref().is_some_and(|control| control.closing.is_none()) {
            return Err(Cause::Conflict(
                "this process already has a controller for the unit".to_owned(),
            ));
        }
        reserve(unit, device)?;
        // A stop that is still on its way is not taken back by taking over.
        let policy = match self.when_running {
            WhenRunning::TakeOver(_) if unit.control.is_some() => WhenRunning::Refuse,
            policy => policy,
        };
        let mut control = Control::new(
            unit.controllers + 1,
            device,
            policy,
            self.lease,
            self.soft_stop_limit,
            now,
        );
        control.vet_opening(&unit.readings.fresh(now).ok_or_else(|| unit.link.cause())?)?;
        if unit.control.is_some() {
            // The stop of the old controller goes on under the new one, whatever becomes of that.
            control.sending(now);
        }
        unit.controllers += 1;
        unit.device = device.clone();
        unit.outputs.cyclic = image_mask(device) & !unit.mask(Output::TaskToggle);
        let mark = Mark::of(unit, control.mask);
        unit.control = Some(control);
        Ok((unit.controllers, unit.fatal.0, mark))
    }
}

impl Monitor {
    pub(super) fn check_mode(&self, mode: Mode) -> Result<(), Error> {
        let model = self.device.model();
        let modes = || model.modes().map(Mode::name).collect::<Vec<_>>().join(", ");
        model
            .run_bits(mode)
            .map(drop)
            .ok_or_else(|| self.lacks(&format!("mode {mode}, only {}", modes())))
    }
}
