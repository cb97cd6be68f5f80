//! Real sockets and the I/O thread. All ports are picked, so tests can run side by side.

use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::sync::{Arc, Mutex};

use ciplink::adapter as peer;
use softstart_enip::{
    Client, Connection, ConnectionConfig, Direction, ElectronicKey, Error, Exchange, Image,
    Network, RunIdle, pstx,
};
use tokio::io::AsyncWriteExt;

use crate::rig::{Rig, ms, open, patient, until};

fn ciplink() -> (peer::Adapter, Client) {
    let config = peer::AdapterConfig {
        identity: peer::AdapterIdentity { vendor_id: 90, product_code: 55, ..Default::default() },
        assemblies: vec![
            peer::Assembly::input(100, 24),
            peer::Assembly::output(150, 10),
            peer::Assembly::config(5, 0),
        ],
        input_only_heartbeat: 6,
        bind: Ipv4Addr::LOCALHOST,
        port: 0,
        io_port: 0,
        ..Default::default()
    };
    // It picks a TCP port and then needs the same of UDP, which another test may hold.
    let adapter = (0..20).find_map(|_| peer::Adapter::start(config.clone()).ok()).unwrap();
    let target = SocketAddrV4::new(Ipv4Addr::LOCALHOST, adapter.addr().port());
    (adapter, Client::new(&Network::system(), target).with_timeout(ms(20_000)))
}

#[tokio::test]
async fn io_with_the_ciplink_adapter() {
    let (adapter, client) = ciplink();
    let identity = client.identity().await.unwrap();
    assert_eq!((identity.vendor, identity.product_name.as_str()), (90, "ciplink adapter"));
    // It does not announce its port by item 8000h.
    let port = adapter.io_addr().port();
    let config =
        patient(pstx::exclusive_owner()).device_io_port(port).key(ElectronicKey::from(&identity));
    let image = Arc::new(Image::new());
    let connection = Connection::open(&client, &config, image.clone()).await.unwrap();
    let (watcher, log) =
        open(&client, &patient(pstx::input_only()).device_io_port(port)).await.unwrap();
    for value in 1..=3 {
        adapter.set_input(100, &[value; 24]).unwrap();
        image.set_outputs(&[value; 10]);
        image.wait_for(|inputs| inputs == [value; 24]).await.unwrap();
        until(|| adapter.output(150).is_ok_and(|it| it.run && it.data == [value; 10])).await;
    }
    until(|| log.inputs().contains(&0x0303_0303)).await;
    assert_eq!(client.get_attribute(4, 100, 3).await.unwrap(), [3; 24][..]);
    image.set_idle();
    until(|| !adapter.output(150).unwrap().run).await;

    let second = open(&client, &config.ownership_patience(ms(0))).await.map(drop);
    assert!(matches!(second, Err(Error::Owned { .. })));
    connection.close().await.unwrap();
    watcher.close().await.unwrap();
    assert!(adapter.connections().is_empty());
}

#[tokio::test]
async fn refusals_of_the_ciplink_adapter_are_explained() {
    let (_adapter, client) = ciplink();
    let refusal = async |config: ConnectionConfig| {
        open(&client, &patient(config)).await.map(drop).unwrap_err()
    };
    let sized =
        |input, output| ConnectionConfig::exclusive_owner(100, input, 150, output).configuration(5);
    // It answers 0109h for either direction.
    let error = refusal(sized(20, 10)).await;
    assert!(
        matches!(error, Error::WrongSize { direction: Direction::Input, expected: Some(24), .. }),
        "{error}"
    );
    let error = refusal(sized(24, 12)).await;
    assert!(
        matches!(error, Error::WrongSize { direction: Direction::Output, expected: Some(10), .. }),
        "{error}"
    );
    let error = refusal(ConnectionConfig::exclusive_owner(101, 24, 150, 10)).await;
    assert!(matches!(error, Error::WrongInstance { .. }), "{error}");
    let error =
        refusal(sized(24, 10).key(ElectronicKey { vendor: 46, ..Default::default() })).await;
    assert!(matches!(error, Error::KeyMismatch { .. }), "{error}");
}

