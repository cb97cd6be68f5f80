//! Answers the frames of one peer. It has no socket.

use std::net::SocketAddrV4;
use std::time::{Duration, Instant};

use super::Shared;
use super::admission::{admit, require};
use super::connections::Origin;
use super::objects::Address;
use crate::ConnectionKind;
use crate::net::lock;
use crate::wire::{
    Command, EncapsulationStatus, ForwardClose, ForwardCloseReply, ForwardOpen, Frame, IO_PORT,
    IdentityItem, Item, Items, Reply, Request, RrData, Service, Status, class, encoded,
};

pub(super) enum Response {
    Reply(Vec<u8>),
    Silence,
    Close,
}

pub(super) struct Responder<'a> {
    shared: &'a Shared,
    local: SocketAddrV4,
    peer: SocketAddrV4,
    session: Option<u32>,
}

/// The outcome of a CIP request.
struct Outcome {
    status: Status,
    data: Vec<u8>,
    output_address: Option<SocketAddrV4>,
    input_address: Option<SocketAddrV4>,
}

impl Outcome {
    fn new(status: Status, data: Vec<u8>) -> Self {
        Self { status, data, output_address: None, input_address: None }
    }
}

/// The reply to `request`, with the same command, session and context.
pub(super) fn reply_to(
    request: &Frame<'_>,
    outcome: Result<Vec<u8>, EncapsulationStatus>,
) -> Vec<u8> {
    let status = outcome.as_ref().err().copied().unwrap_or(EncapsulationStatus::SUCCESS);
    let data = outcome.unwrap_or_default();
    encoded(|out| Frame { status, data: &data, ..*request }.encode(out))
}

impl<'a> Responder<'a> {
    pub(super) fn new(shared: &'a Shared, local: SocketAddrV4, peer: SocketAddrV4) -> Self {
        Self { shared, local, peer, session: None }
    }

    /// The data of the reply to one of the commands that UDP may carry too.
    pub(super) fn list(&self, command: Command) -> Option<Vec<u8>> {
        const OPERATIONAL: u8 = 3;
        /// Version 1; CIP over TCP, and class 0 and 1 over UDP; the name in 16 bytes.
        const COMMUNICATIONS: &[u8] = b"\x01\x00\x20\x01Communications\0\0";
        let mut data = Vec::new();
        match command {
            Command::LIST_IDENTITY => {
                let identity = self.shared.identity();
                IdentityItem { address: self.local, identity, state: OPERATIONAL }
                    .encode(&mut data);
            }
            Command::LIST_SERVICES => {
                Items::encode(&[Item { kind: Item::SERVICE, data: COMMUNICATIONS }], &mut data)
            }
            Command::LIST_INTERFACES => Items::encode(&[], &mut data),
            _ => return None,
        }
        Some(data)
    }

    pub(super) fn respond(&mut self, now: Instant, mut frame: Frame<'_>) -> Response {
        if frame.options != 0 || frame.status != EncapsulationStatus::SUCCESS {
            return Response::Silence;
        }
        let outcome = match frame.command {
            Command::NOP => return Response::Silence,
            Command::UNREGISTER_SESSION => return Response::Close,
            Command::REGISTER_SESSION => self.register(frame.data).map(|session| {
                frame.session = session;
                frame.data.to_vec()
            }),
            Command::SEND_RR_DATA if self.session != Some(frame.session) => {
                Err(EncapsulationStatus::INVALID_SESSION)
            }
            Command::SEND_RR_DATA => self.unconnected(now, frame.data),
            command => self.list(command).ok_or(EncapsulationStatus::UNSUPPORTED_COMMAND),
        };
        Response::Reply(reply_to(&frame, outcome))
    }

    fn register(&mut self, data: &[u8]) -> Result<u32, EncapsulationStatus> {
        match data {
            _ if self.session.is_some() => Err(EncapsulationStatus::UNSUPPORTED_COMMAND),
            [1, 0, 0, 0] => {
                let mut state = lock(&self.shared.state);
                state.counts.sessions_opened += 1;
                state.last_session = state.last_session.checked_add(1).unwrap_or(1);
                Ok(*self.session.insert(state.last_session))
            }
            [_, _, _, _] => Err(EncapsulationStatus::UNSUPPORTED_VERSION),
            _ => Err(EncapsulationStatus::INVALID_LENGTH),
        }
    }

