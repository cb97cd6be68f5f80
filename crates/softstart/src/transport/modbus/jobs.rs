//! Single reads and writes that a handle waits for, and the transport that queues them.

use std::sync::Arc;
use std::time::Duration;

use softstart_codec::Block;
use softstart_codec::plug::{self, Field};
use softstart_modbus::{Error, Exception};
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::refusal;
use super::registry::Line;
use super::station::Station;
use super::work::Work;
use crate::transport::{Pending, Reservation, Role, Transport};
use crate::{Cause, Device, Identity};

const TRIES: u8 = 3;
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) struct Job {
    pub work: Work,
    tries_left: u8,
    queued_at: Instant,
    /// An earlier try of this write may have arrived.
    doubtful: bool,
    pub answer: oneshot::Sender<Result<Vec<u8>, Cause>>,
}

impl Job {
    pub fn fail(self, cause: Cause) {
        let cause = if self.doubtful { Cause::unconfirmed("write", cause) } else { cause };
        self.answer.send(Err(cause)).ok();
    }
}

impl Station {
    /// Refuses the first job, for which the watchdogs leave too little room.
    pub fn refuse_job(&mut self, needs: Duration, spare: Option<Duration>) {
        let room = spare.map_or_else(
            || "the other units leave no such gap".to_owned(),
            |spare| format!("the watchdogs on it leave {} ms", spare.as_millis()),
        );
        self.end_job(Err(Cause::LineOverloaded(format!(
            "the request holds the line for {} ms, and {room}; close the other units' handles, raise the baud rate, or state longer watchdogs with the option watchdog",
            needs.as_millis()
        ))));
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

    pub fn end_job(&mut self, result: Result<Vec<u8>, Cause>) {
        match (self.jobs.pop_front(), result) {
            (Some(job), Err(cause)) => job.fail(cause),
            (Some(job), data) => drop(job.answer.send(data)),
            (None, _) => {}
        }
    }

    pub fn fail_job(&mut self, error: &Error) {
        let Some(job) = self.jobs.front_mut() else {
            return;
        };
        job.tries_left -= 1;
        job.doubtful |= error.may_have_arrived() && job.work.is_write_job();
        if job.tries_left == 0
            || refusal(error).is_some_and(|exception| exception != Exception::Busy)
        {
            self.end_job(Err(Cause::Modbus(error.clone())));
        }
    }
}

/// One unit's transport.
#[derive(Debug)]
pub(super) struct Tap {
    pub line: Arc<Line>,
    pub device: Device,
}

impl Tap {
    async fn job(&self, block: Block, words: Vec<u16>) -> Result<Vec<u8>, Cause> {
        let is_write = !words.is_empty();
        // The one use of function 6 changes the baud rate, after which a repeat would be noise.
        let tries_left = if block.function() == 6 { 1 } else { TRIES };
        let (answer, answered) = oneshot::channel();
        self.line.queue(
            &self.device,
            Job {
                work: Work::Job(block, words),
                tries_left,
                queued_at: Instant::now(),
                doubtful: false,
                answer,
            },
        );
        match tokio::time::timeout(PATIENCE + self.device.timeout() * TRIES.into(), answered).await
        {
            Ok(Ok(result)) => result,
            _ => {
                let cause = Cause::Offline("the line found no time for the request".to_owned());
                Err(if is_write { Cause::unconfirmed("write", cause) } else { cause })
            }
        }
    }

    /// Reads the fields one by one, which keeps each read short and clear of the reserved words.
    async fn plug_identity(&self) -> Result<Identity, Cause> {
        let model = self.device.model();
        if !model.has_plug() {
            let text = format!("a {} gives no identity on Modbus", model.label());
            return Err(Cause::Unsupported(text));
        }
        let mut bytes = [0; 102];
        for field in Field::ALL {
            let data = self.job(field.block(), Vec::new()).await?;
            bytes[usize::from(field.block().address() - plug::INFO.address()) * 2..][..data.len()]
                .copy_from_slice(&data);
        }
        let info = plug::Info::new(&bytes);
        let text = |field| {
            let letters = info.bytes(field).iter().filter(|&&byte| byte != 0);
            letters
                .flat_map(|&byte| byte.escape_ascii())
                .map(char::from)
                .collect::<String>()
                .trim()
                .to_owned()
        };
        Ok(Identity {
            vendor: text(Field::VendorName),
            product_name: text(Field::ProductName),
            product_code: text(Field::ProductCode),
            revision: text(Field::Revision),
            serial_number: None,
            vendor_url: Some(text(Field::VendorUrl)),
            address: Some(info.address()),
            baud_rate: Some(info.baud_rate()),
            crc_errors: Some(info.crc_errors()),
            exceptions: Some(info.exceptions()),
        })
    }
}

impl Transport for Tap {
    fn wake(&self) {
        self.line.wake.notify_one();
    }

    fn admit(&self, role: Role) -> Result<(), Cause> {
        self.line.admit(&self.device, role)
    }

    fn reserve(&self) -> Result<Reservation, Cause> {
        self.line.reserve(&self.device)
    }

    fn identity(&self) -> Pending<'_, Identity> {
        Box::pin(self.plug_identity())
    }

    fn read(&self, block: Block) -> Pending<'_, Vec<u8>> {
        Box::pin(self.job(block, Vec::new()))
    }

    fn write(&self, block: Block, words: Vec<u16>) -> Pending<'_, ()> {
        Box::pin(async move { self.job(block, words).await.map(drop) })
    }
}
