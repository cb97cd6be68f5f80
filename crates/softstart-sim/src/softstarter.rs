//! The handle to a unit.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use softstart_codec::pstx::Outputs;
use softstart_codec::{Event, Model};
use softstart_enip::Adapter;
use softstart_modbus::rtu;
use tokio::sync::watch;
use tokio::time::Instant;

use crate::config::Config;
use crate::unit::{Power, Unit};
use crate::{Record, SoftstarterBuilder, State, lock};

/// A simulated softstarter with its motor and load. Clones are the same unit.
///
/// It has no task of its own: each call first brings it up to tokio's present time, so it follows
/// a paused clock. A [`Server`](crate::Server) puts it on a bus.
#[derive(Clone)]
pub struct Softstarter(Arc<Inner>);

struct Inner {
    config: Arc<Config>,
    unit: Mutex<Unit>,
    /// The EtherNet/IP modules, which lose their connections with the unit's power.
    adapters: Mutex<Vec<Weak<Adapter>>>,
    /// From when on those modules answer; none while the power is off.
    online_from: watch::Sender<Option<Instant>>,
}

impl fmt::Debug for Softstarter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Softstarter")
            .field("model", &self.model())
            .field("address", &self.address())
            .finish_non_exhaustive()
    }
}

impl Softstarter {
    /// A unit at address 47, with a 100 A pump.
    pub fn new(model: Model) -> Self {
        Self::builder(model).build()
    }

    /// A unit with other settings.
    pub fn builder(model: Model) -> SoftstarterBuilder {
        SoftstarterBuilder::new(model)
    }

    pub(crate) fn from_config(config: Config) -> Self {
        let (config, now) = (Arc::new(config), Instant::now());
        Self(Arc::new(Inner {
            unit: Mutex::new(Unit::new(Arc::clone(&config), now)),
            config,
            adapters: Mutex::default(),
            online_from: watch::Sender::new(Some(now)),
        }))
    }

    /// The model.
    pub fn model(&self) -> Model {
        self.0.config.model
    }

    /// The Modbus address.
    pub fn address(&self) -> u8 {
        self.0.config.address
    }

    /// How the unit and its motor stand now.
    pub fn state(&self) -> State {
        State::of(&self.unit())
    }

    /// Trips the unit. The cause is gone at once, so the next reset succeeds.
    pub fn trip(&self, event: Event) {
        self.unit().trip(event);
    }

    /// Trips the unit with a cause that stays: no reset succeeds before [`clear`](Self::clear).
    pub fn trip_persistent(&self, event: Event) {
        let mut unit = self.unit();
        unit.alarms.causes.insert(event);
        unit.trip(event);
    }

    /// Shows an event without stopping the motor, until [`clear`](Self::clear). A PSE has no
    /// input that shows it.
    pub fn warn(&self, event: Event) {
        self.unit().alarms.warnings.insert(event);
    }

    /// Ends a warning, or the cause of a persistent trip. The trip still needs its reset.
    pub fn clear(&self, event: Event) {
        let mut unit = self.unit();
        unit.alarms.warnings.remove(event);
        unit.alarms.causes.remove(event);
        unit.react();
    }

    /// Presses reset on the keypad.
    pub fn reset(&self) {
        let mut unit = self.unit();
        unit.reset(|_| true);
        unit.react();
    }

    /// Switches to local control, or back. The motor then follows the hard-wired start input.
    pub fn set_local(&self, local: bool) {
        let mut unit = self.unit();
        unit.local = local;
        unit.react();
    }

    /// Closes or opens the hard-wired start circuit, which counts unless the fieldbus is in control.
    pub fn set_hardwired_start(&self, closed: bool) {
        let mut unit = self.unit();
        unit.hardwired_start = closed;
        unit.react();
    }

    /// Sets the load's torque at full speed, as a multiple of the motor's rated torque: 0.8 at
    /// first, an overload from about 1.2, a stall from about 2.6. It is held within 0 to 100.
    pub fn set_load(&self, torque: f64) {
        let mut unit = self.unit();
        unit.motor.set_load(torque);
        unit.react();
    }

    /// Cuts the control supply. The motor coasts and the unit is silent.
    pub fn power_off(&self) {
        self.take_offline(None);
        self.unit().power_off();
    }

    /// Restores the supply. The unit boots for 1.5 s. Its outputs, task registers, trips and a PST's
    /// configuration are gone; its parameters, clock and the motor's heat are kept.
    pub fn power_on(&self) {
        let mut unit = self.unit();
        unit.power_on();
        if let Power::Booting(until) = unit.power {
            self.0.online_from.send_replace(Some(until));
        }
    }

    /// Cuts the supply and restores it at once.
    pub fn power_cycle(&self) {
        self.power_off();
        self.power_on();
    }

    /// Starts or ends the keeping of a history. It holds the latest 250,000 records.
    pub fn record(&self, on: bool) {
        self.unit().history.on = on;
    }

    /// The records since the last call, oldest first.
    pub fn take_history(&self) -> Vec<Record> {
        self.unit().history.take()
    }

    /// Measures the longest gaps between requests and between output writes anew.
    pub fn reset_gaps(&self) {
        let traffic = &mut self.unit().traffic;
        (traffic.outputs, traffic.requests) = Default::default();
    }

    /// Hands the unit one whole Modbus RTU frame without a server, and gives its reply, if any.
    pub fn exchange(&self, frame: &[u8]) -> Option<Vec<u8>> {
        let mut unit = self.unit();
        let Ok(incoming) = rtu::decode_request(frame) else {
            unit.count_bad_frames(1);
            return None;
        };
        let broadcast = incoming.unit() == 0;
        if !broadcast && incoming.unit() != self.address() {
            return None;
        }
        unit.answer(&incoming).filter(|_| !broadcast)
    }

    /// Hands a PSTX one request of a bus that exchanges whole images, without a server. The request
    /// may have an output image. Gives the input image and the output image that the unit then
    /// holds, both as on EtherNet/IP. A unit without power, and any other model, gives nothing.
    pub fn exchange_images(&self, outputs: Option<&[u8; 10]>) -> Option<([u8; 24], [u8; 10])> {
        let mut unit = self.unit();
        if !self.model().has_ethernet_ip() || unit.power != Power::On {
            return None;
        }
        match outputs.map(Outputs::from_bytes) {
            Some(outputs) => {
                unit.traffic.writes += 1;
                unit.hear_and(|unit| unit.write_image(outputs.bits(), outputs.words()));
            }
            None => unit.hear_reader_of_images(),
        }
        Some((unit.send_image(), unit.output_image()))
    }

    pub(crate) fn config(&self) -> &Config {
        &self.0.config
    }

    /// The state machine, brought up to now.
    pub(crate) fn unit(&self) -> MutexGuard<'_, Unit> {
        let mut unit = lock(&self.0.unit);
        unit.advance(Instant::now());
        unit
    }

    /// Lets an adapter lose power with the unit. The receiver says when it has power again.
    pub(crate) fn supply(&self, adapter: &Arc<Adapter>) -> watch::Receiver<Option<Instant>> {
        let mut adapters = lock(&self.0.adapters);
        adapters.retain(|adapter| adapter.strong_count() > 0);
        adapters.push(Arc::downgrade(adapter));
        self.0.online_from.subscribe()
    }

    pub(crate) fn take_offline(&self, until: Option<Instant>) {
        self.0.online_from.send_replace(until);
        for adapter in lock(&self.0.adapters).iter().filter_map(Weak::upgrade) {
            adapter.power_off();
        }
    }
}
