//! Readings at a steady pace, for `run`, `watch` and `serve`.

use std::time::Duration;

use futures_util::future::join_all;
use softstart::{Device, Monitor};
use tokio::time::{Instant, Interval, MissedTickBehavior};

use crate::failure::Outcome;

/// How often a live view and a recording are served: a start of a few seconds needs this.
pub const FAST: Duration = Duration::from_millis(100);

/// The longest tick, up to [`FAST`], of which the interval is a multiple.
pub fn step(interval: Duration) -> Duration {
    let parts = interval.as_nanos().div_ceil(FAST.as_nanos()).max(1);
    Duration::from_nanos(interval.as_nanos().div_ceil(parts) as u64)
}

pub fn ticks(period: Duration) -> Interval {
    let mut ticks = tokio::time::interval(period);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ticks
}

/// Ends at the deadline, if there is one.
pub async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline).await,
        None => std::future::pending().await,
    }
}

/// Picks the ticks of a faster clock that keep an interval on average.
pub struct Pace {
    interval: Duration,
    next: Option<Instant>,
}

impl Pace {
    pub fn new(interval: Duration) -> Self {
        Self { interval, next: None }
    }

    pub fn is_due(&mut self, now: Instant) -> bool {
        let due = self.next.unwrap_or(now);
        if now >= due {
            let next = due + self.interval;
            self.next = Some(if next > now { next } else { now + self.interval });
        }
        now >= due
    }
}

/// Opens every unit, also those that do not answer, and gives them a moment for a first reading.
pub async fn open_all(devices: &[Device]) -> Outcome<Vec<Monitor>> {
    let opened = join_all(devices.iter().map(Monitor::open_offline)).await;
    let monitors = opened.into_iter().collect::<Result<Vec<_>, _>>()?;
    let readings = join_all(monitors.iter().map(Monitor::refresh));
    let _ = tokio::time::timeout(Duration::from_millis(1500), readings).await;
    Ok(monitors)
}

pub async fn close_all(monitors: impl IntoIterator<Item = Monitor>) {
    join_all(monitors.into_iter().map(Monitor::close)).await;
}
