//! Multicast and broadcast, between network namespaces on a bridge of their own.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::net::Ipv4Addr;
use std::os::fd::AsFd;
use std::process::{Child, Command, Stdio};

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use softstart::scan::NetworkScan;
use softstart::{Controller, Model, Monitor, State};
use softstart_sim::{Bus, Server, Softstarter};
use softstart_tests::{reach, secs, until};
use tokio::runtime::Runtime;

/// Addresses that exist only inside the namespaces.
const NETWORK: &str = "10.44.82";
/// Set for the copy of this program that plays the monitor.
const MONITOR: &str = "SOFTSTART_NETNS_MONITOR";
const TEST: &str = "netns_a_monitor_finds_a_unit_and_listens_beside_a_multicast_controller";

fn ip(arguments: &str) {
    let output =
        Command::new("ip").args(arguments.split(' ')).output().expect("iproute2 is needed");
    assert!(output.status.success(), "ip {arguments}: {output:?}");
}

struct Namespace(String);

impl Namespace {
    fn new(role: &str) -> Self {
        let name = format!("softstart-{}-{role}", std::process::id());
        ip(&format!("netns add {name}"));
        Self(name)
    }

    fn host(&self, number: u8) -> Self {
        let (host, Self(switch)) = (Self::new(&number.to_string()), self);
        let name = &host.0;
        ip(&format!("-n {switch} link add port{number} type veth peer name eth0 netns {name}"));
        ip(&format!("-n {switch} link set port{number} master lan up"));
        ip(&format!("-n {name} address add {NETWORK}.{number}/24 broadcast + dev eth0"));
        ip(&format!("-n {name} link set eth0 up"));
        host
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.0]).status();
    }
}

/// Moves this thread, and so the threads and sockets that it makes from now on.
fn enter(name: &str) -> Runtime {
    let file = File::open(format!("/run/netns/{name}")).unwrap();
    move_into_link_name_space(file.as_fd(), Some(LinkNameSpaceType::Network)).unwrap();
    Runtime::new().unwrap()
}

struct Ended(Child);

impl Drop for Ended {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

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
    let switch = Namespace::new("switch");
    ip(&format!("-n {} link add lan up type bridge mcast_snooping 0", switch.0));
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
