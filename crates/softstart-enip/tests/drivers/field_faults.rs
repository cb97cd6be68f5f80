//! What users of other stacks have met in the field, in simulated time.

use std::collections::BTreeSet;
use std::time::Duration;

use softstart_enip::memory::Switch;
use softstart_enip::{
    ConnectionConfig, DatagramFaults, Direction, Error, Segmenting, Status, Wait, pstx,
};
use tokio::time::{Instant, sleep};

use crate::rig::{Call, Rig, ms, open, rpi, until};

#[tokio::test(start_paused = true)]
async fn many_devices_share_one_udp_port() {
    let switch = Switch::new();
    let mut all = Vec::new();
    for index in 0..300 {
        let rig = Rig::on(&switch, &pstx::adapter());
        // Each unit's counter starts elsewhere, so that inputs show whose they are.
        for _ in 0..index % 7 {
            rig.client.get_attribute(4, 100, 3).await.unwrap();
        }
        let opened = rig.open(&pstx::exclusive_owner()).await;
        all.push((rig, opened, index % 7));
    }
    sleep(ms(200)).await;
    let mut phases = BTreeSet::new();
    let start = all[0].1.1.sends()[0];
    for (rig, (connection, log), offset) in &all {
        assert_eq!(connection.input_address(), "192.0.2.1:2222".parse().unwrap());
        assert_eq!(log.inputs()[..9], Vec::from_iter(offset + 1..offset + 10));
        assert!(rig.unit.state().seen.len() >= 10);
        phases.insert((log.sends()[2] - start).as_millis() % 20);
    }
    assert_eq!(phases.len(), 20, "send times are spread over the interval");
}

#[tokio::test(start_paused = true)]
async fn a_dead_owner_is_waited_out() {
    let rig = Rig::new();
    let impatient = rig.other_client(2).with_timeout(ms(1));
    let (old, _) = open(&impatient, &pstx::exclusive_owner()).await.unwrap();
    sleep(ms(100)).await;
    // Its Forward_Close never arrives, as if the process had been killed.
    rig.adapter.cable_out();
    drop(old);
    sleep(ms(10)).await;
    rig.adapter.cable_in();

    let started = Instant::now();
    let _new = rig.open(&pstx::exclusive_owner()).await;
    assert!((ms(600)..ms(750)).contains(&started.elapsed()));
    assert_eq!(rig.unit.state().events, [("opened", 150), ("timed out", 150), ("opened", 150)]);
}

#[tokio::test(start_paused = true)]
async fn a_live_owner_is_reported_as_another_controller() {
    let rig = Rig::new();
    let _plc = open(&rig.other_client(2), &pstx::exclusive_owner()).await.unwrap();
    let started = Instant::now();
    let error = rig.refusal(&pstx::exclusive_owner()).await;
    assert_eq!(started.elapsed(), ms(3000));
    assert!(matches!(error, Error::Owned { .. }));
    assert!(error.to_string().starts_with("another controller owns"));
    assert_eq!(rig.unit.state().events, [("opened", 150)]);
}

#[tokio::test(start_paused = true)]
async fn after_an_io_timeout_the_session_is_made_anew() {
    let rig = Rig::new();
    for round in 1..=3 {
        let started = Instant::now();
        let (connection, log) = rig.open(&pstx::exclusive_owner()).await;
        assert_eq!(started.elapsed(), Duration::ZERO, "no wait on the dead session");
        sleep(ms(100)).await;
        assert_eq!(rig.adapter.counts().sessions, 1);
        assert_eq!(rig.adapter.counts().sessions_opened, round);

        rig.adapter.power_off();
        let cut = Instant::now();
        let error = connection.lost().await;
        assert!(matches!(error, Error::IoTimeout { after, .. } if after == ms(640)), "{error}");
        assert!((ms(620)..=ms(640)).contains(&cut.elapsed()));
        rig.adapter.power_on();
        sleep(ms(100)).await;
        assert_eq!(log.calls().last(), Some(&Call::Lost));
    }
}

