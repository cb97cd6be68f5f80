//! EtherNet/IP: one task for each unit, which holds the connection that its handles need.

mod cyclic;
mod node;
mod plan;
mod session;
mod supervisor;

use softstart_enip::Error;

pub(super) use node::attach;

use crate::Category;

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
