//! A PSTX's fieldbus tasks: no call gets the answer to another task.
//!
//! An earlier process may have left a task under way, and nothing in the inputs shows that. So the
//! first task is preceded by "no task", whose acknowledgement has a response of its own.

use std::time::Duration;

use softstart_codec::Output;
use softstart_codec::fbt::{Answer, Handshake, Response, TaskWords};
use tokio::time::Instant;

use super::Unit;
use super::calls::{Next, Reply, Step};
use crate::{Cause, Error, ErrorKind};

/// The longest for each half of a task: getting in step, and getting the answer.
const PATIENCE: Duration = Duration::from_secs(10);
/// After this many probes with another response, the unit is one that leaves its response as it is.
const MOST_PROBES: u8 = 3;

#[derive(Clone, Debug)]
pub(super) struct Tasks {
    pub handshake: Handshake,
    epoch: Instant,
    /// The unit is known to have no task of anyone else's in hand.
    in_step: bool,
}

/// A task that a call waits for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    pub words: TaskWords,
    /// "read" or "write", for errors.
    pub what: &'static str,
    pub probes: u8,
}

impl Tasks {
    pub fn new(now: Instant) -> Self {
        Self { handshake: Handshake::new(), epoch: now, in_step: false }
    }

    /// The time as the handshake counts it.
    pub fn clock(&self, now: Instant) -> Duration {
        now - self.epoch
    }

    pub fn abandon(&mut self) {
        self.handshake.abandon();
        self.in_step = false;
    }

    /// Another master may run tasks from now on.
    pub fn let_go(&mut self) {
        self.in_step = false;
    }
}

impl Unit {
    pub(super) fn writes_end_before_the_toggle(&self) -> bool {
        self.mask(Output::TaskToggle) != 0
            && !self.exchanges_images
            && self.tasks.handshake.toggle().is_none()
    }

    pub(super) fn begin_task(&mut self, job: Job, waited: Duration) -> Next {
        if let Err(error) = self.link.check_writable() {
            return Next::Fail(error);
        }
        let needs_probe = !self.tasks.in_step && self.device.spec.probes_tasks;
        if needs_probe && self.tasks.handshake.begin(TaskWords::NO_TASK) {
            Next::Go(Step::TaskProbed(job))
        } else if !needs_probe && self.tasks.handshake.begin(job.words) {
            Next::Go(Step::TaskSent(job))
        } else if waited >= PATIENCE {
            Next::Fail(out_of_step())
        } else {
            Next::Wait
        }
    }

    pub(super) fn take_probe_answer(&mut self, job: Job, waited: Duration) -> Next {
        let job = Job { probes: job.probes + 1, ..job };
        match self.tasks.handshake.take_answer() {
            None if waited < PATIENCE => Next::Wait,
            None | Some(Answer::TimedOut) => Next::Fail(out_of_step()),
            Some(answer) => {
                self.tasks.in_step =
                    answer == Answer::Unexpected(Response::None) || job.probes >= MOST_PROBES;
                Next::Go(Step::TaskWaiting(job))
            }
        }
    }

    pub(super) fn take_task_answer(&mut self, job: Job, waited: Duration) -> Next {
        let error = match self.tasks.handshake.take_answer() {
            None if waited < PATIENCE => return Next::Wait,
            None => self.link.failure(),
            Some(Answer::Executed(value)) => return Next::Finish(Reply::Answer(Ok(value))),
            Some(Answer::Refused(error)) => return Next::Finish(Reply::Answer(Err(error))),
            // A unit that queues its tasks is still working through some "no task" before this one.
            Some(Answer::Unexpected(Response::None)) if waited < Handshake::TIMEOUT => {
                self.tasks.handshake.wait_on(job.words);
                return Next::Wait;
            }
            Some(Answer::TimedOut) => Error::offline(
                ErrorKind::TaskNotAcknowledged,
                format!(
                    "the unit did not acknowledge the task within {:?}; check that 12.3 Fieldbus control is On",
                    Handshake::TIMEOUT
                ),
            ),
            Some(_) => Cause::Unexpected(
                "the unit acknowledged the task without a response; it may have restarted"
                    .to_owned(),
            )
            .into(),
        };
        Next::Fail(error.unconfirmed(job.what))
    }
}

fn out_of_step() -> Error {
    Error::offline(
        ErrorKind::TaskNotAcknowledged,
        "the unit has not acknowledged an earlier fieldbus task, so this one was not sent. Try again, and check that 12.3 Fieldbus control is On and that no other master sends tasks. If this always happens, try the option task-probe=false",
    )
}
