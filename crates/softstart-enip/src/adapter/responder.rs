//! Answers the frames of one peer. It has no socket.

use std::net::SocketAddrV4;
use std::time::Instant;

use super::Shared;
use super::admission::require;
use super::messaging::Limits;
use super::router::{Caller, Carrier, Outcome};
use super::session_tie::SessionTie;
use crate::net::lock;
use crate::wire::{
    Command, EncapsulationStatus, Frame, IdentityItem, Item, Items, Reply, RrData, Service, Status,
    UnitData, encoded,
};

/// The data of RegisterSession: protocol version 1, and no options.
const VERSION: [u8; 4] = [1, 0, 0, 0];

pub(super) enum Response {
    Reply(Vec<u8>),
    Silence,
    Close,
}

pub(super) struct Responder<'a> {
    shared: &'a Shared,
    local: SocketAddrV4,
    caller: Caller,
    handle: Option<u32>,
}

/// The reply to `request`, with the same command, session and context.
pub(super) fn reply_to(
    request: &Frame<'_>,
    outcome: Result<Vec<u8>, EncapsulationStatus>,
) -> Vec<u8> {
    let (status, data) = match outcome {
        Ok(data) => (EncapsulationStatus::SUCCESS, data),
        Err(status @ EncapsulationStatus::UNSUPPORTED_VERSION) => (status, VERSION.to_vec()),
        Err(status) => (status, Vec::new()),
    };
    encoded(|out| Frame { status, data: &data, ..*request }.encode(out))
}

/// The data of the reply to one of the commands that UDP may carry too.
pub(super) fn list(shared: &Shared, local: SocketAddrV4, command: Command) -> Option<Vec<u8>> {
    const OPERATIONAL: u8 = 3;
    /// Version 1; CIP over TCP, and class 0 and 1 over UDP; the name in 16 bytes.
    const COMMUNICATIONS: &[u8] = b"\x01\x00\x20\x01Communications\0\0";
    let mut data = Vec::new();
    match command {
        Command::LIST_IDENTITY => {
            let identity = shared.identity();
            IdentityItem { address: local, identity, state: OPERATIONAL }.encode(&mut data);
        }
        Command::LIST_SERVICES => {
            Items::encode(&[Item { kind: Item::SERVICE, data: COMMUNICATIONS }], &mut data)
        }
        Command::LIST_INTERFACES => Items::encode(&[], &mut data),
        _ => return None,
    }
    Some(data)
}

fn service_of(message: &[u8]) -> Result<Service, EncapsulationStatus> {
    message.first().copied().map(Service).ok_or(EncapsulationStatus::INCORRECT_DATA)
}

fn reply(service: Service, status: Status, data: &[u8]) -> Vec<u8> {
    encoded(|out| Reply { service, status, data }.encode(out))
}

impl<'a> Responder<'a> {
    pub(super) fn new(
        shared: &'a Shared,
        local: SocketAddrV4,
        peer: SocketAddrV4,
        session: SessionTie,
    ) -> Self {
        let caller = Caller { local: *local.ip(), peer: *peer.ip(), session };
        Self { shared, local, caller, handle: None }
    }

    pub(super) fn respond(&mut self, now: Instant, mut frame: Frame<'_>) -> Response {
        if frame.options != 0 || frame.status != EncapsulationStatus::SUCCESS {
            return Response::Silence;
        }
        let outcome = match frame.command {
            Command::NOP => return Response::Silence,
            Command::UNREGISTER_SESSION => return Response::Close,
            Command::REGISTER_SESSION => self.register(frame.data).map(|handle| {
                frame.session = handle;
                VERSION.to_vec()
            }),
            Command::SEND_RR_DATA | Command::SEND_UNIT_DATA
                if self.handle != Some(frame.session) =>
            {
                Err(EncapsulationStatus::INVALID_SESSION)
            }
            Command::SEND_RR_DATA => self.unconnected(now, frame.data),
            Command::SEND_UNIT_DATA => match self.connected(now, frame.data).transpose() {
                Some(outcome) => outcome,
                None => return Response::Silence,
            },
            command => list(self.shared, self.local, command)
                .ok_or(EncapsulationStatus::UNSUPPORTED_COMMAND),
        };
        Response::Reply(reply_to(&frame, outcome))
    }

    fn register(&mut self, data: &[u8]) -> Result<u32, EncapsulationStatus> {
        match data {
            _ if self.handle.is_some() => Err(EncapsulationStatus::UNSUPPORTED_COMMAND),
            _ if data == VERSION => {
                let mut state = lock(&self.shared.state);
                state.counts.sessions_opened += 1;
                state.last_session = state.last_session.checked_add(1).unwrap_or(1);
                Ok(*self.handle.insert(state.last_session))
            }
            [_, _, _, _] => Err(EncapsulationStatus::UNSUPPORTED_VERSION),
            _ => Err(EncapsulationStatus::INVALID_LENGTH),
        }
    }

    fn unconnected(&self, now: Instant, data: &[u8]) -> Result<Vec<u8>, EncapsulationStatus> {
        let items = RrData::parse(data).map_err(|_| EncapsulationStatus::INCORRECT_DATA)?;
        let mut service = service_of(items.message)?;
        let carrier = Carrier::Unconnected { inputs_to: items.input_address };
        let outcome = self.shared.route(now, &self.caller, carrier, items.message, &mut service);
        let Outcome { status, data, output_address, input_address } =
            outcome.unwrap_or_else(|status| Outcome::new(status, Vec::new()));
        let message = reply(service, status, &data);
        Ok(encoded(|out| RrData { message: &message, output_address, input_address }.encode(out)))
    }

    /// None if this session has no such connection: there is then no ID to answer with.
    fn connected(&self, now: Instant, data: &[u8]) -> Result<Option<Vec<u8>>, EncapsulationStatus> {
        let request = UnitData::parse(data).map_err(|_| EncapsulationStatus::INCORRECT_DATA)?;
        let service = service_of(request.message)?;
        let arrival =
            lock(&self.shared.state).messaging.receive(now, &self.caller.session, &request);
        let Some(arrival) = arrival else {
            return Ok(None);
        };
        if arrival.is_first {
            self.shared.poker.poke();
        }
        let message = arrival.repeated.unwrap_or_else(|| {
            let message = self.carry_out(now, service, request.message, arrival.limits);
            lock(&self.shared.state).messaging.answered(&request, &message);
            message
        });
        let reply =
            UnitData { connection_id: arrival.limits.reply_id, message: &message, ..request };
        Ok(Some(encoded(|out| reply.encode(out))))
    }

    fn carry_out(
        &self,
        now: Instant,
        mut service: Service,
        request: &[u8],
        limits: Limits,
    ) -> Vec<u8> {
        let outcome =
            require(request.len() <= limits.request, Status::TOO_MUCH_DATA).and_then(|()| {
                self.shared.route(now, &self.caller, Carrier::Connected, request, &mut service)
            });
        match outcome.map(|outcome| reply(service, outcome.status, &outcome.data)) {
            Ok(message) if message.len() <= limits.reply => message,
            Ok(_) => reply(service, Status::REPLY_TOO_LARGE, &[]),
            Err(status) => reply(service, status, &[]),
        }
    }
}
