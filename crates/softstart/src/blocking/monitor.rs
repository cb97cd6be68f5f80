//! Blocking access that only reads.

use std::time::Duration;

use super::{wait, wait_to_open, wait_up_to};
use crate::{Device, Diagnostics, Error, Identity, Link, Risk, Status};

/// A handle that reads a unit. It is the blocking twin of [`crate::Monitor`].
///
/// ```no_run
/// let monitor = softstart::blocking::Monitor::open("pse+rtu:///dev/ttyUSB0?unit=47")?;
/// for status in monitor.statuses().take(100) {
///     println!("{}, {:?} A", status.state(), status.current());
/// }
/// # Ok::<(), softstart::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Monitor(pub(super) crate::Monitor);

impl Monitor {
    /// Opens a URL or a [`Device`], and returns once the unit has been read.
    ///
    /// # Errors
    /// Those of [`crate::Monitor::open`].
    pub fn open<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        wait_to_open(crate::Monitor::open(device)).map(Self)
    }

    /// Opens a unit without waiting for it: its status is offline until it answers.
    ///
    /// # Errors
    /// Those of [`crate::Monitor::open_offline`].
    pub fn open_offline<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        wait_to_open(crate::Monitor::open_offline(device)).map(Self)
    }

    /// The unit.
    pub fn device(&self) -> &Device {
        self.0.device()
    }

    /// The latest status, at once.
    pub fn status(&self) -> Status {
        self.0.status()
    }

    /// A status that was read wholly after this call.
    ///
    /// # Errors
    /// Those of [`crate::Monitor::refresh`].
    pub fn refresh(&self) -> Result<Status, Error> {
        wait(self.0.refresh())
    }

    /// The statuses from now on, beginning with the latest.
    pub fn statuses(&self) -> Statuses {
        Statuses(self.0.statuses())
    }

    /// Waits up to `limit` for a status that meets a condition, which may be the latest.
    pub fn wait_for(
        &self,
        limit: Duration,
        condition: impl FnMut(&Status) -> bool,
    ) -> Option<Status> {
        wait_up_to(limit, self.0.wait_for(condition))
    }

    /// What a first write to the unit would risk, as it stands now.
    pub fn write_risks(&self) -> Vec<Risk> {
        self.0.write_risks()
    }

    /// How much longer a PSE may ignore commands. See [`crate::Monitor::lock_out`].
    pub fn lock_out(&self) -> Option<Duration> {
        self.0.lock_out()
    }

    /// The link's state and counters.
    pub fn link(&self) -> Link {
        self.0.link()
    }

    /// The identity of a fieldbus plug or an EtherNet/IP module.
    ///
    /// # Errors
    /// Those of [`crate::Monitor::identity`].
    pub fn identity(&self) -> Result<Identity, Error> {
        wait(self.0.identity())
    }

    /// The diagnostic words of a PSE or PST.
    ///
    /// # Errors
    /// Those of [`crate::Monitor::diagnostics`].
    pub fn diagnostics(&self) -> Result<Diagnostics, Error> {
        wait(self.0.diagnostics())
    }

    /// Drops the handle. If it was the unit's last, this waits until the port or the connection is
    /// closed.
    pub fn close(self) {
        wait(self.0.close());
    }
}

/// An endless iterator of statuses: one for each new reading, and for each failed try while the unit
/// is offline. A slow reader skips to the latest, and never delays the bus.
#[derive(Debug)]
pub struct Statuses(crate::Statuses);

impl Statuses {
    /// The next status, or `None` if there is none within `limit`. No status is lost by that.
    pub fn next_within(&mut self, limit: Duration) -> Option<Status> {
        wait_up_to(limit, self.0.recv())
    }
}

impl Iterator for Statuses {
    type Item = Status;

    fn next(&mut self) -> Option<Status> {
        Some(wait(self.0.recv()))
    }
}
