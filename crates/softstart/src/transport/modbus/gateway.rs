//! What a Modbus TCP server gets while it may be busy with a silent unit.
//!
//! A gateway works through its queue in order, and a request to a silent unit holds it up for the
//! gateway's own timeout. Whatever is sent meanwhile arrives late, and delays a stop behind it. So
//! while a request is unanswered, only two things leave: a stop, and a harmless request to another
//! unit, whose reply shows that the gateway is free.

use std::time::Duration;

use softstart_modbus::Backlog;
use tokio::time::Instant;

use super::schedule::{Feed, reserve};
use super::station::Station;
use crate::transport::{StopNeed, Unit};

/// An unanswered request is reckoned with for at least this long. Many gateways wait for 1 s.
const ASSUMED_HOLD: Duration = Duration::from_millis(1200);
/// Up to this, a silent unit costs no more than it does on a serial line.
const SHORT_HOLD: Duration = Duration::from_millis(100);
/// A silent unit gets one part in this many of a slow gateway's time, or a request in this long.
const PARTS: u32 = 10;
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A unit that has missed one reply is to be asked again this long before its watchdog runs out.
const TIME_FOR_A_RETRY: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    /// The schedule decides.
    Usual,
    /// This station gets its stop, or else a request that may arrive late without harm.
    Harmless(usize),
    Wait(Instant),
}

/// `feed_due` is when the schedule would next feed a watchdog.
pub(super) fn turn(
    stations: &[Station],
    backlog: &Backlog,
    feed_due: Option<Instant>,
    now: Instant,
) -> Turn {
    let is_shared = stations.len() > 1;
    let has_suspect = stations.iter().any(|station| station.strikes > 0);
    if backlog.is_empty() && !(is_shared && has_suspect) {
        return Turn::Usual;
    }
    let is_waiting =
        |station: &Station| backlog.requests().any(|(unit, _)| unit == station.address);
    let has_new_stop = |station: &Station| match station.unit.read(Unit::stop_need) {
        StopNeed::FirstTry => true,
        StopNeed::Check(_) => !is_waiting(station),
        _ => false,
    };
    let may_overtake = |station: &Station| station.strikes == 0 || !is_shared;
    if let Some(index) = stations.iter().position(|it| may_overtake(it) && has_new_stop(it)) {
        return Turn::Harmless(index);
    }
    if backlog.is_empty() {
        return Turn::Usual;
    }

    // What was measured may be too short, so that alone never lets a queue build up.
    let clears_at = backlog.clears_at().unwrap_or(now);
    let given_up_at = match backlog.requests().last() {
        Some((_, last_sent)) if is_shared => clears_at.max(last_sent + ASSUMED_HOLD),
        _ => clears_at,
    };
    let test_at = if backlog.gives_up_silently() {
        clears_at
    } else {
        // Its reply is waited for, unless a stop or a watchdog cannot wait that long.
        let suspects = stations.iter().filter(|station| station.strikes > 0);
        let needs =
            suspects.filter_map(|it| if has_new_stop(it) { Some(now) } else { retry_due(it) });
        needs.chain(feed_due).fold(given_up_at, Instant::min).max(clears_at)
    };
    if now < test_at {
        return Turn::Wait(test_at);
    }
    let can_test = |station: &Station| {
        station.strikes == 0 && !is_waiting(station) && !station.unit.read(Unit::is_restrained)
    };
    let runs_out_at = |station: &Station| station.unit.read(|unit| station.runs_out_at(unit));
    let testers = stations.iter().enumerate().filter(|(_, station)| can_test(station));
    match testers.min_by_key(|(_, station)| (runs_out_at(station).is_none(), runs_out_at(station)))
    {
        Some((index, _)) => Turn::Harmless(index),
        None if now < given_up_at => Turn::Wait(given_up_at),
        None => Turn::Usual,
    }
}

fn retry_due(station: &Station) -> Option<Instant> {
    station.unit.read(|unit| station.runs_out_at(unit)).map(|at| at - TIME_FOR_A_RETRY)
}

/// What a request to a silent unit costs the other units of a line.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Toll {
    /// How long it holds the gateway up.
    pub hold: Duration,
    harm: Harm,
}

/// What it does that another unit's watchdog runs out meanwhile, the least first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Harm {
    #[default]
    None,
    /// A PSE then takes no command until it has had 10 s of unbroken requests.
    LockOut,
    MotorMoves,
}

impl Toll {
    pub fn new(stations: &[Station], backlog: Option<&Backlog>, feeds: &[Feed]) -> Self {
        let hold = backlog.and_then(Backlog::hold).filter(|_| stations.len() > 1);
        let mut toll = Self { hold: hold.unwrap_or_default(), harm: Harm::None };
        if !toll.is_high() {
            return toll;
        }
        let costs = || feeds.iter().map(|feed| feed.cost);
        let needed = toll.hold + costs().sum::<Duration>() + reserve(costs());
        for station in stations {
            let harm = station.unit.advance_and_read(|unit, now| {
                let limit = station.kept_watchdog(unit).filter(|_| Station::answers(unit));
                match limit {
                    Some(limit) if limit < needed => harm_of_running_out(unit, now),
                    _ => Harm::None,
                }
            });
            toll.harm = toll.harm.max(harm);
        }
        toll
    }

    pub fn is_high(&self) -> bool {
        self.hold > SHORT_HOLD
    }

    /// Whether a station's next request is expected to hold the gateway up for long.
    pub fn is_high_for(&self, station: &Station) -> bool {
        station.strikes > 0 && self.is_high()
    }

    /// When such a station is asked again. `None` while the other units cannot afford it.
    pub fn next_try(&self, station: &Station, unit: &Unit, configures: bool) -> Option<Instant> {
        // One damaged frame on the serial side looks the same as a unit that has died.
        if station.strikes == 1 {
            return Some(station.missed_at + self.hold + self.hold / 4);
        }
        // Only a stop can end the run of a motor that has no watchdog.
        let must_be_stopped =
            unit.stop_need() != StopNeed::Nothing && unit.device().watchdog().is_none();
        // A PST that has come back answers nothing before its configuration, so that is no new try.
        let pause = if configures { self.hold } else { self.pause() };
        (must_be_stopped || self.harm != Harm::MotorMoves).then(|| station.missed_at + pause)
    }

    fn pause(&self) -> Duration {
        if self.harm == Harm::LockOut {
            LONGEST_PAUSE
        } else {
            LONGEST_PAUSE.min(PARTS * self.hold)
        }
    }

    /// What to tell the user of a station for which the toll is high.
    pub fn explain(&self) -> String {
        format!(
            "Each request to this unit holds the gateway up for {} ms, so it is asked only every {} s, and not while that would interrupt another unit. Shorten the gateway's timeout to about 40 ms, without retries",
            self.hold.as_millis(),
            self.pause().as_secs_f64().ceil()
        )
    }
}

fn harm_of_running_out(unit: &Unit, now: Instant) -> Harm {
    if unit.silence_may_move_the_motor(now) {
        Harm::MotorMoves
    } else if unit.device().model().lock_out().is_some() {
        Harm::LockOut
    } else {
        Harm::None
    }
}
