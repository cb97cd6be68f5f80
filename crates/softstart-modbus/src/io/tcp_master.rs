//! The master's side of a Modbus TCP connection.

use std::time::Duration;

use tokio::time::Instant;

use super::backlog::{Arrival, Backlog};
use crate::reply::EXCEPTION;
use crate::request::Head;
use crate::tcp::{self, NotAFrame};
use crate::{Exception, ReplyError, Request, RequestError, Response, Unit};

/// A server may send this many bytes of its own before its first reply.
const LONGEST_GREETING: usize = 1024;

#[derive(Debug, Default)]
pub(super) struct TcpMaster {
    number: u16,
    asked: Option<Asked>,
    stream: Vec<u8>,
    reply: Vec<u8>,
    /// Whether a frame has come on this connection, and how many other bytes before it.
    is_in_step: bool,
    skipped: usize,
    pub backlog: Backlog,
    pub last_byte: Option<Instant>,
    pub late_replies: u64,
    pub last_late_unit: u8,
}

#[derive(Debug)]
struct Asked {
    unit: Unit,
    head: Head,
    timeout: Duration,
    /// `None` once the transaction has ended.
    deadline: Option<Instant>,
}

impl TcpMaster {
    /// Starts a transaction and puts its frame into `out`.
    pub fn begin(
        &mut self,
        unit: Unit,
        request: &Request<'_>,
        timeout: Duration,
        now: Instant,
        out: &mut Vec<u8>,
    ) -> Result<(), RequestError> {
        self.number = self.number.wrapping_add(1);
        let mut frame = [0; tcp::MAX_FRAME];
        out.extend_from_slice(tcp::encode_request(self.number, unit, request, &mut frame)?);
        self.reply.clear();
        self.backlog.sent(self.number, unit, timeout, now);
        let deadline = Some(now + timeout);
        self.asked = Some(Asked { unit, head: request.head(), timeout, deadline });
        Ok(())
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.asked.as_ref()?.deadline
    }

    pub fn receive(&mut self, bytes: &[u8], now: Instant) -> Result<(), NotAFrame> {
        if !bytes.is_empty() {
            self.last_byte = Some(now);
        }
        self.stream.extend_from_slice(bytes);
        self.skip_greeting()?;
        while let Some(frame) = tcp::split(&self.stream)? {
            let length = frame.len();
            self.take_frame(length, now);
            self.stream.drain(..length);
        }
        if let Some(asked) = &mut self.asked {
            asked.deadline.take_if(|deadline| now >= *deadline);
        }
        Ok(())
    }

    /// Drops what comes before the first reply to an open request.
    fn skip_greeting(&mut self) -> Result<(), NotAFrame> {
        while !self.is_in_step && self.stream.len() >= tcp::HEADER - 1 {
            let is_awaited =
                tcp::transaction(&self.stream).is_some_and(|it| self.backlog.awaits(it));
            if is_awaited && tcp::split(&self.stream).is_ok() {
                self.is_in_step = true;
            } else if self.skipped == LONGEST_GREETING {
                return Err(NotAFrame);
            } else {
                self.stream.remove(0);
                self.skipped += 1;
            }
        }
        Ok(())
    }

    fn take_frame(&mut self, length: usize, now: Instant) {
        let frame = &self.stream[..length];
        let number = tcp::transaction(frame).unwrap_or_default();
        let mut arrival = Arrival::Late;
        match &mut self.asked {
            Some(asked) if asked.deadline.is_some() && number == self.number => {
                asked.deadline = None;
                self.reply.extend_from_slice(frame);
                arrival = Arrival::InTime;
            }
            _ => {
                self.late_replies += 1;
                self.last_late_unit = frame[tcp::HEADER - 1];
            }
        }
        if let [EXCEPTION..=u8::MAX, code] = frame[tcp::HEADER..] {
            match Exception::from_code(code) {
                Exception::GatewayTargetSilent => arrival = Arrival::GivenUp,
                Exception::Busy => arrival = Arrival::Busy,
                _ => {}
            }
        }
        self.backlog.replied(number, arrival, now);
    }

    pub fn outcome(&self) -> Option<Result<Response<'_>, ReplyError>> {
        let asked = self.asked.as_ref().filter(|asked| asked.deadline.is_none())?;
        Some(match &self.reply[..] {
            [] => Err(ReplyError::Timeout(asked.timeout)),
            frame => tcp::parse_reply(self.number, asked.unit, asked.head, frame),
        })
    }

    /// Whether bytes have come on this connection, and no frame among them.
    pub fn has_only_skipped(&self) -> bool {
        !self.is_in_step && self.skipped + self.stream.len() > 0
    }

    pub fn disconnected(&mut self) {
        self.asked = None;
        self.stream.clear();
        self.is_in_step = false;
        self.skipped = 0;
        self.backlog.disconnected();
    }
}
