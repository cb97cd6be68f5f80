//! All controllers of the process, for Ctrl-C and for the end of the program.

use std::sync::{Arc, Mutex};

use pyo3::prelude::*;

use crate::opened::Opened;
use crate::{errors, lock, waiting};

static CONTROLLERS: Mutex<Controllers> =
    Mutex::new(Controllers { opened: Vec::new(), stops: 0, is_ending: false });

struct Controllers {
    opened: Vec<Arc<Opened>>,
    /// How often all were stopped.
    stops: u64,
    is_ending: bool,
}

/// A controller that is being opened, and that a stop of all cannot reach yet.
pub struct Admission {
    stops_before: u64,
}

impl Admission {
    pub fn begin() -> PyResult<Self> {
        waiting::refuse_a_fork()?;
        let stops_before = {
            let controllers = lock(&CONTROLLERS);
            (!controllers.is_ending).then_some(controllers.stops)
        };
        let refusal =
            || errors::of_kind("Closed", "the program is ending, so no controller is opened");
        Ok(Self { stops_before: stops_before.ok_or_else(refusal)? })
    }

    /// If all motors were stopped meanwhile, so is this one, and it is closed.
    pub fn finish(self, opened: &Arc<Opened>) -> PyResult<()> {
        let stops = {
            let mut controllers = lock(&CONTROLLERS);
            controllers.opened.retain(|other| !other.is_done());
            controllers.opened.push(opened.clone());
            controllers.stops
        };
        if stops == self.stops_before {
            return Ok(());
        }
        opened.begin_closing();
        let message = format!("{}: the program was interrupted while this was opened", opened.name);
        Err(errors::of_kind("Withdrawn", message))
    }
}

/// Counts a stop of all, and gives them. A forked child has none: its parent's motors are not its
/// business.
fn all_to_stop(is_ending: bool) -> Vec<Arc<Opened>> {
    if waiting::is_forked() {
        return Vec::new();
    }
    let mut controllers = lock(&CONTROLLERS);
    controllers.stops += 1;
    controllers.is_ending |= is_ending;
    controllers.opened.clone()
}

/// Stops every motor, without waiting.
#[pyfunction]
pub fn stop_all() {
    all_to_stop(false).iter().for_each(|opened| opened.order_stop());
}

/// Closes every controller, all at once, and lets no further one be opened. Says which motors were
/// not seen off, also if a signal handler's exception ends the wait.
#[pyfunction]
pub fn close_all(py: Python<'_>) -> Vec<String> {
    let controllers = all_to_stop(true);
    controllers.iter().for_each(Opened::begin_closing);
    for opened in &controllers {
        if waiting::wait(py, opened.closed()).is_err() {
            break;
        }
    }
    let failure = |opened: &Arc<Opened>| {
        if opened.is_closed() {
            opened.take_failure().map(|failure| failure.to_string())
        } else {
            Some(format!("{}: the wait for it was interrupted", opened.name))
        }
    };
    controllers.iter().filter_map(failure).collect()
}
