//! An open class 1 connection.

use std::net::SocketAddrV4;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::link::{Counters, Link, Terms};
use super::opening::{self, Claim};
use super::{Client, Exchange};
use crate::net::{Attachment, Endpoint, Outbox, Poker, Side, lock};
use crate::wire::Datagram;
use crate::{ConnectionConfig, ConnectionKind, Error};

/// A class 1 connection: outputs leave and inputs arrive every RPI, through an [`Exchange`].
///
/// It does not reconnect: after [`lost`](Self::lost), open a new one with the same client.
///
/// Dropping it sends a datagram that [`send_now`](Self::send_now) still owes, stops the I/O, and
/// tries a Forward_Close on the runtime that opened it. It waits for none of that.
#[derive(Debug)]
pub struct Connection {
    terms: Terms,
    trigger: Trigger,
    open: Mutex<Option<Open>>,
}

#[derive(Debug)]
struct Open {
    attachment: Option<Attachment>,
    claim: Claim,
}

impl Drop for Open {
    fn drop(&mut self) {
        self.claim.after = self.attachment.take().map(Attachment::detach);
    }
}

#[derive(Debug)]
struct Shared {
    extra: AtomicBool,
    counters: Mutex<Counters>,
    end: watch::Sender<Option<Error>>,
}

/// [`Connection::send_now`] as a handle that an [`Exchange`] can keep. It keeps nothing open.
#[derive(Debug, Clone)]
pub struct Trigger {
    shared: Arc<Shared>,
    poker: Poker,
}

impl Trigger {
    /// See [`Connection::send_now`].
    pub fn send_now(&self) {
        if !self.shared.extra.swap(true, Ordering::SeqCst) {
            self.poker.poke();
        }
    }
}

impl Connection {
    /// Opens a connection to the client's device. The first output leaves at once.
    ///
    /// While another connection owns the outputs it retries for the
    /// [`ownership_patience`](ConnectionConfig::ownership_patience), since the owner may be a dead
    /// process whose connection is about to time out.
    ///
    /// # Cancel safety
    ///
    /// If the call is dropped, what it may have opened is closed in the background.
    pub async fn open(
        client: &Client,
        config: &ConnectionConfig,
        exchange: Arc<dyn Exchange>,
    ) -> Result<Self, Error> {
        config.validate()?;
        let local = SocketAddrV4::new(client.local_ip().await?, config.io_port);
        let port = client.network.port(local, Side::Scanner)?;
        let (claim, terms) = opening::open(client, config, port.address()).await?;
        let membership = config.multicast.then(|| port.join(terms.local)).transpose();
        let membership = membership.map_err(|error| Error::socket("join", terms.local, &error))?;
        let shared = Arc::new(Shared {
            extra: AtomicBool::new(false),
            counters: Mutex::default(),
            end: watch::Sender::new(None),
        });
        exchange.opened();
        let poker = port.poker();
        let driver = Driver {
            link: Link::new(terms, poker.phase(terms.output_interval), client.network.now()),
            exchange,
            shared: Arc::clone(&shared),
            client: client.clone(),
            owner: config.kind == ConnectionKind::ExclusiveOwner,
            dscp: config.dscp,
            outputs: vec![0; config.output_size.into()],
            ended: false,
            _membership: membership,
        };
        let attachment = Some(port.attach(poker.clone(), terms.input_id, Box::new(driver)));
        Ok(Self {
            terms,
            trigger: Trigger { shared, poker },
            open: Mutex::new(Some(Open { attachment, claim })),
        })
    }

    /// Has an extra datagram sent at once; the cyclic ones keep their times.
    ///
    /// It never blocks, and may be called from any thread, under any lock, and from
    /// [`Exchange::consume`]. Calls that come before the datagram has left share it.
    pub fn send_now(&self) {
        self.trigger.send_now();
    }

    /// A handle for [`send_now`](Self::send_now).
    pub fn trigger(&self) -> Trigger {
        self.trigger.clone()
    }

