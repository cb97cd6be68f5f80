//! A cage motor on a voltage ramp, with its load. Torque, current, voltage and speed are multiples
//! of their rated values unless they have a unit.

use softstart_codec::Mode;
use tokio::time::Instant;

use super::tuning::{StartRamp, StopRamp};
use crate::Load;
use crate::config::Config;

pub(super) const MAINS_VOLTS: f64 = 400.0;
pub(super) const MAINS_HERTZ: f64 = 50.0;

const RATED_SLIP: f64 = 0.02;
const LOCKED_CURRENT: f64 = 6.5;
const NO_LOAD_CURRENT: f64 = 0.3;
const LOCKED_TORQUE: f64 = 1.8;
const BREAKDOWN_TORQUE: f64 = 2.6;
/// Seconds for which automatic pump cleaning turns each way.
const CLEANING_STROKE: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Off,
    Starting,
    TopOfRamp,
    Stopping,
    /// Slow speed, heating, brake and cleaning, in which the thyristors fire single pulses.
    Pulsed,
}

#[derive(Clone, Copy, Debug)]
enum Drive {
    Off,
    Starting(StartRamp),
    TopOfRamp,
    Stopping { from: f64, ramp: StopRamp },
    Pulsed { current: f64, speed: f64 },
}

#[derive(Debug)]
pub(crate) struct Motor {
    rated_amperes: f64,
    load: Load,
    torque: f64,
    /// Seconds that the rated torque takes to bring the load to speed.
    inertia: f64,
    mode: Mode,
    drive: Drive,
    since: Option<Instant>,
    /// What the unit gives. A bypass that is stuck overrides it.
    voltage: f64,
    speed: f64,
    /// Whether the bypass welds when it closes, and whether it has.
    welds: bool,
    stuck: bool,
}

impl Motor {
    pub(super) fn new(config: &Config, ramp_seconds: f64) -> Self {
        let (inertia, share_of_ramp) = match config.load {
            Load::Pump => (1.5, 0.3),
            Load::Fan => (4.0, 0.4),
            Load::Conveyor => (1.0, 0.2),
        };
        Self {
            rated_amperes: config.rated_current,
            load: config.load,
            torque: 0.8,
            inertia: (ramp_seconds * share_of_ramp).clamp(0.01, inertia),
            mode: Mode::Forward,
            drive: Drive::Off,
            since: None,
            voltage: 0.0,
            speed: 0.0,
            welds: false,
            stuck: false,
        }
    }

    pub(super) fn set_welds(&mut self, welds: bool) {
        self.welds = welds;
        self.stuck = welds && (self.stuck || self.phase() == Phase::TopOfRamp);
    }

    /// Whether it has voltage, from the unit or through a welded bypass.
    pub fn is_energised(&self) -> bool {
        self.stuck || self.mode().is_some()
    }

    pub fn set_load(&mut self, torque: f64) {
        self.torque = if torque.is_nan() { 0.0 } else { torque.clamp(0.0, 100.0) };
    }

    pub fn phase(&self) -> Phase {
        match self.drive {
            Drive::Off => Phase::Off,
            Drive::Starting(_) => Phase::Starting,
            Drive::TopOfRamp => Phase::TopOfRamp,
            Drive::Stopping { .. } => Phase::Stopping,
            Drive::Pulsed { .. } => Phase::Pulsed,
        }
    }

    pub fn mode(&self) -> Option<Mode> {
        (!matches!(self.drive, Drive::Off)).then_some(self.mode)
    }

    pub fn voltage(&self) -> f64 {
        if self.stuck { 1.0 } else { self.voltage }
    }

    pub fn speed(&self) -> f64 {
        self.speed
    }

    /// Seconds since the present phase began.
    pub(super) fn elapsed(&self, now: Instant) -> f64 {
        self.since.map_or(0.0, |since| (now - since).as_secs_f64())
    }

    pub(super) fn start(&mut self, mode: Mode, mut ramp: StartRamp, now: Instant) {
        let pulsed = |current, speed| Drive::Pulsed { current, speed };
        ramp.initial = ramp.initial.max(self.voltage);
        (self.mode, self.since) = (mode, Some(now));
        self.drive = match mode {
            Mode::SlowForward => pulsed(1.1, 0.15),
            Mode::SlowReverse => pulsed(1.1, -0.15),
            Mode::PumpCleaning | Mode::PumpCleaningReverse => pulsed(1.1, -0.33),
            Mode::Heating => pulsed(0.3, 0.0),
            Mode::Brake => pulsed(0.8, 0.0),
            _ => Drive::Starting(ramp),
        };
        self.voltage = match self.drive {
            Drive::Pulsed { current, .. } => current / LOCKED_CURRENT,
            _ => self.ramp_voltage(&ramp, 0.0),
        };
    }

    /// False if there is no ramp to go down.
    pub(super) fn begin_soft_stop(&mut self, ramp: StopRamp, now: Instant) -> bool {
        let from = self.voltage.min(ramp.step_down);
        let soft = ramp.time > 0.0 && from > ramp.end;
        if soft {
            (self.drive, self.since, self.voltage) =
                (Drive::Stopping { from, ramp }, Some(now), from);
        }
        soft
    }

    pub(super) fn switch_off(&mut self) {
        (self.drive, self.voltage) = (Drive::Off, 0.0);
    }

