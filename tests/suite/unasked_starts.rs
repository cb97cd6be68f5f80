//! One call, one start: ways in which a motor could come on although nobody asked for it.

use softstart::codec::pstx::Layout;
use softstart::{
    Category, Configurator, Controller, Event, Flag, Mode, Model, Monitor, State, WhenRunning,
    Withdrawal,
};
use softstart_sim::{Bus, Entry, Fault, Reaction, Server};
use softstart_tests::{Case, Rig, cautions, ms, reach, secs, simulate, stop, until};
use tokio::time::sleep;

on!(tcp:
    start_frames_that_the_network_holds_do_not_come_after_the_controller_has_ended,
    a_start_that_the_network_holds_does_not_come_after_its_call_has_failed,
);
on!(Pse Tcp: one_lost_reply_does_not_hide_a_short_trip);
on!(all:
    a_motor_that_is_stopped_at_the_unit_does_not_restart,
    a_motor_that_never_comes_on_loses_its_request,
    a_start_in_the_soft_stop_is_not_taken_for_a_stop_at_the_unit,
    an_outage_that_outlasts_the_watchdog_withdraws_the_request,
    a_trip_with_current_flowing_withdraws_the_request,
);
on!(pstx:
    a_motor_is_not_taken_over_against_its_direction,
    a_soft_stop_is_not_taken_over_as_slow_speed,
    a_mode_that_the_inputs_confirm_is_taken_over,
);
on!(Pse Rtu:
    a_reader_does_not_end_a_lock_out_while_start_is_set,
    one_reading_after_the_other_does_not_end_it_either,
    a_reader_feeds_a_pse_again_once_start_is_cleared,
    a_pse_that_is_named_a_pst_is_not_written,
    the_check_of_the_model_can_be_turned_off,
);
on!(Pst Rtu:
    a_pst_that_is_named_a_pse_is_not_written,
    a_reader_leaves_a_tripped_pst_alone_while_start_is_set,
    a_mode_that_the_outputs_contradict_is_not_taken_over,
);
on!(Pstx Enip: a_reader_says_that_start_is_still_set);
on!(pstx: after_a_long_outage_a_stop_comes_before_any_reading);

async fn start_frames_that_the_network_holds_do_not_come_after_the_controller_has_ended(
    case: Case,
) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.server().set_holding(true).unwrap();
    sleep(secs(2)).await;
    motor.close().await.unwrap_err();
    sleep(ms(2500)).await;
    rig.server().set_holding(false).unwrap();
    stop(rig.device()).await.unwrap();
    rig.unit.take_history();
    sleep(secs(20)).await;
    assert!(rig.outputs().iter().all(|&(_, bits)| bits & case.wiring().energising == 0));
    assert_eq!(rig.unit.state().starts(), 1);
}

async fn a_start_that_the_network_holds_does_not_come_after_its_call_has_failed(case: Case) {
    for with_neighbour in [false, true] {
        let units = [47, 48].map(|address| case.unit().address(address).watchdog(None).build());
        let server = Server::builder(case.bus).unit(&units[0]).unit(&units[1]).in_memory();
        let server = server.start().await.unwrap();
        let motor = Controller::open(server.url()).await.unwrap();
        let _neighbour = match with_neighbour {
            true => Some(Controller::open(&server.urls()[1]).await.unwrap()),
            false => None,
        };
        sleep(secs(1)).await;
        server.set_holding(true).unwrap();
        tokio::time::timeout(ms(300), motor.start()).await.unwrap_err();
        sleep(ms(300)).await;
        server.set_holding(false).unwrap();
        sleep(secs(10)).await;
        assert_eq!(units[0].state().starts(), 0);
    }
}

async fn a_motor_that_is_stopped_at_the_unit_does_not_restart(case: Case) {
    // With a soft stop of 2 s, the shorter hold ends while the motor is still energised.
    for (stop_ramp, held) in [(0, ms(300)), (0, secs(3)), (2, ms(300)), (2, secs(3))] {
        let rig = case.rig_with(|unit| unit.stop_ramp(secs(stop_ramp))).await;
        let motor = rig.running().await;
        rig.unit.set_stop_at_unit(true);
        sleep(held).await;
        rig.unit.set_stop_at_unit(false);
        sleep(secs(5)).await;
        assert_eq!((rig.unit.state().starts(), motor.request()), (1, None));
        assert!(motor.withdrawal().unwrap().to_string().contains("went off"));
        motor.start().await.unwrap();
        reach(&motor, State::Running).await;
    }
}

