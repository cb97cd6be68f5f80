//! What can go wrong, for whom, and how serious it is.

use std::convert::Infallible;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use softstart_codec::fbt::TaskError;
use softstart_codec::{Decimal, Events, InvalidDateTime, Model, Quantity, SettingError, Value};

use crate::unit::Telegrams;
use crate::{Device, Rejection, Risk, UrlError, Withdrawal, advice};

/// An error that says what happened, to which unit, and what to try.
#[derive(Clone)]
pub struct Error(Arc<(Option<Device>, Cause)>);

/// The three kinds of failure, which are also the command line's exit statuses 1, 2 and 3.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Category {
    /// The unit refused, or tripped, or its state forbids the call.
    Refused,
    /// The call, the URL or a file is wrong. Nothing was written.
    Usage,
    /// The unit cannot be reached.
    NoCommunication,
}

/// What happened.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The URL is wrong.
    #[error(transparent)]
    Url(UrlError),
    /// The model, the bus or this build does not have what was asked for.
    #[error("{0}")]
    Unsupported(String),
    /// Another handle in this process stands in the way.
    #[error("{0}")]
    Conflict(String),
    /// Another process on this machine controls or configures the unit.
    #[error(
        "another process on this machine is writing to the unit, and two would undo each other's commands"
    )]
    HeldByAnotherProcess,
    /// The line cannot keep its deadlines with this unit or this write. The text has the numbers.
    #[error("{0}")]
    LineOverloaded(String),
    /// A value that the named parameter cannot take.
    #[error("{0}: {1}")]
    Setting(String, SettingError),
    /// A time that the unit's clock cannot hold.
    #[error("the clock cannot be set: {0}")]
    Time(InvalidDateTime),
    /// A Modbus port or transaction failed.
    #[cfg(feature = "rtu")]
    #[error(transparent)]
    Modbus(softstart_modbus::Error),
    /// An EtherNet/IP request or connection failed.
    #[cfg(feature = "enip")]
    #[error(transparent)]
    Enip(softstart_enip::Error),
    /// No fresh data, and no more exact cause.
    #[error("{0}")]
    Offline(String),
    /// It is unknown whether a command arrived.
    #[error("{command} not confirmed, so it may or may not have arrived: {cause}")]
    #[non_exhaustive]
    Unconfirmed {
        /// The command.
        command: &'static str,
        /// Why there is no confirmation.
        cause: Box<Cause>,
    },
    /// The motor runs, and the call needs it stopped.
    #[error("the motor is running: {0}")]
    MotorRunning(&'static str),
    /// The slots do not show whether the motor runs.
    #[error(
        "cannot tell whether the motor runs: map run_status or a current to a slot, and state it in di= or ai="
    )]
    MotorStateUnknown,
    /// The unit is tripped.
    #[error("tripped: {events}{}", .code.map(|code| format!(" (top event code {code:#06X})")).unwrap_or_default())]
    #[non_exhaustive]
    Tripped {
        /// The active events.
        events: Events,
        /// A PSTX's top event code, if it is mapped.
        code: Option<u16>,
    },
    /// A PSE ignores commands for about this long, after a fieldbus fault.
    #[error("after a fieldbus fault a PSE takes no command until it has had 10 s of unbroken requests: {:.0} s to go", .0.as_secs_f64().ceil())]
    LockedOut(Duration),
    /// The unit does not obey the fieldbus. The text says what its inputs show.
    #[error("not under fieldbus control: {0}")]
    NotRemote(String),
    /// The run request ended before the unit had it.
    #[error("the run request was withdrawn: {0}")]
    Withdrawn(Withdrawal),
    /// A PSTX refused a fieldbus task about the named thing.
    #[error("{0}: {1}")]
    Task(String, TaskError),
    /// A PSE or PST rejected parameters of a block.
    #[error("the unit rejected {}", .0.iter().map(Rejection::to_string).collect::<Vec<_>>().join("; "))]
    Rejected(Vec<Rejection>),
    /// The unit answered in a way that the manuals do not provide for.
    #[error("{0}")]
    Unexpected(String),
    /// The readings cannot be those of the model in the URL. No output was written.
    #[error("the readings cannot be a {}'s, and look like a {}'s", .stated.label(), .seen.label())]
    #[non_exhaustive]
    WrongModel {
        /// The model in the URL.
        stated: Model,
        /// The model that the readings fit.
        seen: Model,
    },
    /// The unit has the stop and its run bit is clear, but it still measures a current.
    #[error("the unit has the stop and its run bit is clear, but current flows{}", .amperes.map(|amperes| format!(": {amperes} A")).unwrap_or_default())]
    #[non_exhaustive]
    CurrentFlows {
        /// The current, if a slot has it in amperes.
        amperes: Option<Decimal>,
    },
    /// The motor has stopped, but is going to start again: the unit falls back to its hard-wired
    /// inputs when requests cease, and their start is closed.
    #[error(
        "the motor is off, but the hard-wired start input will start it again: it is closed, and the unit falls back to local control when requests cease. Open that input to keep the motor off"
    )]
    HardWiredStart,
    /// Writing has risks that the caller has not accepted. Nothing was written. See
    /// [`Configurator::open_accepting_risks`](crate::Configurator::open_accepting_risks).
    #[error("nothing was written, because {}", .0.iter().map(Risk::to_string).collect::<Vec<_>>().join("; and "))]
    NeedsConsent(Vec<Risk>),
}

