//! One of the driver's handles between its opening and its closing.
//!
//! Python may close a handle while a call on it waits: from another thread, or from a signal handler
//! inside that very call. So calls run as tasks, which closing can end, and closing has a thread of
//! its own, for which any number of callers can wait.

use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use softstart::{Configurator, Controller, Error, ErrorKind, Monitor, blocking};
use tokio::sync::{OwnedRwLockReadGuard, RwLock, watch};

use crate::waiting::{self, Task};
use crate::{errors, lock};

/// The controllers that are not yet closed, for the end of the program.
static CONTROLLERS: Mutex<Vec<Arc<Opened>>> = Mutex::new(Vec::new());

pub enum Held {
    Monitor(Monitor),
    Configurator(Configurator),
    Controller(Controller),
}

impl Held {
    pub fn reading(&self) -> &Monitor {
        match self {
            Self::Monitor(monitor) => monitor,
            Self::Configurator(configurator) => configurator,
            Self::Controller(controller) => controller,
        }
    }

    pub fn configuring(&self) -> Result<&Configurator, Error> {
        match self {
            Self::Monitor(_) => Err(not_opened_as("Configurator")),
            Self::Configurator(configurator) => Ok(configurator),
            Self::Controller(controller) => Ok(controller),
        }
    }

    pub fn controlling(&self) -> Result<&Controller, Error> {
        match self {
            Self::Controller(controller) => Ok(controller),
            _ => Err(not_opened_as("Controller")),
        }
    }

    async fn close(self, hands_over: bool) -> Result<(), Error> {
        match self {
            Self::Monitor(monitor) => monitor.close().await,
            Self::Configurator(configurator) => configurator.close().await,
            Self::Controller(controller) if hands_over => controller.hand_over().await?,
            Self::Controller(controller) => controller.close().await?,
        }
        Ok(())
    }
}

fn not_opened_as(handle: &str) -> Error {
    let cause = softstart::Cause::Conflict(format!("this call needs a {handle}"));
    Error::new(ErrorKind::Unsupported, cause)
}

/// The handle, for the time of one call.
pub type Borrowed = OwnedRwLockReadGuard<Option<Held>, Held>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    Closing,
    Closed,
}

pub struct Opened {
    held: Arc<RwLock<Option<Held>>>,
    phase: watch::Sender<Phase>,
    /// Why closing has failed, until a caller has been told.
    failure: Mutex<Option<Error>>,
}

impl Opened {
    pub fn new(held: Held) -> Arc<Self> {
        let is_controller = matches!(held, Held::Controller(_));
        let opened = Arc::new(Self {
            held: Arc::new(RwLock::new(Some(held))),
            phase: watch::Sender::new(Phase::Open),
            failure: Mutex::default(),
        });
        if is_controller {
            lock(&CONTROLLERS).push(opened.clone());
        }
        opened
    }

    pub fn is_open(&self) -> bool {
        *self.phase.borrow() == Phase::Open
    }

    /// For a call that does not wait.
    pub fn borrow(&self) -> PyResult<Borrowed> {
        waiting::refuse_a_fork()?;
        self.try_borrow().filter(|_| self.is_open()).ok_or_else(errors::closed)
    }

    fn try_borrow(&self) -> Option<Borrowed> {
        let guard = self.held.clone().try_read_owned().ok()?;
        OwnedRwLockReadGuard::try_map(guard, Option::as_ref).ok()
    }

    /// Starts a call. Its task gives `None` if closing has cut it short.
    pub fn spawn<T, F>(&self, call: impl FnOnce(Borrowed) -> F) -> PyResult<Task<Option<T>>>
    where
        T: Send + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        let call = call(self.borrow()?);
        let mut phase = self.phase.subscribe();
        Task::spawn(async move {
            tokio::select! {
                biased;
                _ = phase.wait_for(|&phase| phase != Phase::Open) => None,
                output = call => Some(output),
            }
        })
    }

    /// Makes a call, and waits for its end.
    pub fn call<T, F>(&self, py: Python<'_>, call: impl FnOnce(Borrowed) -> F) -> PyResult<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, Error>> + Send + 'static,
    {
        let mut task = self.spawn(call)?;
        let ended = waiting::wait(py, &mut task.0)?;
        let ended = ended.map_err(|panic| errors::of_kind("Unexpected", panic))?;
        ended.ok_or_else(errors::closed)?.map_err(errors::of_driver)
    }

    /// Withdraws a controller's run request. The driver sends the stop, whether or not anyone waits.
    pub fn order_stop(&self) {
        if let Some(Held::Controller(controller)) = self.try_borrow().as_deref() {
            drop(controller.stop());
        }
    }

    /// Closing goes on if the wait for it is interrupted.
    pub fn close(self: &Arc<Self>, py: Python<'_>, hands_over: bool) -> PyResult<()> {
        self.begin_closing(hands_over)?;
        self.wait_until_closed(py)?.map_err(errors::of_driver)
    }

    fn begin_closing(self: &Arc<Self>, hands_over: bool) -> PyResult<()> {
        if !self.leave_open_phase() {
            return Ok(());
        }
        let opened = self.clone();
        let closing = std::thread::Builder::new().name("softstart-close".into()).spawn(move || {
            let verdict = opened.take().map(|held| blocking::wait(held.close(hands_over)));
            *lock(&opened.failure) = verdict.and_then(Result::err);
            opened.mark_closed();
        });
        closing.map(drop).map_err(|error| {
            self.release();
            error.into()
        })
    }

    fn wait_until_closed(&self, py: Python<'_>) -> PyResult<Result<(), Error>> {
        let mut phase = self.phase.subscribe();
        waiting::wait(py, async { phase.wait_for(|&phase| phase == Phase::Closed).await.is_ok() })?;
        Ok(lock(&self.failure).take().map_or(Ok(()), Err))
    }

    /// Drops the handle. A controller then blocks until its unit has the stop, for at most 1 s.
    pub fn abandon(&self) {
        if self.leave_open_phase() {
            self.release();
        }
    }

    /// Ends the calls and stops the motor. False if that was done before.
    fn leave_open_phase(&self) -> bool {
        let was_open = self.phase.send_if_modified(|phase| {
            let was_open = *phase == Phase::Open;
            if was_open {
                *phase = Phase::Closing;
            }
            was_open
        });
        if was_open {
            self.order_stop();
        }
        was_open
    }

    fn release(&self) {
        drop(self.take());
        self.mark_closed();
    }

    /// Blocks until the calls have let go of the handle.
    fn take(&self) -> Option<Held> {
        blocking::wait(self.held.write()).take()
    }

    fn mark_closed(&self) {
        lock(&CONTROLLERS).retain(|other| !std::ptr::eq(&**other, self));
        self.phase.send_replace(Phase::Closed);
    }
}

/// A forked child has none: its parent's motors are not its business.
fn controllers() -> Vec<Arc<Opened>> {
    if waiting::is_forked() { Vec::new() } else { lock(&CONTROLLERS).clone() }
}

/// Stops the motor of every controller, without waiting.
#[pyfunction]
pub fn stop_all() {
    controllers().iter().for_each(|opened| opened.order_stop());
}

/// Closes every controller, all at once, and says which motors were not seen off.
#[pyfunction]
pub fn close_all(py: Python<'_>) -> PyResult<Vec<String>> {
    let controllers = controllers();
    let mut failures = Vec::new();
    for opened in &controllers {
        failures.extend(opened.begin_closing(false).err().map(|error| error.to_string()));
    }
    for opened in &controllers {
        failures.extend(opened.wait_until_closed(py)?.err().map(|error| error.to_string()));
    }
    Ok(failures)
}
