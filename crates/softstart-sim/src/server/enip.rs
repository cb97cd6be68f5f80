//! A PSTX behind an EtherNet/IP adapter.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use softstart_codec::pstx::Outputs;
use softstart_enip::memory::{Host, Switch};
use softstart_enip::{
    Adapter, AdapterConfig, DatagramFaults, Device, IO_PORT, Identity, PORT, RunIdle, Segmenting,
    Status,
};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::builder::Place;
use super::fault::Faults;
use super::{Fault, ServerBuilder, Stats, url};
use crate::config::Config;
use crate::{Entry, Error, Softstarter, lock};

/// How long "refresh parameters" takes the module off the network.
const RESTART: Duration = Duration::from_millis(500);
/// The input-only and listen-only heartbeats whose timeout is an error of the module.
const HEARTBEATS: [u16; 2] = [3, 4];
/// Those whose timeout is none.
const QUIET_HEARTBEATS: [u16; 2] = [6, 7];
const GENERIC_DEVICE: u16 = 43;

/// The adapter as the Anybus module is assumed to be.
pub(crate) fn adapter_config(config: &Config, serial_number: u32) -> AdapterConfig {
    let identity = Identity::new(
        config.vendor,
        GENERIC_DEVICE,
        config.product_code,
        "Simulated PSTX",
    );
    AdapterConfig::new(identity.with_serial_number(serial_number))
        .input(config.input_assembly, 24)
        .output(config.output_assembly, 10)
        .configuration(config.configuration_assembly)
        .input_only(HEARTBEATS[0])
        .listen_only(HEARTBEATS[1])
        .input_only(QUIET_HEARTBEATS[0])
        .listen_only(QUIET_HEARTBEATS[1])
}

/// Starts an adapter for each unit, and gives the targets of their URLs.
pub(super) fn start(
    builder: &ServerBuilder,
    tasks: &mut JoinSet<()>,
) -> Result<(Vec<Node>, Vec<String>), Error> {
    let switch = Switch::new();
    let mut io_port = IO_PORT;
    let start = |(unit, index): (&Softstarter, u16)| {
        let module = Arc::new(Module::new(unit, builder.seed.wrapping_add(index.into())));
        let config = adapter_config(unit.config(), u32::from(index) + 1);
        let host = builder.is_in_memory().then(|| switch.add_host());
        let adapter = Arc::new(match &host {
            Some(host) => Adapter::attach(&config, host, module.clone())?,
            // Browsers ask at one port only, so further sockets for them would be wasted.
            None => listen(
                &builder.place,
                index,
                config.discovery(index == 0),
                &mut io_port,
                &module,
            )?,
        });
        if let Some(sequence) = builder.first_sequence {
            adapter.set_first_sequence(sequence);
        }
        module.adapter.get_or_init(|| Arc::downgrade(&adapter));
        tasks.spawn(follow_power(
            Arc::downgrade(&adapter),
            unit.supply(&adapter),
        ));
        let target = match &host {
            Some(host) => host.name().to_owned(),
            None => url::reachable(adapter.address().into()),
        };
        Ok((
            Node {
                adapter,
                module,
                _host: host,
            },
            target,
        ))
    };
    builder.units.iter().zip(0..).map(start).collect()
}

fn listen(
    place: &Place,
    index: u16,
    config: AdapterConfig,
    io_port: &mut u16,
    module: &Arc<Module>,
) -> Result<Adapter, Error> {
    let (first, stated) = match place {
        Place::Listen(SocketAddr::V4(address)) => (*address, true),
        Place::Listen(address) => {
            return Err(Error::Invalid(format!(
                "EtherNet/IP needs an IPv4 address, not {address}"
            )));
        }
        _ => (SocketAddrV4::new(Ipv4Addr::LOCALHOST, PORT), false),
    };
    let mut port = match first.port() {
        0 => 0,
        port => port
            .checked_add(index)
            .ok_or_else(|| Error::Invalid(format!("too few ports follow {port} for all units")))?,
    };
    loop {
        let address = SocketAddrV4::new(*first.ip(), port);
        match Adapter::listen(&config.clone().io_port(*io_port), address, module.clone()) {
            Err(softstart_enip::Error::PortInUse { address })
                if *io_port != 0 && address.port() == *io_port =>
            {
                *io_port = 0
            }
            Err(softstart_enip::Error::PortInUse { .. }) if !stated && port != 0 => port = 0,
            Err(softstart_enip::Error::PortInUse { address }) => {
                return Err(Error::Listen {
                    address: address.into(),
                    cause: std::io::ErrorKind::AddrInUse.into(),
                });
            }
            result => return Ok(result?),
        }
    }
}

/// Brings the adapter back when its unit has booted. The unit takes it off the network itself.
async fn follow_power(adapter: Weak<Adapter>, mut online_from: watch::Receiver<Option<Instant>>) {
    loop {
        let wake = {
            // Held while the adapter is switched, so that a power cut cannot come in between.
            let from = online_from.borrow_and_update();
            let Some(adapter) = adapter.upgrade() else {
                return;
            };
            if from.is_some_and(|from| from <= Instant::now()) {
                adapter.power_on();
                None
            } else {
                adapter.power_off();
                *from
            }
        };
        tokio::select! {
            biased;
            changed = online_from.changed() => if changed.is_err() { return },
            () = tokio::time::sleep_until(wake.unwrap_or_else(Instant::now)), if wake.is_some() => {}
        }
    }
}

/// One unit on the network.
pub(super) struct Node {
    adapter: Arc<Adapter>,
    module: Arc<Module>,
    _host: Option<Host>,
}

