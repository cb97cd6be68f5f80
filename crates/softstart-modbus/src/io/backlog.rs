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
    /// The server has answered that it is busy, so it still works on an earlier request.
    is_turned_away: bool,
}

/// How a reply has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrival {
    InTime,
    Late,
    /// It is exception 0Bh, by which a gateway gives up on a unit.
    GivenUp,
    /// It is exception 06.
    Busy,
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
    given_up_on: Option<Unit>,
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

    /// Whether the unit's last request was refused with exception 06 while an earlier one is open.
    pub fn has_turned_away(&self, unit: Unit) -> bool {
        self.open.iter().rfind(|open| open.unit == unit).is_some_and(|open| open.is_turned_away)
    }

    /// When the server last ended a request.
    pub fn last_reply_at(&self) -> Option<Instant> {
        self.last_reply_at
    }

    /// The unit that it then gave up on, if it did.
    pub fn given_up_on(&self) -> Option<Unit> {
        self.given_up_on
    }

    /// The unit and the time of each open request on this connection, the oldest first. A request
    /// that was turned away with exception 06 stands here for as long as an earlier one does.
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
        for open in self.open.iter().filter(|open| !open.is_turned_away) {
            free_at = free_at.max(open.sent) + hold;
        }
        // Of a long row of open requests, most have been lost rather than queued.
        let latest = self.open.back()?.sent + 2 * hold;
        Some(free_at.min(latest) + margin)
    }

    pub(super) fn sent(&mut self, number: u16, unit: Unit, timeout: Duration, now: Instant) {
        // Of a unit's refused requests, the first and the last tell all.
        let refused = |open: &Open| open.is_turned_away && open.unit == unit;
        if let Some(last) = self.open.iter().rposition(refused)
            && self.open.range(..last).any(refused)
        {
            self.open.remove(last);
        }
        if self.open.len() == MOST_OPEN {
            self.open.pop_front();
            self.has_orphans = true;
        }
        self.open.push_back(Open { number, unit, sent: now, timeout, is_turned_away: false });
    }

    pub(super) fn awaits(&self, number: u16) -> bool {
        self.open.iter().any(|open| open.number == number)
    }

    /// A reply also ends all requests before its own.
    pub(super) fn replied(&mut self, number: u16, arrival: Arrival, now: Instant) {
        let Some(index) = self.open.iter().position(|open| open.number == number) else { return };
        if arrival == Arrival::Busy && (index > 0 || self.has_orphans) {
            self.open[index].is_turned_away = true;
            return;
        }
        if !self.has_orphans {
            self.learn(index, arrival, now);
        }
        self.given_up_on = (arrival == Arrival::GivenUp).then_some(self.open[index].unit);
        self.open.drain(..=index);
        while self.open.pop_front_if(|open| open.is_turned_away).is_some() {}
        self.has_orphans = false;
        self.last_reply_at = Some(now);
    }

    /// `passed_over` requests before the answered one have got no reply from their units.
    fn learn(&mut self, passed_over: usize, arrival: Arrival, now: Instant) {
        let (oldest, answered) = (self.open[0], self.open[passed_over]);
        // A request that came while the server was busy may have been dropped for that alone.
        let came_while_busy = self.began(&oldest) > oldest.sent;
        if arrival != Arrival::GivenUp && (passed_over == 0 || came_while_busy) {
            return;
        }
        let followed_at_once = answered.sent <= oldest.sent + oldest.timeout + MARGIN;
        let was_shut_out = oldest.unit != answered.unit
            && self.open.range(..passed_over).any(|open| open.unit == answered.unit);
        let hold = match arrival {
            Arrival::GivenUp => Some(now - self.began(&answered)),
            Arrival::Late => Some(self.confirm((now - oldest.sent) / passed_over as u32)),
            _ if followed_at_once => Some(self.confirm(Duration::ZERO)),
            // Both units may have been silent, so this is no measure until it recurs.
            _ if was_shut_out && self.last_suggested.is_none() => {
                self.last_suggested = Some(answered.sent - oldest.sent);
                self.hold
            }
            _ if was_shut_out => Some(self.confirm(answered.sent - oldest.sent)),
            _ if now - answered.sent > MARGIN => self.hold,
            // The server was free again, so what was learnt before may be too long.
            _ => self.hold.map(|hold| hold.saturating_sub(MARGIN / 2)),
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
