//! Stop is always tried, and never overstated.

use std::time::Duration;

use futures_util::future::join_all;
use softstart::{Category, Controller, Model, Relay, Risk, State, Stop};
use softstart_sim::{Bus, Entry, Fault, Reaction, Server, Softstarter};
use softstart_tests::{Case, Rig, cautions, ms, reach, secs, simulate, stop, until};
use tokio::time::{Instant, sleep};

on!(all:
    a_stop_ends_a_motor_that_another_process_left_running,
    a_stop_reaches_a_motor_that_this_process_controls,
    a_welded_bypass_is_never_called_stopped,
    a_stop_ends_a_start_that_was_called_before_it_but_not_yet_polled,
);
on!(images: a_stop_keeps_the_relays_or_says_that_it_has_not);
on!(rtu: a_stop_is_written_although_every_reply_is_damaged);
on!(pstx: a_stop_under_local_control_fails_if_the_slots_cannot_show_the_motor);
on!(Pse Rtu:
    a_stop_says_that_the_hard_wired_input_may_start_the_motor,
    a_stop_waits_out_the_lock_out_and_says_that_the_motor_will_start_again,
);

async fn left_running(case: Case) -> Rig {
    let mut rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.kill(motor).await;
    rig
}

async fn a_stop_ends_a_motor_that_another_process_left_running(case: Case) {
    let rig = left_running(case).await;
    assert_eq!(stop(rig.device()).await.unwrap().state(), State::Stopped);
    assert_eq!((rig.motor_bits(), rig.unit.state().current()), (case.wiring().stop, 0.0));
}

async fn a_stop_reaches_a_motor_that_this_process_controls(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    stop(rig.device()).await.unwrap();
    assert_eq!((motor.request(), rig.unit.state().current()), (None, 0.0));
    motor.start().await.unwrap();
    reach(&motor, State::Running).await;
}

/// PSEs that run on their hard-wired inputs.
async fn running_pses(count: u8, baud: u32) -> (Vec<Softstarter>, Server) {
    let unit =
        |address| Case::new(Model::Pse, Bus::Rtu).unit().address(address).watchdog(None).build();
    let units: Vec<_> = (1..=count).map(unit).collect();
    let server = units.iter().fold(Server::builder(Bus::Rtu), |server, unit| server.unit(unit));
    let server = server.in_memory().baud(baud).start().await.unwrap();
    units.iter().for_each(|unit| unit.set_hardwired_start(true));
    sleep(secs(5)).await;
    (units, server)
}

#[test]
fn a_stop_needs_no_room_on_the_line() {
    for (count, baud) in [(8, 9600), (1, 2400), (4, 1200), (32, 9600)] {
        simulate(async {
            let (units, server) = running_pses(count, baud).await;
            for stopped in join_all(server.urls().iter().map(stop)).await {
                stopped.unwrap();
            }
            assert!(units.iter().all(|unit| !unit.state().is_energised()));
        });
    }
}

#[test]
fn each_unit_gets_one_try_before_any_gets_a_second() {
    for dead in [15, 40] {
        simulate(async {
            let (units, server) = running_pses(dead + 1, 19200).await;
            (0..dead).for_each(|index| server.set_silent(index.into(), true));
            let (live, called) = (&units[usize::from(dead)], Instant::now());
            live.record(true);
            let mut results = join_all(server.urls().iter().map(stop)).await;
            results.pop().unwrap().unwrap();
            assert!(
                results
                    .into_iter()
                    .all(|result| result.unwrap_err().category() == Category::NoCommunication)
            );
            let stopping =
                live.take_history().into_iter().find(|record| record.entry == Entry::Stopping);
            // One try is a request, room for its reply, and the timeout of 100 ms.
            let tries = ms(115) * u32::from(dead) + ms(100);
            assert!(stopping.unwrap().at - called <= tries);
        });
    }
}

async fn a_stop_is_written_although_every_reply_is_damaged(case: Case) {
    let rig = left_running(case).await;
    rig.server().set_fault(Fault::BadCrc, 1.0).unwrap();
    let error = stop(rig.device()).await.unwrap_err();
    assert_eq!(rig.motor_bits(), case.wiring().stop);
    assert!(
        error.to_string().contains("stop not confirmed") && error.to_string().contains("CRC"),
        "{error}"
    );
}

async fn a_welded_bypass_is_never_called_stopped(case: Case) {
    for by_closing in [true, false] {
        let mut rig = case.rig_with(|unit| unit.welded_bypass().watchdog(None)).await;
        let motor = rig.running().await;
        let called = Instant::now();
        let error = if by_closing {
            motor.close().await.unwrap_err()
        } else {
            rig.kill(motor).await;
            stop(rig.device()).await.unwrap_err()
        };
        assert!(
            error.to_string().contains("current flows") && error.category() == Category::Refused,
            "{error}"
        );
        assert!(called.elapsed() < secs(6), "{:?}", called.elapsed());
    }
}

