//! Whether a unit answers.

use std::time::Duration;

use softstart_codec::pse;
use tokio::time::Instant;

use crate::{Cause, Link};

/// A unit that has not answered for this long is lost.
pub(crate) const SILENCE_LIMIT: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct LinkState {
    pub counters: Link,
    /// Counts the losses, so that a call notices one that has already healed.
    pub losses: u64,
    /// A class 1 connection decides by its own timeout when the link is lost.
    pub timed_by_transport: bool,
    /// The last failure, kept until its kind of exchange works again.
    pub failure: Option<Cause>,
    /// Failed exchanges since the last answer.
    pub misses: u32,
    /// When a request that is still out counts as unanswered, even before its timeout says so.
    pub answer_due: Option<Instant>,
    /// The last answer, or when the unit was added.
    heard_at: Instant,
    /// Since when answers have come at least as often as a PSE's watchdog asks.
    steady_since: Instant,
}

impl LinkState {
    pub fn new(now: Instant) -> Self {
        Self {
            counters: Link::default(),
            losses: 0,
            timed_by_transport: false,
            failure: None,
            misses: 0,
            answer_due: None,
            heard_at: now,
            steady_since: now,
        }
    }

    pub fn is_up(&self) -> bool {
        self.counters.up
    }

    pub fn answered(&mut self, now: Instant) {
        if !self.is_up() || now - self.heard_at > pse::WATCHDOG {
            self.steady_since = now;
        }
        self.answer_due = None;
        self.counters.reconnects += u64::from(!self.is_up() && self.losses > 0);
        (self.counters.up, self.heard_at, self.misses) = (true, now, 0);
    }

    pub fn missed(&mut self, cause: Cause) {
        self.misses = self.misses.saturating_add(1);
        self.failure = Some(cause);
    }

    /// Whether the link is to be called lost now. A unit that was not asked has not been silent,
    /// but one that runs a motor must not go unheard for any reason.
    pub fn has_expired(&self, controlled: bool, now: Instant) -> bool {
        self.is_up()
            && !self.timed_by_transport
            && (controlled || self.misses > 0 || self.answer_due.is_some_and(|due| now >= due))
            && now - self.heard_at >= SILENCE_LIMIT
    }

    pub fn lose(&mut self) {
        self.losses += u64::from(self.is_up());
        self.counters.up = false;
    }

    /// How much of a PSE's lock-out may be left, with one watchdog time to spare.
    pub fn lock_out_left(&self, now: Instant) -> Option<Duration> {
        (pse::LOCK_OUT + pse::WATCHDOG)
            .checked_sub(now - self.steady_since)
            .filter(|left| !left.is_zero())
    }

    /// Why there is no data or no confirmation.
    pub fn cause(&self) -> Cause {
        self.failure
            .clone()
            .unwrap_or_else(|| Cause::Offline("no fresh answer from the unit".to_owned()))
    }
}
