//! The fieldbus watchdog, and the lock-out that follows it on a PSE.

use std::time::Duration;

use softstart_codec::{Model, pse};
use tokio::time::Instant;

use crate::config::Config;

#[derive(Clone, Copy, Debug)]
enum Stage {
    Unarmed,
    Fed(Instant),
    RunOut,
    /// Requests come again, but do not count before `until`.
    Recovering {
        fed: Instant,
        until: Instant,
    },
}

#[derive(Debug)]
pub(crate) struct Watchdog {
    time: Option<Duration>,
    lock_out: Duration,
    stage: Stage,
}

impl Watchdog {
    pub fn new(config: &Config) -> Self {
        Self {
            time: config.watchdog.filter(|_| config.fieldbus_control),
            lock_out: if config.model == Model::Pse { pse::LOCK_OUT } else { Duration::ZERO },
            stage: Stage::Unarmed,
        }
    }

    pub fn arm(&mut self, now: Instant) {
        if let Stage::Unarmed = self.stage {
            self.stage = Stage::Fed(now);
        }
    }

    /// Says whether this request makes the fieldbus count again.
    pub fn feed(&mut self, now: Instant) -> bool {
        let had_run_out = self.has_run_out();
        self.stage = match self.stage {
            Stage::Unarmed => Stage::Unarmed,
            Stage::RunOut if !self.lock_out.is_zero() => {
                Stage::Recovering { fed: now, until: now + self.lock_out }
            }
            Stage::Recovering { until, .. } => Stage::Recovering { fed: now, until },
            Stage::Fed(_) | Stage::RunOut => Stage::Fed(now),
        };
        had_run_out && !self.has_run_out()
    }

    pub fn deadline(&self) -> Option<Instant> {
        match self.stage {
            Stage::Fed(fed) => Some(fed + self.time?),
            Stage::Recovering { fed, until } => Some(until.min(fed + self.time?)),
            Stage::Unarmed | Stage::RunOut => None,
        }
    }

    /// Meets the deadline if it is due, and says whether the watchdog ran out.
    pub fn poll(&mut self, now: Instant) -> bool {
        if let Stage::Recovering { fed, until } = self.stage
            && until <= now
        {
            self.stage = Stage::Fed(fed);
        }
        self.deadline().is_some_and(|deadline| deadline <= now) && self.run_out()
    }

    /// Runs out now, unless the watchdog is turned off.
    pub fn run_out(&mut self) -> bool {
        if self.time.is_some() {
            self.stage = Stage::RunOut;
        }
        self.time.is_some()
    }

    pub fn has_run_out(&self) -> bool {
        matches!(self.stage, Stage::RunOut | Stage::Recovering { .. })
    }
}
