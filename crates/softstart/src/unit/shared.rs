//! A unit as handles and its transport share it.

use std::pin::pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;

use super::Unit;
use crate::Device;

/// A waiter looks this often even if nobody wakes it, since some changes come by time alone.
const GLANCE: Duration = Duration::from_millis(100);

/// Locks a mutex whose data stays usable after a panic: a stop must still get through.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Debug)]
pub(crate) struct Shared {
    unit: Mutex<Unit>,
    changed: Notify,
    /// Held through a parameter read, write or block, so that callers take turns.
    pub turn: tokio::sync::Mutex<()>,
}

impl Shared {
    pub fn new(device: &Device) -> Self {
        Self {
            unit: Mutex::new(Unit::new(device, Instant::now())),
            changed: Notify::new(),
            turn: tokio::sync::Mutex::new(()),
        }
    }

    /// Looks at the unit as it is now.
    pub fn with<T>(&self, look: impl FnOnce(&mut Unit, Instant) -> T) -> T {
        let mut unit = lock(&self.unit);
        let now = Instant::now();
        unit.tick(now);
        look(&mut unit, now)
    }

    /// Changes the unit, and tells those who wait.
    pub fn update<T>(&self, change: impl FnOnce(&mut Unit, Instant) -> T) -> T {
        let result = self.with(|unit, now| {
            let result = change(unit, now);
            unit.tick(now);
            result
        });
        self.changed.notify_waiters();
        result
    }

    /// Waits until `check` gives something, for at most `limit`.
    pub async fn wait<T>(
        &self,
        limit: Duration,
        mut check: impl FnMut(&mut Unit, Instant) -> Option<T>,
    ) -> Option<T> {
        let started = Instant::now();
        let mut glance = pin!(tokio::time::sleep(limit.min(GLANCE)));
        loop {
            let changed = self.changed.notified();
            if let Some(found) = self.with(&mut check) {
                return Some(found);
            }
            let left = limit.checked_sub(started.elapsed()).filter(|left| !left.is_zero())?;
            if glance.is_elapsed() {
                glance.as_mut().reset(Instant::now() + left.min(GLANCE));
            }
            tokio::select! {
                biased;
                () = changed => {}
                () = &mut glance => {}
            }
        }
    }
}
