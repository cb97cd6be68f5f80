//! Resetting a trip and waiting out a lock-out, for `run` and `reset`.

use std::time::Duration;

use softstart::codec::Severity;
use softstart::{Cause, Controller, Error, Event, Quantity, State, Status, Value};
use tokio::time::{Instant, sleep};

use crate::console;
use crate::failure::Failure;

/// A lock-out begins anew with each gap in the requests. This is three of them.
const LOCK_OUT_LIMIT: Duration = Duration::from_secs(35);

/// The top event code that a PSTX's keypad shows as P1E00.
const FIELDBUS_FAILURE: Value = Value::Code(0x1E00);

/// Whether there is an event that a reset may end.
pub fn needs_reset(status: &Status) -> bool {
    let mut events = status.events().unwrap_or_default().iter();
    status.state() == State::Tripped || events.any(|event| event.severity() != Severity::Warning)
}

/// The active events, with the code that is all a PSTX says of them.
pub fn events(status: &Status) -> String {
    let events = status.events().unwrap_or_default();
    match status.value(Quantity::TopEventCode) {
        Some(code) => format!("{events} (top event code {code})"),
        None => events.to_string(),
    }
}

/// Resets the unit, and says so if its watchdog had tripped it.
pub async fn reset(controller: &Controller) -> Result<(), Error> {
    let status = controller.status();
    if status.events().is_some_and(|it| it.contains(Event::FieldbusFault))
        || status.value(Quantity::TopEventCode) == Some(FIELDBUS_FAILURE)
    {
        console::note(format!(
            "{}: this is a fieldbus trip: the unit's watchdog ran out when requests ceased, as they do after each command",
            controller.device()
        ));
    }
    despite_lock_out(controller, || controller.reset()).await
}

/// Repeats a call for as long as a PSE's lock-out refuses it.
pub async fn despite_lock_out<F>(controller: &Controller, call: impl Fn() -> F) -> Result<(), Error>
where
    F: Future<Output = Result<(), Error>>,
{
    let (limit, mut told) = (Instant::now() + LOCK_OUT_LIMIT, false);
    loop {
        let was_locked = controller.lock_out().is_some();
        let Err(error) = call().await else {
            return Ok(());
        };
        match error.cause() {
            _ if Instant::now() >= limit => return Err(error),
            Cause::LockedOut(left) => {
                if !std::mem::replace(&mut told, true) {
                    console::note(format!("{error}; waiting"));
                }
                // The lock-out may have begun before this process's requests did.
                sleep(Duration::from_secs(1).min(*left)).await;
            }
            // The lock-out has ended during the call, which came too early.
            Cause::NotRemote(_) if told && was_locked => {}
            _ => return Err(error),
        }
    }
}

/// Words the library's refusal of a running motor for the command line, which takes none over.
pub fn refusal(error: Error) -> Failure {
    match (error.cause(), error.device()) {
        (Cause::MotorRunning(_), Some(device)) => running(device),
        _ => error.into(),
    }
}

pub fn running(device: &softstart::Device) -> Failure {
    Failure::refused(format!(
        "{device}: the motor is running, so nothing was written. Stop it first with `softstart stop`, or with Ctrl-C where `softstart run` holds it"
    ))
}
