//! The adapter: the device's end of EtherNet/IP, for any [`Device`].

mod admission;
mod connections;
mod faults;
mod handle;
mod io;
mod objects;
mod responder;
mod server;

use std::sync::Mutex;

pub use faults::{DatagramFaults, Segmenting};
pub use handle::{Adapter, Counts};

use crate::net::Poker;
use crate::wire::Status;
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
    faults: faults::Faults,
    counts: Counts,
    last_session: u32,
}
