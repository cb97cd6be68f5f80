//! Single reads and writes of registers that a handle waits for.

use std::time::Duration;

use softstart_codec::Block;
use softstart_modbus::Exception;
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::lines::Line;
use super::refusal;
use super::station::Station;
use super::work::Work;
use crate::{Cause, Device, Error, ErrorKind, Overload};

const TRIES: u8 = 3;
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) struct Job {
    pub work: Work,
    tries_left: u8,
    queued_at: Instant,
    /// An earlier try of this write may have arrived.
    doubtful: bool,
    pub answer: oneshot::Sender<Result<Vec<u8>, Error>>,
}

impl Job {
    pub fn fail(self, error: Error) {
        let error = if self.doubtful { error.unconfirmed("write") } else { error };
        self.answer.send(Err(error)).ok();
    }
}

impl Line {
    /// Queues a job, and waits for its end. It is a read if `words` is empty.
    pub async fn run_job(
        &self,
        device: &Device,
        block: Block,
        words: Vec<u16>,
    ) -> Result<Vec<u8>, Error> {
        let work = Work::Job(block, words);
        let is_write = work.is_write_job();
        // The one use of function 6 changes the baud rate, after which a repeat would be noise.
        let tries_left = if block.function() == 6 { 1 } else { TRIES };
        let (answer, answered) = oneshot::channel();
        self.queue(
            device,
            Job { work, tries_left, queued_at: Instant::now(), doubtful: false, answer },
        );
        let limit = PATIENCE + device.timeout() * TRIES.into();
        if let Ok(Ok(result)) = tokio::time::timeout(limit, answered).await {
            return result;
        }
        let error = Error::offline(
            ErrorKind::LineBusy,
            "the request was not completed in time, because the line was busy with more urgent ones; try again, use fewer units on this line, or raise the baud rate",
        );
        Err(if is_write { error.unconfirmed("write") } else { error })
    }
}

impl Station {
    /// Refuses the first job, for which the watchdogs leave too little room.
    pub fn refuse_job(&mut self, needs: Duration, spare: Option<Duration>) {
        let room = spare.map_or_else(
            || "the other units leave no such gap".to_owned(),
            |spare| format!("the watchdogs on it leave {} ms", spare.as_millis()),
        );
        let text = format!(
            "the request holds the line for {} ms, and {room}; close the other units' handles, raise the baud rate, or, if their watchdogs are longer than assumed, say so with the option watchdog",
            needs.as_millis()
        );
        let overload = Overload { needed: needs, available: spare, sufficient_baud: None };
        self.end_job(Err(Error::overloaded(text, overload)));
    }

    /// On a full line, overdue readings can break off every attempt to make room for a long write.
    pub fn refuse_starved_job(&mut self, device: &Device, now: Instant) {
        let starved = |job: &&Job| {
            job.work.is_write_job() && !job.doubtful && now - job.queued_at >= PATIENCE / 2
        };
        if let Some(job) = self.jobs.front().filter(starved) {
            self.refuse_job(self.cost(device, &job.work), None);
        }
    }

    pub fn end_job(&mut self, result: Result<Vec<u8>, Error>) {
        match (self.jobs.pop_front(), result) {
            (Some(job), Err(error)) => job.fail(error),
            (Some(job), data) => drop(job.answer.send(data)),
            (None, _) => {}
        }
    }

    pub fn fail_job(&mut self, error: &softstart_modbus::Error) {
        let Some(job) = self.jobs.front_mut() else {
            return;
        };
        job.tries_left -= 1;
        job.doubtful |= error.may_have_arrived() && job.work.is_write_job();
        if job.tries_left == 0
            || refusal(error).is_some_and(|exception| exception != Exception::Busy)
        {
            self.end_job(Err(Cause::Modbus(error.clone()).into()));
        }
    }
}
