//! Blocking access that changes settings, but moves no motor.

use std::ops::Deref;

use super::{Monitor, wait, wait_to_open};
use crate::{DateTime, Device, Error, Parameter};

/// A handle that reads like a [`Monitor`], and writes parameters, the clock and the reset of the
/// diagnostics. It is the blocking twin of [`crate::Configurator`].
///
/// ```no_run
/// use softstart::Model;
/// use softstart::blocking::Configurator;
///
/// let unit = Configurator::open("pstx+enip://192.0.2.10")?;
/// for parameter in Model::Pstx.parameters() {
///     println!("{} = {}", parameter.name(), parameter.decode(unit.read_parameter(parameter)?));
/// }
/// unit.close();
/// # Ok::<(), softstart::Error>(())
/// ```
#[derive(Debug)]
pub struct Configurator {
    inner: crate::Configurator,
    monitor: Monitor,
}

impl Configurator {
    /// Opens a URL or a [`Device`], and returns once the unit can be written.
    ///
    /// # Errors
    /// Those of [`crate::Configurator::open`].
    pub fn open<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        wait_to_open(crate::Configurator::open(device)).map(Self::new)
    }

    /// Like [`open`](Self::open), for a caller who has agreed to the
    /// [`write_risks`](Monitor::write_risks). **A motor that runs may trip when the handle is closed.**
    ///
    /// # Errors
    /// Those of [`crate::Configurator::open_accepting_risks`].
    pub fn open_accepting_risks<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        wait_to_open(crate::Configurator::open_accepting_risks(device)).map(Self::new)
    }

    pub(super) fn new(inner: crate::Configurator) -> Self {
        Self { monitor: Monitor(inner.monitor()), inner }
    }

    /// A handle that only reads the same unit.
    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// The async handle, for the calls on parameter files. Run them with [`wait`].
    pub fn as_async(&self) -> &crate::Configurator {
        &self.inner
    }

    /// Reads a PSTX parameter's raw value.
    ///
    /// # Errors
    /// Those of [`crate::Configurator::read_parameter`].
    pub fn read_parameter(&self, parameter: &Parameter<'_>) -> Result<i32, Error> {
        wait(self.inner.read_parameter(parameter))
    }

    /// Writes a PSTX parameter's raw value.
    ///
    /// # Errors
    /// Those of [`crate::Configurator::write_parameter`].
    pub fn write_parameter(&self, parameter: &Parameter<'_>, raw: i32) -> Result<(), Error> {
        wait(self.inner.write_parameter(parameter, raw))
    }

    /// Sets the clock of a PSTX or PST.
    ///
    /// # Errors
    /// Those of [`crate::Configurator::set_clock`].
    pub fn set_clock(&self, time: DateTime) -> Result<(), Error> {
        wait(self.inner.set_clock(time))
    }

    /// Clears the diagnostic words of a PSE or PST.
    ///
    /// # Errors
    /// Those of [`crate::Configurator::clear_diagnostics`].
    pub fn clear_diagnostics(&self) -> Result<(), Error> {
        wait(self.inner.clear_diagnostics())
    }

    /// Changes the baud rate of a PSE's or PST's fieldbus plug.
    ///
    /// # Errors
    /// Those of [`crate::Configurator::set_baud_rate`].
    pub fn set_baud_rate(&self, baud: u32) -> Result<(), Error> {
        wait(self.inner.set_baud_rate(baud))
    }

    /// Drops the handle, and waits until an owner connection is closed.
    pub fn close(self) {
        drop(self.monitor);
        wait(self.inner.close());
    }
}

impl Deref for Configurator {
    type Target = Monitor;

    fn deref(&self) -> &Monitor {
        &self.monitor
    }
}
