//! Explicit messages.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Mutex;

use super::session::Session;
use crate::config::check_dscp;
use crate::wire::{
    Command, EncapsulationStatus, Identity, IdentityItem, ParseError, Path, Reply, Request, RrData,
    Segment, Service, encoded, expect,
};
use crate::{Error, Network, Wait};

/// The most data in one request, which leaves room for the headers in a frame.
const MAX_DATA: usize = 65_000;

/// Explicit messages to one device.
///
/// It connects on first use, and again when the session has died. Clones share the session and
/// take turns. When an old session fails, a read is repeated once on a new one; any other request
/// only if the device cannot have carried it out.
///
/// # Cancel safety
///
/// Every call may be dropped. Its request may still be carried out, but its reply is never taken
/// for another's.
#[derive(Debug, Clone)]
pub struct Client {
    pub(super) network: Network,
    target: SocketAddrV4,
    timeout: Duration,
    bind: Option<Ipv4Addr>,
    dscp: u8,
    state: Arc<State>,
}

#[derive(Debug, Default)]
struct State {
    session: Mutex<Option<Session>>,
    distrusted: AtomicBool,
}

/// A successful CIP reply.
pub(super) struct Answer {
    pub(super) data: Bytes,
    pub(super) output_address: Option<SocketAddrV4>,
    pub(super) input_address: Option<SocketAddrV4>,
}

impl Client {
    /// A client for the device at `target`, whose port is usually [`PORT`](crate::PORT).
    pub fn new(network: &Network, target: SocketAddrV4) -> Self {
        Self {
            network: network.clone(),
            target,
            timeout: Duration::from_secs(2),
            bind: None,
            dscp: 27,
            state: Arc::default(),
        }
    }

    /// The limit of each wait: for TCP, for the session, for a reply. Default 2 s, at most a day.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.min(Duration::from_secs(86_400));
        self
    }

    /// The local address, also of class 1 I/O. The client no longer shares its clones' session.
    #[must_use]
    pub fn with_bind(self, local: Ipv4Addr) -> Self {
        Self { bind: Some(local), state: Arc::default(), ..self }
    }

    /// The DSCP of the session, 0 to 63; default 27. The client no longer shares its clones' session.
    #[must_use]
    pub fn with_dscp(self, dscp: u8) -> Self {
        Self { dscp, state: Arc::default(), ..self }
    }

    /// The device's address.
    pub fn target(&self) -> SocketAddrV4 {
        self.target
    }

    /// Reads an attribute with Get_Attribute_Single. An assembly's data is class 4, attribute 3.
    pub async fn get_attribute(
        &self,
        class: u16,
        instance: u16,
        attribute: u16,
    ) -> Result<Bytes, Error> {
        self.request(Service::GET_ATTRIBUTE_SINGLE, class, instance, Some(attribute), &[]).await
    }

    /// Writes an attribute with Set_Attribute_Single.
    pub async fn set_attribute(
        &self,
        class: u16,
        instance: u16,
        attribute: u16,
        value: &[u8],
    ) -> Result<(), Error> {
        let service = Service::SET_ATTRIBUTE_SINGLE;
        self.request(service, class, instance, Some(attribute), value).await.map(drop)
    }

    /// Asks any service of an object, with at most 65,000 bytes, and returns the reply's data.
    pub async fn request(
        &self,
        service: Service,
        class: u16,
        instance: u16,
        attribute: Option<u16>,
        data: &[u8],
    ) -> Result<Bytes, Error> {
        if data.len() > MAX_DATA {
            let size = data.len();
            return Err(Error::invalid(format!(
                "a request of {size} bytes is over the limit of {MAX_DATA}"
            )));
        }
        let mut path = Path::build(&[Segment::Class(class), Segment::Instance(instance)]);
        if let Some(attribute) = attribute {
            Segment::Attribute(attribute).encode(&mut path);
        }
        let reads = matches!(service, Service::GET_ATTRIBUTE_SINGLE | Service::GET_ATTRIBUTES_ALL);
        let request = Request { service, path: Path(&path), data };
        Ok(self.ask(request, None, reads).await?.data)
    }

    /// Asks who the device is, with ListIdentity over TCP.
    pub async fn identity(&self) -> Result<Identity, Error> {
        let data = self.call(Command::LIST_IDENTITY, &[], true).await?;
        Ok(IdentityItem::parse(&data).map_err(|cause| self.malformed(cause))?.identity)
    }

    pub(super) async fn ask(
        &self,
        request: Request<'_>,
        input_address: Option<SocketAddrV4>,
        repeatable: bool,
    ) -> Result<Answer, Error> {
        let message = encoded(|out| request.encode(out));
        let data = encoded(|out| RrData { input_address, ..RrData::new(&message) }.encode(out));
        let bytes = self.call(Command::SEND_RR_DATA, &data, repeatable).await?;
        let malformed = |cause| self.malformed(cause);
        let items = RrData::parse(&bytes).map_err(malformed)?;
        let Reply { service, status, data } = Reply::parse(items.message).map_err(malformed)?;
        expect("service code", request.service.0, service.0).map_err(malformed)?;
        if !status.is_success() {
            return Err(Error::Cip { target: self.target, service, status });
        }
        Ok(Answer {
            data: bytes.slice_ref(data),
            output_address: items.output_address,
            input_address: items.input_address,
        })
    }

    pub(super) fn malformed(&self, cause: ParseError) -> Error {
        Error::Malformed { target: self.target, cause }
    }

    /// The local address by which the device is reached.
    pub(super) async fn local_ip(&self) -> Result<Ipv4Addr, Error> {
        let mut slot = self.state.session.lock().await;
        Ok(*self.ready(&mut slot, false).await?.0.local().ip())
    }

    /// After an I/O timeout the session has most likely died too, without a sign.
    pub(super) fn distrust_session(&self) {
        self.state.distrusted.store(true, Ordering::Relaxed);
    }

    async fn call(&self, command: Command, data: &[u8], repeatable: bool) -> Result<Bytes, Error> {
        let mut slot = self.state.session.lock().await;
        loop {
            let (session, fresh) = self.ready(&mut slot, repeatable).await?;
            let error = match session.call(command, data, self.timeout).await {
                Ok(reply) => return Ok(reply),
                Err(error) => error,
            };
            *slot = None;
            let again = match error {
                Error::Encapsulation { status, .. } => {
                    status == EncapsulationStatus::INVALID_SESSION
                }
                Error::SessionLost { .. } | Error::Timeout { .. } => repeatable,
                _ => false,
            };
            if fresh || !again {
                return Err(error);
            }
        }
    }

    /// A session that can take a request, and whether it is new.
    async fn ready<'a>(
        &self,
        slot: &'a mut Option<Session>,
        repeatable: bool,
    ) -> Result<(&'a mut Session, bool), Error> {
        let distrusted = self.state.distrusted.swap(false, Ordering::Relaxed);
        if let Some(session) = slot
            && (distrusted || !session.is_ready(repeatable).await)
        {
            *slot = None;
        }
        match slot {
            Some(session) => Ok((session, false)),
            // Boxed, to keep the futures of all calls small.
            None => Ok((slot.insert(Box::pin(self.connect()).await?), true)),
        }
    }

    async fn connect(&self) -> Result<Session, Error> {
        check_dscp(self.dscp)?;
        let Self { target, timeout: after, .. } = *self;
        let stream =
            tokio::time::timeout(after, self.network.connect(self.bind, target, self.dscp))
                .await
                .map_err(|_| Error::Timeout { target, wait: Wait::Connect, after })??;
        Session::register(stream, after).await
    }
}
