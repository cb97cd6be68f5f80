//! One writing process for each unit behind a TCP server. A serial port and an owner connection
//! admit only one by themselves; a gateway would let two undo each other's stops and tasks.

use std::fs::{self, File, TryLockError};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::unit::Unit;
use crate::{Bus, Cause, Device};

/// Takes the unit's lock file, which the unit keeps for as long as a handle writes. Where the
/// temporary folder allows no lock, the process goes on without.
pub(super) fn reserve(unit: &mut Unit, device: &Device) -> Result<(), Cause> {
    let (Bus::RtuTcp | Bus::Tcp, Some(address)) = (device.bus(), device.unit()) else {
        return Ok(());
    };
    if unit.reservation.is_some() || device.is_in_memory() {
        return Ok(());
    }
    let name = format!(
        "softstart-{}-{address}.lock",
        utf8_percent_encode(&device.line_key(), NON_ALPHANUMERIC)
    );
    let path = std::env::temp_dir().join(name);
    // The file may be another user's, and anything but a plain file is not ours.
    let existing = || {
        fs::symlink_metadata(&path)
            .ok()
            .filter(fs::Metadata::is_file)
            .and_then(|_| File::open(&path).ok())
    };
    let Some(file) = File::create_new(&path).ok().or_else(existing) else { return Ok(()) };
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        return Err(Cause::HeldByAnotherProcess);
    }
    unit.reservation = Some(file);
    Ok(())
}
