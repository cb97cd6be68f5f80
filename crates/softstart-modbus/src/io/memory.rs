//! Serial ports that exist only in this process, for tests in real or simulated time.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::io::DuplexStream;
use tokio::sync::mpsc;

use super::OpenError;
use crate::Settings;

pub(super) const PREFIX: &str = "memory/";

type Acceptor = mpsc::UnboundedSender<Opening>;

/// A master that has opened a [`Listener`]'s port.
#[derive(Debug)]
#[non_exhaustive]
pub struct Opening {
    /// The wire.
    pub stream: DuplexStream,
    /// The settings that the master uses.
    pub settings: Settings,
    /// What the master gave to [`Endpoint::with_delivery_limit`](super::Endpoint::with_delivery_limit).
    /// In memory it is up to the listener to act on it.
    pub delivery_limit: Option<Duration>,
}

fn ports() -> MutexGuard<'static, BTreeMap<String, Acceptor>> {
    static PORTS: Mutex<BTreeMap<String, Acceptor>> = Mutex::new(BTreeMap::new());
    PORTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The far end of an in-memory port. Its [`name`](Self::name) stands for a port's path or a
/// server's address in any [`Endpoint`](super::Endpoint), until it is dropped.
#[derive(Debug)]
pub struct Listener {
    name: String,
    acceptor: Acceptor,
    opened: mpsc::UnboundedReceiver<Opening>,
}

impl Default for Listener {
    fn default() -> Self {
        Self::new()
    }
}

impl Listener {
    /// Makes a port with a name that no other has.
    pub fn new() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(1);
        let (acceptor, opened) = mpsc::unbounded_channel();
        let name = format!("{PREFIX}{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let listener = Self { name, acceptor, opened };
        listener.set_present(true);
        listener
    }

    /// The port's name, such as `memory/1`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Makes opening the port fail as if its adapter were unplugged, or work again. To cut off a
    /// master that has it open, drop its stream.
    pub fn set_present(&self, present: bool) {
        if present {
            ports().insert(self.name.clone(), self.acceptor.clone());
        } else {
            ports().remove(&self.name);
        }
    }

    /// Waits until a master opens the port. Gives the wire, and the settings that the master uses.
    ///
    /// # Cancel safety
    /// No opening is lost.
    pub async fn accept(&mut self) -> (DuplexStream, Settings) {
        let opening = self.next_opening().await;
        (opening.stream, opening.settings)
    }

    /// Like [`accept`](Self::accept), with all that the master has asked for.
    pub async fn next_opening(&mut self) -> Opening {
        match self.opened.recv().await {
            Some(opened) => opened,
            None => unreachable!("the listener holds a sender itself"),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.set_present(false);
    }
}

pub(super) fn open(
    name: &str,
    settings: Settings,
    delivery_limit: Option<Duration>,
) -> Result<DuplexStream, OpenError> {
    let (near, far) = tokio::io::duplex(4096);
    let opening = Opening { stream: far, settings, delivery_limit };
    let accepted = ports().get(name).is_some_and(|acceptor| acceptor.send(opening).is_ok());
    if accepted { Ok(near) } else { Err(OpenError::Missing(name.to_owned())) }
}
