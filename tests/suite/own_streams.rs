//! Modbus through byte streams that the user brings, on loopback and on a pty.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use softstart::modbus::Connector;
use softstart::{Controller, Device, ErrorKind, Model, Monitor, State, Withdrawal};
use softstart_sim::{Bus, Entry, Server, Softstarter};
use softstart_tests::{ms, reach, stop, until};
use tokio::io::BufStream;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

/// Its watchdog is off, so that a busy test machine cannot trip it.
async fn serve(bus: Bus) -> (Softstarter, Server) {
    let unit = Softstarter::builder(Model::Pstx).start_ramp(ms(300)).stop_ramp(ms(200));
    let unit = unit.watchdog(None).build();
    let server = Server::builder(bus).unit(&unit);
    let server = if bus == Bus::Rtu { server } else { server.listen(([127, 0, 0, 1], 0).into()) };
    (unit, server.start().await.unwrap())
}

/// Puts TLS in front of a server. Gives its address, and a connector that trusts it.
#[expect(deprecated, reason = "ring builds without further tools, and a test needs no more")]
async fn terminate_tls(server: &Server, connections: Arc<AtomicUsize>) -> (String, Connector) {
    let issued = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(issued.cert.der().clone()).unwrap();
    let chain = vec![issued.cert.der().clone()];
    let provider = Arc::new(ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider.clone());
    let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let config = config.with_single_cert(chain, issued.signing_key.into()).unwrap();
    let acceptor = TlsAcceptor::from(Arc::new(config));

    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let behind = server.target().to_owned();
    tokio::spawn(async move {
        loop {
            let (tcp, _) = listener.accept().await.unwrap();
            let Ok(mut tls) = acceptor.accept(tcp).await else { continue };
            let Ok(mut plain) = TcpStream::connect(&behind).await else { continue };
            connections.fetch_add(1, Ordering::Relaxed);
            tokio::io::copy_bidirectional(&mut tls, &mut plain).await.ok();
        }
    });

    let config = ClientConfig::builder_with_provider(provider);
    let config = config.with_safe_default_protocol_versions().unwrap();
    let config = config.with_root_certificates(roots).with_no_client_auth();
    let tls = TlsConnector::from(Arc::new(config));
    let connector = Connector::over_tcp(move |tcp| {
        let linger = socket2::SockRef::from(&tcp).linger().unwrap();
        assert_eq!(linger, Some(ms(0)), "closing must discard a start that is stuck");
        tls.connect("localhost".try_into().unwrap(), tcp)
    });
    (address, connector)
}

#[tokio::test]
async fn a_motor_runs_through_tls_and_a_new_connection_brings_no_start() {
    for bus in [Bus::Tcp, Bus::RtuTcp] {
        let (unit, server) = serve(bus).await;
        let connections = Arc::new(AtomicUsize::new(0));
        let (address, connector) = terminate_tls(&server, connections.clone()).await;
        let device: Device = server.url().replace(server.target(), &address).parse().unwrap();
        let motor = Controller::open(device.with_connector(connector)).await.unwrap();
        motor.start().await.unwrap();
        reach(&motor, State::Running).await;

        server.unplug();
        until(|| motor.withdrawal() == Some(Withdrawal::LinkLost)).await;
        unit.record(true);
        server.plug_in();
        reach(&motor, State::Stopped).await;
        let outputs = unit.take_history().into_iter().filter_map(|record| match record.entry {
            Entry::Outputs(bits) => Some(bits & 0b1111),
            _ => None,
        });
        assert_eq!(outputs.max(), Some(0b1000), "auto mode, with stop");
        assert!(connections.load(Ordering::Relaxed) >= 2);
        motor.close().await.unwrap();
        assert_eq!(unit.state().starts(), 1);
    }
}

#[tokio::test]
async fn a_stream_that_buffers_is_flushed() {
    let (_unit, server) = serve(Bus::Tcp).await;
    let address = server.target().to_owned();
    let connector = Connector::new(move || {
        let connecting = TcpStream::connect(address.clone());
        async { Ok(BufStream::new(connecting.await?)) }
    });
    let device: Device = server.url().parse().unwrap();
    let monitor = Monitor::open(device.clone().with_connector(connector)).await.unwrap();
    assert_eq!(monitor.status().state(), State::Stopped);
    // A handle that asks for another stream must not silently get this one.
    assert_eq!(Monitor::open(device).await.unwrap_err().kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn a_port_that_is_already_open_serves_one_handle_after_the_other() {
    let (unit, server) = serve(Bus::Rtu).await;
    let port = softstart::modbus::open_serial(server.target(), Default::default()).unwrap();
    let device: Device = "pstx+rtu://the-open-port?unit=47".parse().unwrap();
    let device = device.with_connector(Connector::from_stream(port));
    let motor = Controller::open(&device).await.unwrap();
    motor.start().await.unwrap();
    reach(&motor, State::Running).await;
    motor.close().await.unwrap();
    assert_eq!(stop(&device).await.unwrap().state(), State::Stopped);
    assert_eq!(unit.state().starts(), 1);
}

#[tokio::test]
async fn a_connector_that_fails_says_why() {
    let refuse = || async { Err::<TcpStream, _>(std::io::Error::other("the key is missing")) };
    let connector = Connector::new(refuse);
    let open = async |url: &str| {
        let device = url.parse::<Device>().unwrap().with_connector(connector.clone());
        Monitor::open(device).await.unwrap_err()
    };
    let error = open("pstx+rtu://a-tunnel?unit=47").await;
    assert_eq!(error.kind(), ErrorKind::Unreachable);
    assert!(error.to_string().contains("cannot open a-tunnel: the key is missing"), "{error}");
    let error = open("pstx+tcp://a-server").await;
    assert!(error.to_string().ends_with("the key is missing"), "{error}");
    assert_eq!(open("pstx+enip://memory/0").await.kind(), ErrorKind::Unsupported);
}

#[tokio::test]
async fn a_stream_that_cannot_be_closed_is_refused_for_tcp() {
    let (_unit, server) = serve(Bus::Tcp).await;
    let connector = Connector::from_stream(TcpStream::connect(server.target()).await.unwrap());
    let device = server.url().parse::<Device>().unwrap().with_connector(connector);
    let error = Monitor::open(device).await.unwrap_err();
    assert!(error.to_string().contains("Connector::over_tcp"), "{error}");
}
