//! Start frames that a controller's kernel still holds when the network comes back.

use std::io::{BufRead, BufReader};
use std::net::Ipv4Addr;
use std::process::{Command, Stdio};
use std::thread::sleep;

use rustix::process::{Pid, Signal, kill_process};
use softstart::{Controller, Model, State};
use softstart_sim::{Bus, Entry, Server, Softstarter};
use softstart_tests::{ms, reach, secs, until};

use crate::{Ended, NETWORK, Namespace, enter, ip};

/// Set to a namespace and a URL, for the copy of this program that plays the controller.
const CONTROLLER: &str = "SOFTSTART_NETNS_CONTROLLER";
/// A PSTX's start bit.
const START: u32 = 1;

/// Runs the motor until the link is lost, and then tries to close.
async fn control(url: &str) {
    let motor = Controller::open(url).await.unwrap();
    motor.start().await.unwrap();
    reach(&motor, State::Running).await;
    println!("\nrunning");
    until(|| motor.request().is_none()).await;
    motor.close().await.ok();
}

/// Cuts the network under a controller, sends it the signal, and brings the network back.
fn no_start_comes_late(test: &str, signal: Option<Signal>) {
    if let Ok(role) = std::env::var(CONTROLLER) {
        let (namespace, url) = role.split_once(' ').unwrap();
        return enter(namespace).block_on(control(url));
    }
    for bus in [Bus::Tcp, Bus::RtuTcp] {
        let switch = Namespace::switch();
        let [unit_host, controller_host] = [1, 2].map(|number| switch.host(number));
        let unit = Softstarter::builder(Model::Pstx).watchdog(None).start_ramp(secs(1)).build();
        let at_unit = enter(&unit_host.0);
        let server = Server::builder(bus).unit(&unit).listen((Ipv4Addr::UNSPECIFIED, 502).into());
        let _server = at_unit.block_on(server.start()).unwrap();

        let role = format!("{} pstx+{bus}://{NETWORK}.1:502?unit=47", controller_host.0);
        let mut command = Command::new(std::env::current_exe().unwrap());
        command
            .args([test, "--ignored", "--nocapture"])
            .env(CONTROLLER, role)
            .stdout(Stdio::piped());
        // The tests use one address, each in its own namespace, so they must not share lock files.
        let folder = tempfile::tempdir().unwrap();
        command.env("TMPDIR", folder.path());
        let mut child = Ended(command.spawn().unwrap());
        let mut lines = BufReader::new(child.0.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap() == "running"));

        // The controller's host keeps its carrier, so its kernel goes on repeating what it has.
        ip(&format!("-n {} link set port2 nomaster", switch.0));
        sleep(ms(500));
        if let Some(signal) = signal {
            kill_process(Pid::from_child(&child.0), signal).unwrap();
        }
        sleep(secs(4));
        unit.record(true);
        ip(&format!("-n {} link set port2 master lan", switch.0));
        // The repeats come about 3.2, 6.4 and 12.8 s after the first try.
        sleep(secs(10));

        let history = unit.take_history();
        let is_start = |entry: &Entry| matches!(entry, Entry::Outputs(bits) if bits & START != 0);
        let late = history.iter().filter(|record| is_start(&record.entry)).count();
        assert_eq!(late, 0, "start frames came late on {bus}");
    }
}

#[test]
#[ignore = "needs root and iproute2, to make network namespaces"]
fn netns_no_start_comes_late_from_a_process_that_has_ended() {
    no_start_comes_late("netns_no_start_comes_late_from_a_process_that_has_ended", None);
}

#[test]
#[ignore = "needs root and iproute2, to make network namespaces"]
fn netns_no_start_comes_late_from_a_process_that_was_killed() {
    no_start_comes_late(
        "netns_no_start_comes_late_from_a_process_that_was_killed",
        Some(Signal::KILL),
    );
}

#[test]
#[ignore = "needs root and iproute2, to make network namespaces"]
fn netns_no_start_comes_late_from_a_process_that_is_frozen() {
    no_start_comes_late(
        "netns_no_start_comes_late_from_a_process_that_is_frozen",
        Some(Signal::STOP),
    );
}
