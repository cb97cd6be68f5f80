//! Access that only reads.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::Statuses;
use crate::transport::{self, Transport};
use crate::unit::{CONFIRM_LIMIT, SILENCE_LIMIT, Shared, Unit};
use crate::{Cause, Device, Diagnostics, Error, Identity, Link, Status};

/// The longest that a reading is waited for while nothing is seen to fail.
const PATIENCE: Duration = Duration::from_secs(10);

/// A handle that reads a unit. It writes nothing, except the configuration telegram that a PST
/// needs before it answers, and opens no owning connection.
///
/// The unit is read in the background for as long as a clone lives, and reconnected when it is
/// lost. On Modbus this also feeds the unit's watchdog.
///
/// # Cancel safety
/// Every call can be dropped at any point.
#[derive(Debug)]
pub struct Monitor {
    pub(super) device: Device,
    pub(super) shared: Arc<Shared>,
    pub(super) transport: Arc<dyn Transport>,
}

impl Monitor {
    /// Opens a URL or a [`Device`], and returns once the unit has been read.
    pub async fn open<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        let monitor = Self::attach(device.try_into()?).await?;
        monitor.refresh().await?;
        monitor.transport.admit(false).map_err(|cause| monitor.error(cause))?;
        Ok(monitor)
    }

    /// Opens a unit without waiting for it: its status is offline until it answers. Only what
    /// waiting cannot mend is an error, such as a line that has no room for it.
    pub async fn open_offline<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        let monitor = Self::attach(device.try_into()?).await?;
        monitor.transport.admit(false).map_err(|cause| monitor.error(cause))?;
        Ok(monitor)
    }

    async fn attach(device: Device) -> Result<Self, Error> {
        let (shared, transport) =
            transport::attach(&device).await.map_err(|cause| cause.on(&device))?;
        Ok(Self { device, shared, transport })
    }

    /// The unit.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// The latest status, at once.
    pub fn status(&self) -> Status {
        self.shared.with(|unit, now| unit.status(&self.device, now))
    }

    /// A status that was read wholly after this call.
    pub async fn refresh(&self) -> Result<Status, Error> {
        let (since, fatal) = self.shared.with(|unit, now| (now, unit.fatal.0));
        self.transport.wake();
        let check = |unit: &mut Unit, now: Instant| {
            let waited = now - since;
            if unit.is_read_since(since) {
                Some(Ok(unit.status(&self.device, now)))
            } else if unit.fatal.0 != fatal {
                unit.fatal.1.clone().map(Err)
            } else {
                // A PST's third try is the first after its configuration telegram.
                let silent = !unit.link.is_up()
                    && (unit.link.misses >= 3 && waited >= SILENCE_LIMIT
                        || waited >= CONFIRM_LIMIT);
                let failing = waited >= 2 * CONFIRM_LIMIT;
                unit.link.failure.clone().filter(|_| silent || failing).map(Err)
            }
        };
        let result = self.shared.wait(PATIENCE + 3 * self.device.spec.timeout, check).await;
        result.unwrap_or_else(|| Err(self.failure())).map_err(|cause| self.error(cause))
    }

    /// The statuses from now on, beginning with the latest.
    pub fn statuses(&self) -> Statuses {
        Statuses::new(self.clone())
    }

    /// Waits for a status that meets a condition, which may be the latest. It waits for ever, also
    /// while the unit is offline: bound it with a timeout.
    pub async fn wait_for(&self, mut condition: impl FnMut(&Status) -> bool) -> Status {
        let mut statuses = self.statuses();
        loop {
            let status = statuses.recv().await;
            if condition(&status) {
                return status;
            }
        }
    }

    /// The link's state and counters.
    pub fn link(&self) -> Link {
        self.shared.with(|unit, _| unit.link.counters)
    }

    /// The identity of a fieldbus plug or an EtherNet/IP module. A PSTX has none on Modbus.
    pub async fn identity(&self) -> Result<Identity, Error> {
        self.transport.identity().await.map_err(|cause| self.error(cause))
    }

    /// The diagnostic words of a PSE or PST.
    pub async fn diagnostics(&self) -> Result<Diagnostics, Error> {
        let block = self
            .device
            .spec
            .modbus
            .map
            .diagnostics()
            .ok_or_else(|| self.lacks("diagnostic words"))?;
        let bytes = self.transport.read(block).await.map_err(|cause| self.error(cause))?;
        Diagnostics::decode(&self.device, &bytes).ok_or_else(|| {
            self.error(Cause::Unexpected("the diagnostic words have a wrong length".to_owned()))
        })
    }

    /// Drops the handle. If it was the unit's last, this waits until the port or the connection is
    /// closed, which dropping leaves to the background.
    pub async fn close(self) {
        let shared = self.shared.clone();
        drop(self);
        shared
            .wait(CONFIRM_LIMIT, |unit, _| {
                (unit.released || unit.handles > 0 || unit.control.is_some()).then_some(())
            })
            .await;
    }

    /// Changes what is wanted of the unit, and tells the transport.
    pub(super) fn command<T>(&self, change: impl FnOnce(&mut Unit, Instant) -> T) -> T {
        let result = self.shared.update(change);
        self.transport.wake();
        result
    }

    pub(crate) fn error(&self, cause: Cause) -> Error {
        cause.on(&self.device)
    }

    /// Why the unit does not answer, as far as that is known.
    pub(super) fn failure(&self) -> Cause {
        self.shared.with(|unit, _| unit.link.cause())
    }

    pub(super) fn lacks(&self, what: &str) -> Error {
        self.error(Cause::Unsupported(format!("a {} has no {what}", self.device.model().label())))
    }
}

impl Clone for Monitor {
    fn clone(&self) -> Self {
        self.shared.with(|unit, _| unit.join(&self.device));
        Self {
            device: self.device.clone(),
            shared: self.shared.clone(),
            transport: self.transport.clone(),
        }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.command(|unit, now| unit.leave(now));
    }
}
