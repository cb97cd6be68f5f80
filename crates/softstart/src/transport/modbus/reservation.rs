//! One writing process for each unit behind a TCP server. A serial port and an owner connection
//! admit only one by themselves; a gateway would let two undo each other's stops and tasks.

use std::fs::{self, File, TryLockError};
use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::lines::Line;
use crate::shared::lock;
use crate::transport::Reservation;
use crate::{Bus, Cause, Device, Error};

impl Line {
    /// Takes the unit's lock file, unless its station has it already. No bus waits meanwhile.
    pub fn reserve(&self, device: &Device) -> Result<Option<Reservation>, Error> {
        if device.bus() == Bus::Rtu || device.is_in_memory() {
            return Ok(None);
        }
        let _one_at_a_time = lock(&self.reserving);
        if let Some(held) =
            self.with_station(device, |station| station.reservation.clone()).flatten()
        {
            return Ok(Some(held));
        }
        let reservation = lock_file(device)?.map(|file| Arc::new(file) as Reservation);
        self.with_station(device, |station| station.reservation = reservation.clone());
        Ok(reservation)
    }
}

/// Where the temporary folder allows no lock, the process goes on without.
fn lock_file(device: &Device) -> Result<Option<File>, Cause> {
    let line = device.line_key();
    let address = device.unit().unwrap_or_default();
    let name = format!("softstart-{}-{address}.lock", utf8_percent_encode(&line, NON_ALPHANUMERIC));
    let path = std::env::temp_dir().join(name);
    // The file may be another user's, and anything but a plain file is not ours.
    let existing = || {
        fs::symlink_metadata(&path)
            .ok()
            .filter(fs::Metadata::is_file)
            .and_then(|_| File::open(&path).ok())
    };
    let Some(file) = File::create_new(&path).ok().or_else(existing) else { return Ok(None) };
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Cause::HeldByAnotherProcess),
        _ => Ok(Some(file)),
    }
}
