//! What can go wrong around a simulator.

use std::io;
use std::net::SocketAddr;

use crate::{Bus, Fault};

/// Why a server did not start, or a fault or a typed command was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Settings that are out of range or do not go together.
    #[error("{0}")]
    Invalid(String),
    /// A typed command that was not understood. Nothing has changed.
    #[error("{0}")]
    Command(String),
    /// The bus cannot have this fault.
    #[error("the fault {fault} does not occur on {bus}")]
    #[non_exhaustive]
    FaultNotOnBus {
        /// The fault that was asked for.
        fault: Fault,
        /// The server's bus.
        bus: Bus,
    },
    /// The TCP address cannot be used.
    #[error(
        "cannot listen on {address}: {cause}; choose another address, or port 0 for a free one"
    )]
    #[non_exhaustive]
    Listen {
        /// The address that was asked for.
        address: SocketAddr,
        /// The system's reason.
        cause: io::Error,
    },
    /// No pseudo-terminal could be made, as on Windows.
    #[error("cannot make a pseudo-terminal: {0}; name a serial port, or use the bus rtu-tcp")]
    Pty(io::Error),
    /// The serial port cannot be opened.
    #[error(transparent)]
    Serial(#[from] softstart_modbus::OpenError),
    /// The EtherNet/IP adapter cannot be started.
    #[error(transparent)]
    Enip(#[from] softstart_enip::Error),
}

/// [`Error::Invalid`] unless the condition holds.
pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Invalid(message())) }
}
