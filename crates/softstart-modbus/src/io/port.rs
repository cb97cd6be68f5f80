//! A port and its master, driven by whoever holds it.

use std::pin::Pin;
use std::time::Duration;
use std::{fmt, io};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, Sleep};

use super::endpoint::{Medium, Stream};
use super::protocol::Protocol;
use super::{Counters, Endpoint, Error, OpenError, Timer};
use crate::{ReplyError, Request, Response, Unit, rtu};

const FIRST_BACK_OFF: Duration = Duration::from_millis(50);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);
/// A TCP peer that has lost power sends no reset, so a connection this silent is made anew.
const HALF_OPEN: Duration = Duration::from_secs(3);
/// At the highest baud rate. So soon after a read, another look at the port would find nothing.
const ONE_CHARACTER: Duration = Duration::from_micros(87);
/// Longer waits are cut to this, which keeps all deadlines within the clock's range.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

const STALLED: &str = "it takes no more bytes";

/// The master of one line, for a program that decides itself what is sent when. To share a line
/// between tasks, use [`Line`](super::Line).
///
/// A port that fails is closed. Later calls open it again, 50 ms to 1 s apart.
///
/// # Cancel safety
/// Every call can be dropped. The next one finishes the frame and consumes its reply first.
pub struct Port {
    endpoint: Endpoint,
    stream: Result<Box<dyn Stream>, OpenError>,
    protocol: Protocol,
    epoch: Instant,
    unsent: Vec<u8>,
    /// The stream has all of a frame, and may hold it back until it is flushed.
    is_unflushed: bool,
    buffer: [u8; rtu::MAX_FRAME],
    timeout: Pin<Box<Sleep>>,
    gap: Timer,
    reopen_at: Instant,
    back_off: Duration,
    unanswered_since: Option<Instant>,
    /// When a read last took all that there was.
    emptied_at: Option<Instant>,
    counters: Counters,
}

impl Port {
    /// Opens the port or connects to the server.
    pub async fn open(endpoint: Endpoint) -> Result<Self, OpenError> {
        let stream = Ok(endpoint.open().await?);
        let epoch = Instant::now();
        let fine = endpoint.medium == Medium::Serial && !endpoint.is_in_memory();
        Ok(Self {
            stream,
            protocol: Protocol::new(&endpoint),
            epoch,
            unsent: Vec::new(),
            is_unflushed: false,
            buffer: [0; rtu::MAX_FRAME],
            timeout: Box::pin(tokio::time::sleep_until(epoch)),
            gap: if fine { Timer::system() } else { Timer::simulated() },
            reopen_at: epoch,
            back_off: FIRST_BACK_OFF,
            unanswered_since: None,
            emptied_at: None,
            counters: Counters::default(),
            endpoint,
        })
    }

    /// What was opened.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// What has happened so far.
    pub fn counters(&self) -> Counters {
        Counters { late_replies: self.protocol.late_replies(), ..self.counters }
    }

    /// While the port is closed: when opening it will be tried next.
    pub fn reopens_at(&self) -> Option<Instant> {
        self.stream.is_err().then_some(self.reopen_at)
    }

    /// From when on a reply of this unit and function cannot be a late one.
    pub fn trusted_at(&self, unit: Unit, function: u8) -> Instant {
        self.instant(
            self.protocol.rtu().map_or(Duration::ZERO, |master| master.trusted_at(unit, function)),
        )
    }

