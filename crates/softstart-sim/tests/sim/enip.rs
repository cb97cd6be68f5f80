//! A PSTX on EtherNet/IP.

use std::sync::Arc;

use softstart_enip::eds::Eds;
use softstart_enip::{
    Client, Connection, ConnectionConfig, ConnectionKind, Image, Network, Rpi, memory,
};
use softstart_sim::{Bus, Event, Fault, Server};

use crate::*;

const START: [u8; 10] = [0b1011, 0, 0, 0, 0, 0, 0, 0, 0, 0];

fn client(server: &Server) -> Client {
    let (network, address) = memory::lookup(server.target()).unwrap();
    Client::new(&network, address)
}

fn owner() -> ConnectionConfig {
    ConnectionConfig::exclusive_owner(100, 24, 150, 10)
        .configuration(5)
        .rpi(Rpi::new(Duration::from_millis(20)).unwrap())
}

async fn start(client: &Client, config: &ConnectionConfig) -> (Connection, Arc<Image>) {
    let image = Arc::new(Image::new());
    image.set_outputs(&START);
    (Connection::open(client, config, image.clone()).await.unwrap(), image)
}

#[tokio::test(start_paused = true)]
async fn an_owner_runs_the_motor_and_neither_idle_nor_close_stops_it() {
    let unit = Softstarter::new(Model::Pstx);
    let server = Server::memory(Bus::Enip, &unit).await.unwrap();
    assert_eq!(server.url(), format!("pstx+enip://{}", server.target()));
    let client = client(&server);
    let (connection, image) = start(&client, &owner()).await;
    wait(6000).await;
    let inputs = image.inputs().unwrap();
    assert_eq!(
        (&inputs[..2], &inputs[12..14]),
        (&[0b1100_0101, 0][..], &500_u16.to_le_bytes()[..])
    );
    assert_eq!(client.get_attribute(4, 150, 3).await.unwrap()[..], START);

    image.set_outputs(&[0b1000, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    image.set_idle();
    wait(5000).await;
    connection.close().await.unwrap();
    wait(1900).await;
    assert!(unit.state().is_at_top_of_ramp());
    wait(100).await;
    assert!(unit.state().events().contains(Event::FieldbusFault));
    assert_eq!((server.stats().owners_opened, server.stats().connections), (1, 0));
}

#[tokio::test(start_paused = true)]
async fn explicit_messages_read_and_cannot_control() {
    let unit = Softstarter::new(Model::Pstx);
    let server = Server::memory(Bus::Enip, &unit).await.unwrap();
    let client = client(&server);
    assert_eq!(client.get_attribute(4, 100, 3).await.unwrap()[..2], [4, 0]);
    assert_eq!(unit.state().writes(), 0);
    assert!(client.set_attribute(4, 150, 3, &START).await.is_err());
    assert_eq!((unit.state().writes(), unit.state().starts()), (1, 0));
}

#[tokio::test(start_paused = true)]
async fn only_the_plain_heartbeats_timeout_is_a_fieldbus_fault() {
    for (heartbeat, trips) in [(3, true), (6, false)] {
        let unit = Softstarter::new(Model::Pstx);
        let server = Server::memory(Bus::Enip, &unit).await.unwrap();
        let config = ConnectionConfig::input_only(100, 24, heartbeat).configuration(5);
        let _connection =
            Connection::open(&client(&server), &config, Arc::new(Image::new())).await.unwrap();
        wait(100).await;
        server.set_silent(0, true);
        wait(20_000).await;
        assert_eq!(unit.state().is_tripped(), trips);
    }
}

#[tokio::test(start_paused = true)]
async fn a_power_cycle_and_a_refresh_end_the_connection() {
    let unit = patient(Model::Pstx).build();
    let server = Server::memory(Bus::Enip, &unit).await.unwrap();
    let (connection, _) = start(&client(&server), &owner()).await;
    wait(100).await;
    unit.power_cycle();
    assert!(client(&server).with_timeout(Duration::from_secs(1)).identity().await.is_err());
    connection.lost().await;
    wait(500).await;
    assert!(unit.state().is_powered() && !unit.state().is_energised());

    let (connection, image) = start(&client(&server), &owner()).await;
    wait(100).await;
    image.set_outputs(&[0b1000, 0, 0, 0x10, 0, 0, 0, 0, 0, 0]);
    connection.lost().await;
    wait(500).await;
    assert_eq!(client(&server).identity().await.unwrap().vendor, 90);
}

#[tokio::test(start_paused = true)]
async fn an_injected_fault_strikes_one_datagram() {
    let unit = patient(Model::Pstx).build();
    let server = Server::memory(Bus::Enip, &unit).await.unwrap();
    let (connection, _) = start(&client(&server), &owner()).await;
    for (fault, missing) in [
        (Fault::LostDatagram, 1),
        (Fault::DoubledDatagram, 0),
        (Fault::ReorderedDatagram, 1),
        (Fault::ShortDatagram, 1),
    ] {
        wait(200).await;
        let before = connection.counters();
        server.inject(fault).unwrap();
        wait(200).await;
        assert_eq!(connection.counters().received - before.received, 10 - missing, "{fault}");
        assert_eq!(
            dropped(connection.counters()) - dropped(before),
            (fault != Fault::LostDatagram).into(),
            "{fault}"
        );
    }
    unit.reset_gaps();
    wait(100).await;
    server.inject(Fault::OutputsIgnored).unwrap();
    wait(100).await;
    assert_eq!(unit.state().longest_output_gap(), Duration::from_millis(40));
    server.inject(Fault::SessionsClosed).unwrap();
    wait(100).await;
    assert_eq!((server.stats().sessions, server.stats().connections), (0, 1));
    server.set_fault(Fault::OutputsIgnored, 1.0).unwrap();
    connection.lost().await;
}

fn dropped(counters: softstart_enip::Counters) -> u64 {
    counters.duplicate + counters.reordered + counters.malformed
}

#[tokio::test(start_paused = true)]
async fn the_eds_file_opens_a_unit_with_other_instances() {
    let unit = patient(Model::Pstx).assemblies(101, 151, 1).identity(46, 9).build();
    let server = Server::memory(Bus::Enip, &unit).await.unwrap();
    assert!(Connection::open(&client(&server), &owner(), Arc::new(Image::new())).await.is_err());
    let eds = Eds::parse(unit.eds().unwrap().as_bytes()).unwrap();
    assert_eq!(eds.identity().vendor, 46);
    let config = eds.connection(ConnectionKind::ExclusiveOwner).unwrap().config().key(eds.key());
    let _open = start(&client(&server), &config).await;
    wait(100).await;
    assert!(unit.state().is_energised());
    assert!(Softstarter::new(Model::Pse).eds().is_err());
}

#[tokio::test]
async fn units_on_loopback_have_a_port_each() {
    let units = [(); 3].map(|()| patient(Model::Pstx).build());
    let server = units.iter().fold(Server::builder(Bus::Enip), |it, unit| it.unit(unit));
    let server = server.start().await.unwrap();
    let address =
        server.urls()[2].strip_prefix("pstx+enip://").unwrap().strip_suffix("?io-port=0").unwrap();
    let client = Client::new(&Network::system(), address.parse().unwrap())
        .with_timeout(Duration::from_secs(30));
    let (_connection, image) =
        start(&client, &owner().io_port(0).timeout(Duration::from_secs(10))).await;
    image.wait_for(|inputs| inputs[0] & 0x40 != 0).await.unwrap();
    assert_eq!(units.map(|unit| unit.state().is_energised()), [false, false, true]);
}

#[tokio::test(start_paused = true)]
async fn a_plc_that_is_set_up_from_the_modules_eds_file_runs_the_motor() {
    let unit = Softstarter::new(Model::Pstx);
    let server = Server::memory(Bus::Enip, &unit).await.unwrap();
    let client = client(&server);
    let _held = start(&client, &owner().configuration(0)).await;
    wait(6000).await;
    assert!(unit.state().is_at_top_of_ramp());
    // The file has three Ethernet Link instances, and a DLR object of revision 3.
    assert_eq!(client.get_attribute(0xF6, 0, 3).await.unwrap()[..], [3, 0]);
    assert_eq!(client.get_attribute(0x47, 0, 1).await.unwrap()[..], [3, 0]);
    assert!(unit.eds().unwrap().contains("MaxMsgConnections = 6;"));
}
