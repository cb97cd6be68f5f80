//! From the output telegram and the hard-wired inputs to the motor.

use softstart_codec::{DateTime, Event, Mode, Model, Output, pst};

use super::{Phase, Power, Unit};
use crate::config::Config;
use crate::{Entry, Reaction};

/// The digital output telegram, by meaning.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Commands {
    /// A bit for each [`Mode`] that is asked for.
    modes: u32,
    /// The mode, if exactly one is asked for. Contradictory bits start nothing.
    run: Option<Mode>,
    /// A bit for each relay that is on.
    pub relays: u8,
    pub stop: bool,
    pub reset: bool,
    pub auto: bool,
    pub enable: bool,
    pub emergency: bool,
    pub user_trip: bool,
    switch_to_remote: bool,
    refresh: bool,
    pub toggle: bool,
    pub clear_diagnostics: bool,
    time_sync: bool,
}

impl Commands {
    pub fn decode(config: &Config, bits: u32) -> Self {
        /// In the manual of 2014, the bits after "user defined trip" are spare.
        const BITS_OF_2014: u32 = (1 << 17) - 1;
        let bits = if config.firmware_2014 { bits & BITS_OF_2014 } else { bits };
        // A model without one of these bits acts as if it were set.
        let mut it = Self { auto: true, enable: true, ..Self::default() };
        for row in config.model.outputs() {
            let set = row.is_set(bits.into());
            match row.meaning() {
                Output::TaskToggle => it.toggle = set,
                Output::ClearDiagnostics => it.clear_diagnostics = set,
                _ if !config.fieldbus_control => {}
                Output::Run(mode) if set => {
                    it.run = (it.modes == 0).then_some(mode);
                    it.modes |= 1 << mode as u8;
                }
                Output::Relay(relay) => it.relays |= u8::from(set) << relay as u8,
                Output::Stop => it.stop = set,
                Output::NotStop => it.stop = !set,
                Output::Reset => it.reset = set,
                Output::AutoMode => it.auto = set,
                Output::Enable => it.enable = set,
                Output::EmergencyMode => it.emergency = set,
                Output::UserTrip => it.user_trip = set,
                Output::SwitchToRemote => it.switch_to_remote = set,
                Output::RefreshParameters => it.refresh = set,
                Output::TimeSync => it.time_sync = set,
                _ => {}
            }
        }
        it
    }

    pub fn asks_for(self, mode: Mode) -> bool {
        self.modes >> mode as u8 & 1 != 0
    }
}

/// A start goes on until a stop. Every other mode ends with its bit.
fn latches(mode: Mode) -> bool {
    use Mode::*;
    matches!(mode, Forward | Reverse | Sequence1 | Sequence2 | Sequence3 | DirectOnLine)
}

impl Unit {
    pub fn is_remote(&self) -> bool {
        self.power == Power::On
            && self.config.fieldbus_control
            && self.commands.auto
            && !self.local
            && !self.has_fallen_back()
    }

    /// Whether a fieldbus fault has handed the motor to the hard-wired inputs.
    pub fn has_fallen_back(&self) -> bool {
        self.watchdog.has_run_out() && self.config.reaction == Reaction::SwitchToLocal
    }

    pub(super) fn reset_is_held(&self) -> bool {
        self.commands.reset && !self.local && !self.watchdog.has_run_out()
    }

    /// Takes a PSTX's whole output image, and says whether its interface is to restart.
    pub fn write_image(&mut self, bits: u32, words: [u16; 3]) -> bool {
        if self.power != Power::On {
            return false;
        }
        let refreshed = self.commands.refresh;
        self.write_words(0, words.into_iter());
        self.write_bits(bits);
        self.commands.refresh && !refreshed
    }

