//! Each motor rule by its number, on each model and bus.

use softstart::{
    Category, Cause, Controller, Device, Event, Mode, Model, Monitor, Quantity, State, WhenRunning,
    Withdrawal,
};
use softstart_sim::Entry;
use softstart_tests::{Case, Rig, ms, reach, secs, until};
use tokio::time::{Instant, sleep, timeout};

on!(all:
    rule_1_the_model_is_stated_and_decides_the_bits,
    rule_2_opening_reads_first_and_asserts_stop,
    rule_2_opening_on_a_running_motor_fails_and_writes_nothing,
    rule_2_a_running_motor_can_be_stopped_on_opening,
    rule_2_a_running_motor_can_be_taken_over_without_a_break,
    rule_2_taking_over_starts_no_motor_that_is_off_or_stopping,
    rule_3_a_trip_withdraws_the_run_request,
    rule_3_local_control_withdraws_the_run_request,
    rule_3_a_lost_link_withdraws_the_run_request_from_the_first_frame,
    rule_3_a_short_silence_withdraws_nothing,
    rule_3_a_warning_withdraws_nothing,
    rule_4_reset_is_a_pulse_of_100_ms_without_a_run_request,
    rule_4_a_cancelled_reset_still_ends,
    rule_5_a_stop_goes_ahead_of_queued_work,
    rule_5_a_stop_is_repeated_until_the_unit_has_it,
    rule_5_a_cancelled_start_does_not_stand,
    rule_6_closing_stops_and_keeps_the_link_through_the_soft_stop,
    rule_6_dropping_stops_and_keeps_the_link_through_the_soft_stop,
    rule_6_closing_gives_up_on_a_silent_unit_and_the_stop_stays_pending,
    rule_6_only_handing_over_clears_auto_mode,
    rule_7_the_watchdog_is_fed_in_the_background,
    rule_7_a_lease_stops_the_motor_of_a_hung_program,
    rule_8_one_request_replaces_the_other,
    rule_9_old_data_is_not_shown_and_unknown_is_not_zero,
);
on!(pstx: rule_2_opening_fails_if_the_slots_cannot_tell, rule_2_a_current_alone_shows_a_running_motor, rule_8_a_turning_motor_is_not_reversed);

#[test]
fn rule_10_the_readme_says_that_this_is_no_safety_function() {
    let readme = include_str!("../../README.md").split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(readme.contains("no safety function") && readme.contains("emergency stop"));
}

/// A motor that another master has started and left running.
async fn left_running(case: Case) -> Rig {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.set_silent(true);
    motor.close().await.unwrap_err();
    sleep(secs(5)).await;
    rig.set_silent(false);
    assert!(rig.unit.state().is_at_top_of_ramp());
    rig.unit.take_history();
    rig
}

async fn rule_1_the_model_is_stated_and_decides_the_bits(case: Case) {
    let rig = case.rig().await;
    let (_, without_model) = rig.url().split_once('+').unwrap();
    assert!(without_model.parse::<Device>().unwrap_err().to_string().contains("never guessed"));
    let motor = rig.controller().await;
    assert_eq!(rig.unit.state().output_bits(), case.wiring().stop);
    motor.start().await.unwrap();
    assert_eq!(rig.unit.state().output_bits(), case.wiring().start);
}

async fn rule_2_opening_reads_first_and_asserts_stop(case: Case) {
    let rig = case.rig().await;
    let _motor = rig.controller().await;
    sleep(secs(2)).await;
    let history = rig.unit.take_history();
    let first = |wanted: fn(&Entry) -> bool| {
        history.iter().position(|record| wanted(&record.entry)).unwrap()
    };
    let first_write = first(|entry| matches!(entry, Entry::Outputs(_)));
    assert!(
        first(|entry| matches!(entry, Entry::InputBits(_))) < first_write
            && first(|entry| matches!(entry, Entry::InputWords(_))) < first_write
    );
    assert!(
        history.iter().all(
            |record| !matches!(record.entry, Entry::Outputs(bits) if bits != case.wiring().stop)
        )
    );
    assert_eq!(rig.unit.state().starts(), 0);
}

