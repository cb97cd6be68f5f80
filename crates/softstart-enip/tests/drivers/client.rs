//! Explicit messages and discovery, in simulated time.

use std::net::SocketAddrV4;

use softstart_enip::memory::{self, Switch};
use softstart_enip::{Client, Discovery, Error, Segmenting, Status, Wait, list_identity, pstx};
use tokio::time::{Instant, sleep, timeout};

use crate::rig::{Rig, ms};

#[tokio::test(start_paused = true)]
async fn a_cancelled_request_never_answers_the_next() {
    let rig = Rig::new();
    rig.adapter.set_segmenting(Segmenting::Split(4));
    for patience in 0..30 {
        let _ = timeout(ms(patience), rig.client.get_attribute(1, 1, 1)).await;
        assert_eq!(rig.client.get_attribute(1, 1, 3).await.unwrap(), [55, 0][..]);
    }
    assert!(rig.adapter.counts().sessions_opened <= 2, "cancelling keeps the session");
}

#[tokio::test(start_paused = true)]
async fn a_late_reply_never_answers_the_next_and_a_write_is_not_repeated() {
    let rig = Rig::new();
    let client = rig.client.clone().with_timeout(ms(35));
    rig.adapter.set_segmenting(Segmenting::Split(1));
    let error = client.set_attribute(4, 150, 3, &[7; 10]).await.unwrap_err();
    assert!(matches!(error, Error::Timeout { wait: Wait::Reply, .. }), "{error}");
    rig.adapter.set_segmenting(Segmenting::Whole);
    assert_eq!(client.get_attribute(4, 150, 3).await.unwrap(), [7; 10][..]);
    assert_eq!(rig.adapter.counts().explicit_writes, 1);
}

#[tokio::test(start_paused = true)]
async fn a_write_takes_a_new_session_when_the_old_one_is_known_to_be_closed() {
    let rig = Rig::new();
    rig.client.identity().await.unwrap();
    rig.adapter.drop_sessions();
    sleep(ms(1)).await;
    rig.client.set_attribute(4, 150, 3, &[7; 10]).await.unwrap();
    let counts = rig.adapter.counts();
    assert_eq!((counts.sessions_opened, counts.explicit_writes), (2, 1));
}

#[tokio::test(start_paused = true)]
async fn tasks_that_share_a_client_get_their_own_answers() {
    let rig = Rig::new();
    rig.adapter.set_segmenting(Segmenting::Split(7));
    let tasks = [(1, 90), (2, 43), (3, 55)].map(|(attribute, expected)| {
        let client = rig.client.clone();
        tokio::spawn(async move {
            for _ in 0..20 {
                assert_eq!(client.get_attribute(1, 1, attribute).await.unwrap(), [expected, 0][..]);
            }
        })
    });
    for task in tasks {
        task.await.unwrap();
    }
    assert_eq!(rig.adapter.counts().sessions_opened, 1);
}

#[tokio::test(start_paused = true)]
async fn refused_absent_and_unwilling_devices_are_told_apart() {
    let switch = Switch::new();
    let rig = Rig::on(&switch, &pstx::adapter());
    let ask = async |target| Client::new(&rig.network, target).identity().await.unwrap_err();
    let bare = switch.add_host();
    assert_eq!(ask(bare.address()).await, Error::Refused { target: bare.address() });
    let absent = ask("192.0.2.200:44818".parse().unwrap()).await;
    assert!(matches!(absent, Error::Timeout { wait: Wait::Connect, .. }), "{absent}");
    let unwilling = rig.client.get_attribute(4, 100, 9).await.unwrap_err();
    assert!(matches!(unwilling, Error::Cip { status: Status::ATTRIBUTE_NOT_SUPPORTED, .. }));
    let huge = rig.client.set_attribute(4, 150, 3, &vec![0; 70_000]).await.unwrap_err();
    assert!(matches!(huge, Error::Invalid { .. }));
}

#[tokio::test(start_paused = true)]
async fn discovery_is_bounded_in_time_and_count() {
    let switch = Switch::new();
    let rigs: Vec<_> = (0..3).map(|_| Rig::on(&switch, &pstx::adapter())).collect();
    rigs[1].adapter.power_off();
    let network = switch.network();
    let address = |last| SocketAddrV4::new([192, 0, 2, last].into(), 44818);

    let started = Instant::now();
    let found = list_identity(&network, [address(255), address(10)], ms(500)).await.unwrap();
    assert_eq!(started.elapsed(), ms(500));
    assert_eq!(Vec::from_iter(found.iter().map(|it| it.address)), [address(10), address(12)]);
    assert_eq!(found[0].identity.product_name, "Simulated PSTX");

    assert_eq!(
        Discovery::new(&network).limit(1).run((1..255).map(address)).await.unwrap().len(),
        1
    );
    let endless = list_identity(&network, std::iter::repeat(address(10)), ms(1)).await;
    assert!(matches!(endless, Err(Error::Invalid { .. })));
}

#[tokio::test(start_paused = true)]
async fn a_host_is_found_by_name_until_it_is_dropped() {
    let mut rig = Rig::new();
    let name = rig.host.as_ref().unwrap().name().to_owned();
    let (network, address) = memory::lookup(&name).unwrap();
    assert_eq!(Client::new(&network, address).identity().await.unwrap().product_code, 55);
    rig.host = None;
    assert!(memory::lookup(&name).is_none());

    let switch = Switch::new();
    let addresses: std::collections::BTreeSet<_> =
        (0..2000).map(|_| switch.add_host().address()).collect();
    assert_eq!(addresses.len(), 2000);
}