#[tokio::test(start_paused = true)]
async fn after_a_power_cycle_a_read_is_repeated_and_a_write_is_not() {
    let rig = Rig::new();
    let cycle = || {
        rig.adapter.power_off();
        rig.adapter.power_on();
    };
    rig.client.identity().await.unwrap();
    cycle();
    assert_eq!(rig.client.get_attribute(4, 100, 3).await.unwrap().len(), 24);
    cycle();
    let error = rig.client.set_attribute(4, 150, 3, &[1; 10]).await.unwrap_err();
    assert!(matches!(error, Error::SessionLost { .. }), "{error}");
    assert_eq!(rig.adapter.counts().explicit_writes, 0);

    rig.adapter.power_off();
    let error = rig.client.identity().await.unwrap_err();
    assert!(matches!(error, Error::Timeout { wait: Wait::Session, .. }), "{error}");
}

#[tokio::test(start_paused = true)]
async fn io_outlives_an_idle_session_and_a_new_one_carries_the_close() {
    let rig = Rig::on(&Switch::new(), &pstx::adapter().idle_timeout(ms(5000)));
    let (connection, log) = rig.open(&pstx::exclusive_owner()).await;
    sleep(ms(6010)).await;
    assert_eq!(rig.adapter.counts().sessions, 0);
    assert_eq!(log.inputs().len(), 300);
    connection.close().await.unwrap();
    assert_eq!(rig.adapter.counts().sessions_opened, 2);
    assert_eq!(rig.unit.state().events, [("opened", 150), ("closed", 150)]);
}

#[tokio::test(start_paused = true)]
async fn a_wrong_size_names_the_right_one() {
    let rig = Rig::new();
    let target = rig.adapter.address();
    for (input, output, direction, requested, expected) in
        [(20, 10, Direction::Input, 20, 24), (24, 12, Direction::Output, 12, 10)]
    {
        let config = ConnectionConfig::exclusive_owner(100, input, 150, output).configuration(5);
        let error = rig.refusal(&config).await;
        assert!(error.to_string().contains(&format!("expects {expected}")));
        let expected = Some(expected);
        assert_eq!(error, Error::WrongSize { target, direction, requested, expected });
    }
}

#[tokio::test(start_paused = true)]
async fn a_wrong_instance_or_rpi_is_named() {
    let rig = Rig::new();
    for (input, output, configuration, extended, words) in [
        (101, 150, 5, 0x012B, "no such input assembly"),
        (100, 1510, 5, 0x012A, "no such output"),
        (100, 150, 1, 0x0129, "no such configuration assembly"),
    ] {
        let config = ConnectionConfig::exclusive_owner(input, 24, output, 10);
        let error = rig.refusal(&config.configuration(configuration)).await;
        assert!(error.to_string().contains(words), "{error}");
        assert!(
            matches!(error, Error::WrongInstance { status, .. } if status.extended() == Some(extended))
        );
    }
    let error = rig.refusal(&pstx::exclusive_owner().rpi(rpi(3201))).await;
    assert!(matches!(error, Error::WrongRpi { status: Status::RPI_NOT_SUPPORTED, .. }), "{error}");
}

