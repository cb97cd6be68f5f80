//! The master's side of a line, as a state machine without I/O.

use core::ops::Range;
use core::time::Duration;

use super::frame::{MAX_FRAME, encode_request, frame_lengths, parse_sound};
use super::overdue::{Kind, Overdue};
use super::search::{Expected, reply_at};
use crate::reply::EXCEPTION;
use crate::request::Head;
use crate::{ReplyError, Request, RequestError, Response, Settings, Unit};

/// The units' time to act on a broadcast; the lower end of what the protocol suggests.
const BROADCAST_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
struct Transaction {
    kind: Kind,
    head: Head,
    expected: Expected,
    length: usize,
    timeout: Duration,
    deadline: Duration,
    echoed: bool,
    /// The unit sent a sound frame that is not the reply.
    mismatch: bool,
    /// The length of the regular reply, which stands first among the received bytes. A broadcast
    /// has none.
    outcome: Option<Result<usize, ReplyError>>,
}

/// The master of an RTU line. It is handed bytes and the time, which counts from any fixed moment.
///
/// Wait until [`quiet_at`](Self::quiet_at) and [`trusted_at`](Self::trusted_at), write the frame
/// from [`begin`](Self::begin), and call [`receive`](Self::receive) with all that arrives, also
/// between transactions. Call it without bytes at the [`deadline`](Self::deadline).
#[derive(Clone, Debug)]
pub struct Master {
    settings: Settings,
    sent: [u8; MAX_FRAME],
    /// Room for an echo, a late reply and the reply. Frames are cut out as they are recognised.
    received: [u8; 3 * MAX_FRAME],
    filled: usize,
    transaction: Option<Transaction>,
    overdue: Overdue,
    last_byte: Duration,
    sending_until: Duration,
    echo_heard: Option<bool>,
    late_replies: u64,
    pub(crate) last_late_unit: u8,
}

