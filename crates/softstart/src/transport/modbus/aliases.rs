//! One serial port under several names, such as `/dev/ttyUSB0` and a link in `/dev/serial/by-id`.
//!
//! What a name leads to changes as adapters come and go, so names are compared anew each time. Two
//! lines that were opened while their adapter was away become one when it is plugged in.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::lines::{LINES, Line};
use crate::device::port_key;
use crate::shared::lock;
use crate::{Bus, Device, Error};

/// The key of the line that leads to the device's port just now, or else one for a new line.
pub(super) fn line_key(device: &Device) -> String {
    if device.bus() != Bus::Rtu {
        return device.line_key();
    }
    let same_name = lock(&LINES).contains_key(device.target());
    match open_lines_at(device.target()).first() {
        Some(line) if !same_name => line.key.clone(),
        _ => device.target().to_owned(),
    }
}

/// The file system is asked without any lock held.
fn open_lines_at(path: &str) -> Vec<Arc<Line>> {
    let mut lines: Vec<_> = lock(&LINES).values().filter(|line| line.is_serial).cloned().collect();
    let port = port_key(path);
    lines.retain(|line| port_key(line.endpoint.name()) == port);
    lines
}

impl Line {
    /// Hands all units to another line that has this line's port open, if there is one. Says
    /// whether it has.
    ///
    /// # Errors
    /// If there is one, and it cannot take them.
    pub fn merge_into_the_holder(&self) -> Result<bool, Error> {
        if !self.is_serial {
            return Ok(false);
        }
        let holds =
            |line: &Arc<Line>| line.has_port.load(Ordering::Relaxed) && line.key != self.key;
        let Some(holder) = open_lines_at(self.endpoint.name()).into_iter().find(holds) else {
            return Ok(false);
        };
        let mut lines = lock(&LINES);
        if !lines.get(&holder.key).is_some_and(|line| Arc::ptr_eq(line, &holder)) {
            return Ok(false);
        }
        let mut stations = lock(&self.stations);
        holder.adopt(&mut stations)?;
        self.successor.set(holder.clone()).ok();
        lines.remove(&self.key);
        holder.wake.notify_one();
        Ok(true)
    }
}
