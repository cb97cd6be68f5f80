//! All that is known about one unit and wanted of it, without I/O and without a clock.
//!
//! Handles change what is wanted. A transport asks for the outputs at the moment that it sends, and
//! hands in what it receives, so the rules here hold on every bus.

mod control;
mod link;
mod motion;
mod outputs;
mod readings;
mod shared;
mod telegrams;

use std::time::Duration;

use softstart_codec::fbt::Handshake;
use softstart_codec::{Event, Input, Model, Output, Relay, pstx};
use tokio::time::Instant;

pub use control::Withdrawal;
pub(crate) use control::{CONFIRM_LIMIT, Control, REACTION};
pub(crate) use link::SILENCE_LIMIT;
pub(crate) use outputs::ANALOG;
pub(crate) use readings::{MEASUREMENT_LIMIT, Sample};
pub(crate) use shared::{Shared, lock};
pub(crate) use telegrams::{Telegrams, WordBytes};

use crate::{Bus, Cause, Device, Status};

/// How long the end of a pulse keeps a unit on its line after the last handle has gone.
const LINGER: Duration = Duration::from_secs(1);

/// The bits that a controller sends cyclically. They end before a PSTX's relays, which so stay as
/// they are found.
pub(crate) fn image_mask(device: &Device) -> u32 {
    let all = u32::MAX >> (32 - device.spec.modbus.map.output_bits().count());
    device.model().output_mask(Output::Relay(Relay::K4)).map_or(all, |first_relay| first_relay - 1)
}

#[derive(Debug)]
pub(crate) struct Unit {
    /// As the handle with the most rights describes it.
    pub device: Device,
    epoch: Instant,
    pub handles: usize,
    pub configurators: usize,
    left_at: Instant,
    pub link: link::LinkState,
    pub readings: readings::Readings,
    pub outputs: outputs::Outputs,
    pub control: Option<Control>,
    /// The controller whose opening was refused or whose closing has ended, and how.
    pub verdict: Option<(u64, Result<(), Cause>)>,
    pub controllers: u64,
    pub handshake: Handshake,
    /// Whether the transport holds what is needed to write: always on Modbus, and with the owner
    /// connection on EtherNet/IP.
    pub can_write: bool,
    /// A failure that trying again will not mend soon, and a count of them.
    pub fatal: (u64, Option<Cause>),
    /// The transport has let go of the unit.
    pub released: bool,
    /// A lock that keeps other processes from writing, while this one does.
    pub reservation: Option<std::fs::File>,
    task_bits: u64,
}

impl Unit {
    pub fn new(device: &Device, now: Instant) -> Self {
        let task_inputs = [Input::TaskToggle, Input::TaskResponse(0), Input::TaskResponse(1)];
        Self {
            device: device.clone(),
            epoch: now,
            handles: 0,
            configurators: 0,
            left_at: now,
            link: link::LinkState::new(now),
            readings: readings::Readings::default(),
            outputs: outputs::Outputs::default(),
            control: None,
            verdict: None,
            controllers: 0,
            handshake: Handshake::new(),
            can_write: device.bus() != Bus::Enip,
            fatal: (0, None),
            released: false,
            reservation: None,
            task_bits: task_inputs
                .into_iter()
                .filter_map(|input| device.model().input_mask(input))
                .sum(),
        }
    }

    /// The time as the handshake counts it.
    pub fn clock(&self, now: Instant) -> Duration {
        now - self.epoch
    }

    pub fn mask(&self, output: Output) -> u32 {
        self.device.model().output_mask(output).unwrap_or(0)
    }

    /// Whether any handle may write.
    pub fn is_written(&self) -> bool {
        self.configurators > 0 || self.control.is_some()
    }

    /// Whether the unit keeps its line or its connection open.
    pub fn is_wanted(&self, now: Instant) -> bool {
        let closing = self
            .control
            .as_ref()
            .is_some_and(|control| self.verdict.as_ref().is_none_or(|(id, _)| *id != control.id));
        self.handles > 0
            || closing
            || self.outputs.is_pulsing(u32::MAX) && now < self.left_at + LINGER
    }

    pub fn join(&mut self, device: &Device) {
        if self.handles == 0 && self.control.is_none() {
            self.device = device.clone();
        }
        self.handles += 1;
    }

    pub fn leave(&mut self, now: Instant) {
        self.handles -= 1;
        self.left_at = now;
    }

