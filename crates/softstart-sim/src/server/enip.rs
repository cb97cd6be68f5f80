//! The adapters of an EtherNet/IP server, one for each unit.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::{Arc, Weak};

use softstart_enip::memory::{Host, Switch};
use softstart_enip::{Adapter, AdapterConfig, DatagramFaults, IO_PORT, PORT, Segmenting};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::anybus::{Module, ModuleState, adapter_config, input_faults};
use super::builder::Place;
use super::fault::Faults;
use super::{Fault, ServerBuilder, Stats, url};
use crate::{Error, Softstarter, lock};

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
            None => {
                listen(&builder.place, index, config.discovery(index == 0), &mut io_port, &module)?
            }
        });
        if let Some(sequence) = builder.first_sequence {
            adapter.set_first_sequence(sequence);
        }
        module.adapter.get_or_init(|| Arc::downgrade(&adapter));
        tasks.spawn(follow_power(Arc::downgrade(&adapter), unit.supply(&adapter)));
        let target = match &host {
            Some(host) => host.name().to_owned(),
            None => url::reachable(adapter.address().into()),
        };
        Ok((Node { adapter, module, _host: host }, target))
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
        self.adapter.set_output_faults(outputs.loss(faults.probability(Fault::OutputsIgnored)));
        self.adapter.set_segmenting(if faults.probability(Fault::SplitSegments) > 0.0 {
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
