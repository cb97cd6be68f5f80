//! A unit as it stands at one moment.

use std::fmt;
use std::time::Duration;

use softstart_codec::pstx::AnalogOutput;
use softstart_codec::{DateTime, Events, Mode, Relay};
use tokio::time::Instant;

use crate::unit::{Parameters, Phase, Power, Traffic, Unit};

/// A snapshot of a unit and its motor. It prints as one line.
///
/// This is the truth. A PSTX's inputs lag it by up to 20 ms.
#[derive(Clone, Debug)]
pub struct State {
    power: Power,
    phase: Phase,
    mode: Option<Mode>,
    energised: bool,
    tripped: bool,
    remote: bool,
    locked_out: bool,
    configured: bool,
    events: Events,
    current: f64,
    voltage: f64,
    speed: f64,
    thermal_load: f64,
    output_bits: u32,
    output_words: [u16; 6],
    word_count: usize,
    analog_outputs: [bool; 3],
    relays: u8,
    starts: u64,
    clock: Option<DateTime>,
    parameters: Parameters,
    traffic: Traffic,
    baud: u32,
}

impl State {
    pub(crate) fn of(unit: &Unit) -> Self {
        Self {
            power: unit.power,
            phase: unit.motor.phase(),
            mode: unit.motor.mode(),
            energised: unit.motor.is_energised(),
            tripped: unit.is_tripped(),
            remote: unit.is_remote(),
            locked_out: unit.watchdog.has_run_out(),
            configured: unit.is_configured(),
            events: unit.alarms.active(),
            current: unit.motor.current(),
            voltage: 100.0 * unit.motor.voltage(),
            speed: 100.0 * unit.motor.speed(),
            thermal_load: unit.thermal.load(),
            output_bits: unit.output_bits,
            output_words: unit.output_words,
            word_count: unit.output_word_count(),
            analog_outputs: unit.config.analog_outputs,
            relays: Relay::ALL
                .iter()
                .map(|&relay| u8::from(unit.relay(relay)) << relay as u8)
                .sum(),
            starts: unit.starts,
            clock: unit.clock.read(unit.now),
            parameters: unit.parameters.clone(),
            traffic: unit.traffic,
            baud: unit.baud,
        }
    }

    /// Whether the unit has its supply and has finished booting.
    pub fn is_powered(&self) -> bool {
        self.power == Power::On
    }

    /// Whether the motor has voltage. It has during a soft stop, and behind a welded bypass.
    pub fn is_energised(&self) -> bool {
        self.energised
    }

    /// The way in which the motor is energised. A PST's first sequence start is [`Mode::Forward`].
    pub fn mode(&self) -> Option<Mode> {
        self.mode
    }

    /// Whether the motor runs on full voltage.
    pub fn is_at_top_of_ramp(&self) -> bool {
        self.phase == Phase::TopOfRamp
    }

    /// Whether a soft stop is under way.
    pub fn is_stopping(&self) -> bool {
        self.phase == Phase::Stopping
    }

    /// Whether a fault or protection keeps the motor off.
    pub fn is_tripped(&self) -> bool {
        self.tripped
    }

    /// Whether the fieldbus is in control, not the hard-wired inputs.
    pub fn is_remote(&self) -> bool {
        self.remote
    }

    /// Whether the watchdog has run out and commands do not count yet.
    pub fn is_locked_out(&self) -> bool {
        self.locked_out
    }

    /// False for a PST that waits for its configuration telegram.
    pub fn is_configured(&self) -> bool {
        self.configured
    }

    /// The active faults, protections and warnings, also those that the model cannot name.
    pub fn events(&self) -> Events {
        self.events
    }

    /// The highest phase current in amperes; exactly 0 unless the motor is energised.
    pub fn current(&self) -> f64 {
        self.current
    }

    /// The motor's voltage, in percent of the mains.
    pub fn voltage(&self) -> f64 {
        self.voltage
    }

    /// The speed in percent of the synchronous speed, negative in reverse.
    pub fn speed(&self) -> f64 {
        self.speed
    }

    /// The motor's heat, in percent of the level at which the overload protection trips.
    pub fn thermal_load(&self) -> f64 {
        self.thermal_load
    }

    /// The digital output telegram as the unit holds it.
    pub fn output_bits(&self) -> u32 {
        self.output_bits
    }

    /// The analog output telegram: three words on a PSTX, six on a PST, none on a PSE.
    pub fn output_words(&self) -> &[u16] {
        &self.output_words[..self.word_count]
    }

    /// A PSTX's analog output, if the unit was built with it.
    pub fn analog_output(&self, output: AnalogOutput) -> Option<u16> {
        self.analog_outputs[output.word()].then(|| self.output_words[output.word()])
    }

    /// Whether a relay is on. A PSTX's follow the fieldbus, a PST's their parameters.
    pub fn relay(&self, relay: Relay) -> bool {
        self.relays >> relay as u8 & 1 != 0
    }

    /// How often the motor was started, from rest or out of a soft stop.
    pub fn starts(&self) -> u64 {
        self.starts
    }

    /// The unit's clock, which runs from when it is first set.
    pub fn clock(&self) -> Option<DateTime> {
        self.clock
    }

    /// A parameter's raw value.
    pub fn parameter(&self, number: u16) -> Option<i32> {
        self.parameters.get(number).map(|stored| stored.value)
    }

    /// The baud rate that the unit listens at.
    pub fn baud(&self) -> u32 {
        self.baud
    }

    /// How many write requests and owner's datagrams the unit has heard, refused ones and
    /// configuration telegrams included.
    pub fn writes(&self) -> u64 {
        self.traffic.writes
    }

    /// The longest time between two writes of output bits.
    pub fn longest_output_gap(&self) -> Duration {
        self.traffic.outputs.longest
    }

    /// The longest time between two requests.
    pub fn longest_request_gap(&self) -> Duration {
        self.traffic.requests.longest
    }

    /// When output bits were last written. The gap since then is not yet among the longest.
    pub fn last_output(&self) -> Option<Instant> {
        self.traffic.outputs.last
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.power, self.phase) {
            (Power::Off, _) => return f.write_str("powered off"),
            (Power::Booting(_), _) => return f.write_str("booting"),
            _ if self.tripped => "tripped",
            (_, Phase::Off) if self.energised => "running on a welded bypass",
            (_, Phase::Off) => "stopped",
            (_, Phase::Starting) => "starting",
            (_, Phase::TopOfRamp) => "running",
            (_, Phase::Stopping) => "stopping",
            (_, Phase::Pulsed) => "energised",
        })?;
        if let Some(mode) = self.mode {
            write!(f, " ({mode})")?;
        }
        let Self { current, voltage, speed, thermal_load, .. } = self;
        let control = if self.remote { "fieldbus" } else { "local" };
        write!(f, ", {control} control, {current:.1} A, voltage {voltage:.0} %, ")?;
        write!(f, "speed {speed:.0} %, thermal load {thermal_load:.0} %")?;
        if !self.events.is_empty() {
            write!(f, ", events: {}", self.events)?;
        }
        Ok(())
    }
}
