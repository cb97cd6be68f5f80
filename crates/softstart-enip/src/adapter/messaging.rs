//! An adapter's class 3 connections, as a state machine.

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use super::admission::require;
use super::connections::Origin;
use super::session_tie::SessionTie;
use crate::cyclic::FIRST_OUTPUT_WAIT;
use crate::wire::{AnyOpen, Status, Triad, UnitData};

#[derive(Debug)]
struct Channel {
    triad: Triad,
    peer: Ipv4Addr,
    session: SessionTie,
    request_id: u32,
    limits: Limits,
    timeout: Duration,
    expiry: Instant,
    /// The count of the last request, and the reply that it got.
    last: Option<(u16, Vec<u8>)>,
}

/// The ID of a connection's replies, and the longest messages that it carries.
#[derive(Debug, Clone, Copy)]
pub(super) struct Limits {
    pub(super) reply_id: u32,
    pub(super) request: usize,
    pub(super) reply: usize,
}

/// A request on an open connection.
#[derive(Debug)]
pub(super) struct Arrival {
    pub(super) limits: Limits,
    /// The earlier reply, if the request repeats the count of the last one.
    pub(super) repeated: Option<Vec<u8>>,
    /// The first request ends the long wait of a new connection, so its deadline moves forward.
    pub(super) is_first: bool,
}

#[derive(Debug, Default)]
pub(super) struct Messaging(Vec<Channel>);

impl Messaging {
    pub(super) fn open(
        &mut self,
        limit: usize,
        open: &AnyOpen<'_>,
        origin: &Origin<'_>,
        request_id: u32,
    ) -> Result<(), Status> {
        require(self.0.len() < limit, Status::OUT_OF_CONNECTIONS)?;
        let room = |size: u16| usize::from(size).saturating_sub(UnitData::OVERHEAD);
        let timeout = open.output_timeout();
        self.0.push(Channel {
            triad: open.fields.triad,
            peer: *origin.scanner.ip(),
            session: origin.session.clone(),
            request_id,
            limits: Limits {
                reply_id: open.fields.input_id,
                request: room(open.output_size),
                reply: room(open.input_size),
            },
            timeout,
            expiry: origin.now + timeout.max(FIRST_OUTPUT_WAIT),
            last: None,
        });
        Ok(())
    }

    /// None unless this session has that connection. A repeated request keeps it alive too.
    pub(super) fn receive(
        &mut self,
        now: Instant,
        session: &SessionTie,
        request: &UnitData<'_>,
    ) -> Option<Arrival> {
        let channel = self.find(request.connection_id).filter(|it| it.session == *session)?;
        channel.expiry = now + channel.timeout;
        let repeated = channel.last.as_ref().filter(|(count, _)| *count == request.count);
        Some(Arrival {
            limits: channel.limits,
            repeated: repeated.map(|(_, reply)| reply.clone()),
            is_first: channel.last.is_none(),
        })
    }

    /// Keeps a reply, in case its request comes again.
    pub(super) fn answered(&mut self, request: &UnitData<'_>, reply: &[u8]) {
        if let Some(channel) = self.find(request.connection_id) {
            channel.last = Some((request.count, reply.to_vec()));
        }
    }

    fn find(&mut self, request_id: u32) -> Option<&mut Channel> {
        self.0.iter_mut().find(|it| it.request_id == request_id)
    }

    /// Closes a connection, but only for the host that opened it. Says whether there was one.
    pub(super) fn close(&mut self, triad: Triad, peer: Ipv4Addr) -> bool {
        self.remove(|it| it.triad == triad && it.peer == peer).is_some()
    }

    /// Removes one connection that has timed out, and gives its session.
    pub(super) fn expire(&mut self, now: Instant) -> Option<SessionTie> {
        self.remove(|it| it.expiry <= now).map(|channel| channel.session)
    }

    fn remove(&mut self, which: impl Fn(&Channel) -> bool) -> Option<Channel> {
        Some(self.0.remove(self.0.iter().position(which)?))
    }

    pub(super) fn end_session(&mut self, session: &SessionTie) {
        self.0.retain(|it| it.session != *session);
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.iter().map(|it| it.expiry).min()
    }

    pub(super) fn has_id(&self, id: u32) -> bool {
        self.0.iter().any(|it| it.request_id == id)
    }

    pub(super) fn has_triad(&self, triad: Triad) -> bool {
        self.0.iter().any(|it| it.triad == triad)
    }

    pub(super) fn has_session(&self, session: &SessionTie) -> bool {
        self.0.iter().any(|it| it.session == *session)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::Service;

    /// Intervals of 100 ms, and a timeout of four.
    const OPEN: &[u8] = b"\x0A\x05\0\0\0\0\x01\0\0\0\x01\0\x02\0\x03\0\0\0\0\0\0\0\xA0\x86\x01\0\xF8\x43\xA0\x86\x01\0\xF8\x43\xA3\x02\x20\x02\x24\x01";

    #[test]
    fn the_first_request_has_ten_seconds_and_each_later_one_the_timeout() {
        let (start, session) = (Instant::now(), SessionTie::default());
        let at = |millis| start + Duration::from_millis(millis);
        let scanner = "192.0.2.1:2222".parse().unwrap();
        let origin =
            Origin { local: Ipv4Addr::new(192, 0, 2, 10), scanner, session: &session, now: start };
        let mut messaging = Messaging::default();
        let open = AnyOpen::parse(Service::FORWARD_OPEN, OPEN).unwrap();
        messaging.open(1, &open, &origin, 7).unwrap();
        assert_eq!(messaging.deadline(), Some(at(10_000)));

        let request = UnitData { connection_id: 7, count: 1, message: &[] };
        assert!(messaging.receive(at(50), &session, &request).unwrap().is_first);
        messaging.answered(&request, b"reply");
        assert_eq!(messaging.deadline(), Some(at(450)));
        let again = messaging.receive(at(400), &session, &request).unwrap();
        assert_eq!(again.repeated.unwrap(), b"reply");
        assert!(messaging.receive(at(700), &SessionTie::default(), &request).is_none());
        assert_eq!(messaging.expire(at(799)), None);
        assert_eq!(messaging.expire(at(800)), Some(session));
    }
}