#[tokio::test]
async fn adapters_and_connections_each_share_one_socket() {
    let rigs: Vec<_> = (0..10).map(|_| Rig::loopback(pstx::adapter())).collect();
    let mut all = Vec::new();
    for rig in &rigs {
        all.push(rig.open(&patient(pstx::exclusive_owner())).await);
    }
    for (rig, (connection, log)) in rigs.iter().zip(&all) {
        assert_eq!(rig.adapter.io_address(), rigs[0].adapter.io_address());
        assert_eq!(connection.input_address(), all[0].0.input_address());
        until(|| log.inputs().len() > 3 && rig.unit.state().seen.len() > 3).await;
        assert!(log.inputs().is_sorted_by(|a, b| a < b));
    }
}

#[tokio::test]
async fn discovery_finds_an_adapter_over_udp() {
    let rig = Rig::loopback(pstx::adapter());
    let search = softstart_enip::Discovery::new(&rig.network).bind(Ipv4Addr::LOCALHOST);
    let found = search.wait(ms(30_000)).limit(1).run([rig.adapter.address()]).await.unwrap();
    assert_eq!((found[0].address, found[0].identity.vendor), (rig.adapter.address(), 90));
}

#[tokio::test]
async fn a_blocked_runtime_does_not_stop_the_wire() {
    let rig = Rig::loopback(pstx::adapter());
    let (_connection, log) = rig.open(&patient(pstx::exclusive_owner())).await;
    for _ in 0..3000 {
        if log.inputs().len() > 5 && rig.unit.state().seen.len() > 5 {
            return;
        }
        std::thread::sleep(ms(10));
    }
    panic!("no I/O while the runtime's only thread was blocked");
}

#[derive(Default)]
struct Locked(Mutex<u8>);

impl Exchange for Locked {
    fn produce(&self, outputs: &mut [u8]) -> RunIdle {
        outputs.fill(*self.0.lock().unwrap());
        RunIdle::Run
    }

    fn consume(&self, _: &[u8]) {
        drop(self.0.lock().unwrap());
    }
}

#[tokio::test]
async fn the_connection_can_be_used_and_dropped_under_the_exchanges_lock() {
    let (rig, exchange) = (Rig::loopback(pstx::adapter()), Arc::new(Locked::default()));
    let config = patient(pstx::exclusive_owner());
    let connection = Connection::open(&rig.client, &config, exchange.clone()).await.unwrap();
    {
        let mut value = exchange.0.lock().unwrap();
        connection.send_now();
        // Time for the I/O thread to come and wait for the lock.
        std::thread::sleep(ms(30));
        *value = 7;
        connection.send_now();
        assert_eq!(connection.counters().malformed, 0);
        drop(connection);
    }
    until(|| rig.adapter.counts().owners == 0).await;
    assert_eq!(rig.unit.state().outputs, [7; 10]);
}

#[tokio::test]
async fn a_taken_udp_port_is_named_before_anything_opens() {
    let rig = Rig::loopback(pstx::adapter());
    let holder = UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = holder.local_addr().unwrap().port();
    let error = rig.refusal(&pstx::exclusive_owner().io_port(port)).await;
    assert_eq!(error, Error::PortInUse { address: SocketAddrV4::new(Ipv4Addr::LOCALHOST, port) });
    assert_eq!(rig.adapter.counts().owners_opened, 0);
}

#[tokio::test]
async fn another_protocols_server_is_recognised() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let target = SocketAddrV4::new(Ipv4Addr::LOCALHOST, listener.local_addr().unwrap().port());
    let client = Client::new(&Network::system(), target).with_timeout(ms(20_000));
    let server = async {
        let (mut stream, _) = listener.accept().await.unwrap();
        stream.write_all(b"220 ready\r\n").await.unwrap();
        stream
    };
    let (outcome, _stream) = tokio::join!(client.identity(), server);
    assert!(matches!(outcome, Err(Error::Malformed { .. })), "{outcome:?}");
}
