//! Finding devices with ListIdentity over UDP.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use crate::net::{Datagrams, Side};
use crate::wire::{Command, Frame, Identity, IdentityItem, encoded};
use crate::{Error, Network};

const MAX_TARGETS: usize = 65_536;
/// Requests leave in bursts of this many, with a pause after each.
const BURST: usize = 32;
const PAUSE: Duration = Duration::from_millis(10);

/// A device that answered.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discovered {
    /// Where the answer came from, which is also where a [`Client`](crate::Client) reaches it.
    pub address: SocketAddrV4,
    /// Who it is.
    pub identity: Identity,
}

/// Asks each of `targets` who it is, and returns those that answer within `wait`, by address.
///
/// A target may be a broadcast address. [`Discovery`] has more settings.
pub async fn list_identity(
    network: &Network,
    targets: impl IntoIterator<Item = SocketAddrV4>,
    wait: Duration,
) -> Result<Vec<Discovered>, Error> {
    Discovery::new(network).wait(wait).run(targets).await
}

/// The settings of a search by ListIdentity.
#[derive(Debug, Clone)]
#[must_use]
pub struct Discovery {
    network: Network,
    bind: Ipv4Addr,
    wait: Duration,
    limit: usize,
}

impl Discovery {
    /// A search with the default settings.
    pub fn new(network: &Network) -> Self {
        Self {
            network: network.clone(),
            bind: Ipv4Addr::UNSPECIFIED,
            wait: Duration::from_secs(1),
            limit: 4096,
        }
    }

    /// The local address to ask from. Default: the system chooses.
    pub fn bind(mut self, local: Ipv4Addr) -> Self {
        self.bind = local;
        self
    }

    /// How long to listen after the last request. Default 1 s, at most an hour.
    pub fn wait(mut self, wait: Duration) -> Self {
        self.wait = wait.min(Duration::from_secs(3600));
        self
    }

    /// Ends the search when this many devices have answered. Default 4096.
    pub fn limit(mut self, devices: usize) -> Self {
        self.limit = devices;
        self
    }

    /// Sends one request to each target (at most 65,536; 3,200 a second) and collects the answers.
    ///
    /// Targets that cannot be sent to are skipped, unless that is all of them. Cancel-safe.
    pub async fn run(
        &self,
        targets: impl IntoIterator<Item = SocketAddrV4>,
    ) -> Result<Vec<Discovered>, Error> {
        let targets: Vec<_> = targets.into_iter().take(MAX_TARGETS + 1).collect();
        if targets.len() > MAX_TARGETS {
            return Err(Error::invalid(format!("a search takes at most {MAX_TARGETS} addresses")));
        }
        let mut socket = self.network.datagrams(SocketAddrV4::new(self.bind, 0))?;
        // The context's first word bounds the random delay of answers to a broadcast, in ms.
        let context = (self.wait.as_millis() / 2).clamp(1, 2000) as u64;
        let request =
            encoded(|out| Frame { context, ..Frame::new(Command::LIST_IDENTITY, &[]) }.encode(out));
        let mut found = BTreeMap::new();
        let (mut sent, mut failure) = (false, None);
        for burst in targets.chunks(BURST) {
            for &target in burst {
                Side::Scanner.sent("udp", socket.address(), target, &request);
                match socket.send(target, &request).await {
                    Ok(()) => sent = true,
                    Err(error) => failure = Some(Error::socket("send to", target, &error)),
                }
            }
            self.collect(&mut socket, PAUSE, &mut found).await;
            if found.len() >= self.limit {
                break;
            }
        }
        if !sent {
            return failure.map_or(Ok(Vec::new()), Err);
        }
        self.collect(&mut socket, self.wait.saturating_sub(PAUSE), &mut found).await;
        Ok(found.into_iter().map(|(address, identity)| Discovered { address, identity }).collect())
    }

    async fn collect(
        &self,
        socket: &mut Datagrams,
        wait: Duration,
        found: &mut BTreeMap<SocketAddrV4, Identity>,
    ) {
        let deadline = Instant::now() + wait;
        while found.len() < self.limit {
            let received = tokio::select! {
                biased;
                () = sleep_until(deadline) => return,
                received = socket.receive() => received,
            };
            let Ok((from, bytes)) = received else {
                continue;
            };
            Side::Scanner.received("udp", from, socket.address(), &bytes);
            if let Ok(frame) = Frame::parse(&bytes)
                && frame.command == Command::LIST_IDENTITY
                && let Ok(item) = IdentityItem::parse(frame.data)
            {
                found.insert(from, item.identity);
            }
        }
    }
}