async fn rule_2_opening_on_a_running_motor_fails_and_writes_nothing(case: Case) {
    let rig = left_running(case).await;
    let error = Controller::open(rig.device()).await.unwrap_err();
    assert!(matches!(error.cause(), Cause::MotorRunning(_)), "{error}");
    sleep(secs(2)).await;
    assert_eq!(rig.outputs(), []);
}

async fn rule_2_a_running_motor_can_be_stopped_on_opening(case: Case) {
    let rig = left_running(case).await;
    let motor =
        Controller::builder().when_running(WhenRunning::Stop).open(rig.device()).await.unwrap();
    assert_eq!(rig.motor_bits(), case.wiring().stop);
    reach(&motor, State::Stopped).await;
}

async fn rule_2_a_running_motor_can_be_taken_over_without_a_break(case: Case) {
    let rig = left_running(case).await;
    let motor = Controller::builder()
        .when_running(WhenRunning::TakeOver(Mode::Forward))
        .open(rig.device())
        .await
        .unwrap();
    sleep(secs(3)).await;
    let outputs = rig.outputs();
    assert!(
        !outputs.is_empty() && outputs.iter().all(|&(_, bits)| bits == case.wiring().start),
        "{outputs:?}"
    );
    assert_eq!((motor.request(), rig.unit.state().starts()), (Some(Mode::Forward), 1));
}

async fn rule_2_taking_over_starts_no_motor_that_is_off_or_stopping(case: Case) {
    let rig = case.rig_with(|unit| unit.stop_ramp(secs(10)).watchdog(None)).await;
    let take_over = Controller::builder().when_running(WhenRunning::TakeOver(Mode::Forward));
    let motor = take_over.open(rig.device()).await.unwrap();
    assert_eq!((motor.request(), rig.motor_bits()), (None, case.wiring().stop));
    motor.close().await.unwrap();

    let motor = Controller::builder().soft_stop_limit(ms(200)).open(rig.device()).await.unwrap();
    motor.start().await.unwrap();
    reach(&motor, State::Running).await;
    motor.close().await.unwrap_err();
    assert!(rig.unit.state().is_stopping());
    assert!(matches!(
        take_over.open(rig.device()).await.unwrap_err().cause(),
        Cause::MotorRunning(_)
    ));
    assert_eq!(rig.unit.state().starts(), 1);
}

async fn rule_2_opening_fails_if_the_slots_cannot_tell(case: Case) {
    let rig = case.rig().await;
    let blind = rig.device_with("di=none&ai=none,none,none,none,mains_frequency");
    for choice in [WhenRunning::Refuse, WhenRunning::TakeOver(Mode::Forward)] {
        let error = Controller::builder().when_running(choice).open(&blind).await.unwrap_err();
        assert!(matches!(error.cause(), Cause::MotorStateUnknown), "{error}");
    }
    assert_eq!(rig.unit.state().writes(), 0);
    let motor = Controller::builder().when_running(WhenRunning::Stop).open(&blind).await.unwrap();
    assert_eq!((motor.status().state(), motor.status().is_energised()), (State::Unknown, None));
}

async fn rule_2_a_current_alone_shows_a_running_motor(case: Case) {
    let rig = left_running(case).await;
    // The third slot is clear, as a run status would be if the layout were stated wrongly.
    for options in ["di=none", "di=none,none,run_status"] {
        let error = Controller::open(rig.device_with(options)).await.unwrap_err();
        assert!(matches!(error.cause(), Cause::MotorRunning(_)), "{error}");
    }
}

async fn stays_withdrawn(rig: &Rig, motor: &Controller, reason: Withdrawal) {
    sleep(secs(15)).await;
    assert_eq!((motor.request(), motor.withdrawal()), (None, Some(reason)));
    assert_eq!((rig.motor_bits(), rig.unit.state().starts()), (rig.case.wiring().stop, 1));
}

