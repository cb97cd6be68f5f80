//! The units that this process has open. Handles that name the same unit share it and its transport.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::time::Instant;

use super::{Role, Transport};
use crate::shared::{Shared, lock};
use crate::unit::{CONFIRM_LIMIT, Unit};
use crate::{Bus, Cause, Device, Error, ErrorKind};

/// Locks are taken in this order: this one, those of a transport, a unit.
static UNITS: Mutex<BTreeMap<String, Weak<Served>>> = Mutex::new(BTreeMap::new());

/// A unit that has no handle left goes once its stop is confirmed or given up. That takes this long.
pub(super) const LEAVING_LIMIT: Duration = CONFIRM_LIMIT.saturating_add(Duration::from_secs(1));
pub(super) const BETWEEN_LOOKS: Duration = Duration::from_millis(5);

/// A [`Unit`] as its transport holds it: under a lock, and with the clock. Clones are the same unit.
///
/// Each call locks the unit while its closure runs, so the closure must not block, nor call this
/// type or a handle. Dropping the last clone says that the port or the connection is closed.
#[derive(Clone, Debug)]
pub struct SharedUnit {
    /// The same as in `served`. With thousands of units, the way through that is a cache miss.
    shared: Arc<Shared>,
    served: Arc<Served>,
}

struct Served {
    shared: Arc<Shared>,
    transport: Arc<dyn Transport>,
    runtime: Handle,
}

impl SharedUnit {
    /// Reads what does not change with the time, such as the device.
    pub fn read<T>(&self, read: impl FnOnce(&Unit) -> T) -> T {
        self.shared.read(read)
    }

    /// Brings the unit up to the present, and reads it. The closure also gets the time.
    pub fn advance_and_read<T>(&self, read: impl FnOnce(&Unit, Instant) -> T) -> T {
        self.shared.advance_and_read(read)
    }

    /// Brings the unit up to the present, reports something to it, and wakes the calls that wait.
    pub fn update<T>(&self, report: impl FnOnce(&mut Unit, Instant) -> T) -> T {
        self.shared.update(report)
    }

    /// Like [`update`](Self::update) but cheaper, for a report that no call waits for.
    pub fn update_quietly<T>(&self, report: impl FnOnce(&mut Unit, Instant) -> T) -> T {
        self.shared.update_quietly(report)
    }

    /// Returns true, and lets no further handle have this unit, if it is no longer
    /// [wanted](Unit::is_wanted). The transport then closes its port, and drops all its clones.
    pub fn leave(&self) -> bool {
        self.shared.update_quietly(Unit::leave)
    }

    /// Runs a task on the driver's own thread, so that a busy or ending application delays no stop.
    /// All buses share that thread, so the task must not block.
    ///
    /// If the device's target begins with `memory/`, the task runs on the runtime that opened the
    /// unit instead, and follows its clock when that is paused.
    ///
    /// If the task panics, the unit's calls fail, and the next handle has the transport open it anew.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let unit = Arc::downgrade(&self.shared);
        self.served.runtime.spawn(async move {
            let _watch = PanicWatch(unit);
            task.await;
        });
    }
}

/// Tells a unit when a task panics. The transport may hold a clone that would keep it for ever.
struct PanicWatch(Weak<Shared>);

impl Drop for PanicWatch {
    fn drop(&mut self) {
        if std::thread::panicking()
            && let Some(unit) = self.0.upgrade()
        {
            unit.update(Unit::transport_ended);
        }
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        self.shared.update(Unit::transport_ended);
    }
}

/// The transport may hold the unit in turn, so it is left out.
impl std::fmt::Debug for Served {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Served").finish_non_exhaustive()
    }
}

/// A unit that has been counted as having one more handle.
pub(crate) type Attached = (Arc<Shared>, Arc<dyn Transport>);

