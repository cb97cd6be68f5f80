//! The master's state for either framing, behind one face.

use std::time::Duration;

use super::Endpoint;
use super::tcp_master::TcpMaster;
use crate::tcp::NotAFrame;
use crate::{ReplyError, Request, RequestError, Response, Unit, rtu};

#[derive(Debug)]
pub(super) enum Protocol {
    Rtu(Box<rtu::Master>),
    Tcp(Box<TcpMaster>),
}

impl Protocol {
    pub fn new(endpoint: &Endpoint) -> Self {
        match endpoint.settings() {
            Some(settings) => Self::Rtu(Box::new(rtu::Master::new(settings))),
            None => Self::Tcp(Box::default()),
        }
    }

    pub fn rtu(&self) -> Option<&rtu::Master> {
        match self {
            Self::Rtu(master) => Some(master),
            Self::Tcp(_) => None,
        }
    }

    pub fn tcp(&self) -> Option<&TcpMaster> {
        match self {
            Self::Rtu(_) => None,
            Self::Tcp(master) => Some(master),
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
            Self::Tcp(master) => master.begin(unit, request, timeout, now, out)?,
        }
        Ok(())
    }

    pub fn deadline(&self) -> Option<Duration> {
        match self {
            Self::Rtu(master) => master.deadline(),
            Self::Tcp(master) => master.deadline(),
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
            Self::Tcp(master) => master.outcome(),
        }
    }

    /// Why the last transaction has no regular reply.
    pub fn failure(&self) -> Option<ReplyError> {
        self.outcome()?.err()
    }

    /// Forgets what belongs to a stream that is gone. An RTU master still reckons with the reply,
    /// since a device server may pass it to the next connection.
    pub fn disconnected(&mut self, now: Duration) {
        match self {
            Self::Rtu(master) => master.abandon(now),
            Self::Tcp(master) => master.disconnected(),
        }
    }

    /// How many replies were late, and the unit address of the last.
    pub fn late_replies(&self) -> (u64, u8) {
        match self {
            Self::Rtu(master) => (master.late_replies(), master.last_late_unit),
            Self::Tcp(master) => (master.late_replies, master.last_late_unit),
        }
    }
}
