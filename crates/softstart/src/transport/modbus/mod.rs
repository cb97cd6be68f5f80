//! Modbus: many units on one line, served by one task under one scheduler.

mod admission;
mod chooser;
mod claims;
mod driver;
mod jobs;
mod outcome;
mod registry;
mod reservation;
mod schedule;
mod station;
mod stuck;
mod timing;
mod work;

use softstart_modbus::{Error, Exception, ReplyError};

pub(super) use registry::attach;

use crate::Category;

pub(crate) fn category(error: &Error) -> Category {
    match refusal(error) {
        Some(_) => Category::Refused,
        None => Category::NoCommunication,
    }
}

/// The exception that the unit itself answered with; a gateway's only says that it is silent.
fn refusal(error: &Error) -> Option<Exception> {
    match error {
        Error::Reply(ReplyError::Exception(
            Exception::GatewayPathUnavailable | Exception::GatewayTargetSilent,
        )) => None,
        Error::Reply(ReplyError::Exception(exception)) => Some(*exception),
        _ => None,
    }
}