/// Finds a device's unit, or makes it and has its transport open it.
pub(crate) async fn attach(device: &Device, role: Role) -> Result<Attached, Error> {
    let (key, transport) = transport_of(device).await?;
    let runtime = runtime(device)?;
    let give_up = Instant::now() + LEAVING_LIMIT;
    loop {
        {
            let mut units = lock(&UNITS);
            let served = units.get(&key).and_then(Weak::upgrade);
            match served.map_or(Joining::Gone, |served| join(&served, device)) {
                Joining::Joined(attached) => return Ok(attached),
                Joining::Conflict { is_leaving: true, .. } if Instant::now() < give_up => {}
                Joining::Conflict { error, .. } => return Err(error),
                Joining::Gone => {
                    let shared = Arc::new(Shared::new(device, transport.exchanges_images()));
                    shared.update_quietly(|unit, _| unit.handle_opened(device));
                    let attached = (shared.clone(), transport.clone());
                    let served =
                        Served { shared: shared.clone(), transport: transport.clone(), runtime };
                    let served = Arc::new(served);
                    units.retain(|_, served| served.strong_count() > 0);
                    units.insert(key, Arc::downgrade(&served));
                    transport.open(SharedUnit { shared, served }, role)?;
                    return Ok(attached);
                }
            }
        }
        tokio::time::sleep(BETWEEN_LOOKS).await;
    }
}

enum Joining {
    Joined(Attached),
    /// The unit is open in a way that does not fit the new handle's device.
    Conflict {
        error: Error,
        is_leaving: bool,
    },
    Gone,
}

fn join(served: &Served, device: &Device) -> Joining {
    served.shared.update_quietly(|unit, _| {
        if unit.is_left() {
            return Joining::Gone;
        }
        if let Some(text) = device.conflict_with(unit.device()) {
            let error = Cause::Conflict(text).into();
            return Joining::Conflict { error, is_leaving: !unit.has_handles() };
        }
        unit.handle_opened(device);
        Joining::Joined((served.shared.clone(), served.transport.clone()))
    })
}

/// A transport for the device, and a key that is the same for all devices that name its unit.
async fn transport_of(device: &Device) -> Result<(String, Arc<dyn Transport>), Error> {
    let unsupported = |text: String| Err(Cause::Unsupported(text).into());
    let bus = device.bus();
    #[cfg(feature = "rtu")]
    if device.connector().is_some() && !bus.is_modbus() {
        return unsupported(format!("a connector carries Modbus, and the bus is {bus}"));
    }
    match (bus, device.transport()) {
        (Bus::Custom, None) => unsupported(
            "the bus custom needs a transport, which a program gives with Device::with_transport"
                .to_owned(),
        ),
        (Bus::Custom, Some(own)) if own.exchanges_images() && !device.model().has_ethernet_ip() => {
            unsupported(format!("a {} has no images to exchange", device.model().label()))
        }
        (Bus::Custom, Some(own)) => Ok((format!("custom://{}", device.target()), own.clone())),
        (_, Some(_)) => {
            unsupported(format!("a transport of your own needs the bus custom, and not {bus}"))
        }
        #[cfg(feature = "rtu")]
        (_, None) if device.only_listens() => Ok(super::listen::transport(device)),
        #[cfg(feature = "rtu")]
        (Bus::Rtu | Bus::RtuTcp | Bus::Tcp, None) => super::modbus::transport(device).await,
        #[cfg(feature = "enip")]
        (Bus::Enip, None) => super::enip::transport(device).await,
        #[allow(unreachable_patterns)]
        _ => {
            let feature = if bus.is_modbus() { "rtu" } else { "enip" };
            unsupported(format!("the bus {bus} needs the softstart crate's feature {feature}"))
        }
    }
}

/// Where a device's transport runs. See [`SharedUnit::spawn`].
fn runtime(device: &Device) -> Result<Handle, Error> {
    if device.is_in_memory() { Ok(Handle::current()) } else { io_runtime() }
}

/// The runtime of the driver's own thread, which begins with the first call and never ends.
pub(crate) fn io_runtime() -> Result<Handle, Error> {
    static RUNTIME: OnceLock<Result<Handle, Error>> = OnceLock::new();
    RUNTIME.get_or_init(|| own_thread("softstart-io")).clone()
}

/// Starts a thread that runs a runtime for ever.
pub(crate) fn own_thread(name: &str) -> Result<Handle, Error> {
    let start = || -> std::io::Result<Handle> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        std::thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
        Ok(handle)
    };
    start().map_err(|error| {
        let text = format!("cannot start the I/O thread: {error}");
        Error::offline(ErrorKind::Unreachable, text).with_source(error)
    })
}
