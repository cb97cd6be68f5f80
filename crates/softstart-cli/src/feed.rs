//! Readings at a steady pace, for `run` and `watch`.

use std::time::Duration;

use tokio::time::{Instant, Interval, MissedTickBehavior};

/// How often a live view and a recording are served: a start of a few seconds needs this.
pub const FAST: Duration = Duration::from_millis(100);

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