async fn rule_3_a_trip_withdraws_the_run_request(case: Case) {
    // A PST's general fault bit leaves out protections such as the overload.
    for event in [Event::PhaseLoss, Event::MotorOverload] {
        let rig = case.rig().await;
        let motor = rig.running().await;
        rig.unit.trip(event);
        sleep(ms(250)).await;
        assert_eq!(rig.motor_bits(), case.wiring().stop);
        // The simulator reads Start as a level, so a reset at the keypad would restart the motor.
        rig.unit.reset();
        stays_withdrawn(&rig, &motor, Withdrawal::Tripped).await;
        motor.start().await.unwrap();
        reach(&motor, State::Running).await;
    }
}

async fn rule_3_local_control_withdraws_the_run_request(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    if case.model == Model::Pst {
        return assert_eq!(motor.status().remote(), None, "a PST does not show who controls it");
    }
    rig.unit.set_local(true);
    sleep(ms(250)).await;
    assert_eq!(rig.motor_bits(), case.wiring().stop);
    let error = motor.start().await.unwrap_err();
    assert!(
        matches!(error.cause(), Cause::NotRemote(_)) && error.to_string().contains("local"),
        "{error}"
    );
    rig.unit.set_local(false);
    stays_withdrawn(&rig, &motor, Withdrawal::LocalControl).await;
}

async fn rule_3_a_lost_link_withdraws_the_run_request_from_the_first_frame(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.set_silent(true);
    sleep(ms(1050)).await;
    assert_eq!(motor.request(), None);
    assert_eq!(motor.start().await.unwrap_err().category(), Category::NoCommunication);
    rig.unit.take_history();
    rig.set_silent(false);
    stays_withdrawn(&rig, &motor, Withdrawal::LinkLost).await;
    assert!(
        rig.outputs().iter().all(|&(_, bits)| bits & case.wiring().motor == case.wiring().stop)
    );
}

async fn rule_3_a_short_silence_withdraws_nothing(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.set_silent(true);
    sleep(ms(400)).await;
    rig.set_silent(false);
    sleep(secs(5)).await;
    assert_eq!((motor.request(), motor.status().state()), (Some(Mode::Forward), State::Running));
}

async fn rule_3_a_warning_withdraws_nothing(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    rig.unit.warn(Event::MotorOverloadWarning);
    sleep(secs(3)).await;
    assert_eq!(
        motor.status().events().unwrap().is_empty(),
        case.model == Model::Pse,
        "only a PSE has no warnings"
    );
    assert_eq!((motor.request(), motor.status().state()), (Some(Mode::Forward), State::Running));
}

async fn rule_4_reset_is_a_pulse_of_100_ms_without_a_run_request(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    rig.unit.take_history();
    // The reset comes before the driver has seen the trip, and a start before the reset is over.
    rig.unit.trip(Event::PhaseLoss);
    let (reset, start) = tokio::join!(motor.reset(), async {
        sleep(ms(60)).await;
        motor.start().await
    });
    reset.and(start).unwrap();
    let (wiring, outputs) = (case.wiring(), rig.outputs());
    let on = outputs.iter().position(|&(_, bits)| bits & wiring.reset != 0).unwrap();
    let off = on + outputs[on..].iter().position(|&(_, bits)| bits & wiring.reset == 0).unwrap();
    assert!(outputs[off].0 - outputs[on].0 >= ms(100));
    assert!(
        outputs[on..=off].iter().all(|&(_, bits)| bits & wiring.motor == wiring.stop),
        "{outputs:?}"
    );
}

async fn rule_4_a_cancelled_reset_still_ends(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    timeout(ms(70), motor.reset()).await.unwrap_err();
    assert_ne!(rig.unit.state().output_bits() & case.wiring().reset, 0);
    sleep(ms(300)).await;
    assert_eq!(rig.unit.state().output_bits(), case.wiring().stop);
}

