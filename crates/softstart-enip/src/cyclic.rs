//! What both ends of a class 1 connection need: a send schedule and a sequence check.

use std::time::{Duration, Instant};

/// How long a target waits for the first output of a new connection.
pub(crate) const FIRST_OUTPUT_WAIT: Duration = Duration::from_secs(10);

/// Absolute deadlines: being late for one does not move the next.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Schedule {
    next: Instant,
    interval: Duration,
}

impl Schedule {
    /// The first deadline after `now` among `origin` plus whole intervals.
    pub(crate) fn new(origin: Instant, interval: Duration, now: Instant) -> Self {
        let mut schedule = Self { next: origin, interval };
        schedule.advance(now);
        schedule
    }

    pub(crate) fn next(&self) -> Instant {
        self.next
    }

    /// Moves past `now`, and returns how many deadlines that passed. The caller sends once for all
    /// of them: a burst of equal datagrams would tell the peer nothing.
    pub(crate) fn advance(&mut self, now: Instant) -> u32 {
        let Some(late) = now.checked_duration_since(self.next) else {
            return 0;
        };
        let passed = if late < self.interval {
            1
        } else {
            u32::try_from(late.as_nanos() / self.interval.as_nanos() + 1).unwrap_or(u32::MAX)
        };
        self.next += self.interval * passed;
        passed
    }
}

/// Where a datagram stands among those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    Newer { skipped: u32 },
    Duplicate,
    Older,
}

/// Compares sequence numbers modulo 2^32. The first may be anything.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Sequence(Option<u32>);

impl Sequence {
    pub(crate) fn accept(&mut self, number: u32) -> Order {
        match self.0.map_or(1, |last| number.wrapping_sub(last)) {
            0 => Order::Duplicate,
            0x8000_0000.. => Order::Older,
            ahead => {
                self.0 = Some(number);
                Order::Newer { skipped: ahead - 1 }
            }
        }
    }
}
