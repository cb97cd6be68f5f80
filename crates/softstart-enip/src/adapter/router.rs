//! The message router: it finds the object that a CIP request is for.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Instant;

use super::Shared;
use super::admission::{check_key, require};
use super::session_tie::SessionTie;
use crate::net::lock;
use crate::wire::{Identity, Path, Request, Segment, Service, Status, class};

/// The session that a request has come on.
pub(super) struct Caller {
    pub(super) local: Ipv4Addr,
    pub(super) peer: Ipv4Addr,
    pub(super) session: SessionTie,
}

/// How a request has come.
#[derive(Debug, Clone, Copy)]
pub(super) enum Carrier {
    /// By SendRRData, perhaps with item 8001h.
    Unconnected { inputs_to: Option<SocketAddrV4> },
    /// On a class 3 connection, whose replies have no room for socket addresses.
    Connected,
}

/// The outcome of a CIP request.
pub(super) struct Outcome {
    pub(super) status: Status,
    pub(super) data: Vec<u8>,
    pub(super) output_address: Option<SocketAddrV4>,
    pub(super) input_address: Option<SocketAddrV4>,
}

impl Outcome {
    pub(super) fn new(status: Status, data: Vec<u8>) -> Self {
        Self { status, data, output_address: None, input_address: None }
    }
}

/// The object that a request is for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Address {
    pub(super) class: u16,
    pub(super) instance: u16,
    pub(super) attribute: Option<u16>,
}

impl Address {
    fn parse(identity: &Identity, path: Path<'_>) -> Result<Self, Status> {
        let (mut class, mut instance, mut attribute) = (None, None, None);
        for segment in path.segments() {
            let earlier = match segment {
                Ok(Segment::Class(value)) => class.replace(value),
                Ok(Segment::Instance(value)) => instance.replace(value),
                Ok(Segment::Attribute(value)) => attribute.replace(value),
                Ok(Segment::Key(key)) => {
                    check_key(identity, key).map_err(|mismatch| {
                        Status::from_parts(Status::KEY_FAILURE.general(), mismatch.extended(), None)
                    })?;
                    None
                }
                _ => return Err(Status::PATH_SEGMENT_ERROR),
            };
            require(earlier.is_none(), Status::PATH_SEGMENT_ERROR)?;
        }
        let (class, instance) = class.zip(instance).ok_or(Status::PATH_SEGMENT_ERROR)?;
        Ok(Self { class, instance, attribute })
    }
}

impl Shared {
    /// Carries out a request. `service` becomes that of an embedded one, which is the one answered.
    pub(super) fn route(
        &self,
        now: Instant,
        caller: &Caller,
        carrier: Carrier,
        message: &[u8],
        service: &mut Service,
    ) -> Result<Outcome, Status> {
        let _turn = lock(&self.turn);
        let mut request = Request::parse(message).map_err(|_| Status::PATH_SIZE_INVALID)?;
        let mut address = Address::parse(&self.config.identity, request.path)?;
        if (address.class, request.service)
            == (class::CONNECTION_MANAGER, Service::UNCONNECTED_SEND)
        {
            // Tools add a route to slot 0 out of habit. There is only this device to reach.
            (request, _) = request.embedded().map_err(|_| Status::NOT_ENOUGH_DATA)?;
            *service = request.service;
            address = Address::parse(&self.config.identity, request.path)?;
        }
        if (address.class, address.instance) == (class::CONNECTION_MANAGER, 1)
            && let Carrier::Unconnected { inputs_to } = carrier
        {
            match request.service {
                Service::FORWARD_OPEN | Service::LARGE_FORWARD_OPEN => {
                    return self.forward_open(now, caller, &request, inputs_to);
                }
                Service::FORWARD_CLOSE => return self.forward_close(caller, &request),
                _ => {}
            }
        }
        if request.service == Service::SET_ATTRIBUTE_SINGLE {
            lock(&self.state).counts.explicit_writes += 1;
        }
        let data = self.serve_object(caller.local, address, &request)?;
        Ok(Outcome::new(Status::SUCCESS, data))
    }
}
