//! The handles for programs that have no async runtime.
//!
//! Each has the calls of its async twin, and the same rules. A call blocks its thread until it has
//! ended, while the driver's own thread goes on serving the buses. Handles can be shared between
//! threads, so one thread can stop a motor while another waits for it.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use softstart::State;
//! use softstart::blocking::{Controller, Shutdown};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut shutdown = Shutdown::new()?;
//! let motor = Controller::open("pstx+enip://192.0.2.10")?;
//! motor.start()?;
//! if let Some(status) = motor.wait_for(Duration::from_secs(30), |it| it.state() == State::Running) {
//!     println!("{:?} A", status.current());
//!     shutdown.wait(Duration::from_secs(600));
//! }
//! motor.close()?;
//! # Ok(())
//! # }
//! ```

mod configurator;
mod controller;
mod monitor;

use std::time::Duration;

pub use configurator::Configurator;
pub use controller::{Controller, Stop};
pub use monitor::{Monitor, Statuses};

use crate::transport::io_runtime;

/// Blocks until any future of this crate has ended. It serves what has no blocking twin, such as
/// parameter files and scans.
///
#[cfg_attr(feature = "files", doc = "```no_run")]
#[cfg_attr(not(feature = "files"), doc = "```ignore")]
/// use softstart::blocking::{Configurator, wait};
/// use softstart::params::{Backup, Table};
///
/// # fn main() -> Result<(), softstart::Error> {
/// let unit = Configurator::open("pstx+enip://192.0.2.10")?;
/// let table = Table::new(softstart::Model::Pstx);
/// let backup = wait(Backup::read(unit.as_async(), &table, |_| {}))?;
/// # Ok(())
/// # }
/// ```
///
/// # Panics
/// If the driver's thread is not yet running, and the system refuses to start it.
pub fn wait<T>(future: impl Future<Output = T>) -> T {
    let runtime = io_runtime().unwrap_or_else(|error| panic!("{error}"));
    let _timers = runtime.enter();
    // Inside somebody's async task, a spent budget would make the future wait for that task to yield.
    pollster::block_on(tokio::task::unconstrained(future))
}

/// Like [`wait`], for a call that may be the first, and so has to start the driver's thread.
fn wait_to_open<T>(
    opening: impl Future<Output = Result<T, crate::Error>>,
) -> Result<T, crate::Error> {
    io_runtime()?;
    wait(opening)
}

/// Like [`wait`], but gives up after `limit`.
fn wait_up_to<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    wait(async { tokio::time::timeout(limit, future).await.ok() })
}

/// Catches the signals that ask a program to end, so that it can close its [`Controller`] first.
/// See [`crate::Shutdown`].
#[derive(Debug)]
pub struct Shutdown {
    signals: crate::Shutdown,
    is_requested: bool,
}

impl Shutdown {
    /// Takes over the signals, for the rest of the process's life.
    ///
    /// # Errors
    /// If the system refuses a signal handler or a thread.
    pub fn new() -> std::io::Result<Self> {
        let runtime = io_runtime().map_err(std::io::Error::other)?;
        let _signals = runtime.enter();
        Ok(Self { signals: crate::Shutdown::new()?, is_requested: false })
    }

    /// Waits up to `limit` for a signal, and says whether one has come, now or earlier.
    pub fn wait(&mut self, limit: Duration) -> bool {
        if !self.is_requested {
            self.is_requested = wait_up_to(limit, self.signals.requested()).is_some();
        }
        self.is_requested
    }
}
