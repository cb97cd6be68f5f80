//! A unit as its handles and its transport share it: under a lock, and with the clock.

use std::pin::pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;

use crate::Device;
use crate::sleep::SleepWatch;
use crate::unit::Unit;

/// A waiter looks this often even if nobody wakes it, since some changes come by time alone.
const GLANCE: Duration = Duration::from_millis(100);

/// Locks a mutex whose data stays usable after a panic: a stop must still get through.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Debug)]
pub(crate) struct Shared {
    state: Mutex<(Unit, SleepWatch)>,
    changed: Notify,
    /// Held through a parameter read, write or block, so that callers take turns.
    pub turn: tokio::sync::Mutex<()>,
}

impl Shared {
    pub fn new(device: &Device, exchanges_images: bool) -> Self {
        let unit = Unit::new(device, exchanges_images, Instant::now());
        Self {
            state: Mutex::new((unit, SleepWatch::new())),
            changed: Notify::new(),
            turn: tokio::sync::Mutex::new(()),
        }
    }

    /// Reads what does not change with the time.
    pub fn read<T>(&self, read: impl FnOnce(&Unit) -> T) -> T {
        read(&lock(&self.state).0)
    }

    /// Brings the unit up to the present, and reads it.
    pub fn advance_and_read<T>(&self, read: impl FnOnce(&Unit, Instant) -> T) -> T {
        self.update_quietly(|unit, now| read(unit, now))
    }

    /// Brings the unit up to the present for an event that nobody waits for.
    pub fn update_quietly<T>(&self, event: impl FnOnce(&mut Unit, Instant) -> T) -> T {
        let (unit, sleep) = &mut *lock(&self.state);
        let now = Instant::now();
        if sleep.has_slept(now) {
            unit.computer_woke(now);
        }
        unit.advance(now);
        event(unit, now)
    }

    /// Brings the unit up to the present, hands it an event, and tells those who wait.
    pub fn update<T>(&self, event: impl FnOnce(&mut Unit, Instant) -> T) -> T {
        let result = self.update_quietly(|unit, now| {
            let result = event(unit, now);
            unit.advance(now);
            result
        });
        self.changed.notify_waiters();
        result
    }

    /// Waits until `check` gives something. The unit's calls have deadlines of their own.
    pub async fn wait<T>(&self, mut check: impl FnMut(&Unit, Instant) -> Option<T>) -> T {
        let mut glance = pin!(tokio::time::sleep(GLANCE));
        loop {
            let changed = self.changed.notified();
            if let Some(found) = self.advance_and_read(&mut check) {
                return found;
            }
            if glance.is_elapsed() {
                glance.as_mut().reset(Instant::now() + GLANCE);
            }
            tokio::select! {
                biased;
                () = changed => {}
                () = &mut glance => {}
            }
        }
    }
}
