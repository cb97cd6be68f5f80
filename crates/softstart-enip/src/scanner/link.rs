//! The scanner's end of an open class 1 connection, as a state machine.

use std::net::SocketAddrV4;
use std::time::{Duration, Instant};

use crate::cyclic::{FIRST_OUTPUT_WAIT, Order, Schedule, Sequence};
use crate::wire::Datagram;
use crate::{Error, RunIdle};

/// What a connection has sent and received.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Datagrams sent, the extra ones included.
    pub sent: u64,
    /// Intervals without a datagram: this process was late by a whole one, or the system refused it.
    pub skipped: u64,
    /// Datagrams accepted.
    pub received: u64,
    /// Gaps in the sequence numbers. A datagram that is late or damaged counts here too.
    pub lost: u64,
    /// Datagrams dropped for repeating the last.
    pub duplicate: u64,
    /// Datagrams dropped for being older than the last.
    pub reordered: u64,
    /// Datagrams dropped for their form or size.
    pub malformed: u64,
    /// Datagrams dropped for having this connection's ID but another sender, or the device as
    /// sender but the ID of no open connection.
    pub foreign: u64,
}

/// What the Forward_Open settled.
#[derive(Debug, Clone, Copy)]
pub(super) struct Terms {
    pub(super) target: SocketAddrV4,
    /// Where outputs go.
    pub(super) destination: SocketAddrV4,
    /// Where inputs arrive.
    pub(super) local: SocketAddrV4,
    pub(super) input_id: u32,
    pub(super) output_id: u32,
    pub(super) input_size: usize,
    /// Whether inputs come after a run/idle header.
    pub(super) input_header: bool,
    pub(super) input_interval: Duration,
    pub(super) output_interval: Duration,
    pub(super) input_timeout: Duration,
    pub(super) output_timeout: Duration,
    pub(super) first_input_timeout: Duration,
}

#[derive(Debug)]
pub(super) struct Link {
    pub(super) terms: Terms,
    pub(super) counters: Counters,
    schedule: Schedule,
    inputs: Sequence,
    sequence: u32,
    opened: Instant,
    heard: Option<Instant>,
    spoke: Option<Instant>,
}

impl Link {
    pub(super) fn new(terms: Terms, phase: Instant, now: Instant) -> Self {
        Self {
            terms,
            counters: Counters::default(),
            schedule: Schedule::new(phase, terms.output_interval, now),
            inputs: Sequence::default(),
            sequence: 0,
            opened: now,
            heard: None,
            spoke: None,
        }
    }