    pub(super) fn write_bits(&mut self, bits: u32) {
        self.traffic.outputs.mark(self.now);
        self.watchdog.arm(self.now);
        self.note(|| Entry::Outputs(bits));
        if bits == std::mem::replace(&mut self.output_bits, bits) {
            return;
        }
        let new = Commands::decode(&self.config, bits);
        let old = std::mem::replace(&mut self.commands, new);
        if new.run != old.run {
            self.edge = new.run;
        }
        if new.switch_to_remote && !old.switch_to_remote {
            self.local = false;
        }
        if new.clear_diagnostics {
            self.plug.clear_diagnostics();
        }
        if self.reset_is_held() {
            self.reset(|_| true);
        }
        if new.user_trip {
            self.trip(Event::Unidentified);
        }
        self.synchronise_clock();
        if new.toggle != old.toggle && self.quirks.queues_tasks {
            self.queue_task();
        }
        self.run_tasks();
        self.react();
    }

    pub(super) fn write_words(&mut self, offset: usize, words: impl Iterator<Item = u16>) {
        for (register, word) in self.output_words[offset..].iter_mut().zip(words) {
            *register = word;
        }
        let (words, count) = (self.output_words, self.output_word_count());
        self.note(|| Entry::OutputWords(words[..count].to_vec()));
        self.synchronise_clock();
    }

    fn synchronise_clock(&mut self) {
        if self.config.model != Model::Pst {
            return;
        }
        let [year, rest @ ..] = self.output_words;
        let [month, day, hour, minute, second] =
            rest.map(|word| word.try_into().unwrap_or(u8::MAX));
        match DateTime::new(year, month, day, hour, minute, second) {
            Ok(time) if self.commands.time_sync && pst::clock_words(time).is_ok() => {
                self.clock.hold(time)
            }
            _ => self.clock.release(self.now),
        }
    }

    /// Brings the motor in line with everything that commands it. Call it after any change.
    pub fn react(&mut self) {
        self.settled = false;
        self.motor.set_welds(self.quirks.welded_bypass);
        let remote = self.is_remote();
        if remote != std::mem::replace(&mut self.was_remote, remote) {
            self.note(|| Entry::Remote(remote));
        }
        let disabled = remote && !self.commands.enable;
        if self.power != Power::On || self.is_tripped() || disabled {
            self.edge = None;
            return self.switch_off();
        }
        let wanted = self.wanted_mode();
        match self.motor.mode() {
            Some(mode) if wanted != Some(mode) => self.stop(mode),
            Some(_) if self.motor.phase() != Phase::Stopping => return self.edge = None,
            _ => {}
        }
        // Another mode has to wait for the end of the soft stop.
        if let Some(mode) = wanted.filter(|&mode| self.motor.mode().is_none_or(|it| it == mode)) {
            self.edge = None;
            self.starts += 1;
            self.motor.start(mode, self.tuning.start(mode), self.now);
            self.note(|| Entry::Energised(mode));
        }
    }

    fn wanted_mode(&mut self) -> Option<Mode> {
        if self.quirks.stop_at_unit {
            self.edge = None;
            return None;
        }
        let (remote, commands) = (self.is_remote(), self.commands);
        if !remote || commands.stop || self.watchdog.has_run_out() {
            self.edge = None;
            return (!remote && self.hardwired_start).then_some(Mode::Forward);
        }
        let asked = if self.config.start_on_edge { self.edge } else { commands.run };
        let running = self.motor.mode().filter(|_| self.motor.phase() != Phase::Stopping);
        asked.or(running.filter(|&mode| latches(mode) || commands.asks_for(mode)))
    }

    fn stop(&mut self, mode: Mode) {
        if self.motor.phase() == Phase::Stopping {
            return;
        }
        if latches(mode) && self.motor.begin_soft_stop(self.tuning.stop, self.now) {
            self.note(|| Entry::Stopping);
        } else {
            self.switch_off();
        }
    }

    fn switch_off(&mut self) {
        if self.motor.mode().is_some() {
            self.motor.switch_off();
            self.note(|| Entry::Off);
        }
    }
}
