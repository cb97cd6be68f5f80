//! `softstart scan`, against the simulator on a pty and on loopback.

mod common;

use common::*;

#[cfg(unix)]
fn port(sim: &Sim) -> String {
    sim.url().parse::<softstart::Device>().unwrap().target().to_owned()
}

#[cfg(unix)]
#[test]
fn a_unit_on_a_pty_is_listed_once_with_a_url_that_works() {
    let sim = Sim::start("pse --unit 5");
    let ended = softstart(&["scan", &port(&sim), "--units", "5", "--all", "--timeout", "5s"])
        .exits(0)
        .prints("# guess: PSE")
        .says("watchdog")
        .says("at most");
    let url = format!("pse+rtu://{}?unit=5&baud=9600&parity=even", port(&sim));
    assert_eq!(
        ended.stdout.lines().map(|line| line.split(' ').next().unwrap()).collect::<Vec<_>>(),
        [&url]
    );
    softstart(&["status", &url]).exits(0);
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_what_was_found() {
    let sim = Sim::start("pstx");
    let mut scan = Process::start(&["scan", &port(&sim), "--timeout", "10s"]);
    scan.stdout.find("pstx+rtu://");
    scan.signal(rustix::process::Signal::INT);
    scan.wait().exits(0).says("interrupted").says("1 found");
}

#[test]
fn a_new_pst_is_found_only_with_the_telegram_and_consent() {
    let sim = Sim::start("pst --bus rtu-tcp");
    let url = sim.url();
    let line = url.trim_start_matches("pst+").trim_end_matches("?unit=47");
    softstart(&["scan", line, "--units", "47"]).exits(3).says("--configure-pst");
    softstart(&["scan", line, "--units", "47", "--configure-pst"]).exits(2).says("--yes");
    let found = softstart(&[
        "scan",
        line,
        "--units",
        "47",
        "--configure-pst",
        "--yes",
        "--json",
        "--timeout",
        "1s",
    ])
    .exits(0)
    .json();
    assert_eq!((&found[0]["url"], &found[0]["guess"]), (&json!(url), &json!(["pst"])));
}

#[test]
fn an_ethernet_ip_unit_is_listed_with_its_identity() {
    let sim = Sim::start("pstx --bus enip");
    let device: softstart::Device = sim.url().parse().unwrap();
    let found =
        softstart(&["scan", &format!("enip://{}", device.target()), "--json", "--timeout", "2s"])
            .exits(0)
            .json();
    assert_eq!(
        (&found[0]["url"], &found[0]["identity"]["vendor"]),
        (&json!(sim.url()), &json!("90"))
    );
}

#[test]
fn wrong_usage_sends_nothing() {
    softstart(&["scan"]).exits(2);
    softstart(&["scan", "enip://"]).exits(2).says("expected an IPv4 address");
    softstart(&["scan", "enip://127.0.0.0/8"]).exits(2).says("at most 4096");
    softstart(&["scan", "enip://127.0.0.1", "--baud", "9600"])
        .exits(2)
        .says("only for a Modbus line");
    softstart(&["scan", "no-such-port", "--units", "0-3"]).exits(2).says("1 to 247");
    softstart(&["scan", "no-such-port", "--baud", "7"]).exits(2).says("baud=7");
    softstart(&["scan", "pse+rtu://no-such-port?unit=1"]).exits(2).says("without model or options");
    softstart(&["scan", "no-such-port"]).exits(3).says("does not exist");
}
