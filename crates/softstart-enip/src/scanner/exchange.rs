//! The application's side of a class 1 connection.

use std::sync::Mutex;

use tokio::sync::Notify;

use crate::RunIdle;
use crate::net::lock;

/// Supplies a connection's outputs and takes its inputs.
///
/// Calls come one at a time from the thread that serves all connections of a port, so they must be
/// short and never block. No lock of this crate is held during them. A panic ends this connection
/// alone.
pub trait Exchange: Send + Sync + 'static {
    /// The connection is open. This is the first call, and is made by [`Connection::open`](crate::Connection::open).
    fn opened(&self) {}

    /// Fills in the outputs, just before each datagram leaves. `outputs` holds what was sent last,
    /// at first zeros. It is empty on input-only and listen-only connections.
    fn produce(&self, outputs: &mut [u8]) -> RunIdle;

    /// Takes the inputs of each accepted datagram, in order: never older after newer.
    fn consume(&self, inputs: &[u8]);

    /// The connection timed out. No other call follows.
    fn lost(&self) {}
}

/// A ready [`Exchange`]: the latest inputs, and outputs to set.
///
/// It sends [`RunIdle::Idle`] until outputs are set. When the connection is lost it forgets both
/// inputs and outputs, so that a new connection does not bring back an old command.
#[derive(Debug, Default)]
pub struct Image {
    state: Mutex<State>,
    changed: Notify,
}

#[derive(Debug, Default)]
struct State {
    inputs: Option<Vec<u8>>,
    outputs: Vec<u8>,
    run: bool,
    lost: bool,
}

impl Image {
    /// An image with no inputs and no outputs.
    pub fn new() -> Self {
        Self::default()
    }

    /// The latest inputs; none before the first, or after the connection was lost.
    pub fn inputs(&self) -> Option<Vec<u8>> {
        lock(&self.state).inputs.clone()
    }

    /// Waits until the latest inputs satisfy `condition`; none if the connection is lost. Cancel-safe.
    pub async fn wait_for(&self, mut condition: impl FnMut(&[u8]) -> bool) -> Option<Vec<u8>> {
        loop {
            let changed = self.changed.notified();
            if lock(&self.state).lost {
                return None;
            }
            match self.inputs() {
                Some(inputs) if condition(&inputs) => return Some(inputs),
                _ => changed.await,
            }
        }
    }

    /// Sends these outputs with [`RunIdle::Run`] from the next datagram on.
    ///
    /// Outputs of another size than the connection's are not sent: it stays idle, with a warning
    /// through `tracing`.
    pub fn set_outputs(&self, outputs: &[u8]) {
        let mut state = lock(&self.state);
        outputs.clone_into(&mut state.outputs);
        state.run = true;
    }

    /// Sends zeros with [`RunIdle::Idle`] from the next datagram on.
    pub fn set_idle(&self) {
        lock(&self.state).run = false;
    }
}

impl Exchange for Image {
    fn opened(&self) {
        let mut state = lock(&self.state);
        (state.inputs, state.lost) = (None, false);
    }

    fn produce(&self, outputs: &mut [u8]) -> RunIdle {
        let mut state = lock(&self.state);
        if state.run && state.outputs.len() != outputs.len() {
            let (expected, received) = (outputs.len(), state.outputs.len());
            tracing::warn!(expected, received, "outputs of the wrong size are not sent");
            state.run = false;
        }
        if state.run {
            outputs.copy_from_slice(&state.outputs);
            RunIdle::Run
        } else {
            outputs.fill(0);
            RunIdle::Idle
        }
    }

    fn consume(&self, inputs: &[u8]) {
        inputs.clone_into(lock(&self.state).inputs.get_or_insert_default());
        self.changed.notify_waiters();
    }

    fn lost(&self) {
        *lock(&self.state) = State { lost: true, ..State::default() };
        self.changed.notify_waiters();
    }
}