impl Node {
    pub fn inject(&self, fault: Fault) -> Result<(), Error> {
        match fault {
            Fault::OldDatagram => self.adapter.replay_old_datagram(),
            Fault::SessionsClosed => self.adapter.drop_sessions(),
            Fault::OutputsIgnored => lock(&self.module.state).outputs_to_lose += 1,
            Fault::SplitSegments | Fault::JoinedSegments => {
                self.change_faults(|faults| faults.set(fault, 1.0))
            }
            _ => lock(&self.module.state).faults.inject(fault)?,
        }
        Ok(())
    }

    pub fn change_faults(&self, change: impl FnOnce(&mut Faults)) {
        let state = &mut *lock(&self.module.state);
        let faults = &mut state.faults;
        change(faults);
        state.outputs_to_lose = 0;
        self.adapter.set_input_faults(input_faults(faults, None));
        let outputs = DatagramFaults::new(faults.random.u64(..));
        self.adapter
            .set_output_faults(outputs.loss(faults.probability(Fault::OutputsIgnored)));
        self.adapter
            .set_segmenting(if faults.probability(Fault::SplitSegments) > 0.0 {
                Segmenting::Split(7)
            } else if faults.probability(Fault::JoinedSegments) > 0.0 {
                Segmenting::Joined
            } else {
                Segmenting::Whole
            });
    }

    pub fn set_silent(&self, silent: bool) {
        self.change_cable(|state| state.silent = silent);
    }

    pub fn set_plugged(&self, plugged: bool) {
        self.change_cable(|state| state.unplugged = !plugged);
        if !plugged {
            self.adapter.drop_sessions();
        }
    }

    fn change_cable(&self, change: impl FnOnce(&mut ModuleState)) {
        let mut state = lock(&self.module.state);
        change(&mut state);
        if state.silent || state.unplugged {
            self.adapter.cable_out()
        } else {
            self.adapter.cable_in()
        }
    }

    pub fn add_to(&self, mut sum: Stats) -> Stats {
        let counts = self.adapter.counts();
        sum.requests += counts.datagrams_received;
        sum.sessions += counts.sessions;
        sum.connections += counts.owners + counts.input_only + counts.listen_only;
        sum.owners_opened += counts.owners_opened;
        sum
    }
}

/// The standing faults of input datagrams, or else one that is certain.
fn input_faults(faults: &mut Faults, certain: Option<Fault>) -> DatagramFaults {
    let seed = faults.random.u64(..);
    let rate = |fault| certain.map_or(faults.probability(fault), |it| u8::from(it == fault).into());
    DatagramFaults::new(seed)
        .loss(rate(Fault::LostDatagram))
        .duplication(rate(Fault::DoubledDatagram))
        .reordering(rate(Fault::ReorderedDatagram))
        .shortening(rate(Fault::ShortDatagram))
}

/// The Anybus module: between the adapter and the unit.
struct Module {
    unit: Softstarter,
    adapter: OnceLock<Weak<Adapter>>,
    state: Mutex<ModuleState>,
}

struct ModuleState {
    faults: Faults,
    /// An injected fault is over when the adapter has sent this many datagrams.
    injected_until: Option<u64>,
    outputs_to_lose: u64,
    silent: bool,
    unplugged: bool,
}

impl Module {
    fn new(unit: &Softstarter, seed: u64) -> Self {
        let state = ModuleState {
            faults: Faults::new(seed),
            injected_until: None,
            outputs_to_lose: 0,
            silent: false,
            unplugged: false,
        };
        Self {
            unit: unit.clone(),
            adapter: OnceLock::new(),
            state: Mutex::new(state),
        }
    }

    /// Sets up the faults of the datagram that is about to leave. Says whether this reading of the
    /// inputs feeds the watchdog: while there is an owner, only its outputs do.
    fn before_inputs(&self) -> bool {
        let Some(adapter) = self.adapter.get().and_then(Weak::upgrade) else {
            return false;
        };
        let (state, counts) = (&mut *lock(&self.state), adapter.counts());
        if state
            .injected_until
            .is_none_or(|until| counts.datagrams_sent >= until)
        {
            let next = state.faults.waiting.pop_front();
            if next.is_some() || state.injected_until.is_some() {
                adapter.set_input_faults(input_faults(&mut state.faults, next));
            }
            let span = |fault| {
                if fault == Fault::ReorderedDatagram {
                    2
                } else {
                    1
                }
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
            unit.hear();
        }
        if is_input {
            let words = [unit.send_bits() as u16]
                .into_iter()
                .chain(unit.send_words());
            for (bytes, word) in data.as_chunks_mut().0.iter_mut().zip(words) {
                *bytes = word.to_le_bytes();
            }
        } else if let Ok(data) = <&mut [u8; 10]>::try_from(data) {
            let [control, second, third, ..] = unit.output_words;
            *data = Outputs::new(unit.output_bits, [control, second, third]).to_bytes();
        }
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
        unit.hear();
        unit.traffic.writes += 1;
        // Under the idle flag, as after a lost connection, the last outputs hold.
        if mode == RunIdle::Run
            && let Ok(outputs) = data.try_into().map(Outputs::from_bytes)
            && unit.write_image(outputs.bits(), outputs.words())
        {
            unit.note(|| Entry::InterfaceRestart);
            self.unit.take_offline(Some(unit.now + RESTART));
        }
    }

    fn write(&self, _: u16, _: &[u8]) -> Result<(), Status> {
        self.unit.unit().traffic.writes += 1;
        Err(Status::NOT_SETTABLE)
    }

    fn heartbeat_timed_out(&self, instance: u16) {
        if HEARTBEATS.contains(&instance) {
            self.unit.unit().fail_fieldbus();
        }
    }
}
