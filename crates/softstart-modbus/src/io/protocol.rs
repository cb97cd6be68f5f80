//! The master's state for either framing, behind one face and on tokio's clock.

use std::time::Duration;

use tokio::time::Instant;

use super::Endpoint;
use super::tcp_master::TcpMaster;
use crate::tcp::NotAFrame;
use crate::{ReplyError, Request, RequestError, Response, Unit, rtu};

/// Longer waits are cut to this, which keeps all deadlines within the clock's range.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(3600);

#[derive(Debug)]
pub(super) struct Protocol {
    master: Master,
    /// When the port was first opened. An RTU master counts its time from then.
    epoch: Instant,
}

#[derive(Debug)]
enum Master {
    Rtu(Box<rtu::Master>),
    Tcp { master: Box<TcpMaster>, gap: Duration },
}

impl Protocol {
    pub fn new(endpoint: &Endpoint) -> Self {
        let master = match endpoint.settings() {
            Some(settings) => Master::Rtu(Box::new(rtu::Master::new(settings))),
            None => Master::Tcp { master: Box::default(), gap: endpoint.gap() },
        };
        Self { master, epoch: Instant::now() }
    }

    pub fn rtu(&self) -> Option<&rtu::Master> {
        match &self.master {
            Master::Rtu(master) => Some(master),
            Master::Tcp { .. } => None,
        }
    }

    pub fn tcp(&self) -> Option<&TcpMaster> {
        match &self.master {
            Master::Rtu(_) => None,
            Master::Tcp { master, .. } => Some(master),
        }
    }

    /// When the line will have been silent for the gap between frames.
    pub fn quiet_at(&self) -> Instant {
        match &self.master {
            Master::Rtu(master) => after(self.epoch, master.quiet_at()),
            Master::Tcp { master, gap } => {
                master.last_byte.map_or(self.epoch, |at| after(at, *gap))
            }
        }
    }

    /// From when on a reply of this unit and function cannot be a late one.
    pub fn trusted_at(&self, unit: Unit, function: u8) -> Instant {
        self.doubts_until(unit, function).unwrap_or(self.epoch)
    }

    /// The same, or `None` if no such reply is reckoned with.
    pub fn doubts_until(&self, unit: Unit, function: u8) -> Option<Instant> {
        let time = self.rtu()?.trusted_at(unit, function);
        (!time.is_zero()).then(|| after(self.epoch, time))
    }

    /// Starts a transaction and puts its frame into `out`.
    pub fn begin(
        &mut self,
        unit: Unit,
        request: &Request<'_>,
        timeout: Duration,
        now: Instant,
        out: &mut Vec<u8>,
    ) -> Result<(), RequestError> {
        match &mut self.master {
            Master::Rtu(master) => {
                out.extend_from_slice(master.begin(unit, request, timeout, now - self.epoch)?)
            }
            Master::Tcp { master, .. } => master.begin(unit, request, timeout, now, out)?,
        }
        Ok(())
    }

    pub fn awaits_a_reply(&self) -> bool {
        match &self.master {
            Master::Rtu(master) => master.deadline().is_some(),
            Master::Tcp { master, .. } => master.deadline().is_some(),
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        match &self.master {
            Master::Rtu(master) => master.deadline().map(|time| after(self.epoch, time)),
            Master::Tcp { master, .. } => master.deadline(),
        }
    }

    pub fn receive(&mut self, bytes: &[u8], now: Instant) -> Result<(), NotAFrame> {
        match &mut self.master {
            Master::Rtu(master) => master.receive(bytes, now - self.epoch),
            Master::Tcp { master, .. } => master.receive(bytes, now)?,
        }
        Ok(())
    }

    pub fn outcome(&self) -> Option<Result<Response<'_>, ReplyError>> {
        match &self.master {
            Master::Rtu(master) => master.outcome(),
            Master::Tcp { master, .. } => master.outcome(),
        }
    }

    /// Why the last transaction has no regular reply.
    pub fn failure(&self) -> Option<ReplyError> {
        self.outcome()?.err()
    }

    /// Forgets what belongs to a stream that is gone. An RTU master still reckons with the reply,
    /// since a device server may pass it to the next connection.
    pub fn disconnected(&mut self) {
        match &mut self.master {
            Master::Rtu(master) => master.abandon(self.epoch.elapsed()),
            Master::Tcp { master, .. } => master.disconnected(),
        }
    }

    /// How many replies were late, and the unit address of the last.
    pub fn late_replies(&self) -> (u64, u8) {
        match &self.master {
            Master::Rtu(master) => (master.late_replies(), master.last_late_unit),
            Master::Tcp { master, .. } => (master.late_replies, master.last_late_unit),
        }
    }
}

fn after(start: Instant, time: Duration) -> Instant {
    start.checked_add(time).unwrap_or_else(|| Instant::now() + LONGEST_WAIT)
}
