//! Scanners and an explicit client against the simulated PSTX. The assemblies are those of 1SFC132088M0201.

use softstart::Model;
use softstart_sim::{Bus, Server, Softstarter};

use crate::peer::{Peer, eventually, loopback, node, output, python, simulator};

/// Start, stop released and auto mode.
const START: &str = "0b000000000000000000";
const STOP: &str = "08000000000000000000";
/// Task 1 for parameter 24, with the toggle set.
const READ_KICK_START_TIME: &str = "08800000181000000000";

/// The twelve little-endian words of the inputs: bits, the task's value, and ten slots.
fn words(hex: &str) -> [u16; 12] {
    assert_eq!(hex.len(), 48, "{hex}");
    std::array::from_fn(|index| {
        u16::from_str_radix(&hex[4 * index..][..4], 16).unwrap().swap_bytes()
    })
}

fn host(server: &Server) -> &str {
    server.target().strip_suffix(":44818").unwrap()
}

fn start_measure_and_stop(unit: &Softstarter, scanner: &mut Peer) {
    let mut exchange = |outputs| words(&scanner.ask(outputs));
    // Auto mode and ready; then also run and top of ramp.
    eventually("remote", || exchange(STOP)[0] == 0x0005);
    eventually("top of ramp", || exchange(START)[0] == 0x00C5);
    eventually("the motor's current", || {
        let amperes = f64::from(exchange(START)[2]) / 10.0;
        amperes > 50.0 && (amperes / unit.state().current() - 1.0).abs() < 0.03
    });
    assert_eq!(exchange(START)[6], 500);
    eventually("the stop", || exchange(STOP)[0] == 0x0005);
    assert_eq!((unit.state().is_energised(), unit.state().starts()), (false, 1));
    eventually("the task's answer, 0.5 s", || exchange(READ_KICK_START_TIME)[..2] == [0x002D, 50]);
}

#[test]
#[ignore = "cargo xtask peers"]
fn pypi_ethernetip_starts_and_stops_the_simulated_pstx() {
    let (unit, server) = simulator(Model::Pstx, Bus::Enip);
    let mut scanner = Peer::start(python("ethernetip_scanner.py").arg(host(&server)));
    start_measure_and_stop(&unit, &mut scanner);
    scanner.end_input();
    assert_eq!((scanner.line(), server.stats().connections), ("closed 0".to_owned(), 0));
}

#[test]
#[ignore = "cargo xtask peers"]
fn npm_st_ethernet_ip_starts_and_stops_the_simulated_pstx() {
    let (unit, server) = simulator(Model::Pstx, Bus::Enip);
    start_measure_and_stop(
        &unit,
        &mut Peer::start(node("scanner.js").arg(host(&server)).arg(loopback().to_string())),
    );
}

#[test]
#[ignore = "cargo xtask peers"]
fn pycomm3_reads_the_identity_and_the_assemblies() {
    let (unit, server) = simulator(Model::Pstx, Bus::Enip);
    let text = output(python("pycomm3_client.py").arg(host(&server)));
    let [listed, identity, inputs, outputs] = text.lines().collect::<Vec<_>>()[..] else {
        panic!("{text}");
    };
    assert_eq!(listed, "55 Simulated PSTX");
    // pycomm3 knows vendor 90 by name.
    assert!(identity.starts_with("HMS") && identity.ends_with("|55|Simulated PSTX"), "{identity}");
    assert_eq!(
        (words(inputs)[0], words(inputs)[6], outputs),
        (0x0004, 500, "00000000000000000000")
    );
    assert_eq!(unit.state().writes(), 0);
}
