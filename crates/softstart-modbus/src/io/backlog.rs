//! The requests that a Modbus TCP server has not answered, and how long it takes over them.
//!
//! A gateway serves one request at a time, in order. While it waits for a silent unit, all further
//! requests wait in its queue, however soon the master has given up.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use crate::Unit;

/// Older requests are forgotten.
const MOST_OPEN: usize = 64;
/// No gateway is believed to wait longer than this.
const LONGEST_HOLD: Duration = Duration::from_secs(10);
/// Times that differ by less than this count as the same.
const MARGIN: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug)]
struct Open {
    number: u16,
    unit: Unit,
    sent: Instant,
    timeout: Duration,
}

/// How a reply has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrival {
    InTime,
    Late,
    /// It is exception 0Bh, by which a gateway gives up on a unit.
    GivenUp,
}

/// The requests that a Modbus TCP server may still be working on. It comes from
/// [`Port::backlog`](super::Port::backlog).
#[derive(Clone, Debug, Default)]
pub struct Backlog {
    /// The oldest first.
    open: VecDeque<Open>,
    /// A connection has ended with open requests, which the server may have kept.
    has_orphans: bool,
    last_reply_at: Option<Instant>,
    hold: Option<Duration>,
    /// What the last late reply behind an unanswered request has suggested for it.
    last_suggested: Option<Duration>,
    /// Whether the server says so when it gives up on a unit, once that was seen.
    reports_silence: Option<bool>,
}

impl Backlog {
    /// Whether the server has got through all requests, as its last reply shows.
    pub fn is_empty(&self) -> bool {
        self.open.is_empty() && !self.has_orphans
    }

    /// The unit and the time of each open request on this connection, the oldest first.
    pub fn requests(&self) -> impl Iterator<Item = (Unit, Instant)> {
        self.open.iter().map(|open| (open.unit, open.sent))
    }

    /// How long a request to a silent unit keeps the server from all others, once that was seen.
    pub fn hold(&self) -> Option<Duration> {
        self.hold
    }

    /// Whether the server has been seen to give up on a unit without a word.
    pub fn gives_up_silently(&self) -> bool {
        self.reports_silence == Some(false)
    }

    /// Until when it is worth waiting for the server to get through the open requests. `None` if
    /// there are none, or if it has never been seen to give up on a unit.
    pub fn clears_at(&self) -> Option<Instant> {
        let hold = self.hold.unwrap_or_default();
        let margin = if self.reports_silence? { hold / 4 + MARGIN } else { Duration::ZERO };
        let mut free_at = self.began(self.open.front()?);
        for open in &self.open {
            free_at = free_at.max(open.sent) + hold;
        }
        // Of a long row of open requests, most have been lost rather than queued.
        let latest = self.open.back()?.sent + 2 * hold;
        Some(free_at.min(latest) + margin)
    }

    pub(super) fn sent(&mut self, number: u16, unit: Unit, timeout: Duration) {
        if self.open.len() == MOST_OPEN {
            self.open.pop_front();
            self.has_orphans = true;
        }
        self.open.push_back(Open { number, unit, sent: Instant::now(), timeout });
    }

    pub(super) fn awaits(&self, number: u16) -> bool {
        self.open.iter().any(|open| open.number == number)
    }

    /// A reply also ends all requests before its own.
    pub(super) fn replied(&mut self, number: u16, arrival: Arrival) {
        let Some(index) = self.open.iter().position(|open| open.number == number) else { return };
        let now = Instant::now();
        if !self.has_orphans {
            self.learn(index, arrival, now);
        }
        self.open.drain(..=index);
        self.has_orphans = false;
        self.last_reply_at = Some(now);
    }

    /// `passed_over` requests before the answered one have got no reply at all.
    fn learn(&mut self, passed_over: usize, arrival: Arrival, now: Instant) {
        let (oldest, answered) = (self.open[0], self.open[passed_over]);
        let followed_at_once = answered.sent <= oldest.sent + oldest.timeout + MARGIN;
        let hold = match (arrival, passed_over as u32) {
            (Arrival::GivenUp, _) => Some(now - self.began(&answered)),
            (_, 0) => return,
            (Arrival::Late, count) => Some(self.confirm((now - self.began(&oldest)) / count)),
            (Arrival::InTime, _) if followed_at_once => Some(self.confirm(Duration::ZERO)),
            (Arrival::InTime, _) if now - answered.sent > MARGIN => self.hold,
            // The server was free again, so what was learnt before may be too long.
            (Arrival::InTime, _) => self.hold.map(|hold| hold.saturating_sub(MARGIN / 2)),
        };
        self.hold = hold.map(|hold| hold.min(LONGEST_HOLD));
        self.reports_silence = Some(arrival == Arrival::GivenUp);
    }

    /// A reply may be late for other reasons, so a longer time counts only when it recurs.
    fn confirm(&mut self, suggested: Duration) -> Duration {
        self.last_suggested.replace(suggested).map_or(suggested, |last| last.min(suggested))
    }

    /// The earliest that the server can have begun with a request.
    fn began(&self, open: &Open) -> Instant {
        self.last_reply_at.map_or(open.sent, |at| at.max(open.sent))
    }

    pub(super) fn disconnected(&mut self) {
        self.has_orphans = !self.is_empty();
        self.open.clear();
    }
}