    /// Returns the inputs of a datagram that is accepted, unless it says that they are not valid.
    pub(super) fn receive<'a>(
        &mut self,
        now: Instant,
        from: SocketAddrV4,
        bytes: &'a [u8],
    ) -> Option<&'a [u8]> {
        if from.ip() != self.terms.target.ip()
            || Datagram::peek_connection_id(bytes) != Some(self.terms.input_id)
        {
            self.counters.foreign += 1;
            return None;
        }
        let Some((sequence, mode, inputs)) = self.parse(bytes) else {
            self.counters.malformed += 1;
            return None;
        };
        match self.inputs.accept(sequence) {
            Order::Duplicate => self.counters.duplicate += 1,
            Order::Older => self.counters.reordered += 1,
            Order::Newer { skipped } => {
                self.counters.received += 1;
                self.counters.lost += u64::from(skipped);
                // What queued up during a stall is as old as its place in the sequence says.
                self.heard = Some(match self.stall(now) {
                    None => now,
                    Some(_) => {
                        let since = self.heard.unwrap_or(self.opened);
                        let elapsed = self.terms.input_interval.saturating_mul(skipped + 1);
                        since + elapsed.min(now - since)
                    }
                });
                return (mode == RunIdle::Run).then_some(inputs);
            }
        }
        None
    }

    /// The sequence number, mode and inputs of a datagram that has the agreed form and size.
    fn parse<'a>(&self, bytes: &'a [u8]) -> Option<(u32, RunIdle, &'a [u8])> {
        let datagram = Datagram::parse(bytes).ok()?;
        let (mode, inputs) = if self.terms.input_header {
            RunIdle::parse(datagram.data).ok()?
        } else {
            (RunIdle::Run, datagram.data)
        };
        (inputs.len() == self.terms.input_size).then_some((datagram.sequence, mode, inputs))
    }

    /// For how long nothing was sent, if that is long enough for the device to have given up.
    fn stall(&self, now: Instant) -> Option<Duration> {
        let gap = now - self.spoke.unwrap_or(self.opened);
        let limit = match self.spoke {
            Some(_) => self.terms.output_timeout,
            None => self.terms.output_timeout.max(FIRST_OUTPUT_WAIT),
        };
        (gap >= limit).then_some(gap)
    }

    fn expiry(&self) -> Instant {
        match self.heard {
            Some(heard) => heard + self.terms.input_timeout,
            None => self.opened + self.terms.first_input_timeout,
        }
    }

    /// Fails if the connection has timed out. Hand over all waiting datagrams first.
    pub(super) fn check(&self, now: Instant) -> Result<(), Error> {
        let Terms { target, destination, local, input_interval, .. } = self.terms;
        // Only a device that has gone on sending up to now has outlasted a stall.
        if let Some(gap) = self.stall(now)
            && self.heard.is_none_or(|heard| now - heard > input_interval * 2)
        {
            return Err(Error::Stalled { target, gap });
        }
        if now < self.expiry() {
            return Ok(());
        }
        let Some(heard) = self.heard else {
            return Err(Error::NoInputs { target, local, after: self.terms.first_input_timeout });
        };
        // Class 1 has no acknowledgement. The one sign of missing outputs is when the inputs end.
        let wait = FIRST_OUTPUT_WAIT.max(self.terms.output_timeout);
        if (heard - self.opened).abs_diff(wait) <= input_interval + Duration::from_millis(100) {
            return Err(Error::OutputsNotArriving { target, destination });
        }
        Err(Error::IoTimeout { target, after: self.terms.input_timeout })
    }

    /// The datagram to fill and send, if one is due or an `extra` one is wanted.
    pub(super) fn transmit(&mut self, now: Instant, extra: bool) -> Option<Datagram<'static>> {
        let due = self.schedule.advance(now);
        if due == 0 && !extra && self.spoke.is_some() {
            return None;
        }
        self.counters.skipped += u64::from(due.saturating_sub(1));
        self.spoke = Some(now);
        self.sequence = self.sequence.wrapping_add(1);
        Some(Datagram {
            connection_id: self.terms.output_id,
            sequence: self.sequence,
            count: self.sequence as u16,
            data: &[],
        })
    }

    pub(super) fn deadline(&self) -> Instant {
        self.schedule.next().min(self.expiry())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DEVICE: SocketAddrV4 = SocketAddrV4::new(std::net::Ipv4Addr::new(192, 0, 2, 10), 2222);

    fn ms(millis: u64) -> Duration {
        Duration::from_millis(millis)
    }

    fn input(sequence: u32) -> Vec<u8> {
        crate::wire::encoded(|out| {
            Datagram { connection_id: 1, sequence, count: 0, data: &[0] }.encode(out)
        })
    }

    /// A link at RPI 20 ms and timeout 640 ms that last sent and received at `start`.
    fn running(start: Instant) -> Link {
        let terms = Terms {
            target: DEVICE,
            destination: DEVICE,
            local: DEVICE,
            input_id: 1,
            output_id: 2,
            input_size: 1,
            input_header: false,
            input_interval: ms(20),
            output_interval: ms(20),
            input_timeout: ms(640),
            output_timeout: ms(640),
            first_input_timeout: ms(2000),
        };
        let mut link = Link::new(terms, start, start);
        link.transmit(start, false).unwrap();
        link.receive(start, DEVICE, &input(0)).unwrap();
        link
    }

    fn after_stall(stall: Duration, queued: u32) -> Result<(), Error> {
        let start = Instant::now();
        let mut link = running(start);
        for sequence in 1..=queued {
            link.receive(start + stall, DEVICE, &input(sequence));
        }
        link.check(start + stall)
    }

    #[test]
    fn inputs_queued_before_the_device_gave_up_do_not_revive_a_stalled_link() {
        assert!(matches!(after_stall(ms(900), 32), Err(Error::Stalled { .. })));
    }

    #[test]
    fn inputs_queued_right_up_to_now_show_a_stalled_link_to_be_alive() {
        assert_eq!(after_stall(ms(900), 45), Ok(()));
    }

    #[test]
    fn the_right_id_from_another_address_is_dropped() {
        let start = Instant::now();
        let mut link = running(start);
        assert_eq!(link.receive(start, "192.0.2.11:2222".parse().unwrap(), &input(1)), None);
        assert_eq!((link.counters.foreign, link.counters.received), (1, 1));
    }
}