    /// Applies all that follows from the time and from the last change. It runs before and after
    /// every access, so no frame is ever made from a request that should have been withdrawn.
    pub fn tick(&mut self, now: Instant) {
        let running = self.control.as_ref().is_some_and(|control| control.request.is_some());
        if self.link.has_expired(running, now) {
            self.lose_link();
        }
        self.outputs.tick(now);
        let fresh = self.readings.age(now).is_some();
        let Some(control) = &mut self.control else {
            self.outputs.cyclic = 0;
            if self.configurators == 0 && !self.outputs.is_pulsing(u32::MAX) {
                self.outputs.release();
                self.reservation = None;
            }
            return;
        };
        control.tick(fresh, now);
        if control.is_opening() {
            let vetted = self
                .readings
                .fresh(now)
                .ok_or_else(|| self.link.cause())
                .and_then(|inputs| control.vet_opening(&inputs));
            if vetted.is_err() || control.closing.is_some() {
                self.verdict = Some((control.id, vetted));
                (self.control, self.outputs.cyclic) = (None, 0);
                return;
            }
        }
        self.outputs.set(control.mask, control.bits());
        if control.closing.is_some() {
            let inputs = self.readings.fresh(now).zip(self.readings.bits.map(|bits| bits.at));
            let closed = control.advance_closing(&self.outputs, inputs, || self.link.cause(), now);
            if let Some(closed) = closed {
                control.call_off_hand_over();
                if self.verdict.as_ref().is_none_or(|(id, _)| *id != control.id) {
                    self.verdict = Some((control.id, closed.result));
                }
                if !closed.stays_pending {
                    (self.control, self.outputs.cyclic) = (None, 0);
                }
            } else {
                self.outputs.set(control.mask, control.bits());
            }
        }
    }

    pub fn withdraw(&mut self, reason: Withdrawal) {
        if let Some(control) = &mut self.control {
            control.withdraw(reason);
        }
    }

    pub fn lose_link(&mut self) {
        if self.link.is_up() {
            tracing::info!(device = self.device.name(), cause = %self.link.cause(), "link lost");
        }
        self.link.lose();
        self.readings.clear();
        self.outputs.forget();
        self.handshake.abandon();
        self.withdraw(Withdrawal::LinkLost);
    }

    /// A failure that ends a pending opening at once.
    pub fn fail(&mut self, cause: Cause) {
        self.link.failure = Some(cause.clone());
        self.fatal = (self.fatal.0 + 1, Some(cause));
    }

    /// These output bits are leaving now.
    pub fn sending(&mut self, mask: u32, bits: u32, now: Instant) {
        self.outputs.sending(mask, bits);
        if let Some(control) = self.control.as_mut().filter(|control| control.mask & mask != 0) {
            control.sending(now);
        }
    }

    /// Whether a stop has to reach the unit.
    pub fn stop_is_pending(&self) -> bool {
        self.control.as_ref().is_some_and(|control| {
            control.request.is_none() && !self.outputs.unit_has(control.mask)
        })
    }

    /// The digital inputs, from a request that left at `asked`.
    pub fn bits_read(&mut self, bits: u64, asked: Instant) {
        self.readings.set_bits(bits, self.task_bits, asked);
        if !self.needs_named_events() {
            self.readings.set_named_events(None);
        }
        if self.device.model() == Model::Pstx {
            let inputs = pstx::Inputs::from_modbus(&(bits as u16).to_le_bytes(), &[0; 22]);
            self.handshake.status_read(
                inputs.task_toggle(),
                inputs.task_response(),
                self.clock(asked),
            );
        }
    }

    /// The analog inputs, from a request that left at `asked`.
    pub fn words_read(&mut self, words: WordBytes, asked: Instant) {
        self.readings.set_words(words, asked);
        if self.device.model() == Model::Pstx {
            self.handshake.value_read(pstx::Inputs::from_modbus(&[0; 2], &words).task_value());
        }
    }

    /// Holds the run request against the inputs that were just handed in.
    pub fn observe(&mut self, now: Instant) {
        if let (Some(control), Some(inputs), Some(bits)) =
            (&mut self.control, self.readings.fresh(now), self.readings.bits)
        {
            control.observe(&inputs, &self.outputs, bits.at, now);
        }
    }

    /// Whether this is a PSE with a fault, whose name stands in its diagnostics.
    pub fn needs_named_events(&self) -> bool {
        let fault = || Model::Pse.input_mask(Input::Event(Event::GeneralFault)).unwrap_or(0);
        self.device.model() == Model::Pse
            && self.readings.bits.is_some_and(|bits| bits.value & fault() != 0)
    }

    /// Whether every telegram of a status was asked for at `since` or later.
    pub fn is_read_since(&self, since: Instant) -> bool {
        let readings = &self.readings;
        let named = !self.needs_named_events() || readings.named_events.is_some();
        readings.bits.is_some_and(|bits| bits.at >= since)
            && readings.words.is_some_and(|words| words.at >= since)
            && !readings.words_lag()
            && named
    }

    /// Rule 9. `device` says how the asking handle reads the slots.
    pub fn status(&self, device: &Device, now: Instant) -> Status {
        match self.readings.fresh(now).zip(self.readings.age(now)) {
            Some((telegrams, age)) => Status::online(device, telegrams, age),
            None => Status::offline(device, self.link.cause().on(device)),
        }
    }
}