impl Cause {
    pub(crate) fn unconfirmed(command: &'static str, cause: Self) -> Self {
        Self::Unconfirmed { command, cause: Box::new(cause) }
    }

    pub(crate) fn tripped(inputs: &Telegrams) -> Self {
        let code = match inputs.value(Quantity::TopEventCode) {
            Some(Value::Code(code)) => Some(code),
            _ => None,
        };
        Self::Tripped { events: inputs.events(), code }
    }

    pub(crate) fn on(self, device: &Device) -> Error {
        Error(Arc::new((Some(device.clone()), self)))
    }

    /// The error of a call that concerns no one device.
    pub(crate) fn alone(self) -> Error {
        Error(Arc::new((None, self)))
    }

    fn category(&self) -> Category {
        match self {
            Self::Url(_)
            | Self::Unsupported(_)
            | Self::Conflict(_)
            | Self::LineOverloaded(_)
            | Self::NeedsConsent(_)
            | Self::Setting(..)
            | Self::Time(_) => Category::Usage,
            #[cfg(feature = "rtu")]
            Self::Modbus(error) => crate::transport::modbus::category(error),
            #[cfg(feature = "enip")]
            Self::Enip(error) => crate::transport::enip::category(error),
            Self::Offline(_)
            | Self::HeldByAnotherProcess
            | Self::Withdrawn(Withdrawal::LinkLost) => Category::NoCommunication,
            Self::Unconfirmed { cause, .. } => cause.category(),
            _ => Category::Refused,
        }
    }
}

impl Error {
    /// What happened.
    pub fn cause(&self) -> &Cause {
        &self.0.1
    }

    /// The unit that it happened to; `None` if its URL could not be read.
    pub fn device(&self) -> Option<&Device> {
        self.0.0.as_ref()
    }

    /// The kind of failure.
    pub fn category(&self) -> Category {
        self.cause().category()
    }

    /// What to check, where the cause does not say it. The error prints with it.
    pub fn advice(&self) -> Option<String> {
        advice::on(self.cause(), self.device()?)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(device) = self.device() {
            write!(f, "{device}: ")?;
        }
        self.cause().fmt(f)?;
        self.advice().map_or(Ok(()), |advice| write!(f, ". {advice}"))
    }
}

/// The same as `Display`, since this is what `unwrap` and a `main` that returns it print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl From<UrlError> for Error {
    fn from(error: UrlError) -> Self {
        Self(Arc::new((None, Cause::Url(error))))
    }
}

impl From<Infallible> for Error {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}