impl Master {
    /// A master for a line that was last heard at time zero.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            sent: [0; MAX_FRAME],
            received: [0; 3 * MAX_FRAME],
            filled: 0,
            transaction: None,
            overdue: Overdue::default(),
            last_byte: Duration::ZERO,
            sending_until: Duration::ZERO,
            echo_heard: None,
            late_replies: 0,
            last_late_unit: 0,
        }
    }

    /// When the line will have been silent for the gap between frames.
    pub fn quiet_at(&self) -> Duration {
        self.last_byte.max(self.sending_until).saturating_add(self.settings.gap())
    }

    /// From when on a reply of this unit and function cannot be a late one. A request sent earlier
    /// reaches the unit, but ends in [`ReplyError::Ambiguous`].
    pub fn trusted_at(&self, unit: Unit, function: u8) -> Duration {
        self.overdue.clear_at(Kind { unit: unit.get(), function })
    }

    /// Whether it is stated or has been seen whether the adapter echoes. Until then the echo of
    /// function 5 or 6 would pass for its reply.
    pub fn knows_echo(&self) -> bool {
        self.echo_heard.or(self.settings.echo()).is_some()
    }

    /// How many replies came after their timeout and were discarded.
    pub fn late_replies(&self) -> u64 {
        self.late_replies
    }

    /// Starts a transaction, and returns the frame to write now. `timeout` counts on top of the time
    /// that request and reply take on the wire. An unfinished transaction is given up.
    pub fn begin(
        &mut self,
        unit: Unit,
        request: &Request<'_>,
        timeout: Duration,
        now: Duration,
    ) -> Result<&[u8], RequestError> {
        encode_request(unit, request, &mut self.sent)?;
        self.abandon(now);
        let (length, reply_length) = frame_lengths(request);
        let broadcast = unit == Unit::BROADCAST;
        let sent = now.saturating_add(self.settings.wire_time(length));
        self.sending_until = if broadcast { sent.saturating_add(BROADCAST_PAUSE) } else { sent };
        self.transaction = Some(Transaction {
            kind: Kind { unit: unit.get(), function: request.function() },
            head: request.head(),
            expected: Expected::new(unit.get(), request.head()),
            length,
            timeout,
            deadline: sent
                .saturating_add(self.settings.wire_time(reply_length))
                .saturating_add(timeout),
            echoed: false,
            mismatch: false,
            outcome: broadcast.then_some(Ok(0)),
        });
        Ok(&self.sent[..length])
    }

    /// Gives up the transaction, as when the port has failed. Its reply is still reckoned with.
    pub fn abandon(&mut self, now: Duration) {
        if let Some(Transaction { kind, deadline, outcome: None, .. }) = self.transaction.take() {
            self.overdue.add(kind, deadline.saturating_add(self.settings.late_limit()), now);
        }
        self.filled = 0;
    }

    /// When the transaction times out; `None` once it has ended.
    pub fn deadline(&self) -> Option<Duration> {
        self.transaction.as_ref().filter(|open| open.outcome.is_none()).map(|open| open.deadline)
    }

    /// Takes bytes from the line, or just the time.
    #[inline]
    pub fn receive(&mut self, bytes: &[u8], now: Duration) {
        if !self.take_lone_reply(bytes, now) {
            self.take_any_bytes(bytes, now);
        }
    }

    /// A short cut for the usual case, with the same result as the search: the reply to a read
    /// comes in one piece, with nothing before it and no doubt about it. Returns whether that is so.
    #[inline]
    fn take_lone_reply(&mut self, bytes: &[u8], now: Duration) -> bool {
        let Some(open) = self.transaction.as_mut().filter(|open| open.outcome.is_none()) else {
            return false;
        };
        // The third byte is the request's address and the reply's length.
        let may_be_the_echo = !open.echoed && bytes.get(2) == Some(&self.sent[2]);
        if self.filled > 0
            || may_be_the_echo
            || echo_failure(&self.settings, open).is_some()
            || self.overdue.clear_at(open.kind) > now
            || !open.expected.is_whole_read(bytes)
        {
            return false;
        }
        self.received[..bytes.len()].copy_from_slice(bytes);
        self.filled = bytes.len();
        self.last_byte = now;
        self.sending_until = now;
        self.echo_heard = Some(open.echoed);
        open.outcome = Some(Ok(bytes.len()));
        true
    }

    fn take_any_bytes(&mut self, bytes: &[u8], now: Duration) {
        for piece in bytes.chunks(MAX_FRAME) {
            self.last_byte = now;
            let kept = self.kept();
            let excess = (self.filled + piece.len()).saturating_sub(self.received.len());
            self.cut(kept..kept + excess);
            self.received[self.filled..][..piece.len()].copy_from_slice(piece);
            self.filled += piece.len();
            self.search(false, now);
        }
        if self.deadline().is_some_and(|deadline| now >= deadline) {
            self.search(true, now);
            self.give_up(now);
        }
    }

    /// How the last transaction ended; `None` while it goes on.
    #[inline]
    pub fn outcome(&self) -> Option<Result<Response<'_>, ReplyError>> {
        let transaction = self.transaction.as_ref()?;
        Some(transaction.outcome?.map(|length| match &self.received[..length] {
            [_unit, _function, _length, data @ .., _, _] => transaction.head.response(data),
            _ => Response::Written,
        }))
    }

    /// How many of the received bytes are the finished transaction's reply.
    fn kept(&self) -> usize {
        match &self.transaction {
            Some(Transaction { outcome: Some(Ok(length)), .. }) => *length,
            _ => 0,
        }
    }

    fn cut(&mut self, range: Range<usize>) {
        if !range.is_empty() {
            self.received.copy_within(range.end..self.filled, range.start);
            self.filled -= range.len();
        }
    }

    /// Goes through the received bytes. Until the `last` look, what may be the beginning of the reply
    /// or the echo is waited for, so that data which happens to look like a frame is not taken for one.
    fn search(&mut self, last: bool, now: Duration) {
        let mut at = self.kept();
        while at < self.filled {
            let rest = &self.received[at..self.filled];
            let mut open = self.transaction.as_mut().filter(|open| open.outcome.is_none());
            if let Some(open) = open.as_mut().filter(|open| !open.echoed) {
                let request = &self.sent[..open.length];
                let echoes = self.settings.echo() == Some(true) || self.echo_heard == Some(true);
                if rest.starts_with(request) && (echoes || !matches!(open.kind.function, 5 | 6)) {
                    (open.echoed, self.echo_heard) = (true, Some(true));
                    let echo = at..at + open.length;
                    self.cut(echo);
                    continue;
                }
                if !last && request.starts_with(rest) && (echoes || reply_at(rest).is_none()) {
                    return;
                }
            }
            if let Some(frame) = reply_at(rest) {
                let frame = at..at + frame.len();
                at = if self.take(frame.clone(), now) { self.kept() } else { self.cut_at(frame) };
            } else if !last && open.is_some_and(|open| open.expected.is_begun(rest)) {
                return;
            } else {
                at += 1;
            }
        }
    }

    fn cut_at(&mut self, frame: Range<usize>) -> usize {
        self.cut(frame.clone());
        frame.start
    }

    /// Deals with a sound frame. Returns whether it is the regular reply, which then stands first.
    fn take(&mut self, frame: Range<usize>, now: Duration) -> bool {
        let bytes = &self.received[frame.clone()];
        let kind = Kind { unit: bytes[0], function: bytes[1] & !EXCEPTION };
        let Some(open) =
            self.transaction.as_mut().filter(|open| open.outcome.is_none() && open.kind == kind)
        else {
            let late = self.overdue.arrived(kind, now);
            if late {
                self.late_replies += 1;
                self.last_late_unit = kind.unit;
            }
            if let Some(open) = self.transaction.as_mut().filter(|open| open.kind.unit == kind.unit)
            {
                open.mismatch |= !late;
            }
            return false;
        };
        let reply = parse_sound(kind.unit, open.head, bytes).map(drop);
        if reply == Err(ReplyError::Mismatch) {
            let late = self.overdue.arrived(kind, now);
            if late {
                self.late_replies += 1;
                self.last_late_unit = kind.unit;
            }
            open.mismatch |= !late;
            return false;
        }
        // A reply shows that the request has left, however fast the port claimed that to be.
        self.sending_until = now;
        let failure = if self.overdue.clear_at(kind) > now {
            self.overdue.one_of_two_arrived(kind, open.deadline, now);
            Some(match reply {
                Err(ReplyError::Exception(exception)) => ReplyError::AmbiguousException(exception),
                _ => ReplyError::Ambiguous,
            })
        } else {
            reply.err()
        };
        self.echo_heard = Some(open.echoed);
        let failure = echo_failure(&self.settings, open).or(failure);
        open.outcome = Some(failure.map_or(Ok(frame.len()), Err));
        if failure.is_none() {
            self.cut(0..frame.start);
        }
        failure.is_none()
    }

    fn give_up(&mut self, now: Duration) {
        let Some(open) = self.transaction.as_mut().filter(|open| open.outcome.is_none()) else {
            return;
        };
        let damage = open.expected.damage(&self.received[..self.filled]);
        let echo = echo_failure(&self.settings, open);
        // Only a reply that was recognised, damaged as it is, will surely not come any more.
        if damage.is_none() || echo.is_some() || self.overdue.clear_at(open.kind) > now {
            self.overdue.add(
                open.kind,
                open.deadline.saturating_add(self.settings.late_limit()),
                now,
            );
        }
        if !matches!(open.kind.function, 5 | 6) {
            self.echo_heard = Some(open.echoed);
        }
        let mismatch = open.mismatch.then_some(ReplyError::Mismatch);
        let error = echo.or(damage).or(mismatch).or(open.expected.noise(self.filled));
        open.outcome = Some(Err(error.unwrap_or(ReplyError::Timeout(open.timeout))));
    }
}

