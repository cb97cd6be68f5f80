//! Multicast and broadcast.

use std::io::{BufRead, BufReader};
use std::net::Ipv4Addr;
use std::process::{Command, Stdio};

use softstart::scan::NetworkScan;
use softstart::{Controller, Model, Monitor, State};
use softstart_sim::{Bus, Server, Softstarter};
use softstart_tests::{reach, secs, until};

use crate::{Ended, NETWORK, Namespace, enter};

/// Set for the copy of this program that plays the monitor.
const MONITOR: &str = "SOFTSTART_NETNS_MONITOR";
const TEST: &str = "netns_a_monitor_finds_a_unit_and_listens_beside_a_multicast_controller";

fn url(options: &str) -> String {
    format!("pstx+enip://{NETWORK}.1?timeout=20s&rpi=200ms&{options}")
}

/// Handles in one process share a connection, so the monitor is a process of its own.
async fn monitor() {
    let mut found = Vec::new();
    let scan = NetworkScan::new(&format!("enip://{NETWORK}.255")).unwrap().timeout(secs(3));
    scan.run(|it| found.extend(it.guessed_url())).await.unwrap();
    assert_eq!(found, [format!("pstx+enip://{NETWORK}.1")]);

    let monitor = Monitor::open(url("connection=listen-only")).await.unwrap();
    println!("\nlistening");
    assert!(reach(&monitor, State::Running).await.current().unwrap() > 50.0);
    println!("running");
    reach(&monitor, State::Stopped).await;
    monitor.close().await;
}

#[test]
#[ignore = "needs root and iproute2, to make network namespaces"]
fn netns_a_monitor_finds_a_unit_and_listens_beside_a_multicast_controller() {
    if let Ok(namespace) = std::env::var(MONITOR) {
        return enter(&namespace).block_on(monitor());
    }
    let switch = Namespace::switch();
    let [unit_host, plc_host, monitor_host] = [1, 2, 3].map(|number| switch.host(number));

    let unit = Softstarter::builder(Model::Pstx)
        .watchdog(None)
        .start_ramp(secs(1))
        .stop_ramp(secs(1))
        .build();
    let at_unit = enter(&unit_host.0);
    // Only a socket on the wildcard address hears a broadcast.
    let server =
        Server::builder(Bus::Enip).unit(&unit).listen((Ipv4Addr::UNSPECIFIED, 44818).into());
    let server = at_unit.block_on(server.start()).unwrap();

    let at_plc = enter(&plc_host.0);
    let controller = at_plc.block_on(Controller::open(url("multicast=true"))).unwrap();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args([TEST, "--ignored", "--nocapture"])
        .env(MONITOR, &monitor_host.0)
        .stdout(Stdio::piped());
    let mut child = Ended(command.spawn().unwrap());
    let mut lines = BufReader::new(child.0.stdout.take().unwrap()).lines().map(Result::unwrap);

    assert!(lines.any(|line| line == "listening"));
    at_plc.block_on(until(|| server.stats().connections == 2));
    at_plc.block_on(controller.start()).unwrap();
    assert!(lines.any(|line| line == "running"));
    at_plc.block_on(controller.stop()).unwrap();
    assert!(child.0.wait().unwrap().success());
    at_plc.block_on(controller.close()).unwrap();
    assert_eq!((server.stats().owners_opened, unit.state().starts()), (1, 1));
}
