//! The thermal model, and the protections that watch the current.

use softstart_codec::{Event, Events, Mode};
use tokio::time::Instant;

use super::{Phase, Unit};

const TRIP_LEVEL: f64 = 100.0;
/// An overload can be reset once the motor has cooled to this.
const RESET_LEVEL: f64 = 80.0;
/// The multiple of the set current that just reaches the trip level in the end.
const LASTING_CURRENT: f64 = 1.15;
/// From cold, 7.2 times the set current then trips after 0.83 times the class, in seconds.
const SECONDS_PER_CLASS: f64 = 32.0;

/// The motor as one heated body, in percent of the trip level.
#[derive(Debug, Default)]
pub(crate) struct Thermal {
    load: f64,
    overloaded: bool,
}

fn final_load(multiple: f64) -> f64 {
    TRIP_LEVEL * (multiple / LASTING_CURRENT).powi(2)
}

impl Thermal {
    pub(super) fn step(&mut self, multiple: f64, time_constant: f64, seconds: f64) {
        let end = final_load(multiple);
        self.load = end + (self.load - end) * (-seconds / time_constant).exp();
        self.overloaded &= self.load > RESET_LEVEL;
    }

    pub fn load(&self) -> f64 {
        self.load
    }

    pub(super) fn is_overloaded(&self) -> bool {
        self.overloaded
    }
}

/// Since when the current has been beyond each of the unit's limits.
pub(super) type Timers = [Option<Instant>; 5];

impl Unit {
    /// The current as a multiple of the one that the unit is set to.
    pub(super) fn multiple(&self) -> f64 {
        let mode = self.motor.mode().unwrap_or(Mode::Forward);
        self.motor.current() / self.tuning.start(mode).set_amperes.max(0.1)
    }

    pub(super) fn thermal_time_constant(&self) -> f64 {
        SECONDS_PER_CLASS * self.tuning.classes[usize::from(self.motor.phase() == Phase::TopOfRamp)]
    }

    /// Seconds until the overload protection acts, if it will at this current.
    pub(super) fn time_to_trip(&self) -> Option<f64> {
        if self.thermal.overloaded || self.alarms.trips.contains(Event::MotorOverload) {
            return Some(0.0);
        }
        (self.tuning.overload && final_load(self.multiple()) > TRIP_LEVEL)
            .then(|| self.time_to(TRIP_LEVEL))
    }

    /// Seconds until an overload can be reset.
    pub(super) fn time_to_cool(&self) -> f64 {
        if self.thermal.overloaded { self.time_to(RESET_LEVEL) } else { 0.0 }
    }

    fn time_to(&self, level: f64) -> f64 {
        let end = final_load(self.multiple());
        (self.thermal_time_constant() * ((end - self.thermal.load) / (end - level)).ln()).max(0.0)
    }

    pub(super) fn protect(&mut self) {
        let multiple = self.multiple();
        let mut found = Events::default();
        self.watch_heat(multiple, &mut found);
        self.watch_current(multiple, &mut found);
        self.alarms.indicated = Events::default();
        if found.is_empty() {
            return;
        }
        for event in found.iter() {
            if self.tuning.indicate_only.contains(event) {
                self.alarms.indicated.insert(event);
            } else {
                self.trip(event);
            }
        }
    }

    fn watch_heat(&mut self, multiple: f64, found: &mut Events) {
        let (load, end) = (self.thermal.load, final_load(multiple));
        self.thermal.overloaded =
            self.tuning.overload && (self.thermal.overloaded || load >= TRIP_LEVEL);
        if self.thermal.overloaded {
            found.insert(Event::MotorOverload);
            self.settled &= end >= RESET_LEVEL;
        } else if self.tuning.overload {
            self.settled &= end <= TRIP_LEVEL;
        }
        if self.tuning.overload_warning.is_some_and(|level| load >= level) {
            found.insert(Event::MotorOverloadWarning);
        }
    }

    fn watch_current(&mut self, multiple: f64, found: &mut Events) {
        for (limit, since) in self.tuning.limits.iter().zip(&mut self.timers) {
            let beyond = match limit.event {
                Event::Underload | Event::LowCurrentWarning => multiple < limit.level,
                _ => multiple > limit.level,
            };
            if !beyond || limit.delay.is_some() && self.motor.phase() != Phase::TopOfRamp {
                *since = None;
            } else if limit.delay.is_some_and(|delay| self.motor.elapsed(self.now) < delay)
                || (self.now - *since.get_or_insert(self.now)).as_secs_f64() < limit.time
            {
                self.settled = false;
            } else {
                found.insert(limit.event);
            }
        }
    }
}