async fn a_motor_that_never_comes_on_loses_its_request(case: Case) {
    let rig = case.rig_with(|unit| unit.stop_at_unit()).await;
    let motor = rig.controller().await;
    motor.start().await.unwrap();
    sleep(ms(4800)).await;
    assert_eq!(motor.request(), Some(Mode::Forward));
    sleep(ms(600)).await;
    rig.unit.set_stop_at_unit(false);
    sleep(secs(1)).await;
    assert_eq!(rig.unit.state().starts(), 0);
    assert!(motor.withdrawal().unwrap().to_string().contains("did not come on"));
}

async fn a_start_in_the_soft_stop_is_not_taken_for_a_stop_at_the_unit(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    for pause in [0, 30, 1000, 1950, 1990, 2030] {
        motor.stop().await.unwrap();
        sleep(ms(pause)).await;
        motor.start().await.unwrap();
        sleep(secs(6)).await;
        assert!(rig.unit.state().is_at_top_of_ramp(), "after {pause} ms: {:?}", motor.withdrawal());
    }
}

async fn an_outage_that_outlasts_the_watchdog_withdraws_the_request(case: Case) {
    for outage in (150..700).step_by(23) {
        let rig = case.rig_with(|unit| unit.watchdog(Some(ms(200))).auto_reset(ms(0))).await;
        let motor = rig.running_with("watchdog=200ms").await;
        rig.set_silent(true);
        sleep(ms(outage)).await;
        let tripped = rig.unit.state().is_tripped();
        rig.unit.take_history();
        rig.set_silent(false);
        sleep(secs(12)).await;
        if tripped {
            assert!(
                rig.outputs().iter().all(|&(_, bits)| bits & case.wiring().energising == 0),
                "{outage} ms"
            );
            assert_eq!(motor.withdrawal(), Some(Withdrawal::LinkLost));
        }
        assert_eq!(rig.unit.state().starts(), 1, "after {outage} ms");
    }
}

async fn after_a_long_outage_a_stop_comes_before_any_reading(case: Case) {
    for outage in (3000..4500).step_by(101) {
        let rig = case.rig_with(|unit| unit.auto_reset(ms(0))).await;
        let motor = rig.running().await;
        rig.set_silent(true);
        sleep(ms(outage)).await;
        rig.unit.take_history();
        rig.set_silent(false);
        reach(&motor, State::Stopped).await;
        let is_exchange = |entry: &Entry| matches!(entry, Entry::Outputs(_) | Entry::InputBits(_));
        let first =
            rig.unit.take_history().into_iter().map(|record| record.entry).find(is_exchange);
        assert_eq!(
            (first, rig.unit.state().starts()),
            (Some(Entry::Outputs(0x08)), 1),
            "after {outage} ms"
        );
    }
}

async fn one_lost_reply_does_not_hide_a_short_trip(case: Case) {
    for after in (0..100).step_by(7) {
        let rig = case.rig_with(|unit| unit.auto_reset(ms(300))).await;
        let _motor = rig.running().await;
        sleep(ms(after)).await;
        rig.server().inject(Fault::LostReply).unwrap();
        rig.unit.trip(Event::PhaseLoss);
        sleep(secs(3)).await;
        assert_eq!(rig.unit.state().starts(), 1, "after {after} ms");
    }
}

async fn a_trip_with_current_flowing_withdraws_the_request(case: Case) {
    let rig = case.rig_with(|unit| unit.welded_bypass()).await;
    let motor = rig.running().await;
    rig.unit.trip(Event::ShuntFault);
    sleep(secs(1)).await;
    assert_eq!(
        (motor.status().state(), motor.withdrawal()),
        (State::Tripped, Some(Withdrawal::Tripped))
    );
    assert!(motor.start().await.unwrap_err().to_string().contains("tripped"));
    rig.unit.reset();
    sleep(secs(1)).await;
    assert_eq!(rig.unit.state().starts(), 1);
}

fn take_over(mode: Mode) -> softstart::ControllerBuilder {
    Controller::builder().when_running(WhenRunning::TakeOver(mode))
}

