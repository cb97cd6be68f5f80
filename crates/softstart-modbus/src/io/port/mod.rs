//! A port and its master, driven by whoever holds it.

mod stream;

use std::collections::BTreeMap;
use std::time::Duration;
use std::{fmt, io};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::Instant;

use super::endpoint::{Findings, Medium, Stream};
use super::peer::Peer;
use super::protocol::{LONGEST_WAIT, Protocol};
use super::timer::Timeout;
use super::{Backlog, Counters, Endpoint, Error, OpenError, Timer};
use crate::{ReplyError, Request, Response, Unit, rtu};

/// A timeout this short gets the fine timer, since a coarse one would add much to it.
const TIGHT_TIMEOUT: Duration = Duration::from_millis(50);

const STALLED: &str = "it takes no more bytes";

/// The master of one line, for a program that decides itself what is sent when. To share a line
/// between tasks, use [`Line`](super::Line).
///
/// A port that fails is closed. Later calls open it again, 50 ms to 1 s apart. A server that
/// closes its connection between transactions is connected to again at once, without an error.
///
/// # Cancel safety
/// Every call can be dropped. The next one finishes the frame and consumes its reply first.
pub struct Port {
    endpoint: Endpoint,
    stream: Result<Box<dyn Stream>, OpenError>,
    protocol: Protocol,
    unsent: Vec<u8>,
    /// The stream has all of a frame, and may hold it back until it is flushed.
    is_unflushed: bool,
    buffer: [u8; rtu::MAX_FRAME],
    timeout: Timeout,
    is_timeout_tight: bool,
    fine: Timer,
    peer: Peer,
    findings: Findings,
    unanswered_since: Option<Instant>,
    counters: Counters,
    /// By unit address.
    late_replies: BTreeMap<u8, u64>,
}

impl Port {
    /// Opens the port or connects to the server.
    pub async fn open(endpoint: Endpoint) -> Result<Self, OpenError> {
        let mut findings = Findings::default();
        let stream = Ok(endpoint.open(&mut findings).await?);
        Ok(Self {
            stream,
            protocol: Protocol::new(&endpoint),
            unsent: Vec::new(),
            is_unflushed: false,
            buffer: [0; rtu::MAX_FRAME],
            timeout: Timeout::new(),
            is_timeout_tight: false,
            fine: endpoint.timer(),
            peer: Peer::new(endpoint.medium != Medium::Serial),
            findings,
            unanswered_since: None,
            counters: Counters::default(),
            late_replies: BTreeMap::new(),
            endpoint,
        })
    }

    /// What was opened.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// What has happened so far.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// The share of one unit in the [`counters`](Self::counters)' late replies.
    pub fn late_replies(&self, unit: Unit) -> u64 {
        self.late_replies.get(&unit.get()).copied().unwrap_or(0)
    }

    /// Whether the serial port has another parity than it was set to, since it does not have that.
    pub fn has_dropped_parity(&self) -> bool {
        self.findings.has_dropped_parity
    }

    /// What a Modbus TCP server may still be working on. `None` on an RTU line.
    pub fn backlog(&self) -> Option<&Backlog> {
        self.protocol.tcp().map(|master| &master.backlog)
    }

    /// While the port is closed: when opening it will be tried next.
    pub fn reopens_at(&self) -> Option<Instant> {
        self.stream.is_err().then_some(self.peer.reopen_at)
    }

    /// From when on a reply of this unit and function cannot be a late one.
    pub fn trusted_at(&self, unit: Unit, function: u8) -> Instant {
        self.protocol.trusted_at(unit, function)
    }

