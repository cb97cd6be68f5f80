//! What an adapter checks and serves, in simulated time.

use std::sync::Arc;

use softstart_enip::memory::Switch;
use softstart_enip::wire::Service;
use softstart_enip::{Adapter, ConnectionConfig, ElectronicKey, Error, Identity, Status, pstx};
use tokio::time::sleep;

use crate::rig::{Rig, Unit, ms, open, rpi};

fn status<T>(outcome: Result<T, Error>) -> Status {
    match outcome {
        Ok(_) => Status::SUCCESS,
        Err(Error::Cip { status, .. } | Error::KeyMismatch { status, .. }) => status,
        Err(other) => panic!("{other}"),
    }
}

#[tokio::test(start_paused = true)]
async fn the_key_is_checked() {
    let identity = Identity::new(90, 43, 55, "Keyed").with_revision(2, 5);
    let rig = Rig::on(&Switch::new(), &pstx::adapter().identity(identity.clone()));
    let exact = ElectronicKey::from(&identity);
    for (key, extended) in [
        (exact, None),
        (ElectronicKey::default(), None),
        (ElectronicKey { minor_revision: 0, ..exact }, None),
        (ElectronicKey { minor_revision: 4, compatible: true, ..exact }, None),
        (ElectronicKey { vendor: 1, ..exact }, Some(0x0114)),
        (ElectronicKey { product_code: 1, ..exact }, Some(0x0114)),
        (ElectronicKey { device_type: 1, ..exact }, Some(0x0115)),
        (ElectronicKey { major_revision: 1, ..exact }, Some(0x0116)),
        (ElectronicKey { minor_revision: 4, ..exact }, Some(0x0116)),
        (ElectronicKey { minor_revision: 6, compatible: true, ..exact }, Some(0x0116)),
    ] {
        let outcome = open(&rig.client, &pstx::exclusive_owner().key(key)).await;
        assert_eq!(status(outcome).extended(), extended, "{key}");
    }
}

#[tokio::test(start_paused = true)]
async fn connections_are_limited() {
    let rig = Rig::new();
    let mut held = Vec::new();
    for _ in 0..4 {
        held.push(rig.open(&pstx::input_only()).await);
    }
    assert_eq!(status(open(&rig.client, &pstx::exclusive_owner()).await).extended(), Some(0x0113));
    assert_eq!((rig.adapter.counts().input_only, rig.adapter.counts().owners_opened), (4, 0));
    held[0].0.close().await.unwrap();
    let _owner = rig.open(&pstx::exclusive_owner()).await;
    assert!(rig.client.identity().await.unwrap().is_owned());
}

#[tokio::test(start_paused = true)]
async fn sessions_are_limited_and_idle_ones_make_room() {
    let rig = Rig::on(&Switch::new(), &pstx::adapter().max_sessions(2).idle_timeout(ms(1000)));
    let clients = [2, 3, 4].map(|last| rig.other_client(last));
    clients[0].identity().await.unwrap();
    clients[1].identity().await.unwrap();
    assert!(matches!(clients[2].identity().await, Err(Error::SessionLost { .. })));
    sleep(ms(1001)).await;
    clients[2].identity().await.unwrap();
    assert_eq!(rig.adapter.counts().sessions, 1);
}

#[tokio::test(start_paused = true)]
async fn a_frame_over_the_limit_is_refused_and_the_next_session_works() {
    let rig = Rig::on(&Switch::new(), &pstx::adapter().max_frame(100));
    let error = rig.client.set_attribute(4, 150, 3, &[0; 53]).await.unwrap_err();
    assert!(matches!(error, Error::Encapsulation { status, .. } if status.0 == 0x65), "{error}");
    assert_eq!(status(rig.client.set_attribute(4, 150, 3, &[0; 52]).await).general(), 0x15);
}

#[tokio::test(start_paused = true)]
async fn a_silent_heartbeat_is_reported_with_its_instance() {
    let rig = Rig::new();
    let plain = ConnectionConfig::input_only(100, 24, 3).configuration(5);
    let _held = [rig.open(&plain).await, rig.open(&pstx::input_only()).await];
    sleep(ms(20_000)).await;
    assert_eq!(rig.unit.state().events, []);
    rig.adapter.cable_out();
    sleep(ms(641)).await;
    let mut events = rig.unit.state().events;
    events.sort_unstable();
    assert_eq!(events, [("heartbeat timed out", 3), ("heartbeat timed out", 6)]);
    assert_eq!(rig.unit.state().seen, []);
}

#[tokio::test(start_paused = true)]
async fn an_assembly_is_written_only_whole_and_unowned() {
    let rig = Rig::new();
    let write = async |instance, data: &[u8]| {
        status(rig.client.set_attribute(4, instance, 3, data).await).general()
    };
    assert_eq!(write(150, &[1; 9]).await, 0x13);
    assert_eq!(write(150, &[1; 11]).await, 0x15);
    assert_eq!(write(100, &[1; 24]).await, 0x0E);
    assert_eq!(write(151, &[1; 10]).await, 0x05);
    assert_eq!(rig.unit.state().outputs, [0; 10]);
    assert_eq!(write(150, &[1; 10]).await, 0);
    assert_eq!(rig.client.get_attribute(4, 150, 3).await.unwrap(), [1; 10][..]);
    let _owner = rig.open(&pstx::exclusive_owner()).await;
    assert_eq!(write(150, &[2; 10]).await, 0x0C);
}

#[tokio::test(start_paused = true)]
async fn identity_tcp_ip_and_link_objects_are_served() {
    let identity =
        Identity::new(90, 43, 55, "AB").with_revision(1, 67).with_serial_number(0x0102_0304);
    let rig = Rig::on(&Switch::new(), &pstx::adapter().identity(identity));
    let all = async |class| {
        rig.client.request(Service::GET_ATTRIBUTES_ALL, class, 1, None, &[]).await.unwrap()
    };
    assert_eq!(all(1).await, b"\x5A\0\x2B\0\x37\0\x01\x43\x30\0\x04\x03\x02\x01\x02AB"[..]);
    assert_eq!(rig.client.get_attribute(1, 1, 7).await.unwrap(), b"\x02AB"[..]);
    let interface = rig.client.get_attribute(0xF5, 1, 5).await.unwrap();
    assert_eq!(interface[..8], [10, 2, 0, 192, 0, 255, 255, 255]);
    assert_eq!(all(0xF5).await[18..40], interface);
    assert_eq!(all(0xF6).await[8..14], [2, 0, 1, 2, 3, 4]);
    assert_eq!(status(rig.client.request(Service::RESET, 1, 1, None, &[]).await).general(), 0x08);
    assert_eq!(status(rig.client.get_attribute(0x99, 1, 1).await).general(), 0x05);
}

#[tokio::test(start_paused = true)]
async fn impossible_settings_and_a_taken_address_are_refused() {
    let host = Switch::new().add_host();
    let start = |config| Adapter::attach(&config, &host, Arc::new(Unit::default()));
    for config in [
        pstx::adapter().output(100, 2),
        pstx::adapter().input(101, 510),
        pstx::adapter().rpi_range(rpi(2), rpi(1)),
        pstx::adapter().identity(Identity::new(1, 1, 1, &"x".repeat(33))),
    ] {
        assert!(matches!(start(config), Err(Error::Invalid { .. })));
    }
    let first = start(pstx::adapter()).unwrap();
    assert!(matches!(start(pstx::adapter()), Err(Error::PortInUse { .. })));
    first.shutdown().await;
    start(pstx::adapter()).unwrap();
}