    /// Waits until the connection has ended, and tells why. Cancel-safe.
    pub async fn lost(&self) -> Error {
        let mut end = self.trigger.shared.end.subscribe();
        let error = end.wait_for(Option::is_some).await.ok().and_then(|end| end.clone());
        error.unwrap_or(Error::Closed { target: self.terms.target })
    }

    /// The silence after which the connection is lost.
    pub fn timeout(&self) -> Duration {
        self.terms.input_timeout
    }

    /// The interval of inputs that the device granted.
    pub fn interval(&self) -> Duration {
        self.terms.input_interval
    }

    /// Where inputs arrive: the local UDP address, or the multicast group.
    pub fn input_address(&self) -> SocketAddrV4 {
        self.terms.local
    }

    /// The counts so far.
    pub fn counters(&self) -> Counters {
        *lock(&self.trigger.shared.counters)
    }

    /// Sends a datagram that [`send_now`](Self::send_now) still owes, then the Forward_Close, and
    /// stops the I/O. After that the [`Exchange`] is not called again, whatever the outcome.
    ///
    /// A connection that the device no longer knows closes without error, as does a second call.
    ///
    /// # Cancel safety
    ///
    /// Dropping the call is like dropping the connection.
    pub async fn close(&self) -> Result<(), Error> {
        let Some(mut open) = lock(&self.open).take() else {
            return Ok(());
        };
        let _ = self.trigger.poker.flush().await;
        // Outputs go on meanwhile: a device that times out may raise a fault.
        let outcome = open.claim.close().await;
        if let Some(attachment) = open.attachment.take() {
            let _ = attachment.detach().await;
        }
        outcome
    }

    /// Stops the I/O without a Forward_Close, so that the device has to time the connection out.
    /// This is for finding out what a device does when its scanner dies.
    pub fn abandon(&self) {
        if let Some(mut open) = lock(&self.open).take() {
            open.claim.forget();
        }
    }
}

/// Joins the state machine to the exchange and the port.
struct Driver {
    link: Link,
    exchange: Arc<dyn Exchange>,
    shared: Arc<Shared>,
    client: Client,
    owner: bool,
    dscp: u8,
    outputs: Vec<u8>,
    ended: bool,
    _membership: Option<Arc<dyn Send + Sync>>,
}

impl Driver {
    fn publish_counters(&self) {
        *lock(&self.shared.counters) = self.link.counters;
    }
}

impl Endpoint for Driver {
    fn receive(&mut self, now: Instant, from: SocketAddrV4, bytes: &[u8]) -> bool {
        if !self.ended {
            let inputs = self.link.receive(now, from, bytes);
            self.publish_counters();
            if let Some(inputs) = inputs {
                self.exchange.consume(inputs);
            }
        }
        false
    }

    fn peer(&self) -> Option<std::net::Ipv4Addr> {
        Some(*self.link.terms.target.ip())
    }

    fn poll(&mut self, now: Instant, outbox: &mut Outbox) -> Option<Instant> {
        if self.ended {
            return None;
        }
        if let Err(error) = self.link.check(now) {
            self.client.distrust_session();
            self.exchange.lost();
            self.ended = true;
            self.shared.end.send_replace(Some(error));
            return None;
        }
        // Unlike a swap, a load lets the processor go on while it waits for the memory.
        let extra = &self.shared.extra;
        let is_extra = extra.load(Ordering::SeqCst) && extra.swap(false, Ordering::SeqCst);
        if let Some(header) = self.link.transmit(now, is_extra) {
            let mode = self.exchange.produce(&mut self.outputs);
            let datagram = Datagram { data: &self.outputs, ..header };
            outbox.encode(self.link.terms.destination, self.dscp, |bytes| {
                if self.owner {
                    datagram.encode_outputs(mode, bytes);
                } else {
                    datagram.encode(bytes);
                }
            });
        }
        Some(self.link.deadline())
    }

    fn sent(&mut self, has_left: bool) {
        if has_left {
            self.link.counters.sent += 1;
        } else {
            self.link.counters.skipped += 1;
        }
        self.publish_counters();
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if !self.ended {
            self.shared.end.send_replace(Some(Error::Closed { target: self.link.terms.target }));
        }
    }
}