    /// Sends a request and gives its reply. `timeout` counts on top of the time on the wire. After an
    /// earlier timeout it first waits until [`trusted_at`](Self::trusted_at), or until a gateway's
    /// [backlog](Backlog::clears_at) should have cleared. It never repeats.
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
        while let Some(until) = self.holds_back_until(unit, request.function()) {
            self.hear_until(until).await.ok();
        }
        self.ready(timeout).await?;
        self.exchange(unit, request, timeout).await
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
        self.finish().await.ok();
        self.reopen().await?;
        self.await_silence(timeout).await?;
        self.exchange(unit, request, timeout).await
    }

    /// The port is open and the line is silent.
    async fn exchange(
        &mut self,
        unit: Unit,
        request: &Request<'_>,
        timeout: Duration,
    ) -> Result<Response<'_>, Error> {
        let (now, timeout) = (Instant::now(), timeout.min(LONGEST_WAIT));
        self.protocol.begin(unit, request, timeout, now, &mut self.unsent)?;
        self.is_timeout_tight = timeout < TIGHT_TIMEOUT;
        self.unanswered_since.get_or_insert(now);
        self.counters.requests += 1;
        self.trace("tx", &self.unsent);
        self.finish().await?;
        if let Some(error) = self.protocol.failure() {
            self.take_failure(error, now)?;
            return Err(error.into());
        }
        self.peer.replied();
        Ok(self.protocol.outcome().unwrap_or(Err(ReplyError::Timeout(timeout)))?)
    }

    /// Waits until a frame could leave at once: the port is open and the line has been silent for
    /// the gap. A scheduler calls this before it chooses, so that it chooses at the last moment.
    /// `patience` bounds the wait for silence.
    pub async fn ready(&mut self, patience: Duration) -> Result<(), Error> {
        self.finish().await.ok();
        while let Some(until) = self.peer.closes_by() {
            if self.hear_until(until).await.is_ok() && Instant::now() >= until {
                self.peer.has_stayed_open();
            }
        }
        self.reopen().await?;
        match self.await_silence(patience).await {
            Err(_) if self.reopens_at().is_some_and(|at| at <= Instant::now()) => {
                self.reopen().await?;
                self.await_silence(patience).await
            }
            result => result,
        }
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

    /// Like [`listen`](Self::listen), but returns at `deadline` at the latest. It keeps that time
    /// as finely as the gaps between frames.
    pub async fn listen_until(&mut self, deadline: Instant) {
        self.finish().await.ok();
        if self.stream.is_ok() {
            self.hear_until(deadline).await.ok();
        } else {
            self.fine.sleep_until(deadline).await;
        }
    }

    /// Closes the port, and lets the next call open it again at once. With
    /// [`Endpoint::with_delivery_limit`], requests that are still waiting in a TCP connection are
    /// then never sent.
    pub fn abort(&mut self) {
        if self.stream.is_ok() {
            self.close(&io::Error::other(
                "it was reset on purpose, so that a request still waiting in it cannot arrive late",
            ));
            self.peer.reopen_at = Instant::now();
        }
    }

    fn holds_back_until(&self, unit: Unit, function: u8) -> Option<Instant> {
        let until = match self.backlog() {
            Some(backlog) => backlog.clears_at()?,
            None => self.protocol.doubts_until(unit, function)?,
        };
        (self.stream.is_ok() && until > Instant::now()).then_some(until)
    }

    async fn await_silence(&mut self, patience: Duration) -> Result<(), Error> {
        // Even on a line that is long quiet, one look takes the bytes that came meanwhile.
        let quiet_at = self.protocol.quiet_at();
        if !self.hear_until(quiet_at).await? {
            return Ok(());
        }
        let give_up = quiet_at.max(Instant::now()) + patience.min(LONGEST_WAIT);
        while self.hear_until(self.protocol.quiet_at()).await? {
            if Instant::now() > give_up {
                return Err(Error::NeverQuiet);
            }
        }
        Ok(())
    }

    /// Returns whether bytes came.
    async fn hear_until(&mut self, deadline: Instant) -> Result<bool, Error> {
        let stream = self.stream.as_mut().map_err(|error| error.clone())?;
        let read = tokio::select! {
            biased;
            read = stream.read(&mut self.buffer) => read,
            () = self.fine.sleep_until(deadline) => return Ok(false),
        };
        self.take(read).map(|()| true)
    }

    /// Carries the transaction in flight to its end.
    pub(super) async fn finish(&mut self) -> Result<(), Error> {
        while !self.unsent.is_empty() || self.is_unflushed || self.protocol.awaits_a_reply() {
            let deadline = self.protocol.deadline().unwrap_or_else(|| self.protocol.quiet_at());
            let stream = self.stream.as_mut().map_err(|error| error.clone())?;
            if self.is_unflushed {
                let flushed = tokio::select! {
                    biased;
                    flushed = stream.flush() => flushed,
                    () = self.timeout.until(deadline) => Err(io::Error::other(STALLED)),
                };
                self.is_unflushed = false;
                flushed.map_err(|error| self.close(&error))?;
                continue;
            }
            if self.unsent.is_empty() {
                tokio::select! {
                    biased;
                    read = stream.read(&mut self.buffer) => self.take(read)?,
                    () = self.fine.sleep_until(deadline), if self.is_timeout_tight => self.take_bytes(0)?,
                    () = self.timeout.until(deadline) => self.take_bytes(0)?,
                }
                continue;
            }
            let written = tokio::select! {
                biased;
                written = stream.write(&self.unsent) => written,
                () = self.timeout.until(deadline) => Ok(0),
            };
            match written {
                Ok(0) => return Err(self.close(&io::Error::other(STALLED))),
                Ok(count) => drop(self.unsent.drain(..count)),
                Err(error) => return Err(self.hung_up(&error.to_string())),
            }
            self.is_unflushed = self.unsent.is_empty() && self.endpoint.needs_flushing();
        }
        Ok(())
    }

    fn take(&mut self, read: io::Result<usize>) -> Result<(), Error> {
        match read {
            Ok(0) => Err(self.hung_up("the other end has closed it")),
            Ok(count) => {
                self.trace("rx", &self.buffer[..count]);
                self.unanswered_since = None;
                self.peer.heard(&self.buffer[..count]);
                self.take_bytes(count)
            }
            Err(error) if error.kind() == io::ErrorKind::TimedOut => Err(self.close(&error)),
            Err(error) => Err(self.hung_up(&error.to_string())),
        }
    }

    fn take_bytes(&mut self, count: usize) -> Result<(), Error> {
        let received = self.protocol.receive(&self.buffer[..count], Instant::now());
        let (late, unit) = self.protocol.late_replies();
        if late > self.counters.late_replies {
            *self.late_replies.entry(unit).or_default() += late - self.counters.late_replies;
            self.counters.late_replies = late;
        }
        received.map_err(|error| self.close(&io::Error::other(error)))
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