/// A motor that a killed process has left running in `mode`, with these flags in its slots.
async fn left_in(case: Case, mode: Mode, flags: &[Flag]) -> Rig {
    let slots: Vec<_> =
        [Flag::RunStatus, Flag::TorStatus].iter().chain(flags).copied().map(Some).collect();
    let layout = Layout::STANDARD.with_digital(&slots).unwrap();
    let is_pstx = case.model == Model::Pstx;
    let mut rig = case
        .rig_with(|unit| {
            if is_pstx { unit.layout(layout) } else { unit }.watchdog(None).stop_ramp(secs(20))
        })
        .await;
    let motor = rig.controller().await;
    motor.run(mode).await.unwrap();
    sleep(secs(5)).await;
    rig.kill(motor).await;
    rig.unit.take_history();
    rig
}

async fn a_motor_is_not_taken_over_against_its_direction(case: Case) {
    for (runs, stated) in [(Mode::Reverse, Mode::Forward), (Mode::Forward, Mode::Reverse)] {
        let rig = left_in(case, runs, &[Flag::RunReverseStatus]).await;
        let error = take_over(stated).open(rig.device()).await.unwrap_err();
        assert_eq!(error.category(), Category::Refused, "{error}");
        sleep(secs(1)).await;
        assert_eq!(rig.outputs(), []);
    }
}

async fn a_soft_stop_is_not_taken_over_as_slow_speed(case: Case) {
    let rig = left_in(case, Mode::Forward, &[]).await;
    rig.unit.set_stop_at_unit(true);
    sleep(secs(1)).await;
    take_over(Mode::SlowReverse).open(rig.device()).await.unwrap_err();
    sleep(secs(1)).await;
    assert_eq!(rig.outputs(), []);
}

async fn a_mode_that_the_inputs_confirm_is_taken_over(case: Case) {
    for (mode, flag) in [
        (Mode::Reverse, Flag::RunReverseStatus),
        (Mode::SlowReverse, Flag::SlowSpeedReverseFeedback),
    ] {
        let rig = left_in(case, mode, &[flag]).await;
        let motor = take_over(mode).open(rig.device()).await.unwrap();
        sleep(secs(8)).await;
        assert_eq!((motor.request(), rig.moves()), (Some(mode), vec![]));
    }
}

async fn a_mode_that_the_outputs_contradict_is_not_taken_over(case: Case) {
    let rig = left_in(case, Mode::DirectOnLine, &[]).await;
    take_over(Mode::Forward).open(rig.device()).await.unwrap_err();
    let _motor = take_over(Mode::DirectOnLine).open(rig.device()).await.unwrap();
    sleep(secs(2)).await;
    assert_eq!(rig.moves(), []);
}

/// A unit whose watchdog has stopped its motor, with Start still set.
async fn start_left_set(mut rig: Rig) -> Rig {
    let motor = rig.running().await;
    rig.kill(motor).await;
    sleep(secs(6)).await;
    assert!(!rig.unit.state().is_energised() && rig.motor_bits() == rig.case.wiring().start);
    rig
}

async fn fallen_back(case: Case) -> Rig {
    start_left_set(case.rig_with(|unit| unit.watchdog_reaction(Reaction::SwitchToLocal)).await)
        .await
}

async fn a_reader_does_not_end_a_lock_out_while_start_is_set(case: Case) {
    let resets_itself = start_left_set(case.rig_with(|unit| unit.auto_reset(ms(0))).await).await;
    for rig in [fallen_back(case).await, resets_itself] {
        let monitor = Monitor::open(rig.device()).await.unwrap();
        let writes = rig.unit.state().writes();
        for _ in 0..300 {
            sleep(ms(100)).await;
            assert!(monitor.status().is_online());
        }
        assert_eq!((rig.unit.state().starts(), rig.unit.state().writes()), (1, writes));
        assert!(cautions(&monitor.status()).contains("softstart stop"));
    }
}

async fn one_reading_after_the_other_does_not_end_it_either(case: Case) {
    let rig = fallen_back(case).await;
    for _ in 0..400 {
        Monitor::open(rig.device()).await.unwrap().close().await;
    }
    assert_eq!(rig.unit.state().starts(), 1);
}

async fn a_reader_feeds_a_pse_again_once_start_is_cleared(case: Case) {
    let rig = fallen_back(case).await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    sleep(secs(15)).await;
    stop(rig.device()).await.unwrap();
    until(|| rig.unit.state().is_remote()).await;
    assert_eq!((rig.unit.state().starts(), cautions(&monitor.status())), (1, String::new()));
}

