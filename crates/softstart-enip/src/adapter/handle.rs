//! Starting an adapter, watching it, and injecting faults.

use std::fmt;
use std::net::SocketAddrV4;
use std::sync::{Arc, Mutex, MutexGuard};

use tokio::task::JoinSet;

use super::connections::Connections;
use super::faults::{DatagramFaults, Faults, Mangler, Segmenting};
use super::io::Io;
use super::messaging::Messaging;
use super::{AdapterConfig, Device, Shared, State, server};
use crate::memory::Host;
use crate::net::{Attachment, Datagrams, Listener, Side, lock};
use crate::{ConnectionKind, Error, Network};

/// What an adapter holds now, and has seen since it started.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Open TCP connections.
    pub sessions: usize,
    /// Open exclusive-owner connections.
    pub owners: usize,
    /// Open input-only connections.
    pub input_only: usize,
    /// Open listen-only connections.
    pub listen_only: usize,
    /// Sessions ever registered.
    pub sessions_opened: u64,
    /// Exclusive-owner connections ever opened.
    pub owners_opened: u64,
    /// Set_Attribute_Single requests, refused ones included.
    pub explicit_writes: u64,
    /// Input datagrams produced, before [`DatagramFaults`].
    pub datagrams_sent: u64,
    /// Outputs and heartbeats accepted.
    pub datagrams_received: u64,
    /// Datagrams dropped as damaged, repeated, late, or of no open connection.
    pub datagrams_dropped: u64,
}

/// A running adapter. Dropping it stops it, without a word to its scanners or its device.
///
/// Sessions run on the tokio runtime that started it. On real sockets, class 1 I/O has a thread.
pub struct Adapter {
    shared: Arc<Shared>,
    address: SocketAddrV4,
    tasks: JoinSet<()>,
    attachment: Attachment,
}

impl fmt::Debug for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Adapter").field("address", &self.address).finish_non_exhaustive()
    }
}

impl Adapter {
    /// Serves `device` on real sockets. Port 0 picks a free port.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn listen(
        config: &AdapterConfig,
        address: SocketAddrV4,
        device: Arc<dyn Device>,
    ) -> Result<Self, Error> {
        Self::start(config, Network::system(), address, device)
    }

    /// Serves `device` on a host in memory.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn attach(
        config: &AdapterConfig,
        host: &Host,
        device: Arc<dyn Device>,
    ) -> Result<Self, Error> {
        Self::start(config, host.network(), host.address(), device)
    }

    fn start(
        config: &AdapterConfig,
        network: Network,
        asked: SocketAddrV4,
        device: Arc<dyn Device>,
    ) -> Result<Self, Error> {
        config.validate()?;
        let (listener, discovery) = bind(config, &network, asked)?;
        let address = listener.address();
        let port = network.port(SocketAddrV4::new(*address.ip(), config.io_port), Side::Adapter)?;
        let tag = network.unique() as u16;
        let shared = Arc::new(Shared {
            config: config.clone(),
            device,
            network,
            poker: port.poker(),
            io_port: port.address().port(),
            turn: Mutex::default(),
            state: Mutex::new(State {
                connections: Connections::new(tag),
                messaging: Messaging::default(),
                manager_counts: [0; 8],
                idle_timeout: Some(config.idle_timeout),
                faults: Faults::default(),
                counts: Counts::default(),
                last_session: 0,
            }),
            hang_up: tokio::sync::watch::Sender::new(()),
        });
        let io = Box::new(Io::new(Arc::clone(&shared)));
        let attachment = port.attach(shared.poker.clone(), tag.into(), io);
        let mut tasks = JoinSet::new();
        tasks.spawn(server::accept(Arc::clone(&shared), listener));
        if let Some(socket) = discovery {
            tasks.spawn(server::answer_discovery(Arc::clone(&shared), socket));
        }
        Ok(Self { shared, address, tasks, attachment })
    }

    /// Stops the adapter, and waits until its addresses can be bound again.
    pub async fn shutdown(mut self) {
        self.tasks.shutdown().await;
        let _ = self.attachment.detach().await;
    }

    /// The TCP address.
    pub fn address(&self) -> SocketAddrV4 {
        self.address
    }

    /// The UDP address of class 1 I/O.
    pub fn io_address(&self) -> SocketAddrV4 {
        SocketAddrV4::new(*self.address.ip(), self.shared.io_port)
    }

    /// The counts at this moment.
    pub fn counts(&self) -> Counts {
        let state = self.state();
        Counts {
            owners: state.connections.count(ConnectionKind::ExclusiveOwner),
            input_only: state.connections.count(ConnectionKind::InputOnly),
            listen_only: state.connections.count(ConnectionKind::ListenOnly),
            ..state.counts
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.shared.state)
    }
}

/// Faults, for testing scanners.
impl Adapter {
    /// Forgets all sessions and connections and falls silent. Neither peers nor device are told.
    pub fn power_off(&self) {
        let mut state = self.state();
        state.faults.powered_off = true;
        state.faults.boot += 1;
        state.counts.sessions = 0;
        state.connections.clear();
        state.messaging.clear();
        state.manager_counts = [0; 8];
    }

    /// Answers again. A session from before is closed when its peer next uses it.
    pub fn power_on(&self) {
        self.state().faults.powered_off = false;
    }

    /// Nothing passes either way. Connections time out, and a session that is used meanwhile dies.
    pub fn cable_out(&self) {
        self.state().faults.cable_out = true;
    }

    /// Lets traffic pass again.
    pub fn cable_in(&self) {
        self.state().faults.cable_out = false;
    }

    /// Closes all TCP connections, as a device does with idle ones. Class 1 I/O goes on.
    pub fn drop_sessions(&self) {
        self.shared.hang_up.send_replace(());
    }

    /// Sets the faults of datagrams to scanners.
    pub fn set_input_faults(&self, faults: DatagramFaults) {
        self.state().faults.inputs = Mangler::new(faults);
    }

    /// Sets the faults of datagrams from scanners.
    pub fn set_output_faults(&self, faults: DatagramFaults) {
        self.state().faults.outputs = Mangler::new(faults);
    }

    /// Sends the last datagram of an ended connection once more, if there is one: to the scanner
    /// that is connected now, or else to where it went before.
    pub fn replay_old_datagram(&self) {
        self.state().faults.replay = true;
        self.shared.poker.poke();
    }

    /// Drops all outputs and heartbeats, as a firewall in one direction does.
    pub fn ignore_outputs(&self, ignore: bool) {
        self.state().faults.ignore_outputs = ignore;
    }

    /// The first sequence number of new connections; its lower half is the first count. Default 1.
    pub fn set_first_sequence(&self, sequence: u32) {
        self.state().connections.first_sequence = sequence;
    }

    /// Sets how replies are laid over TCP segments.
    pub fn set_segmenting(&self, segmenting: Segmenting) {
        self.state().faults.segmenting = segmenting;
    }
}

/// Binds TCP and, for discovery, the same port of UDP. A picked port may be free for TCP only.
fn bind(
    config: &AdapterConfig,
    network: &Network,
    asked: SocketAddrV4,
) -> Result<(Listener, Option<Datagrams>), Error> {
    let mut tries = if asked.port() == 0 { 16 } else { 1 };
    loop {
        let listener = network.listen(asked)?;
        tries -= 1;
        match config.discovery.then(|| network.datagrams(listener.address())).transpose() {
            Err(Error::PortInUse { .. }) if tries > 0 => {}
            discovery => return Ok((listener, discovery?)),
        }
    }
}
