//! Multicast and broadcast between hosts, which are network namespaces on a bridge of their own.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::AsFd;
use std::process::Command;

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use softstart_enip::{Client, Discovery, Error, Network, pstx};
use tokio::runtime::{Builder, Runtime};

use crate::rig::{Rig, ms, open, until};

fn ip(arguments: &str) {
    let output =
        Command::new("ip").args(arguments.split(' ')).output().expect("iproute2 is needed");
    assert!(output.status.success(), "ip {arguments}: {}", String::from_utf8_lossy(&output.stderr));
}

struct Namespace(String);

impl Namespace {
    fn new(role: &str) -> Self {
        let name = format!("enip-{}-{role}", std::process::id());
        ip(&format!("netns add {name}"));
        Self(name)
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.0]).status();
    }
}

/// A runtime whose thread lives in a namespace, as do the sockets and threads that it makes.
struct Host(Runtime, Namespace);

impl Host {
    fn new(Namespace(switch): &Namespace, number: u8) -> Self {
        let namespace = Namespace::new(&number.to_string());
        let name = &namespace.0;
        ip(&format!("-n {switch} link add port{number} type veth peer name eth0 netns {name}"));
        ip(&format!("-n {switch} link set port{number} master lan up"));
        ip(&format!("-n {name} address add {}/24 broadcast + dev eth0", address(number).ip()));
        ip(&format!("-n {name} link set eth0 up"));
        let file = File::open(format!("/run/netns/{name}")).unwrap();
        let enter = move || {
            move_into_link_name_space(file.as_fd(), Some(LinkNameSpaceType::Network)).unwrap()
        };
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .on_thread_start(enter)
            .build();
        Self(runtime.unwrap(), namespace)
    }

    fn run<T: Send + 'static>(&self, job: impl Future<Output = T> + Send + 'static) -> T {
        self.0.block_on(self.0.spawn(job)).unwrap()
    }
}

fn address(host: u8) -> SocketAddrV4 {
    SocketAddrV4::new(Ipv4Addr::new(10, 44, 81, host), 44818)
}

#[test]
#[ignore = "needs root and iproute2, to make network namespaces"]
fn netns_an_adapter_on_all_addresses_knows_its_own_and_its_subnet() {
    let switch = Namespace::new("second-switch");
    ip(&format!("-n {} link add lan up type bridge", switch.0));
    let [unit, plc] = [4, 5].map(|number| Host::new(&switch, number));
    ip(&format!("-n {} address add 10.44.82.5/24 dev eth0", plc.1.0));
    ip(&format!("-n {} route add 10.44.82.0/24 dev eth0", unit.1.0));
    let everywhere = SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 44818);
    let _rig = unit.run(async move { Rig::listen(&pstx::adapter(), everywhere) });
    plc.run(async move {
        let socket = tokio::net::UdpSocket::bind("0.0.0.0:0").await.unwrap();
        socket.set_broadcast(true).unwrap();
        let (mut request, mut reply) = ([0; 24], [0; 100]);
        request[0] = 0x63;
        socket.send_to(&request, address(255)).await.unwrap();
        tokio::time::timeout(ms(30_000), socket.recv(&mut reply)).await.unwrap().unwrap();
        assert_eq!(reply[34..40], [0xAF, 0x12, 10, 44, 81, 4]);

        let client = Client::new(&Network::system(), address(4)).with_timeout(ms(20_000));
        let far = client.with_bind(Ipv4Addr::new(10, 44, 82, 5));
        let error = open(&far, &pstx::exclusive_owner().multicast(true)).await.map(drop);
        assert!(
            matches!(error, Err(Error::Cip { status, .. }) if status.extended() == Some(0x0813))
        );
    });
}

#[test]
#[ignore = "needs root and iproute2, to make network namespaces"]
fn netns_a_monitor_finds_a_unit_and_listens_beside_a_plc() {
    let switch = Namespace::new("switch");
    ip(&format!("-n {} link add lan up type bridge mcast_snooping 0", switch.0));
    let [unit, plc, monitor] = [1, 2, 3].map(|number| Host::new(&switch, number));
    let client = || Client::new(&Network::system(), address(1)).with_timeout(ms(20_000));

    // Only a socket on the wildcard address hears a broadcast. No host has a route for multicast.
    let everywhere = SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 44818);
    let rig = unit.run(async move { Rig::listen(&pstx::adapter(), everywhere) });
    let (owner, owner_log) = plc.run(async move {
        open(&client(), &pstx::exclusive_owner().multicast(true).timeout(ms(5000))).await.unwrap()
    });
    let (listener, log) = monitor.run(async move {
        client().identity().await.unwrap();
        let found = Discovery::new(&Network::system()).wait(ms(30_000)).limit(1).run([address(255)]).await;
        assert!(matches!(&found.unwrap()[..], [it] if it.address == address(1) && it.identity.is_owned()));
        open(&client(), &pstx::listen_only().timeout(ms(2000))).await.unwrap()
    });
    assert_eq!(listener.input_address(), "239.192.1.0:2222".parse().unwrap());

    plc.run(async move {
        until(|| log.inputs().len() >= 10).await;
        let heard = log.inputs();
        until(|| heard.iter().all(|input| owner_log.inputs().contains(input))).await;
        assert_eq!((rig.adapter.counts().owners, rig.adapter.counts().listen_only), (1, 1));
        owner.close().await.unwrap();
        assert!(matches!(listener.lost().await, Error::IoTimeout { .. }));
        assert_eq!(rig.unit.state().events, [("opened", 150), ("closed", 150)]);
    });
}
