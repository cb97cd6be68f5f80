//! One of the driver's handles between its opening and its closing.
//!
//! Python may close a handle while a call on it waits: from another thread, or from a signal handler
//! inside that very call. So calls run as tasks, which closing can end, and closing has a thread of
//! its own, for which any number of callers can wait.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::prelude::*;
use softstart::{Error, Withdrawal, blocking};
use tokio::sync::{OwnedRwLockReadGuard, RwLock, watch};

use crate::held::Held;
use crate::waiting::{self, Task};
use crate::{errors, lock};

/// How long a handle that is collected waits for its closing, so that the unit can be opened anew.
const DROP_LIMIT: Duration = Duration::from_secs(1);

/// The handle, for the time of one call.
pub type Borrowed = OwnedRwLockReadGuard<Option<Held>, Held>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    HandingOver,
    Closing,
    Closed,
}

pub struct Opened {
    /// The unit's.
    pub name: String,
    held: Arc<RwLock<Option<Held>>>,
    phase: watch::Sender<Phase>,
    end: Mutex<End>,
}

/// What is still known after closing.
#[derive(Default)]
struct End {
    withdrawal: Option<Withdrawal>,
    has_handed_over: bool,
    /// Why closing has failed, until somebody has been told.
    failure: Option<Error>,
}

impl Opened {
    pub fn new(held: Held) -> Arc<Self> {
        Arc::new(Self {
            name: held.reading().device().name().to_owned(),
            held: Arc::new(RwLock::new(Some(held))),
            phase: watch::Sender::new(Phase::Open),
            end: Mutex::default(),
        })
    }

    fn is_open(&self) -> bool {
        *self.phase.borrow() == Phase::Open
    }

    /// For a call that does not wait.
    pub fn borrow(&self) -> PyResult<Borrowed> {
        waiting::refuse_a_fork()?;
        self.try_borrow().filter(|_| self.is_open()).ok_or_else(|| errors::closed(&self.name))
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
        Ok(Task::spawn(async move {
            tokio::select! {
                biased;
                _ = phase.wait_for(|&phase| phase != Phase::Open) => None,
                output = call => Some(output),
            }
        }))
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
        ended.ok_or_else(|| errors::closed(&self.name))?.map_err(errors::of_driver)
    }

    pub fn withdrawal(&self) -> Option<Withdrawal> {
        match self.try_borrow().as_deref() {
            Some(Held::Controller(controller)) => controller.withdrawal(),
            _ => lock(&self.end).withdrawal,
        }
    }

    /// Withdraws a controller's run request, or calls off its hand-over. The driver sends the stop,
    /// whether or not anyone waits.
    pub fn order_stop(&self) {
        self.change_phase(Phase::HandingOver, Phase::Closing);
        self.withdraw();
    }

    fn withdraw(&self) {
        if let Some(Held::Controller(controller)) = self.try_borrow().as_deref() {
            drop(controller.stop());
        }
    }

    /// Closing goes on if the wait for it is interrupted.
    pub fn close(self: &Arc<Self>, py: Python<'_>) -> PyResult<()> {
        self.begin_closing();
        waiting::wait(py, self.closed())?;
        self.take_failure().map_or(Ok(()), |failure| Err(errors::of_driver(failure)))
    }

    /// If it is interrupted, it goes on as plain closing.
    pub fn hand_over(self: &Arc<Self>, py: Python<'_>) -> PyResult<()> {
        waiting::refuse_a_fork()?;
        if !self.leave_open_phase(Phase::HandingOver) {
            return Err(errors::closed(&self.name));
        }
        waiting::wait(py, self.closed()).inspect_err(|_| self.order_stop())?;
        self.close(py)?;
        if !lock(&self.end).has_handed_over {
            let message =
                format!("{}: the hand-over was called off, and auto mode stays set", self.name);
            return Err(errors::of_kind("Withdrawn", message));
        }
        Ok(())
    }

    /// For a handle that is collected.
    pub fn abandon(self: &Arc<Self>) {
        if self.leave_open_phase(Phase::Closing) {
            blocking::wait(async { tokio::time::timeout(DROP_LIMIT, self.closed()).await.ok() });
        }
    }

    pub fn begin_closing(self: &Arc<Self>) {
        if !self.leave_open_phase(Phase::Closing) {
            self.order_stop();
        }
    }

    /// Ends the calls, stops the motor and starts the closing. False if that was done before.
    fn leave_open_phase(self: &Arc<Self>, next: Phase) -> bool {
        if !self.change_phase(Phase::Open, next) {
            return false;
        }
        self.withdraw();
        // Only now, since the driver takes this question to mean that the program has been told.
        let withdrawal = self.withdrawal();
        lock(&self.end).withdrawal = withdrawal;
        let opened = self.clone();
        let thread = std::thread::Builder::new().name("softstart-close".into());
        if thread.spawn(move || opened.finish_closing(next)).is_err() {
            self.finish_closing(Phase::Closing);
        }
        true
    }

    fn finish_closing(&self, began_as: Phase) {
        let call_off = (began_as == Phase::HandingOver).then(|| self.reached(Phase::Closing));
        // The lock comes once the calls have let go of the handle.
        let held = blocking::wait(self.held.write()).take();
        match held.map_or(Ok(false), |held| blocking::wait(held.close(call_off))) {
            Ok(has_handed_over) => lock(&self.end).has_handed_over = has_handed_over,
            Err(failure) => lock(&self.end).failure = Some(failure),
        }
        self.phase.send_replace(Phase::Closed);
    }

    pub async fn closed(&self) {
        self.reached(Phase::Closed).await;
    }

    pub fn is_closed(&self) -> bool {
        *self.phase.borrow() == Phase::Closed
    }

    /// Whether it is closed, and has no failure left to tell.
    pub fn is_done(&self) -> bool {
        self.is_closed() && lock(&self.end).failure.is_none()
    }

    pub fn take_failure(&self) -> Option<Error> {
        lock(&self.end).failure.take()
    }

    async fn reached(&self, wanted: Phase) {
        self.phase.subscribe().wait_for(|&phase| phase == wanted).await.ok();
    }

    fn change_phase(&self, from: Phase, to: Phase) -> bool {
        self.phase.send_if_modified(|phase| {
            let applies = *phase == from;
            if applies {
                *phase = to;
            }
            applies
        })
    }
}
