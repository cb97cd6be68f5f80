//! The Connection Manager object: it opens and closes connections, and counts the requests.

use std::net::SocketAddrV4;
use std::time::Instant;

use super::admission::{Admitted, IoTerms, admit, require};
use super::connections::Origin;
use super::router::{Caller, Outcome};
use super::{Shared, State};
use crate::ConnectionKind;
use crate::net::lock;
use crate::wire::{
    AnyOpen, ForwardClose, ForwardCloseReply, ForwardOpenReply, IO_PORT, Request, Status, Triad,
    encoded,
};

/// The object's attributes, in their order from 1.
#[derive(Debug, Clone, Copy)]
pub(super) enum Counter {
    Opens,
    MalformedOpens,
    OpensWithoutRoom,
    OtherRefusedOpens,
    Closes,
    MalformedCloses,
    OtherRefusedCloses,
    Timeouts,
}

impl State {
    pub(super) fn count(&mut self, counter: Counter) {
        let count = &mut self.manager_counts[counter as usize];
        *count = count.wrapping_add(1);
    }
}

/// A refusal, like the answer to a Forward_Close, repeats the connection's name.
fn naming(triad: Triad, status: Status) -> Outcome {
    Outcome::new(status, encoded(|out| ForwardCloseReply { triad }.encode(out)))
}

/// The reply that grants what was asked.
fn granting(open: &AnyOpen<'_>, output_id: u32, input_id: u32) -> Outcome {
    let reply = ForwardOpenReply {
        output_id,
        input_id,
        triad: open.fields.triad,
        output_api: open.fields.output_rpi,
        input_api: open.fields.input_rpi,
    };
    Outcome::new(Status::SUCCESS, encoded(|out| reply.encode(out)))
}

impl Shared {
    fn count(&self, counter: Counter) {
        lock(&self.state).count(counter);
    }

    /// `inputs_to` is the request's item 8001h.
    pub(super) fn forward_open(
        &self,
        now: Instant,
        caller: &Caller,
        request: &Request<'_>,
        inputs_to: Option<SocketAddrV4>,
    ) -> Result<Outcome, Status> {
        self.count(Counter::Opens);
        let Ok(open) = AnyOpen::parse(request.service, request.data) else {
            self.count(Counter::MalformedOpens);
            return Err(Status::NOT_ENOUGH_DATA);
        };
        // Only the port is taken from item 8001h: a request cannot aim the inputs at another host.
        let port = inputs_to.map(|address| address.port()).filter(|&port| port != 0);
        let origin = Origin {
            local: caller.local,
            scanner: SocketAddrV4::new(caller.peer, port.unwrap_or(IO_PORT)),
            session: &caller.session,
            now,
        };
        let opened = admit(&self.config, &open).and_then(|admitted| match admitted {
            Admitted::Null => Ok(granting(&open, open.fields.output_id, open.fields.input_id)),
            Admitted::Messaging => self.open_messaging(&open, &origin),
            Admitted::Io(terms) => self.open_io(&open, terms, &origin),
        });
        Ok(opened.unwrap_or_else(|status| {
            self.count(match status {
                Status::INVALID_SEGMENT => Counter::MalformedOpens,
                Status::OUT_OF_CONNECTIONS => Counter::OpensWithoutRoom,
                _ => Counter::OtherRefusedOpens,
            });
            naming(open.fields.triad, status)
        }))
    }

    fn open_messaging(&self, open: &AnyOpen<'_>, origin: &Origin<'_>) -> Result<Outcome, Status> {
        let mut state = lock(&self.state);
        require(!state.has_triad(open.fields.triad), Status::CONNECTION_IN_USE)?;
        let mut id = state.connections.new_id();
        while state.messaging.has_id(id) {
            id = state.connections.new_id();
        }
        state.messaging.open(self.config.max_message_connections, open, origin, id)?;
        drop(state);
        self.poker.poke();
        Ok(granting(open, id, open.fields.input_id))
    }

    fn open_io(
        &self,
        open: &AnyOpen<'_>,
        terms: IoTerms,
        origin: &Origin<'_>,
    ) -> Result<Outcome, Status> {
        let group = terms.input.filter(|_| terms.multicast).map(|input| {
            self.subnet(origin.local).group_for(*origin.scanner.ip(), &self.config, input)
        });
        let group = group.transpose()?;
        let mut state = lock(&self.state);
        require(!state.has_triad(open.fields.triad), Status::CONNECTION_IN_USE)?;
        let phase = |interval| self.poker.phase(interval);
        let limit = self.config.max_connections;
        let (output_id, input_id) =
            state.connections.open(limit, open, terms, origin, group, phase)?;
        let owned = terms.output.filter(|_| terms.kind == ConnectionKind::ExclusiveOwner);
        state.counts.owners_opened += u64::from(owned.is_some());
        drop(state);
        if let Some(output) = owned {
            self.device.owner_opened(output.instance);
        }
        self.poker.poke();
        Ok(Outcome {
            output_address: terms.output.map(|_| SocketAddrV4::new(0.into(), self.io_port)),
            input_address: group,
            ..granting(open, output_id, input_id)
        })
    }

    pub(super) fn forward_close(
        &self,
        caller: &Caller,
        request: &Request<'_>,
    ) -> Result<Outcome, Status> {
        let mut state = lock(&self.state);
        state.count(Counter::Closes);
        let Ok(ForwardClose { triad, .. }) = ForwardClose::parse(request.data) else {
            state.count(Counter::MalformedCloses);
            return Err(Status::NOT_ENOUGH_DATA);
        };
        let closed = state.connections.close(triad, caller.peer);
        if closed.is_none() && !state.messaging.close(triad, caller.peer) {
            state.count(Counter::OtherRefusedCloses);
            return Ok(naming(triad, Status::CONNECTION_NOT_FOUND));
        }
        drop(state);
        if let Some(instance) = closed.and_then(|it| it.owned()) {
            self.device.owner_closed(instance);
        }
        Ok(naming(triad, Status::SUCCESS))
    }
}
