//! Finding a TCP server by its name, and connecting to it.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::TcpStream;

/// A resolver usually turns to its second server after 5 s.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(8);
/// For each of a name's addresses.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const MOST_ADDRESSES: usize = 4;

/// Connects to `host:port`. `known` is the address that worked last. It spares a reconnection the
/// wait for the name, and is forgotten when it fails.
pub(super) async fn connect(name: &str, known: &mut Option<SocketAddr>) -> io::Result<TcpStream> {
    connect_after(look_up(name), known).await
}

async fn connect_after(
    lookup: impl Future<Output = io::Result<Vec<SocketAddr>>>,
    known: &mut Option<SocketAddr>,
) -> io::Result<TcpStream> {
    let addresses = match known.take() {
        Some(address) => vec![address],
        None => tokio::time::timeout(LOOKUP_TIMEOUT, lookup).await.map_err(|_| {
            io::Error::new(ErrorKind::TimedOut, "its name was not resolved within 8 s")
        })??,
    };
    let mut failure = io::Error::new(ErrorKind::NotFound, "its name has no address");
    for address in addresses.into_iter().take(MOST_ADDRESSES) {
        match within(CONNECT_TIMEOUT, TcpStream::connect(address)).await {
            Ok(stream) => {
                *known = Some(address);
                return Ok(stream);
            }
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

async fn look_up(name: &str) -> io::Result<Vec<SocketAddr>> {
    // The system's resolver knows a zone by its name, as in [fe80::1%eth0], but takes no brackets.
    let zoned = name.strip_prefix('[').and_then(|rest| rest.split_once("]:"));
    match zoned.and_then(|(host, port)| Some((host, port.parse::<u16>().ok()?))) {
        Some(host_and_port) if name.parse::<SocketAddr>().is_err() => {
            Ok(tokio::net::lookup_host(host_and_port).await?.collect())
        }
        _ => Ok(tokio::net::lookup_host(name).await?.collect()),
    }
}

pub(super) async fn within<T>(
    limit: Duration,
    work: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    tokio::time::timeout(limit, work).await.unwrap_or_else(|_| Err(ErrorKind::TimedOut.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_slow_name_is_waited_for_once_and_its_addresses_are_tried_in_turn() {
        let bind = || std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let (server, closed) = (bind(), bind().local_addr().unwrap());
        let open = server.local_addr().unwrap();
        let slow = async {
            tokio::time::sleep(CONNECT_TIMEOUT + Duration::from_millis(100)).await;
            Ok(vec![closed, open])
        };
        let mut known = None;
        assert_eq!(connect_after(slow, &mut known).await.unwrap().peer_addr().unwrap(), open);
        connect_after(async { unreachable!("it is looked up again") }, &mut known).await.unwrap();
        drop(server);
        connect_after(std::future::pending(), &mut known).await.unwrap_err();
        assert_eq!(known, None);
    }

    /// Linux numbers its loopback interface 1. Nothing is sent.
    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn a_zone_is_found_by_its_name_or_its_number() {
        for name in ["[fe80::1%lo]:502", "[fe80::1%1]:502"] {
            assert_eq!(look_up(name).await.unwrap(), ["[fe80::1%1]:502".parse().unwrap()]);
        }
    }
}
