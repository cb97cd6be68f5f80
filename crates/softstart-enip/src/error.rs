//! What can go wrong, and what to check then.

use std::net::SocketAddrV4;
use std::time::Duration;
use std::{fmt, io};

use crate::wire::{ElectronicKey, EncapsulationStatus, ParseError, Service, Status};

/// An error of the scanner or the adapter. `target` is always the device's TCP address.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's text and message explain its fields")]
pub enum Error {
    /// A setting or an argument cannot be used. Nothing was sent.
    #[error("{reason}")]
    Invalid { reason: String },

    /// The host is there, but nothing listens on the TCP port.
    #[error(
        "{target} refused the TCP connection: check the address and port, and that EtherNet/IP is enabled on the device"
    )]
    Refused { target: SocketAddrV4 },

    /// A wait ran out. After [`Wait::Reply`], the request may have been carried out.
    #[error(
        "{target} did not {wait} within {after:?}: check the address, the cable, the device's power and any firewall"
    )]
    Timeout { target: SocketAddrV4, wait: Wait, after: Duration },

    /// The TCP connection ended before the reply came.
    #[error(
        "{target} closed the session without answering, so the request may or may not have been carried out: check that the device is up and has a session free"
    )]
    SessionLost { target: SocketAddrV4 },

    /// Another program has the local port.
    #[error(
        "local port {address} is in use: stop the other EtherNet/IP program on this host, or use another local address or port"
    )]
    PortInUse { address: SocketAddrV4 },

    /// The operating system refused a socket operation.
    #[error(
        "cannot {action} {address}: {message}; check the address and this host's network settings"
    )]
    Socket { action: &'static str, address: SocketAddrV4, kind: io::ErrorKind, message: String },

    /// The device refused a frame before looking at the request in it.
    #[error("{target} refused the message: {status}")]
    Encapsulation { target: SocketAddrV4, status: EncapsulationStatus },

    /// The reply cannot be read.
    #[error("the reply of {target} is not valid EtherNet/IP ({cause}): check the address and port")]
    Malformed { target: SocketAddrV4, cause: ParseError },

    /// Another connection kept the outputs for all the time `waited`.
    #[error(
        "another controller owns the unit at {target} (waited {waited:?}): stop that PLC or program, or only read the inputs"
    )]
    Owned { target: SocketAddrV4, waited: Duration },

    /// An assembly has another size. Sizes are of the data, without sequence count and header.
    #[error("{target} refused an {direction} size of {requested} bytes{}: check the size against the device's EDS file", expects(*.expected))]
    WrongSize { target: SocketAddrV4, direction: Direction, requested: u16, expected: Option<u16> },

    /// The device lacks one of the assemblies; `status` may say which.
    #[error(
        "{target} refused input assembly {input}, output or heartbeat {output}, configuration {configuration}: {status}; check the instances against the device's EDS file"
    )]
    WrongInstance {
        target: SocketAddrV4,
        input: u16,
        output: u16,
        configuration: u16,
        status: Status,
    },

    /// The device does not run at this packet interval.
    #[error(
        "{target} refused an RPI of {requested:?}: {status}; choose one in the range of the device's EDS file, or the one that its multicast inputs already have"
    )]
    WrongRpi { target: SocketAddrV4, requested: Duration, status: Status },

    /// The device is not the one that the electronic key asks for.
    #[error(
        "{target} is not the expected device ({expected}): {status}; check the address, and the key against the device's identity"
    )]
    KeyMismatch { target: SocketAddrV4, expected: ElectronicKey, status: Status },

    /// Any other refusal by a CIP object.
    #[error("{target} refused {service}: {status}")]
    Cip { target: SocketAddrV4, service: Service, status: Status },

    /// Inputs stopped for the connection's timeout.
    #[error(
        "no inputs from {target} for {after:?}, so the connection is lost: check the cable and the device's power"
    )]
    IoTimeout { target: SocketAddrV4, after: Duration },

    /// The connection opened, but not one input arrived at `local`.
    #[error(
        "{target} opened the connection, but no inputs arrived within {after:?}: check that no firewall or address translation blocks UDP to {local}"
    )]
    NoInputs { target: SocketAddrV4, local: SocketAddrV4, after: Duration },

    /// Inputs stopped just when a device gives up waiting for its first output.
    #[error(
        "{target} seems to get no outputs, since it stopped sending just when its wait for the first output ended: check that no firewall blocks UDP to {destination}"
    )]
    OutputsNotArriving { target: SocketAddrV4, destination: SocketAddrV4 },

    /// This process sent nothing for longer than the connection's timeout.
    #[error(
        "this process stood still for {gap:?}, so {target} has dropped the connection: check for a debugger, overload or a blocking exchange, or lengthen the timeout"
    )]
    Stalled { target: SocketAddrV4, gap: Duration },

    /// The connection was closed from this side, or its exchange panicked.
    #[error("the connection to {target} is closed")]
    Closed { target: SocketAddrV4 },
}

fn expects(size: Option<u16>) -> String {
    size.map(|size| format!(" and expects {size}")).unwrap_or_default()
}

impl Error {
    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        Self::Invalid { reason: reason.into() }
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn socket(action: &'static str, address: SocketAddrV4, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::ConnectionRefused => Self::Refused { target: address },
            io::ErrorKind::AddrInUse => Self::PortInUse { address },
            kind => Self::Socket { action, address, kind, message: error.to_string() },
        }
    }
}

/// What a [`Error::Timeout`] waited for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wait {
    /// The TCP connection. The request was not sent.
    Connect,
    /// The reply to RegisterSession. The request was not sent.
    Session,
    /// The reply to the request.
    Reply,
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Connect => "accept a TCP connection",
            Self::Session => "register a session",
            Self::Reply => "answer the request",
        })
    }
}

/// A direction of I/O data, as the scanner sees it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the device (T->O).
    Input,
    /// To the device (O->T).
    Output,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Input => "input",
            Self::Output => "output",
        })
    }
}
