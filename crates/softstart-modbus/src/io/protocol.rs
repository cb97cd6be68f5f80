//! The master's state for either framing, behind one face.

use std::time::Duration;

use super::Endpoint;
use crate::request::Head;
use crate::tcp::{self, NotAFrame};
use crate::{ReplyError, Request, RequestError, Response, Unit, rtu};

#[derive(Debug)]
pub(super) enum Protocol {
    Rtu(Box<rtu::Master>),
    Tcp(TcpMaster),
}

#[derive(Debug, Default)]
pub(super) struct TcpMaster {
    number: u16,
    asked: Option<Asked>,
    stream: Vec<u8>,
    reply: Vec<u8>,
    late_replies: u64,
}

#[derive(Debug)]
struct Asked {
    unit: Unit,
    head: Head,
    timeout: Duration,
    /// `None` once the transaction has ended.
    deadline: Option<Duration>,
}

impl Protocol {
    pub fn new(endpoint: &Endpoint) -> Self {
        match endpoint.settings() {
            Some(settings) => Self::Rtu(Box::new(rtu::Master::new(settings))),
            None => Self::Tcp(TcpMaster::default()),
        }
    }

    pub fn rtu(&self) -> Option<&rtu::Master> {
        match self {
            Self::Rtu(master) => Some(master),
            Self::Tcp(_) => None,
        }
    }

    /// Starts a transaction and puts its frame into `out`.
    pub fn begin(
        &mut self,
        unit: Unit,
        request: &Request<'_>,
        timeout: Duration,
        now: Duration,
        out: &mut Vec<u8>,
    ) -> Result<(), RequestError> {
        match self {
            Self::Rtu(master) => out.extend_from_slice(master.begin(unit, request, timeout, now)?),
            Self::Tcp(master) => {
                master.number = master.number.wrapping_add(1);
                out.extend_from_slice(tcp::encode_request(
                    master.number,
                    unit,
                    request,
                    &mut [0; tcp::MAX_FRAME],
                )?);
                master.reply.clear();
                master.asked = Some(Asked {
                    unit,
                    head: request.head(),
                    timeout,
                    deadline: Some(now.saturating_add(timeout)),
                });
            }
        }
        Ok(())
    }

    pub fn deadline(&self) -> Option<Duration> {
        match self {
            Self::Rtu(master) => master.deadline(),
            Self::Tcp(master) => master.asked.as_ref()?.deadline,
        }
    }

    pub fn receive(&mut self, bytes: &[u8], now: Duration) -> Result<(), NotAFrame> {
        match self {
            Self::Rtu(master) => master.receive(bytes, now),
            Self::Tcp(master) => master.receive(bytes, now)?,
        }
        Ok(())
    }

    pub fn outcome(&self) -> Option<Result<Response<'_>, ReplyError>> {
        match self {
            Self::Rtu(master) => master.outcome(),
            Self::Tcp(master) => {
                let asked = master.asked.as_ref().filter(|asked| asked.deadline.is_none())?;
                Some(match &master.reply[..] {
                    [] => Err(ReplyError::Timeout(asked.timeout)),
                    frame => tcp::parse_reply(master.number, asked.unit, asked.head, frame),
                })
            }
        }
    }

    /// Forgets what belongs to a stream that is gone. An RTU master still reckons with the reply,
    /// since a device server may pass it to the next connection.
    pub fn disconnected(&mut self, now: Duration) {
        match self {
            Self::Rtu(master) => master.abandon(now),
            Self::Tcp(master) => {
                master.asked = None;
                master.stream.clear();
            }
        }
    }

    pub fn late_replies(&self) -> u64 {
        match self {
            Self::Rtu(master) => master.late_replies(),
            Self::Tcp(master) => master.late_replies,
        }
    }
}

impl TcpMaster {
    fn receive(&mut self, bytes: &[u8], now: Duration) -> Result<(), NotAFrame> {
        self.stream.extend_from_slice(bytes);
        while let Some(frame) = tcp::split(&self.stream)? {
            match &mut self.asked {
                Some(asked)
                    if asked.deadline.is_some() && tcp::transaction(frame) == Some(self.number) =>
                {
                    asked.deadline = None;
                    self.reply.extend_from_slice(frame);
                }
                _ => self.late_replies += 1,
            }
            let length = frame.len();
            self.stream.drain(..length);
        }
        if let Some(asked) = &mut self.asked {
            asked.deadline.take_if(|deadline| now >= *deadline);
        }
        Ok(())
    }
}
