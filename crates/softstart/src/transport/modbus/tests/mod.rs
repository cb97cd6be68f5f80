//! The scheduler's choice on its own, with no port and no simulator.

mod claims;
mod deadlines;

use std::time::Duration;

const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}
