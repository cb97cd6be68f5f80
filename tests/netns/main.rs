//! What needs real sockets on a real network: hosts in network namespaces, on a bridge of their own.
#![cfg(target_os = "linux")]

mod late_frames;
mod multicast;

use std::fs::File;
use std::os::fd::AsFd;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU32, Ordering};

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use tokio::runtime::Runtime;

/// Addresses that exist only inside the namespaces.
const NETWORK: &str = "10.44.82";

fn ip(arguments: &str) {
    let output =
        Command::new("ip").args(arguments.split(' ')).output().expect("iproute2 is needed");
    assert!(output.status.success(), "ip {arguments}: {output:?}");
}

struct Namespace(String);

impl Namespace {
    fn new() -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name =
            format!("softstart-{}-{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        ip(&format!("netns add {name}"));
        Self(name)
    }

    fn switch() -> Self {
        let switch = Self::new();
        ip(&format!("-n {} link add lan up type bridge mcast_snooping 0", switch.0));
        switch
    }

    fn host(&self, number: u8) -> Self {
        let (host, Self(switch)) = (Self::new(), self);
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
