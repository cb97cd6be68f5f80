//! What a class 1 connection promises its user, in simulated time.

use std::sync::{Arc, OnceLock};

use softstart_enip::memory::Switch;
use softstart_enip::{
    Connection, ConnectionConfig, DatagramFaults, Error, Exchange, Image, Rpi, RunIdle, Segmenting,
    Status, Trigger, pstx,
};
use tokio::time::{Instant, advance, sleep, timeout};

use crate::rig::{Call, Log, Rig, ms, open, rpi};

#[tokio::test(start_paused = true)]
async fn the_timeout_is_at_least_what_was_asked() {
    let rig = Rig::new();
    for (interval, asked, granted) in
        [(1, None, 512), (20, None, 640), (200, None, 800), (20, Some(80), 80), (20, Some(81), 160)]
    {
        let config = pstx::exclusive_owner().rpi(rpi(interval));
        let config = asked.into_iter().fold(config, |config, asked| config.timeout(ms(asked)));
        let (connection, _) = rig.open(&config).await;
        assert_eq!(connection.timeout(), ms(granted));
        connection.close().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn impossible_settings_are_refused_before_anything_is_sent() {
    let rig = Rig::new();
    for config in [
        pstx::exclusive_owner().timeout(ms(10_241)),
        pstx::exclusive_owner().dscp(64),
        ConnectionConfig::exclusive_owner(100, 510, 150, 10),
        ConnectionConfig::exclusive_owner(100, 24, 150, u16::MAX),
    ] {
        assert!(matches!(rig.refusal(&config).await, Error::Invalid { .. }), "{config:?}");
    }
    assert!(
        Rpi::new(ms(0)).is_err()
            && Rpi::new(ms(60_001)).is_err()
            && Rpi::new(ms(u64::MAX)).is_err()
    );
    assert_eq!(rig.adapter.counts().sessions_opened, 0);
}

#[tokio::test(start_paused = true)]
async fn send_now_adds_a_datagram_and_moves_no_deadline() {
    let rig = Rig::new();
    let start = Instant::now();
    let (connection, log) = rig.open(&pstx::exclusive_owner()).await;
    sleep(ms(25)).await;
    connection.send_now();
    connection.send_now();
    sleep(ms(20)).await;
    assert_eq!(log.sends(), [0, 20, 25, 40].map(|at| start + ms(at)));
}

/// Answers each input at once.
#[derive(Default)]
struct Answering(Log, OnceLock<Trigger>);

impl Exchange for Answering {
    fn produce(&self, outputs: &mut [u8]) -> RunIdle {
        self.0.produce(outputs)
    }

    fn consume(&self, _: &[u8]) {
        self.1.get().unwrap().send_now();
    }
}

#[tokio::test(start_paused = true)]
async fn send_now_works_from_inside_consume() {
    let rig = Rig::new();
    let (start, exchange) = (Instant::now(), Arc::new(Answering::default()));
    // Inputs come at multiples of 20 ms, and cyclic outputs 5 ms after them.
    sleep(ms(5)).await;
    let connection =
        Connection::open(&rig.client, &pstx::exclusive_owner(), exchange.clone()).await.unwrap();
    exchange.1.set(connection.trigger()).unwrap();
    sleep(ms(45)).await;
    assert_eq!(exchange.0.sends(), [5, 20, 25, 40, 45].map(|at| start + ms(at)));
}

#[tokio::test(start_paused = true)]
async fn closing_or_dropping_first_sends_what_send_now_owes() {
    for drops in [false, true] {
        let (rig, image) = (Rig::new(), Arc::new(Image::new()));
        let connection =
            Connection::open(&rig.client, &pstx::exclusive_owner(), image.clone()).await.unwrap();
        sleep(ms(5)).await;
        image.set_outputs(&[9; 10]);
        connection.send_now();
        if drops {
            drop(connection);
            sleep(ms(1)).await;
        } else {
            connection.close().await.unwrap();
            connection.close().await.unwrap();
            assert!(matches!(connection.lost().await, Error::Closed { .. }));
        }
        assert_eq!(rig.unit.state().outputs, [9; 10]);
        assert_eq!(rig.unit.state().events, [("opened", 150), ("closed", 150)]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_open_leaves_no_owner() {
    let rig = Rig::new();
    rig.client.identity().await.unwrap();
    rig.adapter.set_segmenting(Segmenting::Split(1));
    assert!(timeout(ms(10), open(&rig.client, &pstx::exclusive_owner())).await.is_err());
    assert_eq!(rig.adapter.counts().owners, 1);
    sleep(ms(200)).await;
    assert_eq!(rig.unit.state().events, [("opened", 150), ("closed", 150)]);
}

#[tokio::test(start_paused = true)]
async fn an_open_whose_reply_is_lost_does_not_lock_itself_out() {
    let rig = Rig::new();
    rig.client.identity().await.unwrap();
    rig.adapter.set_segmenting(Segmenting::Split(1));
    let cut = async {
        sleep(ms(10)).await;
        rig.adapter.drop_sessions();
    };
    let config = pstx::exclusive_owner();
    let (_open, ()) = tokio::join!(rig.open(&config), cut);
    assert_eq!(rig.unit.state().events, [("opened", 150), ("closed", 150), ("opened", 150)]);
}

#[tokio::test(start_paused = true)]
async fn after_a_stall_lost_comes_before_any_produce() {
    let rig = Rig::new();
    let (connection, log) = rig.open(&pstx::exclusive_owner()).await;
    sleep(ms(110)).await;
    let before = log.calls().len();
    connection.send_now();
    // Moves the clock before any other task runs.
    advance(ms(700)).await;
    let error = connection.lost().await;
    assert!(matches!(error, Error::Stalled { .. }), "{error}");
    sleep(ms(100)).await;
    assert_eq!(log.calls()[before..], [Call::Lost]);
}

#[tokio::test(start_paused = true)]
async fn a_stall_within_the_timeout_is_ridden_out_without_a_burst() {
    let rig = Rig::new();
    let (connection, log) = rig.open(&pstx::exclusive_owner()).await;
    sleep(ms(110)).await;
    advance(ms(400)).await;
    sleep(ms(1000)).await;
    assert!(!log.calls().contains(&Call::Lost));
    assert_eq!((connection.counters().sent, connection.counters().skipped), (6 + 1 + 50, 19));
}

struct Panicking;

impl Exchange for Panicking {
    fn produce(&self, _: &mut [u8]) -> RunIdle {
        RunIdle::Idle
    }

    fn consume(&self, _: &[u8]) {
        panic!("on purpose");
    }
}

#[tokio::test(start_paused = true)]
async fn a_panicking_exchange_ends_its_own_connection_only() {
    let rig = Rig::new();
    let (_good, log) = rig.open(&pstx::exclusive_owner()).await;
    let bad =
        Connection::open(&rig.client, &pstx::input_only(), Arc::new(Panicking)).await.unwrap();
    assert!(matches!(bad.lost().await, Error::Closed { .. }));
    sleep(ms(1000)).await;
    assert!(log.inputs().len() >= 50);
}

#[tokio::test(start_paused = true)]
async fn an_image_is_idle_until_set_and_forgets_all_when_lost() {
    let (rig, image) = (Rig::new(), Arc::new(Image::new()));
    let config = pstx::exclusive_owner();
    let last = || *rig.unit.state().seen.last().unwrap();
    let connection = Connection::open(&rig.client, &config, image.clone()).await.unwrap();
    image.set_outputs(&[1; 9]);
    sleep(ms(50)).await;
    assert_eq!(last(), (0, RunIdle::Idle));
    image.set_outputs(&[1; 10]);
    image.wait_for(|inputs| inputs[4..14] == [1; 10]).await.unwrap();
    assert_eq!(last(), (0x0101_0101, RunIdle::Run));

    rig.adapter.cable_out();
    assert_eq!(image.wait_for(|_| false).await, None);
    assert_eq!(image.inputs(), None);
    rig.adapter.cable_in();
    drop(connection);
    let _again = Connection::open(&rig.client, &config, image.clone()).await.unwrap();
    assert!(image.wait_for(|_| true).await.is_some());
    assert_eq!(last(), (0, RunIdle::Idle));
}

#[tokio::test(start_paused = true)]
async fn listeners_share_an_owners_multicast_and_end_with_it() {
    let rig = Rig::new();
    let alone = rig.refusal(&pstx::listen_only()).await;
    assert!(matches!(alone, Error::Cip { status: Status::NOTHING_TO_LISTEN_TO, .. }), "{alone}");

    let (owner, owner_log) = rig.open(&pstx::exclusive_owner().multicast(true)).await;
    let (near, near_log) = rig.open(&pstx::listen_only()).await;
    let (far, far_log) = open(&rig.other_client(2), &pstx::listen_only()).await.unwrap();
    let faster = rig.refusal(&pstx::listen_only().rpi(rpi(10))).await;
    assert!(matches!(faster, Error::WrongRpi { .. }), "{faster}");
    // Host 10 of its subnet has the tenth block of 32 groups.
    assert_eq!(far.input_address(), "239.192.2.32:2222".parse().unwrap());
    sleep(ms(1010)).await;
    for log in [&owner_log, &near_log, &far_log] {
        assert_eq!(log.inputs(), Vec::from_iter(1..=50));
    }
    near.close().await.unwrap();
    sleep(ms(100)).await;
    assert_eq!(owner_log.inputs().len(), 55);
    owner.close().await.unwrap();
    assert!(matches!(far.lost().await, Error::IoTimeout { .. }));
    assert_eq!(rig.adapter.counts().listen_only, 0);
}

#[tokio::test(start_paused = true)]
async fn the_same_seed_gives_the_same_run() {
    let run = async || {
        let (switch, mut all) = (Switch::new(), Vec::new());
        for seed in 0..5 {
            let rig = Rig::on(&switch, &pstx::adapter());
            rig.adapter.set_input_faults(DatagramFaults::new(seed).loss(0.3).reordering(0.3));
            all.push((rig.open(&pstx::exclusive_owner()).await, rig));
        }
        sleep(ms(2000)).await;
        Vec::from_iter(
            all.iter().map(|((it, log), rig)| (it.counters(), log.inputs(), rig.adapter.counts())),
        )
    };
    assert_eq!(run().await, run().await);
}
