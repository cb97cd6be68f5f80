//! One motor of a `run`, from opening to its stop. Nothing here waits for output.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use softstart::{Category, Cause, Controller, Device, Error, Mode, Monitor, Withdrawal};
use tokio::sync::{oneshot, watch};
use tokio::time::{Instant, sleep};

use crate::failure::{Failure, Outcome, worst};
use crate::{console, recovery};

/// How long a motor may take to come on.
const START_LIMIT: Duration = Duration::from_secs(5);
/// How long the inputs may lag. A motor that is off for longer was stopped by someone else, and
/// must not start again when they let go.
const LAG: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Running,
    Stopping,
    /// Soft stops are not waited for.
    Leaving,
}

#[derive(Clone, Copy)]
pub struct Order {
    pub mode: Mode,
    pub reset: bool,
    pub emergency: bool,
}

/// A motor that is ready hands in its turn. It starts when it is sent something, and drops that
/// once the unit has answered the start.
pub type Turn = oneshot::Sender<oneshot::Sender<()>>;

/// How the unit is read for showing, or why it could not be opened.
pub type View = Arc<OnceLock<Result<Monitor, Error>>>;

pub struct Motor {
    pub device: Device,
    pub order: Order,
    pub view: View,
    pub phase: watch::Receiver<Phase>,
}

impl Motor {
    /// Failures are reported as they happen, since other motors may go on for hours.
    pub async fn drive(self, ready: oneshot::Sender<Turn>) -> Outcome {
        let opened = tokio::select! {
            opened = Controller::open(&self.device) => opened,
            () = self.reach(Phase::Stopping) => return Ok(()),
        };
        let _ = self.view.set(opened.as_ref().map(|it| it.monitor()).map_err(Error::clone));
        let controller = opened.map_err(|error| recovery::refusal(error).report())?;
        let started = tokio::select! {
            biased;
            () = self.reach(Phase::Stopping) => Ok(()),
            started = self.start(&controller, ready) => started,
        };
        let held = match started {
            Ok(()) => self.hold(&controller).await,
            failed => failed,
        };
        let held = held.map_err(Failure::report);
        worst([held, self.stop(controller).await])
    }

    async fn reach(&self, phase: Phase) {
        let _ = self.phase.clone().wait_for(|&now| now >= phase).await;
    }

    async fn start(&self, controller: &Controller, ready: oneshot::Sender<Turn>) -> Outcome {
        let status = controller.status();
        if self.order.reset && recovery::needs_reset(&status) {
            recovery::reset(controller).await?;
            console::note(format!("{}: reset {}", self.device, recovery::events(&status)));
        }
        let (turn, my_turn) = oneshot::channel();
        let _ = ready.send(turn);
        let Ok(_starting) = my_turn.await else {
            return Ok(());
        };
        if self.order.emergency {
            controller.set_emergency_mode(true).await?;
        }
        let started = recovery::despite_lock_out(controller, || controller.run(self.order.mode));
        started.await.map_err(|error| match error.cause() {
            Cause::Tripped { .. } if !self.order.reset => {
                Failure::from(error).hint("Add --reset to do that first")
            }
            _ => error.into(),
        })
    }

    /// Returns when the run is to end, or the motor has failed.
    async fn hold(&self, controller: &Controller) -> Outcome {
        let (mut last_on, mut came_on) = (Instant::now(), false);
        // Automatic pump cleaning pauses between its turns.
        let pauses = self.order.mode == Mode::PumpCleaning;
        loop {
            let ending = tokio::select! {
                biased;
                () = self.reach(Phase::Stopping) => true,
                () = sleep(Duration::from_millis(50)) => false,
            };
            if let Some(withdrawal) =
                controller.withdrawal().filter(|&it| it != Withdrawal::Stopped)
            {
                return Err(withdrawn(controller, withdrawal).await);
            }
            let status = controller.status();
            if status.is_energised() == Some(true) || came_on && pauses {
                (last_on, came_on) = (Instant::now(), true);
            }
            let limit = if ending || came_on { LAG } else { START_LIMIT };
            if last_on.elapsed() >= limit + status.age().unwrap_or_default() {
                let what = if came_on { "went off" } else { "did not come on" };
                return Err(Failure::refused(format!(
                    "{}: the motor {what} although the unit had the run request, which is now withdrawn: {}",
                    self.device,
                    status.start_advice()
                )));
            }
            if ending {
                return Ok(());
            }
        }
    }

    async fn stop(&self, controller: Controller) -> Outcome {
        let impatience = async {
            self.reach(Phase::Leaving).await;
            sleep(Duration::from_millis(500)).await;
        };
        let stopped = tokio::select! {
            stopped = controller.stop() => stopped.map_err(Failure::from),
            () = impatience => Err(Failure::no_communication(format!("{}: stop not confirmed", self.device))),
        };
        if let Err(failure) = stopped {
            // Dropping blocks until the stop has left. It stays pending while the view is open.
            let _ = tokio::task::spawn_blocking(|| drop(controller)).await;
            return Err(failure.hint("The motor may still be running"));
        }
        tokio::select! {
            closed = controller.close() => closed?,
            () = self.reach(Phase::Leaving) => {
                console::note(format!("{}: the unit has the stop; not waiting for the motor", self.device));
            }
        }
        Ok(())
    }
}

/// The library has already asserted stop, so there is time to ask for the cause.
async fn withdrawn(controller: &Controller, withdrawal: Withdrawal) -> Failure {
    let head = format!("{}: the run request was withdrawn: {withdrawal}", controller.device());
    match withdrawal {
        Withdrawal::LinkLost => Failure::new(Category::NoCommunication, head),
        Withdrawal::Tripped => {
            let seen = controller.status();
            // A PSE names the event only in its diagnostics, which take a reading more.
            let fresh = controller.refresh().await.ok().filter(recovery::needs_reset);
            let events = recovery::events(&fresh.unwrap_or(seen));
            Failure::refused(format!("{head}: {events}"))
                .hint("Remove the cause, then run with --reset")
        }
        _ => Failure::refused(head),
    }
}
