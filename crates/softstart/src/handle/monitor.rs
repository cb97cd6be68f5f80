//! Access that only reads.

use std::sync::Arc;
use std::time::Duration;

use super::Statuses;
use crate::shared::Shared;
use crate::transport::{self, Reservation, Role, Transport};
use crate::unit::{CONFIRM_LIMIT, Unit};
use crate::{Cause, Device, Diagnostics, Error, Identity, Link, Risk, Status};

/// A handle that reads a unit. It writes nothing, except the configuration telegram that a PST
/// needs before it answers, and opens no owning connection.
///
/// The unit is read in the background for as long as a clone lives, and reconnected when it is
/// lost. On Modbus this also feeds the unit's watchdog, except where that could move the motor:
/// see [`Caution::StartIsSet`](crate::Caution::StartIsSet).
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
        let monitor = Self::attach(device.try_into()?, Role::Reader).await?;
        monitor.refresh().await?;
        monitor.transport.admit(Role::Reader).map_err(|cause| monitor.error(cause))?;
        Ok(monitor)
    }

    /// Opens a unit without waiting for it: its status is offline until it answers. Only what
    /// waiting cannot mend is an error, such as a line that has no room for it.
    pub async fn open_offline<D>(device: D) -> Result<Self, Error>
    where
        D: TryInto<Device>,
        Error: From<D::Error>,
    {
        let monitor = Self::attach(device.try_into()?, Role::Reader).await?;
        monitor.transport.admit(Role::Reader).map_err(|cause| monitor.error(cause))?;
        Ok(monitor)
    }

    pub(super) async fn attach(device: Device, role: Role) -> Result<Self, Error> {
        let (shared, transport) =
            transport::attach(&device, role).await.map_err(|cause| cause.on(&device))?;
        Ok(Self { device, shared, transport })
    }

    /// The unit.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// The latest status, at once.
    pub fn status(&self) -> Status {
        self.shared.advance_and_read(|unit, now| self.status_of(unit, now))
    }

    pub(super) fn status_of(&self, unit: &Unit, now: tokio::time::Instant) -> Status {
        match unit.inputs(&self.device, now) {
            Ok((inputs, age)) => Status::online(&self.device, inputs, age),
            Err(cause) => Status::offline(&self.device, self.error(cause)),
        }
    }

    /// A status that was read wholly after this call.
    pub async fn refresh(&self) -> Result<Status, Error> {
        self.call(Unit::refresh).done().await?;
        let status = self.status();
        match status.error() {
            Some(error) => Err(error.clone()),
            None => Ok(status),
        }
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

    /// What a first write to the unit would risk, as it stands now. A
    /// [`Configurator`](crate::Configurator) is opened only if there is none, or they are accepted.
    pub fn write_risks(&self) -> Vec<Risk> {
        self.shared.advance_and_read(|unit, now| unit.risks(&self.device, now))
    }

    /// How much longer a PSE may ignore commands, if its inputs point to a fieldbus fault and the
    /// requests go on without a gap.
    pub fn lock_out(&self) -> Option<Duration> {
        self.shared.advance_and_read(Unit::lock_out)
    }

    /// The link's state and counters.
    pub fn link(&self) -> Link {
        self.shared.advance_and_read(|unit, _| unit.counters())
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
        let closed = shared.wait(|unit, _| unit.is_closed_or_kept().then_some(()));
        tokio::time::timeout(CONFIRM_LIMIT, closed).await.ok();
    }

    /// Keeps other processes from writing to the unit. Hold it until the unit counts as written.
    pub(super) fn reserve(&self) -> Result<Reservation, Error> {
        self.transport.reserve().map_err(|cause| self.error(cause))
    }

    pub(crate) fn error(&self, cause: Cause) -> Error {
        cause.on(&self.device)
    }

    pub(super) fn lacks(&self, what: &str) -> Error {
        self.error(Cause::Unsupported(format!("a {} has no {what}", self.device.model().label())))
    }
}

impl Clone for Monitor {
    fn clone(&self) -> Self {
        self.shared.update_quietly(|unit, _| unit.handle_opened(&self.device));
        Self {
            device: self.device.clone(),
            shared: self.shared.clone(),
            transport: self.transport.clone(),
        }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.command(|unit, now| unit.handle_dropped(now));
    }
}
