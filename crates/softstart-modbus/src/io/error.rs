//! The errors of ports and lines.

use crate::{ReplyError, RequestError};

/// Why a port could not be opened. Each names the port or address.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// There is no such serial port.
    #[error("serial port {0} does not exist: check its name, and that the adapter is plugged in")]
    Missing(String),
    /// Another program has the serial port.
    #[error("serial port {0} is busy: only one process can hold it, so end the other one")]
    Busy(String),
    /// The user may not open the serial port.
    #[error(
        "permission denied for serial port {0}: join the group that owns it (dialout or uucp on Linux) and log in again"
    )]
    NotPermitted(String),
    /// Nothing listens at the address.
    #[error("{0} refused the connection: check the port number, and that no other client holds it")]
    Refused(String),
    /// Any other cause, in the system's words.
    #[error("cannot open {name}: {cause}")]
    #[non_exhaustive]
    Other {
        /// The port or address.
        name: String,
        /// What the system said, and what to check.
        cause: String,
    },
}

/// Why a transaction failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The protocol cannot carry the request. Nothing was sent.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The port is closed and could not be opened again yet. Nothing was sent.
    #[error(transparent)]
    Open(#[from] OpenError),
    /// The line was never silent for long enough to send. Nothing was sent.
    #[error("the line is never silent: check for a second master, and the bias resistors")]
    NeverQuiet,
    /// The request went out, and no regular reply came.
    #[error(transparent)]
    Reply(#[from] ReplyError),
    /// The port failed in mid-transaction and is closed.
    #[error("lost {name}: {cause}")]
    #[non_exhaustive]
    Disconnected {
        /// The port or address.
        name: String,
        /// What the system said.
        cause: String,
    },
    /// The task that owns the line is gone, because its runtime has shut down.
    #[error("the line's task has ended")]
    Ended,
}

impl Error {
    /// Whether the unit may have acted on the request. Repeat a write after such an error only if
    /// doing it twice is harmless.
    pub fn may_have_arrived(&self) -> bool {
        !matches!(
            self,
            Self::Request(_)
                | Self::Open(_)
                | Self::NeverQuiet
                | Self::Reply(ReplyError::Exception(_))
        )
    }
}
