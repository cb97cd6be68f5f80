//! A search for EtherNet/IP devices.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::ops::RangeInclusive;
use std::time::Duration;

use softstart_enip::wire::class;
use softstart_enip::{Client, Discovery, Network, PORT, memory, pstx};
use tokio::task::JoinSet;

use super::Found;
use crate::{Cause, Error, Identity, Model, UrlError};

const MOST_ADDRESSES: u32 = 4096;
/// How many devices are asked for their inputs at a time.
const AT_ONCE: usize = 64;
const DATA_ATTRIBUTE: u16 = 3;

/// A search by ListIdentity among addresses that the caller names. There is no default target.
#[derive(Clone, Debug)]
#[must_use]
pub struct NetworkScan {
    network: Network,
    addresses: RangeInclusive<u32>,
    port: u16,
    /// The name of a simulated host.
    in_memory: Option<String>,
    wait: Duration,
}

impl NetworkScan {
    /// A search of `enip://TARGET[:PORT]`. TARGET is an IPv4 address, a broadcast address, or up to
    /// 4096 addresses as `192.0.2.10-192.0.2.20`, `192.0.2.10-20` or `192.0.2.0/24`.
    pub fn new(url: &str) -> Result<Self, UrlError> {
        let wrong = |why: &str| UrlError::from(format!("{url:?} is no target to search: {why}"));
        let target = url.split_once("://").filter(|(bus, _)| bus.eq_ignore_ascii_case("enip"));
        let target =
            target.ok_or_else(|| wrong("it must begin with enip://"))?.1.trim_end_matches('/');
        let wait = Duration::from_secs(1);
        if let Some((network, host)) = memory::lookup(target) {
            let addresses = host.ip().to_bits()..=host.ip().to_bits();
            return Ok(Self {
                network,
                addresses,
                port: host.port(),
                in_memory: Some(target.to_owned()),
                wait,
            });
        }
        let (hosts, port) = match target.split_once(':') {
            Some((hosts, port)) => (hosts, port.parse().ok().filter(|&port| port != 0)),
            None => (target, Some(PORT)),
        };
        let port = port.ok_or_else(|| wrong("expected a port from 1 to 65535"))?;
        let addresses = addresses(hosts).ok_or_else(|| {
            wrong("expected an IPv4 address, a broadcast address, or a range such as 192.0.2.10-20 or 192.0.2.0/24")
        })?;
        let ends = [*addresses.start(), *addresses.end()].map(Ipv4Addr::from_bits);
        if addresses.is_empty() {
            return Err(wrong("the range ends before it begins"));
        } else if addresses.end() - addresses.start() >= MOST_ADDRESSES {
            return Err(wrong(&format!("a range has at most {MOST_ADDRESSES} addresses")));
        } else if ends.iter().any(|end| end.is_unspecified() || end.is_multicast()) {
            return Err(wrong("no unit has such an address"));
        }
        Ok(Self { network: Network::system(), addresses, port, in_memory: None, wait })
    }

    /// How long answers are waited for: 1 ms to 10 s, by default 1 s.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.wait = timeout.clamp(Duration::from_millis(1), Duration::from_secs(10));
        self
    }

    /// The addresses that will be asked.
    pub fn targets(&self) -> impl Iterator<Item = SocketAddrV4> + use<> {
        let port = self.port;
        self.addresses.clone().map(move |bits| SocketAddrV4::new(Ipv4Addr::from_bits(bits), port))
    }

    /// Asks every address who it is, reads the input assembly of those that answer to guess the
    /// model, and hands each to `found`. A single address that ignores UDP is asked over TCP.
    pub async fn run(&self, mut found: impl FnMut(Found)) -> Result<(), Error> {
        let answers = Discovery::new(&self.network).wait(self.wait).run(self.targets()).await;
        let answers = answers.map_err(|error| Error::from(Cause::Enip(error)))?;
        let mut devices: Vec<_> =
            answers.into_iter().map(|it| (it.address, Some(it.identity))).collect();
        if devices.is_empty() && self.addresses.start() == self.addresses.end() {
            devices.extend(self.targets().map(|address| (address, None)));
        }
        for batch in devices.chunks(AT_ONCE) {
            let examine = |(address, identity): &(_, Option<_>)| {
                self.clone().examine(*address, identity.clone())
            };
            let mut examined = batch.iter().map(examine).collect::<JoinSet<_>>().join_all().await;
            examined.sort_by_key(|&(address, _)| address);
            examined.into_iter().filter_map(|(_, it)| it).for_each(&mut found);
        }
        Ok(())
    }

    async fn examine(
        self,
        address: SocketAddrV4,
        identity: Option<softstart_enip::Identity>,
    ) -> (SocketAddrV4, Option<Found>) {
        let client = Client::new(&self.network, address).with_timeout(self.wait);
        let identity = match identity {
            Some(identity) => identity,
            None => match client.identity().await {
                Ok(identity) => identity,
                Err(_) => return (address, None),
            },
        };
        let inputs = client.get_attribute(class::ASSEMBLY, pstx::INPUT, DATA_ATTRIBUTE).await;
        let (models, reason): (&[Model], _) =
            if identity.product_name.to_uppercase().contains("PSTX") {
                (&[Model::Pstx], "its product name says so")
            } else if inputs.is_ok_and(|data| data.len() == pstx::INPUT_SIZE.into()) {
                (&[Model::Pstx], "its assembly 100 has 24 bytes, as other devices' may too")
            } else {
                (&[], "neither its name nor its input assembly is a PSTX's")
            };
        let place = match self.in_memory {
            Some(name) => name,
            // A simulator on this machine has UDP port 2222 itself.
            None if address.ip().is_loopback() => format!("{address}?io-port=0"),
            None if address.port() == PORT => address.ip().to_string(),
            None => address.to_string(),
        };
        let identity = Identity {
            vendor: identity.vendor.to_string(),
            product_code: identity.product_code.to_string(),
            revision: format!("{}.{}", identity.major_revision, identity.minor_revision),
            serial_number: Some(identity.serial_number),
            product_name: identity.product_name,
            ..Identity::default()
        };
        (
            address,
            Some(Found {
                place: format!("enip://{place}"),
                unit: None,
                models,
                reason,
                identity: Some(identity),
            }),
        )
    }
}

fn addresses(text: &str) -> Option<RangeInclusive<u32>> {
    let bits = |text: &str| text.parse().ok().map(Ipv4Addr::to_bits);
    if let Some((network, prefix)) = text.split_once('/') {
        let prefix = prefix.parse().ok().filter(|&prefix| prefix <= 32)?;
        let hosts = u32::MAX.checked_shr(prefix).unwrap_or(0);
        // The network's own address and its broadcast address are no hosts.
        let edge = u32::from(hosts > 1);
        let first = bits(network)? & !hosts;
        Some(first + edge..=first + hosts - edge)
    } else if let Some((first, last)) = text.split_once('-') {
        let first = bits(first)?;
        let last_octet = || last.parse().ok().map(|octet: u8| first & !0xFF | u32::from(octet));
        Some(first..=bits(last).or_else(last_octet)?)
    } else {
        bits(text).map(|address| address..=address)
    }
}
