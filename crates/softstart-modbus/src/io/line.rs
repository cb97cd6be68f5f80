//! A handle to the task that owns a port.

use std::time::Duration;

use tokio::sync::{mpsc, oneshot};

use super::{Counters, Endpoint, Error, OpenError, Port};
use crate::{Bits, ReplyError, Request, Response, Unit, Words};

/// Callers beyond this many wait for a place in the queue.
const QUEUE: usize = 64;

/// A request that owns its data.
#[derive(Debug)]
enum Job {
    Plain(Request<'static>),
    Coils(u16, Vec<u8>, usize),
    Registers(u16, Vec<u16>),
}

#[derive(Debug, Default)]
struct Data {
    bits: Vec<bool>,
    words: Vec<u16>,
}

#[derive(Debug)]
enum Message {
    Transact(Unit, Job, Duration, oneshot::Sender<Result<Data, Error>>),
    Counters(oneshot::Sender<Counters>),
}

/// A line that many tasks share. Requests go out one at a time, in order, and are never repeated.
/// The port closes when the last clone is dropped.
///
/// Addresses count from 0, as they do on the wire.
///
/// # Errors
/// Each request fails with an [`Error`] if the protocol cannot carry it, if the port is closed, if no
/// sound reply comes, or if the unit answers with an exception. After a failed write,
/// [`Error::may_have_arrived`] says whether the unit may have acted on it.
///
/// # Cancel safety
/// A call that is dropped before its turn sends nothing. Dropped later, its frame is finished and
/// its reply consumed.
#[derive(Clone, Debug)]
pub struct Line {
    queue: mpsc::Sender<Message>,
    timeout: Duration,
}

impl Line {
    /// Opens the port, and spawns its task on the current runtime.
    pub async fn open(endpoint: Endpoint) -> Result<Self, OpenError> {
        let (queue, messages) = mpsc::channel(QUEUE);
        tokio::spawn(serve(Port::open(endpoint).await?, messages));
        Ok(Self { queue, timeout: Duration::from_millis(100) })
    }

    /// Sets how long this handle's requests wait for a reply, on top of the time on the wire.
    /// The default is 100 ms.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Reads `count` coils from `address` on, with function 1.
    pub async fn read_coils(
        &self,
        unit: Unit,
        address: u16,
        count: u16,
    ) -> Result<Vec<bool>, Error> {
        Ok(self.call(unit, Job::Plain(Request::ReadCoils(address, count))).await?.bits)
    }

    /// Reads `count` discrete inputs from `address` on, with function 2.
    pub async fn read_discrete_inputs(
        &self,
        unit: Unit,
        address: u16,
        count: u16,
    ) -> Result<Vec<bool>, Error> {
        Ok(self.call(unit, Job::Plain(Request::ReadDiscreteInputs(address, count))).await?.bits)
    }

    /// Reads `count` holding registers from `address` on, with function 3.
    pub async fn read_holding_registers(
        &self,
        unit: Unit,
        address: u16,
        count: u16,
    ) -> Result<Vec<u16>, Error> {
        Ok(self.call(unit, Job::Plain(Request::ReadHoldingRegisters(address, count))).await?.words)
    }

    /// Reads `count` input registers from `address` on, with function 4.
    pub async fn read_input_registers(
        &self,
        unit: Unit,
        address: u16,
        count: u16,
    ) -> Result<Vec<u16>, Error> {
        Ok(self.call(unit, Job::Plain(Request::ReadInputRegisters(address, count))).await?.words)
    }

    /// Writes one coil, with function 5.
    pub async fn write_coil(&self, unit: Unit, address: u16, on: bool) -> Result<(), Error> {
        self.call(unit, Job::Plain(Request::WriteCoil(address, on))).await.map(drop)
    }

    /// Writes one holding register, with function 6.
    pub async fn write_register(&self, unit: Unit, address: u16, value: u16) -> Result<(), Error> {
        self.call(unit, Job::Plain(Request::WriteRegister(address, value))).await.map(drop)
    }

    /// Writes coils from `address` on, with function 15.
    pub async fn write_coils(&self, unit: Unit, address: u16, coils: &[bool]) -> Result<(), Error> {
        let pack =
            |byte: &[bool]| byte.iter().rev().fold(0, |packed, &on| packed << 1 | u8::from(on));
        self.call(unit, Job::Coils(address, coils.chunks(8).map(pack).collect(), coils.len()))
            .await
            .map(drop)
    }

    /// Writes holding registers from `address` on, with function 16.
    pub async fn write_registers(
        &self,
        unit: Unit,
        address: u16,
        values: &[u16],
    ) -> Result<(), Error> {
        self.call(unit, Job::Registers(address, values.to_vec())).await.map(drop)
    }

    /// What has happened on the line, once the requests queued so far are done.
    pub async fn counters(&self) -> Result<Counters, Error> {
        self.ask(Message::Counters).await
    }

    async fn call(&self, unit: Unit, job: Job) -> Result<Data, Error> {
        self.ask(|answer| Message::Transact(unit, job, self.timeout, answer)).await?
    }

    async fn ask<T>(
        &self,
        message: impl FnOnce(oneshot::Sender<T>) -> Message,
    ) -> Result<T, Error> {
        let (answer, answered) = oneshot::channel();
        self.queue.send(message(answer)).await.map_err(|_| Error::Ended)?;
        answered.await.map_err(|_| Error::Ended)
    }
}

async fn serve(mut port: Port, mut messages: mpsc::Receiver<Message>) {
    loop {
        let message = tokio::select! {
            biased;
            message = messages.recv() => message,
            () = port.listen() => continue,
        };
        match message {
            None => return port.finish().await.unwrap_or_default(),
            Some(Message::Counters(answer)) => drop(answer.send(port.counters())),
            Some(Message::Transact(unit, job, timeout, mut answer)) => {
                // The port picks a dropped transaction up again, so only an unsent one is lost.
                let result = tokio::select! {
                    biased;
                    () = answer.closed() => continue,
                    result = transact(&mut port, unit, &job, timeout) => result,
                };
                answer.send(result).ok();
            }
        }
    }
}

async fn transact(
    port: &mut Port,
    unit: Unit,
    job: &Job,
    timeout: Duration,
) -> Result<Data, Error> {
    let request = match job {
        Job::Plain(request) => *request,
        Job::Coils(address, bytes, count) => {
            Request::WriteCoils(*address, Bits::new(bytes, *count).ok_or(ReplyError::Mismatch)?)
        }
        Job::Registers(address, words) => Request::WriteRegisters(*address, Words::new(words)),
    };
    Ok(match port.transact(unit, &request, timeout).await? {
        Response::Bits(bits) => Data { bits: bits.iter().collect(), ..Data::default() },
        Response::Words(words) => Data { words: words.iter().collect(), ..Data::default() },
        Response::Written => Data::default(),
    })
}