#[inline]
fn echo_failure(settings: &Settings, transaction: &Transaction) -> Option<ReplyError> {
    match (settings.echo() == Some(true), transaction.echoed) {
        (true, false) => Some(ReplyError::BadEcho),
        (false, true) => Some(ReplyError::UnexpectedEcho),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::format;
    use std::vec::Vec;

    use super::*;
    use crate::rtu::crc16;

    /// The reply to a read of registers, or something that is nearly that.
    fn nearly_the_reply(request: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
        let length = 2 * request[5];
        let mut frame = std::vec![request[0], request[1], length];
        frame.extend((0..length).map(|_| random.u8(..)));
        match random.u8(..10) {
            0 => frame[random.usize(..3)] ^= 1,
            1 => frame.iter_mut().zip(request).skip(3).for_each(|(byte, sent)| *byte = *sent),
            _ => {}
        }
        frame.extend(crc16(&frame).to_le_bytes());
        if random.u8(..10) == 0 {
            frame[3] ^= 0x10;
        }
        frame
    }

    #[test]
    fn the_short_cut_leaves_the_master_as_the_search_would() {
        let mut short_cuts = 0;
        for seed in 0..600 {
            let mut random = fastrand::Rng::with_seed(seed);
            let plain = Settings::default();
            let settings = [plain, plain.with_echo(false), plain.with_echo(true)];
            let mut master = Master::new(settings[random.usize(..3)]);
            let mut now = Duration::ZERO;
            for _ in 0..20 {
                let count = random.u16(1..=4);
                // The address's high byte is often the reply's length, so the two begin alike.
                let request = Request::ReadInputRegisters(random.u16(..=4) * 0x200, count);
                let unit = Unit::new(random.u8(1..=2)).unwrap();
                let timeout = Duration::from_millis(100);
                let sent = master.begin(unit, &request, timeout, now).unwrap().to_vec();
                for _ in 0..random.u8(..4) {
                    now += Duration::from_millis(random.u64(..90));
                    let bytes = match random.u8(..8) {
                        0 | 1 => sent.clone(),
                        2 => std::vec![sent[0]],
                        _ => nearly_the_reply(&sent, &mut random),
                    };
                    let mut short = master.clone();
                    let is_taken = short.take_lone_reply(&bytes, now);
                    master.take_any_bytes(&bytes, now);
                    if is_taken {
                        assert_eq!(format!("{short:?}"), format!("{master:?}"), "seed {seed}");
                        short_cuts += 1;
                    }
                }
            }
        }
        assert!(short_cuts > 500, "{short_cuts}");
    }
}
