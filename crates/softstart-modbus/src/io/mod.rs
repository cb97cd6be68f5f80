//! The tokio drivers around the state machines.

mod address;
mod backlog;
mod connector;
mod counters;
mod endpoint;
mod error;
mod line;
mod listening;
pub mod memory;
mod peer;
mod port;
mod protocol;
mod serial;
mod tcp_master;
#[cfg(target_os = "linux")]
mod terminal;
mod timer;

pub use backlog::Backlog;
pub use connector::Connector;
pub use counters::Counters;
pub use endpoint::Endpoint;
pub use error::{Error, OpenError};
pub use line::Line;
pub use listening::ListeningPort;
pub use port::Port;
pub use serial::open_serial;
pub use timer::Timer;