async fn a_reader_leaves_a_tripped_pst_alone_while_start_is_set(case: Case) {
    let rig = start_left_set(case.rig().await).await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    assert!(cautions(&monitor.status()).contains("softstart stop"));
    // The watchdog runs out again between two readings, so a reset finds its cause still there.
    sleep(secs(3)).await;
    assert!(monitor.status().error().unwrap().to_string().contains("softstart stop"));
    rig.unit.reset();
    assert_eq!(rig.unit.state().starts(), 1);
}

async fn a_reader_says_that_start_is_still_set(case: Case) {
    let rig = start_left_set(case.rig().await).await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    assert!(cautions(&monitor.status()).contains("softstart stop"));
}

/// Every way of opening ends with an error about the model, and no output is written.
async fn is_refused_as(rig: &Rig, model: &str) {
    let url = rig.url().replacen(rig.case.model.name(), model, 1);
    rig.unit.take_history();
    let errors = [
        stop(&url).await.map(drop),
        Monitor::open(&url).await.map(drop),
        Controller::open(&url).await.map(drop),
        Configurator::open(&url).await.map(drop),
    ];
    sleep(secs(1)).await;
    assert_eq!(rig.outputs(), [], "{}", rig.unit.state());
    for error in errors.map(Result::unwrap_err) {
        assert!(
            error.to_string().contains("check-model=false")
                && error.category() == Category::Refused,
            "{error}"
        );
    }
}

async fn a_pse_that_is_named_a_pst_is_not_written(case: Case) {
    let rig = case.rig_with(|unit| unit.serves_long_requests().watchdog(None)).await;
    let motor = rig.controller().await;
    rig.unit.set_hardwired_start(true);
    motor.close().await.unwrap();
    is_refused_as(&rig, "pst").await;
    rig.unit.trip(Event::PhaseLoss);
    is_refused_as(&rig, "pst").await;
    rig.unit.reset();
    rig.unit.set_local(true);
    sleep(secs(5)).await;
    is_refused_as(&rig, "pst").await;
}

async fn a_pst_that_is_named_a_pse_is_not_written(case: Case) {
    let rig =
        case.rig_with(|unit| unit.serves_long_requests().watchdog(None).start_ramp(secs(20))).await;
    rig.controller().await.close().await.unwrap();
    is_refused_as(&rig, "pse").await;
    rig.unit.trip(Event::PhaseLoss);
    is_refused_as(&rig, "pse").await;
    rig.unit.reset();
    rig.unit.set_local(true);
    rig.unit.set_hardwired_start(true);
    is_refused_as(&rig, "pse").await;
    until(|| rig.unit.state().is_at_top_of_ramp()).await;
    is_refused_as(&rig, "pse").await;
    rig.unit.set_welded_bypass(true);
    rig.unit.trip(Event::ShuntFault);
    is_refused_as(&rig, "pse").await;
}

async fn the_check_of_the_model_can_be_turned_off(case: Case) {
    let rig = case.rig_with(|unit| unit.serves_long_requests()).await;
    Monitor::open(
        softstart_tests::with_options(rig.url(), "check-model=false").replace("pse", "pst"),
    )
    .await
    .unwrap();
}

/// The check must never stand in the way of the right model, whatever the motor does.
#[test]
fn no_reading_of_the_right_model_is_taken_for_a_contradiction() {
    let builtin = Case::BUILTIN;
    for case in [Case::new(Model::Pse, Bus::Rtu), Case::new(Model::Pst, Bus::Rtu), builtin] {
        for (amperes, contactor) in
            [(10.0, false), (14.0, true), (60.0, false), (62.0, true), (300.0, false)]
        {
            simulate(async {
                let rig = case
                    .rig_with(|unit| {
                        if contactor { unit.line_contactor() } else { unit }
                            .rated_current(amperes)
                            .watchdog(None)
                    })
                    .await;
                rig.unit.set_local(case.model == Model::Pst);
                for round in 0..300 {
                    match round {
                        10 => rig.unit.set_hardwired_start(true),
                        100 => rig.unit.set_load(1.6),
                        200 => rig.unit.set_hardwired_start(false),
                        250 => rig.unit.trip(Event::PhaseImbalance),
                        _ => {}
                    }
                    Monitor::open(rig.device()).await.unwrap().close().await;
                    sleep(if (100..200).contains(&round) { secs(2) } else { ms(10) }).await;
                }
                assert!(rig.moves().contains(&Entry::Off));
            });
        }
    }
}
