//! The one trait over both buses, and where its drivers run.

#[cfg(feature = "enip")]
pub(crate) mod enip;
#[cfg(feature = "rtu")]
pub(crate) mod modbus;

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};

use softstart_codec::Block;
use tokio::runtime::Handle;

use crate::shared::Shared;
use crate::{Bus, Cause, Device, Identity};

pub(crate) type Pending<'a, T> = Pin<Box<dyn Future<Output = Result<T, Cause>> + Send + 'a>>;

/// What a handle is for, as far as the bus has to plan for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Reader,
    Controller,
    /// It is never turned away, and its watchdog is kept only if there is room.
    Stopper,
}

/// A lock file that keeps other processes from writing to a unit, where the bus does not.
pub(crate) type Reservation = Option<Arc<std::fs::File>>;

/// A bus, as the handles of one unit see it.
///
/// The cyclic part needs no calls: a transport keeps the [`Unit`](crate::unit::Unit) supplied with
/// inputs, and takes the outputs from it, for as long as the unit is wanted.
pub(crate) trait Transport: fmt::Debug + Send + Sync {
    /// What is wanted of the unit has changed.
    fn wake(&self);

    /// Takes the unit into the bus's deadlines, or says why not.
    fn admit(&self, _role: Role) -> Result<(), Cause> {
        Ok(())
    }

    /// Keeps other processes from writing, while the result is held and then while the unit is written.
    fn reserve(&self) -> Result<Reservation, Cause> {
        Ok(None)
    }

    /// Asks the fieldbus module who it is.
    fn identity(&self) -> Pending<'_, Identity>;

    /// Reads registers, as big-endian bytes.
    fn read(&self, _block: Block) -> Pending<'_, Vec<u8>> {
        Box::pin(async { Err(no_registers()) })
    }

    /// Writes registers. Function 16 is repeated after a failure, function 6 never.
    fn write(&self, _block: Block, _words: Vec<u16>) -> Pending<'_, ()> {
        Box::pin(async { Err(no_registers()) })
    }
}

fn no_registers() -> Cause {
    Cause::Unsupported("this bus has no registers".to_owned())
}

/// A unit that has been counted as having one more handle.
pub(crate) type Attached = (Arc<Shared>, Arc<dyn Transport>);

/// Finds or makes the transport of a device.
#[cfg_attr(not(feature = "rtu"), allow(unused_variables))]
pub(crate) async fn attach(device: &Device, role: Role) -> Result<Attached, Cause> {
    match device.bus() {
        #[cfg(feature = "rtu")]
        Bus::Rtu | Bus::RtuTcp | Bus::Tcp => modbus::attach(device, role).await,
        #[cfg(feature = "enip")]
        Bus::Enip => enip::attach(device).await,
        #[allow(unreachable_patterns)]
        bus => {
            let feature = if bus == Bus::Enip { "enip" } else { "rtu" };
            Err(Cause::Unsupported(format!(
                "the bus {bus} needs the softstart crate's feature {feature}"
            )))
        }
    }
}

/// Where a device's transport runs.
///
/// Real links have a thread of their own, so that neither a busy nor an ending application runtime
/// keeps a watchdog or a stop waiting. In-memory links stay on the caller's runtime and its clock.
fn runtime(device: &Device) -> Result<Handle, Cause> {
    static RUNTIME: OnceLock<Result<Handle, String>> = OnceLock::new();
    if device.is_in_memory() {
        return Ok(Handle::current());
    }
    let start = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        std::thread::Builder::new()
            .name("softstart-io".to_owned())
            .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
        Ok(handle)
    };
    let started =
        RUNTIME.get_or_init(|| start().map_err(|error: std::io::Error| error.to_string()));
    started.clone().map_err(|error| Cause::Offline(format!("cannot start the I/O thread: {error}")))
}
