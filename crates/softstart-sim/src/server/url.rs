//! The device URL that reaches a unit.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use softstart_codec::plug;
use softstart_codec::pstx::Layout;
use softstart_modbus::{Parity, Settings};

use super::Bus;
use crate::config::Config;

/// Options appear only where they differ from a URL's defaults.
pub(super) fn url(
    config: &Config,
    bus: Bus,
    target: &str,
    line: Option<Settings>,
    in_memory: bool,
) -> String {
    let mut options = Vec::new();
    if bus != Bus::Enip {
        options.push(format!("unit={}", config.address));
    } else if !in_memory {
        // A scanner on this host cannot have UDP 2222 as well.
        options.push("io-port=0".to_owned());
    }
    if let Some(settings) = line {
        let by_address = plug::baud_rate(config.address).filter(|_| config.has_plug());
        if settings.baud() != by_address.unwrap_or(Settings::default().baud()) {
            options.push(format!("baud={}", settings.baud()));
        }
        match settings.parity() {
            // A gateway keeps its parity to itself.
            _ if bus == Bus::Tcp => {}
            Parity::Even => {}
            Parity::Odd => options.push("parity=odd".to_owned()),
            Parity::None => options.push("parity=none".to_owned()),
        }
    }
    if config.builtin_map && bus != Bus::Enip {
        options.push("map=builtin".to_owned());
    }
    let (layout, standard) = (config.layout, Layout::STANDARD);
    if layout.digital() != standard.digital() {
        options
            .push(format!("di={}", slots(&layout.digital().map(|slot| slot.map(|it| it.name())))));
    }
    if layout.analog() != standard.analog() {
        options
            .push(format!("ai={}", slots(&layout.analog().map(|slot| slot.map(|it| it.name())))));
    }
    let mark = if options.is_empty() { "" } else { "?" };
    format!("{}+{bus}://{target}{mark}{}", config.model, options.join("&"))
}

fn slots(names: &[Option<&str>]) -> String {
    let last = names.iter().rposition(Option::is_some).unwrap_or(0);
    names[..=last].iter().map(|name| name.unwrap_or("none")).collect::<Vec<_>>().join(",")
}

pub(super) fn target(url: &str) -> &str {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    rest.rsplit_once('?').map_or(rest, |(target, _)| target)
}

/// The address at which this host reaches a listener.
pub(super) fn reachable(mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    address.to_string()
}
