//! What a line does next: stops, then watchdog deadlines, then whatever fits into the slack.
//!
//! The slack is how long the line can be held before some watchdog would be fed too late, if the
//! feeds then went out earliest deadline first. Work that does not fit makes room by feeding early.

use std::cmp::Reverse;
use std::time::Duration;

use tokio::time::Instant;

use super::timing::{SHORT_TIMEOUT, SHORTEST_WAIT};

/// A watchdog that is kept, of a unit that answers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Feed {
    pub station: usize,
    pub deadline: Instant,
    pub cost: Duration,
    /// It was fed since the line last did anything else, so feeding it again gains nothing.
    pub just_fed: bool,
    /// Its motor has its stop, so it is not fed while other units still wait for theirs.
    pub yields_to_stops: bool,
}

/// The order among everything but feeds, the most urgent first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// Does not wait for slack.
    Stop,
    /// State bits that cannot wait any longer.
    LastCallForState,
    /// The first tries at a unit that is not known to answer. Making room for one takes a round of
    /// feeds, which overdue states must not break off again and again.
    FirstContact,
    /// State bits that are about to become too old.
    OverdueState,
    /// Another try at a unit that has just failed to answer, or a repeated stop for a silent one.
    Retry,
    /// Measurements that are about to become too old.
    OverdueMeasurements,
    Command,
    Reading,
}

/// Decides within a rank, all of whose claims have the same variant: the greater, the sooner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lateness {
    /// How often the unit has failed to answer. Each unit gets one try before any gets a second.
    Tries(Reverse<u32>),
    Waited(Duration),
    /// The age in millionths of the work's period, so that a crowded line stretches all periods alike.
    Periods(u128),
}

impl Lateness {
    pub fn periods(age: Duration, period: Duration) -> Self {
        Self::Periods(age.as_nanos() * 1_000_000 / period.as_nanos())
    }
}

/// The most urgent work that is due.
#[derive(Clone, Copy, Debug)]
pub(super) struct Claim {
    pub station: usize,
    pub rank: Rank,
    pub lateness: Lateness,
    /// How long it is expected to hold the line; for a silent unit that includes a timeout.
    pub cost: Duration,
    /// A long job is refused rather than let a watchdog run out.
    pub refusable: bool,
}

impl Claim {
    pub fn outranks(&self, other: &Self) -> bool {
        self.rank < other.rank || self.rank == other.rank && self.lateness > other.lateness
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Decision {
    Feed(usize),
    Grant,
    /// The claim needs more than this, which is all that the line can ever spare.
    Refuse(Duration),
    /// Nothing is to do before this, as far as the watchdogs go.
    Idle(Option<Instant>),
}

/// Kept free so that one timeout and one stop can come unplanned.
pub(super) fn reserve(costs: impl Iterator<Item = Duration>) -> Duration {
    SHORT_TIMEOUT + costs.max().unwrap_or_default().clamp(Duration::from_millis(10), SHORT_TIMEOUT)
}

/// For each feed, in order: how long the line can be held before that feed is late.
fn slacks(feeds: impl Iterator<Item = Feed>, now: Instant) -> impl Iterator<Item = Duration> {
    feeds.scan(now, |start, feed| {
        let slack = feed.deadline.saturating_duration_since(*start);
        *start += feed.cost;
        Some(slack)
    })
}

/// `feeds` are sorted by deadline.
pub(super) fn decide(feeds: &[Feed], claim: Option<&Claim>, now: Instant) -> Decision {
    if claim.is_some_and(|claim| claim.rank == Rank::Stop) {
        return Decision::Grant;
    }
    let reserve = reserve(feeds.iter().map(|feed| feed.cost));
    let needed = reserve + claim.map_or(Duration::ZERO, |claim| claim.cost);
    let slacks = || slacks(feeds.iter().copied(), now);
    let Some(tight) = slacks().position(|slack| slack <= needed) else {
        return match claim {
            Some(_) => Decision::Grant,
            None => Decision::Idle(slacks().min().map(|slack| now + (slack - reserve))),
        };
    };
    // Feeding one of these makes room, unless all of them have only just been fed.
    if let Some(stale) = feeds[..=tight].iter().position(|feed| !feed.just_fed) {
        let can_go_first = slacks().take(stale).all(|slack| slack > feeds[stale].cost + reserve);
        return Decision::Feed(feeds[if can_go_first { stale } else { 0 }].station);
    }
    match claim {
        Some(claim) => decide_without_reserve(feeds, claim, now),
        None => Decision::Feed(feeds[0].station),
    }
}

/// A whole round of feeds has made too little room for the claim, so the reserve has to give.
fn decide_without_reserve(feeds: &[Feed], claim: &Claim, now: Instant) -> Decision {
    let slacks = || slacks(feeds.iter().copied(), now);
    let would_be_late = |(feed, slack): &(&Feed, Duration)| !feed.just_fed && *slack <= claim.cost;
    if let Some((feed, _)) = feeds.iter().zip(slacks()).find(would_be_late) {
        return Decision::Feed(feed.station);
    }
    match slacks().min() {
        Some(spare) if claim.refusable && spare <= claim.cost => Decision::Refuse(spare),
        _ => Decision::Grant,
    }
}

/// How much longer than planned a transaction can take.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spare {
    /// With the other feeds in time, the reserve kept, and a second try before the unit's own
    /// watchdog runs out.
    pub beside_the_reserve: Duration,
    /// With the other feeds in time, even if more units before them turn out to be silent.
    pub with_the_reserve: Duration,
}

impl Spare {
    pub const ONLY_THE_RESERVE: Self =
        Self { beside_the_reserve: Duration::ZERO, with_the_reserve: Duration::MAX };
}

/// The time to spare for a station's transaction of this cost. `own` is when its watchdog runs out.
pub(super) fn spare_time(
    feeds: &[Feed],
    station: usize,
    own: Option<Instant>,
    cost: Duration,
    now: Instant,
) -> Spare {
    let others = || feeds.iter().copied().filter(|feed| feed.station != station);
    let reserve = reserve(feeds.iter().map(|feed| feed.cost));
    let slack = slacks(others(), now).chain(own.map(|deadline| deadline - now)).min();
    let all_silent = others().map(|feed| Feed { cost: feed.cost + SHORTEST_WAIT, ..feed });
    let least_slack = slacks(all_silent, now).min();
    Spare {
        beside_the_reserve: slack
            .map_or(Duration::MAX, |slack| slack.saturating_sub(cost + reserve)),
        with_the_reserve: least_slack
            .map_or(Duration::MAX, |slack| slack.saturating_sub(cost + SHORTEST_WAIT)),
    }
}
