//! The adapter: the device's end of EtherNet/IP, for any [`Device`].

mod admission;
mod attributes;
mod connections;
mod faults;
mod handle;
mod interface;
mod io;
mod manager;
mod messaging;
mod objects;
mod responder;
mod router;
mod server;
mod session_tie;
mod subnet;

use std::sync::Mutex;
use std::time::{Duration, Instant};

pub use faults::{DatagramFaults, Segmenting};
pub use handle::{Adapter, Counts};

use self::session_tie::SessionTie;
use crate::net::Poker;
use crate::wire::{Status, Triad};
use crate::{AdapterConfig, Network, RunIdle};

/// The application behind an [`Adapter`].
///
/// Calls come one at a time, from the I/O thread or a session's task, so they must be short and
/// never block. They may call the adapter's methods, and those may be called under the device's
/// own lock.
pub trait Device: Send + Sync + 'static {
    /// Fills in an assembly: an input just before each datagram, an input or an output for an
    /// explicit read. `data` has the assembly's size and is zeroed.
    fn read(&self, instance: u16, data: &mut [u8]);

    /// Whether explicit messages may read this assembly's data. By default they may.
    fn is_readable(&self, instance: u16) -> bool {
        let _ = instance;
        true
    }

    /// Takes the outputs of each accepted datagram from the owner, never older after newer.
    /// If a datagram repeats the last one's sequence count, `data` is the last one's too.
    fn outputs(&self, instance: u16, data: &[u8], mode: RunIdle);

    /// Takes an explicit write, of the right size, to an output assembly that has no owner.
    /// By default it is refused.
    fn write(&self, instance: u16, data: &[u8]) -> Result<(), Status> {
        let _ = (instance, data);
        Err(Status::NOT_SETTABLE)
    }

    /// A connection now owns this output assembly.
    fn owner_opened(&self, instance: u16) {
        let _ = instance;
    }

    /// The owner of this output assembly sent Forward_Close.
    fn owner_closed(&self, instance: u16) {
        let _ = instance;
    }

    /// The owner of this output assembly fell silent.
    fn owner_timed_out(&self, instance: u16) {
        let _ = instance;
    }

    /// An input-only or listen-only connection on this heartbeat instance fell silent.
    fn heartbeat_timed_out(&self, instance: u16) {
        let _ = instance;
    }
}

/// What the handle, the sessions and the I/O of one adapter share.
struct Shared {
    config: AdapterConfig,
    device: std::sync::Arc<dyn Device>,
    network: Network,
    poker: Poker,
    io_port: u16,
    /// Held from a change of state to the end of the device call that tells of it, to keep the
    /// calls in order. The handle never takes it.
    turn: Mutex<()>,
    /// Never held during a device call.
    state: Mutex<State>,
    /// Changes when all sessions are to be closed.
    hang_up: tokio::sync::watch::Sender<()>,
}

struct State {
    connections: connections::Connections,
    messaging: messaging::Messaging,
    /// By [`manager::Counter`].
    manager_counts: [u16; 8],
    /// None if a scanner has turned it off.
    idle_timeout: Option<Duration>,
    faults: faults::Faults,
    counts: Counts,
    last_session: u32,
}

/// What concerns the connections of both classes.
impl State {
    fn has_triad(&self, triad: Triad) -> bool {
        self.connections.has_triad(triad) || self.messaging.has_triad(triad)
    }

    fn has_session(&self, session: &SessionTie) -> bool {
        self.connections.has_session(session) || self.messaging.has_session(session)
    }

    fn end_session(&mut self, session: &SessionTie) {
        self.connections.end_session(session);
        self.messaging.end_session(session);
    }

    /// One of this session's connections has timed out. With the last, its peer is taken for gone.
    fn timed_out(&mut self, session: &SessionTie) {
        self.count(manager::Counter::Timeouts);
        if !self.has_session(session) {
            session.abandon();
        }
    }

    fn deadline(&self) -> Option<Instant> {
        self.connections.deadline().into_iter().chain(self.messaging.deadline()).min()
    }
}