    /// Moves on to `now`, and says whether further steps would change nothing.
    pub(super) fn step(&mut self, now: Instant, seconds: f64) -> bool {
        let (speed, elapsed) = (self.speed, self.elapsed(now));
        let mut ramping = false;
        match self.drive {
            Drive::Off | Drive::TopOfRamp => self.accelerate(seconds),
            Drive::Starting(ramp) => {
                self.accelerate(seconds);
                let voltage = self.ramp_voltage(&ramp, elapsed);
                ramping =
                    elapsed < ramp.kick_time + ramp.time || (voltage - self.voltage).abs() > 1e-9;
                self.voltage = voltage;
                if voltage >= 1.0 && elapsed >= ramp.kick_time {
                    (self.drive, self.since, ramping) = (Drive::TopOfRamp, Some(now), true);
                    self.stuck = self.welds;
                }
            }
            Drive::Stopping { from, ramp } => {
                self.accelerate(seconds);
                ramping = true;
                self.voltage = from - (ramp.step_down - ramp.end) * elapsed / ramp.time;
                if self.voltage <= ramp.end + 1e-9 {
                    self.switch_off();
                }
            }
            Drive::Pulsed { speed, .. } if self.mode == Mode::PumpCleaning => {
                // A function of the time alone, so that it can be stepped over like a steady state.
                self.speed = speed * (std::f64::consts::PI * elapsed / CLEANING_STROKE).sin();
                return true;
            }
            Drive::Pulsed { speed, .. } => {
                let most = seconds / self.inertia;
                self.speed += (speed - self.speed).clamp(-most, most);
            }
        }
        !ramping && (self.speed - speed).abs() < 1e-9
    }

    fn ramp_voltage(&self, ramp: &StartRamp, elapsed: f64) -> f64 {
        if elapsed < ramp.kick_time {
            return ramp.kick_voltage;
        }
        let share = (elapsed - ramp.kick_time + 1e-9) / ramp.time;
        let voltage = if share >= 1.0 { 1.0 } else { ramp.initial + (1.0 - ramp.initial) * share };
        voltage.min(ramp.limit_amperes / (self.rated_amperes * self.current_at_full_voltage()))
    }

    fn accelerate(&mut self, seconds: f64) {
        let direction = self.direction();
        let speed = self.speed * direction;
        let friction = self.load_torque(speed.abs());
        let square = self.voltage() * self.voltage();
        let curve = LOCKED_TORQUE + (BREAKDOWN_TORQUE - LOCKED_TORQUE) * speed.max(0.0).powi(2);
        let torque = square * curve.min((1.0 - speed) / RATED_SLIP);
        let gain = seconds / self.inertia;
        let mut next = if speed < 0.0 {
            (speed + (torque + friction) * gain).min(0.0)
        } else {
            (speed + (torque - friction) * gain).max(0.0)
        };
        // Near full speed the torque is so steep that a step would overshoot the working point.
        if square * curve > friction {
            let working = 1.0 - RATED_SLIP * friction / square;
            next = if speed <= working { next.min(working) } else { next.max(working) };
        }
        self.speed = if next == 0.0 { 0.0 } else { next.min(1.0) * direction };
    }

    fn load_torque(&self, speed: f64) -> f64 {
        const BEARINGS: f64 = 0.01;
        let shape = match self.load {
            Load::Pump | Load::Fan => 0.1 + 0.9 * speed * speed,
            Load::Conveyor => 0.6 + 0.4 * speed,
        };
        BEARINGS + self.torque * shape
    }

    fn direction(&self) -> f64 {
        if self.mode == Mode::Reverse { -1.0 } else { 1.0 }
    }

    fn slip(&self) -> f64 {
        1.0 - self.speed * self.direction()
    }

    fn rotor_current(&self) -> f64 {
        let linear = self.slip() / RATED_SLIP;
        linear / (1.0 + (linear / LOCKED_CURRENT).powi(2)).sqrt()
    }

    fn current_at_full_voltage(&self) -> f64 {
        let no_load = NO_LOAD_CURRENT * NO_LOAD_CURRENT;
        (no_load + (1.0 - no_load) * self.rotor_current().powi(2)).sqrt()
    }

    /// In amperes.
    pub fn current(&self) -> f64 {
        match self.drive {
            Drive::Pulsed { current, .. } => self.rated_amperes * current,
            _ => self.rated_amperes * self.voltage() * self.current_at_full_voltage(),
        }
    }

    pub(super) fn power_factor(&self) -> f64 {
        match self.drive {
            Drive::Off if !self.stuck => 0.0,
            Drive::Pulsed { .. } => 0.2,
            _ => {
                let leakage = (1.0 + (self.slip() / (RATED_SLIP * LOCKED_CURRENT)).powi(2)).sqrt();
                let in_phase = self.rotor_current() / self.current_at_full_voltage() / leakage;
                (0.88 * in_phase).clamp(0.2, 0.9)
            }
        }
    }

    /// In kVA.
    pub(super) fn apparent_power(&self) -> f64 {
        3_f64.sqrt() * MAINS_VOLTS * self.current() / 1000.0
    }

    /// In kW.
    pub(super) fn active_power(&self) -> f64 {
        self.apparent_power() * self.power_factor()
    }

    /// In kVAr.
    pub(super) fn reactive_power(&self) -> f64 {
        self.apparent_power() * (1.0 - self.power_factor().powi(2)).sqrt()
    }
}