    fn unconnected(&self, now: Instant, data: &[u8]) -> Result<Vec<u8>, EncapsulationStatus> {
        let items = RrData::parse(data).map_err(|_| EncapsulationStatus::INCORRECT_DATA)?;
        let mut service =
            Service(*items.message.first().ok_or(EncapsulationStatus::INCORRECT_DATA)?);
        let _turn = lock(&self.shared.turn);
        let outcome = self.route(now, &items, &mut service);
        let Outcome { status, data, output_address, input_address } =
            outcome.unwrap_or_else(|status| Outcome::new(status, Vec::new()));
        let message = encoded(|out| Reply { service, status, data: &data }.encode(out));
        Ok(encoded(|out| RrData { message: &message, output_address, input_address }.encode(out)))
    }

    /// `service` becomes that of an embedded request, which is the one answered.
    fn route(
        &self,
        now: Instant,
        items: &RrData<'_>,
        service: &mut Service,
    ) -> Result<Outcome, Status> {
        let mut request = Request::parse(items.message).map_err(|_| Status::PATH_SIZE_INVALID)?;
        let mut address = Address::parse(request.path)?;
        if (address.class, request.service)
            == (class::CONNECTION_MANAGER, Service::UNCONNECTED_SEND)
        {
            // Tools add a route to slot 0 out of habit. There is only this device to reach.
            (request, _) = request.embedded().map_err(|_| Status::NOT_ENOUGH_DATA)?;
            *service = request.service;
            address = Address::parse(request.path)?;
        }
        if address.class != class::CONNECTION_MANAGER {
            if request.service == Service::SET_ATTRIBUTE_SINGLE {
                lock(&self.shared.state).counts.explicit_writes += 1;
            }
            let data = self.shared.serve_object(*self.local.ip(), address, &request)?;
            return Ok(Outcome::new(Status::SUCCESS, data));
        }
        require(address.instance == 1, Status::PATH_UNKNOWN)?;
        let short = |_| Status::NOT_ENOUGH_DATA;
        let (triad, status) = match request.service {
            Service::FORWARD_OPEN => {
                let open = ForwardOpen::parse(request.data).map_err(short)?;
                match self.open(now, &open, items.input_address) {
                    Ok(outcome) => return Ok(outcome),
                    Err(status) => (open.triad, status),
                }
            }
            Service::FORWARD_CLOSE => {
                let close = ForwardClose::parse(request.data).map_err(short)?;
                (close.triad, self.close(&close))
            }
            _ => return Err(Status::SERVICE_NOT_SUPPORTED),
        };
        Ok(Outcome::new(status, encoded(|out| ForwardCloseReply { triad }.encode(out))))
    }

    fn open(
        &self,
        now: Instant,
        open: &ForwardOpen<'_>,
        inputs_to: Option<SocketAddrV4>,
    ) -> Result<Outcome, Status> {
        let Shared { config, poker, .. } = self.shared;
        let admitted = admit(config, open)?;
        // Only the port is taken from item 8001h: a request cannot aim the inputs at another host.
        let port = inputs_to.map(|address| address.port()).filter(|&port| port != 0);
        let origin = Origin {
            local: *self.local.ip(),
            scanner: SocketAddrV4::new(*self.peer.ip(), port.unwrap_or(IO_PORT)),
            now,
        };
        let phase = |interval: Duration| poker.phase(interval);
        let mut state = lock(&self.shared.state);
        let (reply, group) = state.connections.open(config, open, admitted, origin, phase)?;
        let owner = admitted.kind == ConnectionKind::ExclusiveOwner;
        state.counts.owners_opened += u64::from(owner);
        drop(state);
        if owner {
            self.shared.device.owner_opened(admitted.output.instance);
        }
        poker.poke();
        Ok(Outcome {
            output_address: Some(SocketAddrV4::new(0.into(), self.shared.io_port)),
            input_address: group,
            ..Outcome::new(Status::SUCCESS, encoded(|out| reply.encode(out)))
        })
    }

    fn close(&self, close: &ForwardClose<'_>) -> Status {
        let closed = lock(&self.shared.state).connections.close(close.triad, *self.peer.ip());
        let Some(closed) = closed else {
            return Status::CONNECTION_NOT_FOUND;
        };
        if closed.kind == ConnectionKind::ExclusiveOwner {
            self.shared.device.owner_closed(closed.output.instance);
        }
        Status::SUCCESS
    }
}