    /// Sends a request and gives its reply. `timeout` counts on top of the time on the wire. After an
    /// earlier timeout it first waits until [`trusted_at`](Self::trusted_at). It never repeats.
    pub async fn transact(
        &mut self,
        unit: Unit,
        request: &Request<'_>,
        timeout: Duration,
    ) -> Result<Response<'_>, Error> {
        request.check()?;
        self.finish().await.ok();
        if matches!(request.function(), 5 | 6)
            && unit != Unit::BROADCAST
            && self.protocol.rtu().is_some_and(|master| !master.knows_echo())
        {
            // Any outcome of a read shows whether the adapter echoes.
            let probe = match request {
                Request::WriteCoil(..) => Request::ReadCoils(request.address(), 1),
                _ => Request::ReadHoldingRegisters(request.address(), 1),
            };
            self.transact_now(unit, &probe, timeout).await.ok();
        }
        while self.stream.is_ok() && self.trusted_at(unit, request.function()) > Instant::now() {
            self.listen_until(self.trusted_at(unit, request.function())).await.ok();
        }
        self.transact_now(unit, request, timeout).await
    }

    /// Like [`transact`](Self::transact), but waits for nothing except the gap between frames. Use it
    /// for what must reach the unit now, such as a stop. Before [`trusted_at`](Self::trusted_at), a
    /// reply gives [`ReplyError::Ambiguous`].
    pub async fn transact_now(
        &mut self,
        unit: Unit,
        request: &Request<'_>,
        timeout: Duration,
    ) -> Result<Response<'_>, Error> {
        let timeout = timeout.min(LONGEST_WAIT);
        self.ready(timeout).await?;
        let now = Instant::now();
        self.protocol.begin(unit, request, timeout, now - self.epoch, &mut self.unsent)?;
        self.unanswered_since.get_or_insert(now);
        self.counters.requests += 1;
        self.trace("tx", &self.unsent);
        self.finish().await?;
        if (self.endpoint.medium != Medium::Serial || self.endpoint.connector().is_some())
            && self.unanswered_since.is_some_and(|since| now > since + HALF_OPEN)
        {
            return Err(self.close(&io::Error::other("the connection has gone silent")));
        }
        let outcome = self.protocol.outcome().unwrap_or(Err(ReplyError::Timeout(timeout)));
        Ok(outcome.inspect_err(|&error| self.counters.count(error))?)
    }

    /// Waits until a frame could leave at once: the port is open and the line has been silent for
    /// the gap. A scheduler calls this before it chooses, so that it chooses at the last moment.
    /// `patience` bounds the wait for silence.
    pub async fn ready(&mut self, patience: Duration) -> Result<(), Error> {
        self.finish().await.ok();
        self.reopen().await?;
        let (now, quiet_at) = (Instant::now(), self.quiet_at());
        if quiet_at <= now && self.emptied_at.is_some_and(|at| now - at < ONE_CHARACTER) {
            return Ok(());
        }
        let give_up = quiet_at.max(now) + patience.min(LONGEST_WAIT);
        // Even on a line that is long quiet, one look takes the bytes that came meanwhile.
        while self.listen_until(self.quiet_at()).await? {
            if Instant::now() > give_up {
                return Err(Error::NeverQuiet);
            }
        }
        Ok(())
    }

    /// Listens to the line between transactions, so that a late reply or an unplugged adapter is
    /// noticed. Returns when something was heard, and never while the port is closed.
    pub async fn listen(&mut self) {
        self.finish().await.ok();
        let Ok(stream) = &mut self.stream else {
            return std::future::pending().await;
        };
        let read = stream.read(&mut self.buffer).await;
        self.take(read).ok();
    }

    /// Closes the port, and lets the next call open it again at once. With
    /// [`Endpoint::with_delivery_limit`], requests that are still waiting in a TCP connection are
    /// then never sent.
    pub fn abort(&mut self) {
        if self.stream.is_ok() {
            self.close(&io::Error::other(
                "it was reset on purpose, so that a request still waiting in it cannot arrive late",
            ));
            self.reopen_at = Instant::now();
        }
    }

    fn instant(&self, time: Duration) -> Instant {
        self.epoch.checked_add(time).unwrap_or_else(|| Instant::now() + LONGEST_WAIT)
    }

    fn quiet_at(&self) -> Instant {
        self.instant(self.protocol.rtu().map_or(Duration::ZERO, rtu::Master::quiet_at))
    }

    /// Returns whether bytes came.
    async fn listen_until(&mut self, deadline: Instant) -> Result<bool, Error> {
        let stream = self.stream.as_mut().map_err(|error| error.clone())?;
        let read = tokio::select! {
            biased;
            read = stream.read(&mut self.buffer) => read,
            () = self.gap.sleep_until(deadline) => return Ok(false),
        };
        self.take(read).map(|()| true)
    }

    /// Carries the transaction in flight to its end.
    pub(super) async fn finish(&mut self) -> Result<(), Error> {
        while !self.unsent.is_empty() || self.is_unflushed || self.protocol.deadline().is_some() {
            let deadline =
                self.protocol.deadline().map_or_else(|| self.quiet_at(), |time| self.instant(time));
            if self.timeout.deadline() != deadline {
                self.timeout.as_mut().reset(deadline);
            }
            let stream = self.stream.as_mut().map_err(|error| error.clone())?;
            if self.is_unflushed {
                let flushed = tokio::select! {
                    biased;
                    flushed = stream.flush() => flushed,
                    () = &mut self.timeout => Err(io::Error::other(STALLED)),
                };
                self.is_unflushed = false;
                flushed.map_err(|error| self.close(&error))?;
                continue;
            }
            if self.unsent.is_empty() {
                tokio::select! {
                    biased;
                    read = stream.read(&mut self.buffer) => self.take(read)?,
                    () = &mut self.timeout => self.take_bytes(0)?,
                }
                continue;
            }
            let written = tokio::select! {
                biased;
                written = stream.write(&self.unsent) => written,
                () = &mut self.timeout => Ok(0),
            };
            match written {
                Ok(0) => return Err(self.close(&io::Error::other(STALLED))),
                Ok(count) => drop(self.unsent.drain(..count)),
                Err(error) => return Err(self.close(&error)),
            }
            self.is_unflushed = self.unsent.is_empty() && self.endpoint.needs_flushing();
        }
        Ok(())
    }

    fn take(&mut self, read: io::Result<usize>) -> Result<(), Error> {
        match read {
            Ok(0) => Err(self.close(&io::Error::other("the other end has closed it"))),
            Ok(count) => {
                self.trace("rx", &self.buffer[..count]);
                self.unanswered_since = None;
                self.back_off = FIRST_BACK_OFF;
                self.emptied_at = (count < self.buffer.len()).then(Instant::now);
                self.take_bytes(count)
            }
            Err(error) => Err(self.close(&error)),
        }
    }

    fn take_bytes(&mut self, count: usize) -> Result<(), Error> {
        let received = self.protocol.receive(&self.buffer[..count], self.epoch.elapsed());
        received.map_err(|error| self.close(&io::Error::other(error)))
    }

    fn close(&mut self, error: &io::Error) -> Error {
        let (name, cause) = (self.endpoint.name().to_owned(), error.to_string());
        tracing::debug!(port = name, cause, "closed");
        self.stream = Err(OpenError::Other { name: name.clone(), cause: cause.clone() });
        self.protocol.disconnected(self.epoch.elapsed());
        self.unsent.clear();
        self.is_unflushed = false;
        self.unanswered_since = None;
        self.back_off();
        Error::Disconnected { name, cause }
    }

    async fn reopen(&mut self) -> Result<(), OpenError> {
        if self.stream.is_err() && Instant::now() >= self.reopen_at {
            self.stream = self.endpoint.open().await;
            match self.stream {
                Ok(_) => self.counters.reopens += 1,
                Err(_) => self.back_off(),
            }
        }
        self.stream.as_ref().map(drop).map_err(Clone::clone)
    }

    fn back_off(&mut self) {
        self.reopen_at = Instant::now() + self.back_off;
        self.back_off = LONGEST_BACK_OFF.min(self.back_off * 2);
    }

    fn trace(&self, direction: &'static str, frame: &[u8]) {
        let framing = if self.protocol.rtu().is_some() { "rtu" } else { "tcp" };
        tracing::debug!(target: "softstart_modbus::wire", port = self.endpoint.name(), framing, direction, frame);
    }
}

impl fmt::Debug for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Port")
            .field("endpoint", &self.endpoint)
            .field("open", &self.stream.is_ok())
            .finish_non_exhaustive()
    }
}
