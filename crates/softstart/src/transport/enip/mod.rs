//! EtherNet/IP: one task for each unit, which holds the connection that its handles need.

mod cyclic;
mod node;
mod plan;
mod session;
mod supervisor;

use softstart_enip::Error;

pub(super) use node::transport;

use crate::{Category, ErrorKind};

pub(crate) fn category(error: &Error) -> Category {
    match error {
        Error::Invalid { .. } => Category::Usage,
        Error::Owned { .. }
        | Error::WrongSize { .. }
        | Error::WrongInstance { .. }
        | Error::WrongRpi { .. }
        | Error::KeyMismatch { .. }
        | Error::Cip { .. } => Category::Refused,
        _ => Category::NoCommunication,
    }
}

pub(crate) fn kind(error: &Error) -> ErrorKind {
    match error {
        Error::Invalid { .. } => ErrorKind::InvalidInput,
        Error::Owned { .. } | Error::PortInUse { .. } => ErrorKind::HeldElsewhere,
        Error::Encapsulation { .. } => ErrorKind::Rejected,
        _ if category(error) == Category::Refused => ErrorKind::Rejected,
        Error::Refused { .. } | Error::Socket { .. } => ErrorKind::Unreachable,
        Error::Timeout { .. } | Error::NoInputs { .. } => ErrorKind::NoReply,
        Error::Malformed { .. } => ErrorKind::BadReply,
        _ => ErrorKind::LinkLost,
    }
}