async fn rule_5_a_stop_goes_ahead_of_queued_work(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    let work = futures_util::future::join_all((0..20).map(|_| async {
        match case.model {
            Model::Pstx => drop(motor.read_parameter(&Model::Pstx.parameters()[0]).await.unwrap()),
            _ => drop(motor.diagnostics().await.unwrap()),
        }
    }));
    let stop = async {
        sleep(ms(105)).await;
        rig.unit.take_history();
        let called = Instant::now();
        motor.stop().await.unwrap();
        let arrived = rig
            .outputs()
            .into_iter()
            .find(|&(_, bits)| bits & case.wiring().motor == case.wiring().stop)
            .unwrap()
            .0;
        // The longest transaction in flight takes 26 ms, and the stop's own request 8 ms.
        assert!(arrived - called <= ms(36), "{:?}", arrived - called);
    };
    tokio::join!(work, stop);
}

async fn rule_5_a_stop_is_repeated_until_the_unit_has_it(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.set_silent(true);
    let error = motor.stop().await.unwrap_err();
    assert!(matches!(error.cause(), Cause::Unconfirmed { command: "stop", .. }), "{error}");
    sleep(secs(30)).await;
    rig.set_silent(false);
    sleep(secs(3)).await;
    assert_eq!(rig.motor_bits(), case.wiring().stop);
}

async fn rule_5_a_cancelled_start_does_not_stand(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    sleep(secs(1)).await;
    assert!(futures_util::FutureExt::now_or_never(motor.start()).is_none());
    sleep(secs(1)).await;
    assert_eq!((motor.request(), rig.motor_bits()), (None, case.wiring().stop));
}

async fn rule_6_closing_stops_and_keeps_the_link_through_the_soft_stop(case: Case) {
    let rig = case.rig_with(|unit| unit.stop_ramp(secs(8))).await;
    let motor = rig.running().await;
    let began = Instant::now();
    motor.close().await.unwrap();
    let state = rig.unit.state();
    assert!(
        began.elapsed() >= secs(7) && !state.is_energised() && !state.is_tripped(),
        "{:?}",
        began.elapsed()
    );
    assert_eq!(rig.motor_bits(), case.wiring().stop);
}

async fn rule_6_dropping_stops_and_keeps_the_link_through_the_soft_stop(case: Case) {
    let rig = case.rig_with(|unit| unit.stop_ramp(secs(8))).await;
    drop(rig.running().await);
    sleep(ms(50)).await;
    assert_eq!(rig.motor_bits(), case.wiring().stop);
    until(|| !rig.unit.state().is_energised()).await;
    assert!(!rig.unit.state().is_tripped());
    sleep(secs(1)).await;
    let writes = rig.unit.state().writes();
    sleep(secs(1)).await;
    assert_eq!(rig.unit.state().writes(), writes, "the link is let go");
}

async fn rule_6_closing_gives_up_on_a_silent_unit_and_the_stop_stays_pending(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let _keeps_the_line = Monitor::open(rig.device()).await.unwrap();
    let motor = rig.running().await;
    rig.set_silent(true);
    let began = Instant::now();
    let error = motor.close().await.unwrap_err();
    assert!((secs(3)..ms(3200)).contains(&began.elapsed()), "{:?}", began.elapsed());
    assert!(
        error.to_string().contains("stop not confirmed")
            && error.category() == Category::NoCommunication,
        "{error}"
    );
    sleep(secs(20)).await;
    rig.set_silent(false);
    until(|| !rig.unit.state().is_energised()).await;
}

