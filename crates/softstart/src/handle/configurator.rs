//! Access that changes settings, but moves no motor.

use std::ops::Deref;
use std::time::Duration;

use softstart_codec::fbt::{Task, TaskError};
use softstart_codec::{DateTime, Model, Output, plug, pst};

use super::Monitor;
use super::reservation::reserve;
use crate::unit::{CONFIRM_LIMIT, Unit};
use crate::{Cause, Device, Error};

/// The longest wait for an owner connection: the old owner's timeout, and some tries.
pub(super) const CONNECT_LIMIT: Duration = Duration::from_secs(20);

/// A handle that reads like a [`Monitor`], and writes parameters, the clock and the reset of the
/// diagnostics.
///
/// On Modbus it never writes a motor bit. On EtherNet/IP it has to own the connection and send the
/// whole output image: it refuses while the motor runs under fieldbus control, keeps auto mode,
/// relays and analog outputs as it finds them, and asserts stop if auto mode is set. Beside a
/// [`Controller`](crate::Controller) in the same process it uses that one's connection.
///
/// # Cancel safety
/// Every call can be dropped at any point. A write that is dropped may or may not have been made.
/// No later call gets its answer.
#[derive(Debug)]
pub struct Configurator {
    monitor: Monitor,
}

impl Configurator {
    /// Opens a URL or a [`Device`], and returns once the unit can be written.
    pub async fn open<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        let monitor = Monitor::open(device).await?;
        let fatal = monitor.shared.with(|unit, _| unit.fatal.0);
        let configurator = Self::from_monitor(monitor)?;
        let connected = |unit: &mut Unit, _| {
            if unit.can_write {
                Some(Ok(()))
            } else {
                unit.fatal.1.clone().filter(|_| unit.fatal.0 != fatal).map(Err)
            }
        };
        let result = configurator.shared.wait(CONNECT_LIMIT, connected).await;
        result
            .unwrap_or_else(|| Err(configurator.failure()))
            .map_err(|cause| configurator.error(cause))?;
        Ok(configurator)
    }

    pub(super) fn from_monitor(monitor: Monitor) -> Result<Self, Error> {
        monitor.command(|unit, _| {
            reserve(unit, &monitor.device).map_err(|cause| monitor.error(cause))?;
            if !unit.is_written() {
                unit.device = monitor.device.clone();
            }
            unit.configurators += 1;
            Ok::<(), Error>(())
        })?;
        Ok(Self { monitor })
    }

    /// A handle that only reads the same unit.
    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// Sets the clock of a PSTX or PST, which keeps local time without a zone.
    pub async fn set_clock(&self, time: DateTime) -> Result<(), Error> {
        let _turn = self.shared.turn.lock().await;
        match (self.device.model(), self.device.spec.modbus.map.output_words()) {
            (Model::Pstx, _) => match self.task(Task::SetClock(time)).await? {
                Ok(_) | Err(TaskError::NoError) => Ok(()),
                Err(error) => Err(self.error(Cause::Task("setting the clock".to_owned(), error))),
            },
            (Model::Pst, Some(block)) => {
                let words =
                    pst::clock_words(time).map_err(|error| self.error(Cause::Time(error)))?;
                self.transport
                    .write(block, words.to_vec())
                    .await
                    .map_err(|cause| self.error(cause))?;
                self.pulse(Output::TimeSync, "clock synchronisation").await
            }
            _ => Err(self.lacks("clock")),
        }
    }

    /// Clears the diagnostic words of a PSE or PST. It resets no trip.
    pub async fn clear_diagnostics(&self) -> Result<(), Error> {
        self.pulse(Output::ClearDiagnostics, "reset of diagnostics").await
    }

    /// Changes the baud rate of a PSE's or PST's fieldbus plug. The unit is then offline until it is
    /// opened again with the option `baud`. Refused while the motor runs or is controlled.
    pub async fn set_baud_rate(&self, baud: u32) -> Result<(), Error> {
        if self.device.model() == Model::Pstx {
            return Err(self.lacks("fieldbus plug: set 12.9 FB baud rate on its keypad"));
        }
        let refusal = if !plug::BAUD_RATES.contains(&baud) {
            Cause::Unsupported(format!(
                "the plug cannot run at {baud} baud, only at {:?}",
                plug::BAUD_RATES
            ))
        } else if self.refresh().await?.is_energised() == Some(true) {
            Cause::MotorRunning("changing the baud rate cuts the link, so stop it first")
        } else if self.shared.with(|unit, _| unit.control.is_some()) {
            Cause::Conflict(
                "changing the baud rate cuts the link, so close the unit's controller first"
                    .to_owned(),
            )
        } else {
            return self
                .transport
                .write(plug::BAUD_RATE, vec![(baud / 100) as u16])
                .await
                .map_err(|cause| self.error(cause));
        };
        Err(self.error(refusal))
    }

    /// Drops the handle, and waits until an owner connection is closed. See [`Monitor::close`].
    pub async fn close(self) {
        let monitor = self.monitor();
        drop(self);
        monitor.close().await;
    }

    /// The mask of an output, or the error that this model does not have `what`.
    pub(super) fn mask(&self, output: Output, what: &str) -> Result<u32, Error> {
        self.device.model().output_mask(output).ok_or_else(|| self.lacks(what))
    }

    /// Sets an output for at least 100 ms. A pulse that has begun ends by itself.
    pub(super) async fn pulse(&self, output: Output, what: &'static str) -> Result<(), Error> {
        self.pulse_with(output, what, |_| {}).await
    }

    pub(super) async fn pulse_with(
        &self,
        output: Output,
        what: &'static str,
        mut prepare: impl FnMut(&mut Unit),
    ) -> Result<(), Error> {
        let mask = self.mask(output, what)?;
        let begin = |unit: &mut Unit, _| {
            if !unit.link.is_up() || !unit.can_write {
                return Some(Err(unit.link.cause()));
            }
            // An earlier pulse has to end first, or this one would have no edge.
            (!unit.outputs.is_pulsing(mask)).then(|| {
                prepare(unit);
                unit.outputs.pulse(mask);
                Ok(Mark::of(unit, mask))
            })
        };
        let mark = self.shared.wait(2 * CONFIRM_LIMIT, begin).await;
        let mark =
            mark.unwrap_or_else(|| Err(self.failure())).map_err(|cause| self.error(cause))?;
        self.transport.wake();
        let confirmed = self
            .confirm(what, mark, 2 * CONFIRM_LIMIT, |unit| !unit.outputs.is_pulsing(mask))
            .await;
        if confirmed.is_err() {
            self.command(|unit, _| unit.outputs.end_pulses(mask));
        }
        confirmed
    }

    /// Waits until `done`, unless the link is lost or a write is refused after `mark`.
    pub(super) async fn confirm(
        &self,
        what: &'static str,
        mark: Mark,
        limit: Duration,
        done: impl Fn(&Unit) -> bool,
    ) -> Result<(), Error> {
        let check = |unit: &mut Unit, _| {
            mark.failure(unit, what).map(Err).or_else(|| done(unit).then_some(Ok(())))
        };
        let result = self.shared.wait(limit, check).await;
        result
            .unwrap_or_else(|| Err(Cause::unconfirmed(what, self.failure())))
            .map_err(|cause| self.error(cause))
    }
}

/// The counts of a unit's failures when a command was given.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    losses: u64,
    /// The outputs that the command concerns.
    mask: u32,
    refusals: u32,
}

impl Mark {
    pub fn of(unit: &Unit, mask: u32) -> Self {
        Self { losses: unit.link.losses, mask, refusals: unit.outputs.refusals(mask) }
    }

    pub fn refusal(self, unit: &Unit) -> Option<Cause> {
        unit.outputs
            .refusal
            .as_ref()
            .filter(|_| unit.outputs.refusals(self.mask) != self.refusals)
            .cloned()
    }

    pub fn failure(self, unit: &Unit, what: &'static str) -> Option<Cause> {
        self.refusal(unit).or_else(|| {
            (unit.link.losses != self.losses).then(|| Cause::unconfirmed(what, unit.link.cause()))
        })
    }
}

impl Deref for Configurator {
    type Target = Monitor;

    fn deref(&self) -> &Monitor {
        &self.monitor
    }
}

impl Drop for Configurator {
    fn drop(&mut self) {
        self.command(|unit, _| unit.configurators -= 1);
    }
}