#[tokio::test(start_paused = true)]
async fn any_first_sequence_number_is_accepted_and_counts_wrap() {
    for first in [0, 0x8000_0000, 0x7FFF_FFFC, 0xFFFC, 0xFFFF_FFFC] {
        let rig = Rig::new();
        rig.adapter.set_first_sequence(first);
        let (connection, log) = rig.open(&pstx::exclusive_owner()).await;
        sleep(ms(210)).await;
        assert_eq!(log.inputs(), Vec::from_iter(1..=10), "from {first:#x}");
        assert_eq!(connection.counters().lost, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn lost_doubled_reordered_and_short_datagrams_never_bring_older_data() {
    for seed in 0..10 {
        let rig = Rig::new();
        let faults =
            DatagramFaults::new(seed).loss(0.1).duplication(0.1).reordering(0.1).shortening(0.1);
        rig.adapter.set_input_faults(faults);
        rig.adapter.set_output_faults(faults);
        let (connection, log) = rig.open(&pstx::exclusive_owner()).await;
        sleep(ms(8000)).await;

        let (inputs, counters) = (log.inputs(), connection.counters());
        assert!(inputs.is_sorted_by(|a, b| a < b), "seed {seed}");
        assert!(rig.unit.state().seen.is_sorted_by(|a, b| a.0 < b.0), "seed {seed}");
        assert_eq!(counters.received, inputs.len() as u64);
        let span = inputs[inputs.len() - 1] - inputs[0] + 1;
        assert_eq!(counters.received + counters.lost, span.into());
        let faults = [counters.lost, counters.duplicate, counters.reordered, counters.malformed];
        assert!(faults.iter().all(|&count| count > 0), "{counters:?}");
        assert!(rig.adapter.counts().datagrams_dropped > 0);
        assert!(!log.calls().contains(&Call::Lost));
    }
}

#[tokio::test(start_paused = true)]
async fn a_datagram_of_an_old_connection_is_dropped_and_counted() {
    let rig = Rig::new();
    let (old, _) = rig.open(&pstx::exclusive_owner()).await;
    sleep(ms(1010)).await;
    old.close().await.unwrap();
    let (new, log) = rig.open(&pstx::exclusive_owner()).await;
    until(|| log.inputs().len() == 2).await;
    rig.adapter.replay_old_datagram();
    until(|| log.inputs().len() == 4).await;
    assert_eq!(log.inputs(), [51, 52, 53, 54]);
    assert_eq!(new.counters().foreign, 1);
}

#[tokio::test(start_paused = true)]
async fn outputs_that_do_not_arrive_are_reported() {
    let rig = Rig::new();
    rig.adapter.ignore_outputs(true);
    let started = Instant::now();
    let (connection, _) = rig.open(&pstx::exclusive_owner()).await;
    let error = connection.lost().await;
    assert!(matches!(error, Error::OutputsNotArriving { .. }), "{error}");
    assert!((ms(10_600)..=ms(10_640)).contains(&started.elapsed()));
    assert_eq!(rig.unit.state().events, [("opened", 150), ("timed out", 150)]);
}

#[tokio::test(start_paused = true)]
async fn inputs_that_never_arrive_are_reported_and_the_unit_is_freed() {
    let rig = Rig::new();
    rig.adapter.set_input_faults(DatagramFaults::new(0).loss(1.0));
    rig.adapter.ignore_outputs(true);
    let (connection, _) = rig.open(&pstx::exclusive_owner()).await;
    let error = connection.lost().await;
    assert!(matches!(error, Error::NoInputs { after, .. } if after == ms(10_000)), "{error}");
    drop(connection);
    sleep(ms(1)).await;
    assert_eq!(rig.adapter.counts().owners, 0);
}

#[tokio::test(start_paused = true)]
async fn deadlines_are_absolute() {
    let rig = Rig::new();
    let (connection, _) = rig.open(&pstx::exclusive_owner().rpi(rpi(10))).await;
    // The clock moves in steps of 7 ms, so nearly every send is late.
    for _ in 0..1000 {
        tokio::time::advance(ms(7)).await;
        tokio::task::yield_now().await;
    }
    sleep(ms(5)).await;
    assert_eq!(connection.counters().sent, 1 + 700);
    assert_eq!(connection.counters().skipped, 0);
}

#[tokio::test(start_paused = true)]
async fn frames_split_over_or_sharing_segments_are_parsed() {
    for segmenting in [Segmenting::Split(1), Segmenting::Split(23), Segmenting::Joined] {
        let rig = Rig::new();
        rig.adapter.set_segmenting(segmenting);
        assert_eq!(rig.client.identity().await.unwrap().vendor, 90);
        let (connection, log) = rig.open(&pstx::exclusive_owner()).await;
        until(|| !log.inputs().is_empty()).await;
        connection.close().await.unwrap();
        assert_eq!(rig.adapter.counts().sessions_opened, 1);
    }
}

#[tokio::test(start_paused = true)]
async fn paths_with_16_bit_segments_are_served() {
    let config = pstx::adapter().input(0x0301, 14).output(0x0302, 10).configuration(0x0303);
    let rig = Rig::on(&Switch::new(), &config);
    assert_eq!(rig.client.get_attribute(4, 0x0301, 4).await.unwrap(), [14, 0][..]);
    let config = ConnectionConfig::exclusive_owner(0x0301, 14, 0x0302, 10).configuration(0x0303);
    let _open = rig.open(&config).await;
    assert_eq!(rig.unit.state().events, [("opened", 0x0302)]);
}
