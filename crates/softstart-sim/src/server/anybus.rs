//! A PSTX's EtherNet/IP module: what lies between the adapter and the unit.

use std::sync::{Mutex, OnceLock, Weak};
use std::time::Duration;

use softstart_codec::Model;
use softstart_enip::pstx;
use softstart_enip::{
    Adapter, AdapterConfig, DatagramFaults, Device, Identity, RunIdle, Status, eds,
};

use super::Fault;
use super::fault::Faults;
use crate::config::Config;
use crate::error::require;
use crate::{Entry, Error, Softstarter, lock};

/// How long "refresh parameters" takes the module off the network.
const RESTART: Duration = Duration::from_millis(500);
const GENERIC_DEVICE: u16 = 43;

pub(super) fn adapter_config(config: &Config, serial_number: u32) -> AdapterConfig {
    let identity =
        Identity::new(config.vendor, GENERIC_DEVICE, config.product_code, "Simulated PSTX");
    AdapterConfig::new(identity.with_serial_number(serial_number))
        .input(config.input_assembly, pstx::INPUT_SIZE)
        .output(config.output_assembly, pstx::OUTPUT_SIZE)
        .configuration(config.configuration_assembly)
        .input_only(pstx::INPUT_ONLY_EXTENDED)
        .listen_only(pstx::LISTEN_ONLY_EXTENDED)
        .input_only(pstx::INPUT_ONLY)
        .listen_only(pstx::LISTEN_ONLY)
        .two_ports(true)
}

impl Softstarter {
    /// The EDS file that describes this simulated PSTX to a PLC's tools. Other models have none.
    pub fn eds(&self) -> Result<String, Error> {
        require(self.model() == Model::Pstx, || {
            format!("a {} has no EtherNet/IP, and so no EDS file", self.model().label())
        })?;
        let config = adapter_config(self.config(), 0);
        config.validate()?;
        Ok(eds::write(&config, "softstart simulator"))
    }
}

/// The standing faults of input datagrams, or else one that is certain.
pub(super) fn input_faults(faults: &mut Faults, certain: Option<Fault>) -> DatagramFaults {
    let seed = faults.random.u64(..);
    let rate = |fault| certain.map_or(faults.probability(fault), |it| u8::from(it == fault).into());
    DatagramFaults::new(seed)
        .loss(rate(Fault::LostDatagram))
        .duplication(rate(Fault::DoubledDatagram))
        .reordering(rate(Fault::ReorderedDatagram))
        .shortening(rate(Fault::ShortDatagram))
}

pub(super) struct Module {
    unit: Softstarter,
    pub adapter: OnceLock<Weak<Adapter>>,
    pub state: Mutex<ModuleState>,
}

pub(super) struct ModuleState {
    pub faults: Faults,
    /// An injected fault is over when the adapter has sent this many datagrams.
    injected_until: Option<u64>,
    pub outputs_to_lose: u64,
    pub silent: bool,
    pub unplugged: bool,
}

impl Module {
    pub fn new(unit: &Softstarter, seed: u64) -> Self {
        let state = ModuleState {
            faults: Faults::new(seed),
            injected_until: None,
            outputs_to_lose: 0,
            silent: false,
            unplugged: false,
        };
        Self { unit: unit.clone(), adapter: OnceLock::new(), state: Mutex::new(state) }
    }

    /// Sets up the faults of the datagram that is about to leave. Says whether this reading of the
    /// inputs feeds the watchdog: while there is an owner, only its outputs do.
    fn before_inputs(&self) -> bool {
        let Some(adapter) = self.adapter.get().and_then(Weak::upgrade) else {
            return false;
        };
        let (state, counts) = (&mut *lock(&self.state), adapter.counts());
        if state.injected_until.is_none_or(|until| counts.datagrams_sent >= until) {
            let next = state.faults.waiting.pop_front();
            if next.is_some() || state.injected_until.is_some() {
                adapter.set_input_faults(input_faults(&mut state.faults, next));
            }
            let span = |fault| {
                if fault == Fault::ReorderedDatagram { 2 } else { 1 }
            };
            state.injected_until = next.map(|fault| counts.datagrams_sent + span(fault));
        }
        for fault in state.faults.draw() {
            match fault {
                Fault::OldDatagram => adapter.replay_old_datagram(),
                Fault::SessionsClosed => adapter.drop_sessions(),
                _ => {}
            }
        }
        counts.owners == 0 && !state.silent && !state.unplugged
    }
}

impl Device for Module {
    fn read(&self, instance: u16, data: &mut [u8]) {
        let is_input = instance == self.unit.config().input_assembly;
        let feeds = is_input && self.before_inputs();
        let mut unit = self.unit.unit();
        if feeds {
            unit.hear_reader_of_images();
        }
        if is_input {
            data.iter_mut().zip(unit.send_image()).for_each(|(to, from)| *to = from);
        } else if let Ok(data) = <&mut [u8; 10]>::try_from(data) {
            *data = unit.output_image();
        }
    }

    fn is_readable(&self, instance: u16) -> bool {
        instance != self.unit.config().output_assembly
            || !self.unit.unit().quirks.no_output_read_back
    }

    fn outputs(&self, _: u16, data: &[u8], mode: RunIdle) {
        {
            let mut state = lock(&self.state);
            if state.outputs_to_lose > 0 {
                state.outputs_to_lose -= 1;
                return;
            }
        }
        let mut unit = self.unit.unit();
        unit.traffic.writes += 1;
        // Under the idle flag, as after a lost connection, the last outputs hold.
        let outputs = pstx::outputs(data).filter(|_| mode == RunIdle::Run);
        let restarts =
            unit.hear_and(|unit| outputs.is_some_and(|it| unit.write_image(it.bits(), it.words())));
        if restarts {
            unit.note(|| Entry::InterfaceRestart);
            self.unit.take_offline(Some(unit.now + RESTART));
        }
    }

    fn write(&self, _: u16, _: &[u8]) -> Result<(), Status> {
        self.unit.unit().traffic.writes += 1;
        Err(Status::NOT_SETTABLE)
    }

    fn heartbeat_timed_out(&self, instance: u16) {
        if matches!(instance, pstx::INPUT_ONLY | pstx::LISTEN_ONLY) {
            self.unit.unit().fail_fieldbus();
        }
    }
}
