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

/// Gives the counters of the Connection Manager, as they were while pycomm3 was reading.
fn read_with_pycomm3(unit: &Softstarter, server: &Server, messaging: &str) -> String {
    let text = output(python("pycomm3_client.py").args([host(server), messaging]));
    let [listed, identity, inputs, outputs, link, counters] = text.lines().collect::<Vec<_>>()[..]
    else {
        panic!("{text}");
    };
    assert_eq!(listed, "55 Simulated PSTX");
    // pycomm3 knows vendor 90 by name.
    assert!(identity.starts_with("HMS") && identity.ends_with("|55|Simulated PSTX"), "{identity}");
    assert_eq!(
        (words(inputs)[0], words(inputs)[6], outputs),
        (0x0004, 500, "00000000000000000000")
    );
    assert_eq!((link, unit.state().writes()), ("Port 1", 0));
    counters.to_owned()
}

#[test]
#[ignore = "cargo xtask peers"]
fn pycomm3_reads_by_unconnected_messages() {
    let (unit, server) = simulator(Model::Pstx, Bus::Enip);
    assert_eq!(read_with_pycomm3(&unit, &server, "unconnected"), "0000".repeat(8));
}

#[test]
#[ignore = "cargo xtask peers"]
fn pycomm3_with_its_defaults_reads_on_a_class_3_connection() {
    let (unit, server) = simulator(Model::Pstx, Bus::Enip);
    // One more than there is room for. No open or close is refused.
    for closes in 0..7 {
        let expected = format!("{:02x}00000000000000{closes:02x}00000000000000", closes + 1);
        assert_eq!(read_with_pycomm3(&unit, &server, "connected"), expected);
    }
}