async fn a_stop_under_local_control_fails_if_the_slots_cannot_show_the_motor(case: Case) {
    let rig = case.rig().await;
    rig.unit.set_local(true);
    rig.unit.set_hardwired_start(true);
    let error = stop(&rig.device_with("di=none&ai=none")).await.unwrap_err();
    assert!(error.to_string().contains("not under fieldbus control"), "{error}");
}

async fn a_stop_says_that_the_hard_wired_input_may_start_the_motor(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog_reaction(Reaction::SwitchToLocal)).await;
    rig.unit.set_hardwired_start(true);
    sleep(secs(5)).await;
    assert!(cautions(&stop(rig.device()).await.unwrap()).contains("hard-wired start"));
    until(|| rig.unit.state().starts() == 2).await;
}

async fn a_stop_waits_out_the_lock_out_and_says_that_the_motor_will_start_again(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog_reaction(Reaction::SwitchToLocal)).await;
    rig.controller().await.close().await.unwrap();
    rig.unit.set_hardwired_start(true);
    sleep(secs(5)).await;
    let error = stop(rig.device()).await.unwrap_err();
    assert!(!rig.unit.state().is_energised(), "{error}");
    assert!(error.to_string().contains("hard-wired start"), "{error}");
}

/// The longest that a PSE went without a request, among those that stay alive while others die.
async fn longest_gap_when(
    count: usize,
    dying: impl Fn(usize) -> bool,
    after: Duration,
) -> Duration {
    let unit = |index| Case::new(Model::Pse, Bus::Rtu).unit().address(33 + index as u8).build();
    let units: Vec<_> = (0..count).map(unit).collect();
    let server = units.iter().fold(Server::builder(Bus::Rtu), |server, unit| server.unit(unit));
    let server = server.in_memory().start().await.unwrap();
    let mut motors = Vec::new();
    for url in server.urls() {
        let motor = Controller::open(url).await.unwrap();
        motor.start().await.unwrap();
        motors.push(motor);
    }
    sleep(after).await;
    (0..count).filter(|&index| dying(index)).for_each(|index| units[index].power_off());
    sleep(secs(5)).await;
    let healthy = || (0..count).filter(|&index| !dying(index));
    assert!(
        healthy().all(|index| motors[index].request().is_some()),
        "a healthy motor was stopped"
    );
    healthy().map(|index| units[index].state().longest_request_gap()).max().unwrap()
}

#[test]
fn no_healthy_pse_misses_its_watchdog_when_any_half_of_the_line_dies_at_once() {
    let moments: u64 = std::env::var("MOMENTS").map_or(1, |text| text.parse().expect("a number"));
    let (mut random, mut longest) = (fastrand::Rng::with_seed(1), Duration::ZERO);
    for count in [10, 8] {
        for dying in (0..1_u32 << count).filter(|set| set.count_ones() == count as u32 / 2) {
            for _ in 0..moments {
                let after = ms(random.u64(500..2500));
                let gap = simulate(longest_gap_when(count, |index| dying >> index & 1 != 0, after));
                assert!(gap < ms(300), "{gap:?} when {dying:010b} die after {after:?}");
                longest = longest.max(gap);
            }
        }
    }
    println!("longest gap {longest:?}");
}

async fn a_stop_ends_a_start_that_was_called_before_it_but_not_yet_polled(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    let (started, stopped) = tokio::join!(motor.start(), motor.stop());
    assert_eq!(started.unwrap_err().kind(), softstart::ErrorKind::Withdrawn);
    stopped.unwrap();
    sleep(secs(5)).await;
    assert_eq!(rig.unit.state().starts(), 0);
}

async fn a_stop_keeps_the_relays_or_says_that_it_has_not(case: Case) {
    for outage in [ms(50), ms(700)] {
        let mut rig = case.rig_with(|unit| unit.watchdog(None)).await;
        let motor = rig.running().await;
        motor.set_relay(Relay::K4, true).await.unwrap();
        rig.kill(motor).await;
        sleep(secs(3)).await;
        rig.set_silent(true);
        let mend = async {
            sleep(outage).await;
            rig.set_silent(false);
        };
        let stop = tokio::join!(Stop::send(rig.device()), mend).0.unwrap();
        let is_kept = rig.unit.state().relay(Relay::K4);
        assert_eq!(stop.side_effects() == [Risk::ResetsOutputs], !is_kept, "{outage:?}");
        // A second try at reading would take a second on EtherNet/IP, which no stop waits for.
        assert!(is_kept || outage > ms(50) || case.is_on_enip());
    }
}
