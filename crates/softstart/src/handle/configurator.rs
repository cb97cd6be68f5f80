//! Access that changes settings, but moves no motor.

use std::ops::Deref;

use softstart_codec::fbt::{Task, TaskError};
use softstart_codec::{DateTime, Output, plug, pst};

use super::Monitor;
use crate::unit::Unit;
use crate::{Cause, Device, Error};

/// A handle that reads like a [`Monitor`], and writes parameters, the clock and the reset of the
/// diagnostics.
///
/// On Modbus it never writes a motor bit. On EtherNet/IP it has to own the connection and send the
/// whole output image: it refuses while the motor runs with auto mode set, keeps auto mode,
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
    ///
    /// # Errors
    /// [`Cause::NeedsConsent`], with nothing written, if writing has [`Risk`](crate::Risk)s. The
    /// usual one is a motor that runs on its hard-wired inputs.
    pub async fn open<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        Self::open_on(Monitor::open(device).await?, false).await
    }

    /// Like [`open`](Self::open), for a caller who has agreed to the
    /// [`write_risks`](Monitor::write_risks). **A motor that runs may trip when the handle is closed.**
    pub async fn open_accepting_risks<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        Self::open_on(Monitor::open(device).await?, true).await
    }

    async fn open_on(monitor: Monitor, accepts_risks: bool) -> Result<Self, Error> {
        let _reservation = monitor.reserve()?;
        let connecting = monitor
            .try_call(|unit, now| unit.open_configurator(&monitor.device, accepts_risks, now))?;
        let configurator = Self::of_writer(monitor);
        connecting.done().await?;
        Ok(configurator)
    }

    /// For a handle that the unit has just counted as a writer.
    pub(super) fn of_writer(monitor: Monitor) -> Self {
        Self { monitor }
    }

    /// A handle that only reads the same unit.
    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// Sets the clock of a PSTX or PST, which keeps local time without a zone.
    pub async fn set_clock(&self, time: DateTime) -> Result<(), Error> {
        let model = self.device.model();
        if !model.has_clock() {
            return Err(self.lacks("clock"));
        }
        let _turn = self.shared.turn.lock().await;
        if model.has_tasks() {
            return match self.task(Task::SetClock(time)).await? {
                Ok(_) | Err(TaskError::NoError) => Ok(()),
                Err(error) => Err(self.error(Cause::Task("setting the clock".to_owned(), error))),
            };
        }
        let block = model.register_map().output_words().ok_or_else(|| self.lacks("clock"))?;
        let words = pst::clock_words(time).map_err(|error| self.error(Cause::Time(error)))?;
        self.transport.write(block, words.to_vec()).await.map_err(|cause| self.error(cause))?;
        self.pulse(Output::TimeSync, "clock synchronisation").await
    }

    /// Clears the diagnostic words of a PSE or PST. It resets no trip.
    pub async fn clear_diagnostics(&self) -> Result<(), Error> {
        self.pulse(Output::ClearDiagnostics, "reset of diagnostics").await
    }

    /// Changes the baud rate of a PSE's or PST's fieldbus plug. The unit is then offline until it is
    /// opened again with the option `baud`. Refused while the motor runs or is controlled.
    pub async fn set_baud_rate(&self, baud: u32) -> Result<(), Error> {
        if !self.device.model().has_plug() {
            return Err(self.lacks("fieldbus plug: set 12.9 FB baud rate on its keypad"));
        }
        let refusal = if !plug::BAUD_RATES.contains(&baud) {
            Cause::Unsupported(format!(
                "the plug cannot run at {baud} baud, only at {:?}",
                plug::BAUD_RATES
            ))
        } else if self.refresh().await?.is_energised() == Some(true) {
            Cause::MotorRunning("changing the baud rate cuts the link, so stop it first")
        } else if self.shared.read(Unit::is_controlled) {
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

    /// Fails if this model does not have the output. `what` names it.
    pub(super) fn check_has(&self, output: Output, what: &str) -> Result<(), Error> {
        self.device.model().output_mask(output).map(drop).ok_or_else(|| self.lacks(what))
    }

    pub(super) async fn pulse(&self, output: Output, what: &'static str) -> Result<(), Error> {
        self.check_has(output, what)?;
        self.call(|unit, now| unit.pulse(output, what, now)).done().await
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
        self.command(|unit, _| unit.writer_dropped());
    }
}