async fn rule_6_only_handing_over_clears_auto_mode(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.controller().await;
    if case.model == Model::Pst {
        return assert!(matches!(
            motor.hand_over().await.unwrap_err().cause(),
            Cause::Unsupported(_)
        ));
    }
    rig.unit.set_hardwired_start(true);
    motor.close().await.unwrap();
    sleep(secs(5)).await;
    assert_eq!(rig.unit.state().starts(), 0);
    rig.controller().await.hand_over().await.unwrap();
    until(|| rig.unit.state().is_energised()).await;
    assert_eq!(rig.motor_bits(), if case.model == Model::Pse { 0x02 } else { 0 });
}

async fn rule_7_the_watchdog_is_fed_in_the_background(case: Case) {
    let rig = case.rig().await;
    let _motor = rig.running().await;
    sleep(secs(60)).await;
    let state = rig.unit.state();
    assert!(
        state.is_at_top_of_ramp() && state.longest_output_gap() < ms(200),
        "{:?}",
        state.longest_output_gap()
    );
}

async fn rule_7_a_lease_stops_the_motor_of_a_hung_program(case: Case) {
    let rig = case.rig().await;
    // A slow packet interval must not delay the stop.
    let device = rig.device_with(if case.is_on_enip() { "rpi=500ms" } else { "" });
    let motor = Controller::builder().lease(secs(1)).open(device).await.unwrap();
    motor.start().await.unwrap();
    for _ in 0..10 {
        sleep(ms(710)).await;
        motor.renew();
    }
    sleep(ms(950)).await;
    assert_eq!(rig.motor_bits(), case.wiring().start);
    sleep(ms(120)).await;
    assert_eq!(rig.motor_bits(), case.wiring().stop);
    motor.renew();
    stays_withdrawn(&rig, &motor, Withdrawal::LeaseExpired).await;
}

async fn rule_8_one_request_replaces_the_other(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    // None of these turns the motor against the one before, so each is to be granted.
    let modes: &[(Mode, u32)] = match case.model {
        Model::Pse => &[(Mode::Forward, 1 << 2)],
        Model::Pst => &[(Mode::Jog, 1 << 4), (Mode::Sequence2, 1 << 6), (Mode::Forward, 1)],
        _ => &[
            (Mode::Heating, 1 << 10),
            (Mode::SlowForward, 1 << 5),
            (Mode::PumpCleaningForward, 1 << 19),
            (Mode::Forward, 1),
        ],
    };
    let energising = case.wiring().energising;
    for &(mode, bit) in modes {
        motor.run(mode).await.unwrap();
        assert_eq!((motor.request(), rig.motor_bits() & energising), (Some(mode), bit));
    }
    let mut sent: Vec<u32> = rig.outputs().iter().map(|&(_, bits)| bits & energising).collect();
    sent.dedup();
    let alone: Vec<u32> = [0].into_iter().chain(modes.iter().map(|&(_, bit)| bit)).collect();
    assert_eq!(sent, alone, "each run bit stands alone, and nothing comes between two");
}

async fn rule_8_a_turning_motor_is_not_reversed(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    assert!(matches!(motor.run(Mode::Reverse).await.unwrap_err().cause(), Cause::MotorRunning(_)));
    assert_eq!(motor.request(), Some(Mode::Forward));
    motor.stop().await.unwrap();
    motor.run(Mode::Reverse).await.unwrap_err();
    reach(&motor, State::Stopped).await;
    motor.run(Mode::Reverse).await.unwrap();
}

async fn rule_9_old_data_is_not_shown_and_unknown_is_not_zero(case: Case) {
    let rig = case.rig().await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    assert_eq!(monitor.status().value(Quantity::ActivePower), None);
    rig.set_silent(true);
    sleep(ms(1300)).await;
    let status = monitor.status();
    assert_eq!((status.is_online(), status.state()), (false, State::Unknown));
    assert_eq!(
        (status.remote(), status.ready(), status.is_energised(), status.events(), status.current()),
        (None, None, None, None, None)
    );
    assert!(status.values().is_empty() && status.flags().is_empty());
    assert_eq!(status.error().unwrap().category(), Category::NoCommunication);
}
