//! Values of arguments that several commands share.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use softstart::Model;

/// Ten years, which keeps every deadline within the clock's range.
const LONGEST: Duration = Duration::from_secs(10 * 365 * 86_400);

pub fn duration(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(time) if time <= LONGEST => Ok(time),
        Ok(_) => Err("expected at most ten years".to_owned()),
        Err(_) => Err("expected a number and a unit, such as 20ms, 5s or 2m".to_owned()),
    }
}

/// The time between readings.
pub fn interval(text: &str) -> Result<Duration, String> {
    Some(duration(text)?)
        .filter(|&time| time >= Duration::from_millis(10))
        .ok_or_else(|| "expected at least 10ms".to_owned())
}

pub fn model(text: &str) -> Result<Model, String> {
    Model::parse(text).ok_or_else(|| "expected pstx, pse, pst or pstb".to_owned())
}

/// A 16-bit number in decimal, or in hex as `0x4050` or `4050h`.
pub fn word(text: &str) -> Result<u16, String> {
    let text = text.trim().to_ascii_lowercase();
    text.strip_prefix("0x")
        .or_else(|| text.strip_suffix('h'))
        .map_or_else(|| text.parse(), |hex| u16::from_str_radix(hex, 16))
        .map_err(|_| "expected a whole number from 0 to 65535".to_owned())
}

/// Where a server listens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Listen(IpAddr, Option<u16>);

impl Listen {
    pub fn or_port(self, port: u16) -> SocketAddr {
        SocketAddr::new(self.0, self.1.unwrap_or(port))
    }
}

/// `ADDR`, `ADDR:PORT`, or a port alone for loopback.
pub fn listen(text: &str) -> Result<Listen, String> {
    let text = text.replace("localhost", "127.0.0.1");
    let port = text.strip_prefix(':').unwrap_or(&text).parse();
    (text.parse().map(|it: SocketAddr| Listen(it.ip(), Some(it.port()))))
        .or_else(|_| text.parse().map(|address| Listen(address, None)))
        .or_else(|_| port.map(|port| Listen(Ipv4Addr::LOCALHOST.into(), Some(port))))
        .map_err(|_| "expected an IP address of this machine, perhaps with :PORT".to_owned())
}

/// The one of `names` that a misspelt `name` is likely to mean.
pub fn closest<'a>(name: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let scored = names.into_iter().map(|it| (strsim::jaro_winkler(&name, it), it));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (best.0 > 0.8).then_some(best.1)
}
