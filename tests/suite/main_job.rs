//! Read, start, stop and reset, with one program.

use futures_util::StreamExt;
use softstart::{
    Category, Cause, Configurator, Controller, Event, Mode, Model, Monitor, Quantity, State,
};
use softstart_analysis::recording::Sample;
use softstart_analysis::starts;
use softstart_sim::Bus;
use softstart_tests::{Case, ms, reach, secs, until};
use tokio::time::{Instant, sleep};

on!(all:
    a_motor_is_started_measured_stopped_tripped_and_reset,
    a_monitor_writes_no_output_and_owns_nothing,
    statuses_come_as_a_stream,
    a_start_is_measured_from_live_statuses,
    every_mode_of_the_model_energises_the_motor,
    what_only_another_model_has_is_an_error_that_says_so,
    a_silent_unit_fails_to_open_with_what_to_check,
    a_monitor_opened_offline_comes_online_by_itself,
    handles_of_all_kinds_share_one_unit,
    a_power_cycle_is_survived,
);

async fn a_motor_is_started_measured_stopped_tripped_and_reset(case: Case) {
    let rig = case.rig_with(|unit| unit.rated_current(100.0)).await;
    let motor = rig.controller().await;
    assert_eq!(motor.status().state(), State::Stopped);

    motor.start().await.unwrap();
    assert_eq!(rig.motor_bits(), case.wiring().start);
    reach(&motor, State::Ramping).await;
    reach(&motor, State::Running).await;
    sleep(secs(3)).await;
    let status = motor.refresh().await.unwrap();
    assert!(
        (status.current().unwrap() - rig.unit.state().current()).abs() < 3.0,
        "{:?}",
        status.values()
    );
    assert_eq!(status.value(Quantity::MainsFrequency).unwrap().number(), Some(50.into()));
    let known = (case.model != Model::Pst).then_some(true);
    assert_eq!((status.remote(), status.ready()), (known, known));
    assert!(status.events().unwrap().is_empty());

    motor.stop().await.unwrap();
    assert_eq!(rig.motor_bits(), case.wiring().stop);
    assert_eq!(reach(&motor, State::Stopped).await.current(), Some(0.0));

    rig.unit.trip(Event::PhaseLoss);
    reach(&motor, State::Tripped).await;
    let named = if case.model == Model::Pstx { Event::Unidentified } else { Event::PhaseLoss };
    assert_eq!(
        motor.refresh().await.unwrap().events().unwrap().iter().collect::<Vec<_>>(),
        [named]
    );
    let refusal = motor.start().await.unwrap_err();
    assert!(
        matches!(refusal.cause(), Cause::Tripped { .. }) && refusal.category() == Category::Refused,
        "{refusal}"
    );

    motor.reset().await.unwrap();
    assert_eq!(motor.status().state(), State::Stopped);
    motor.close().await.unwrap();
    assert_eq!(rig.unit.state().starts(), 1);
}

async fn a_monitor_writes_no_output_and_owns_nothing(case: Case) {
    let rig = case.rig().await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    sleep(secs(5)).await;
    assert_eq!(monitor.status().state(), State::Stopped);
    monitor.close().await;
    assert_eq!(
        rig.unit.state().writes(),
        u64::from(case.model == Model::Pst),
        "only a PST's configuration is written"
    );
    if case.is_on_enip() {
        assert_eq!(rig.server().stats().owners_opened, 0);
    }
}

async fn statuses_come_as_a_stream(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    let statuses = motor.statuses();
    motor.start().await.unwrap();
    let before_top = statuses
        .map(|status| status.state())
        .take_while(|&state| std::future::ready(state != State::Running));
    let states: Vec<State> = before_top.collect().await;
    assert!(states.iter().filter(|&&state| state == State::Ramping).count() > 10, "{states:?}");
}

async fn a_start_is_measured_from_live_statuses(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    let began = Instant::now();
    let mut statuses = motor.statuses();
    let mut samples = vec![Sample::new(began.elapsed(), &statuses.recv().await)];
    motor.start().await.unwrap();
    while !rig.unit.state().is_at_top_of_ramp() {
        samples.push(Sample::new(began.elapsed(), &statuses.recv().await));
    }
    let ramp = began.elapsed().as_secs_f64();
    samples.push(Sample::new(began.elapsed(), &reach(&motor, State::Running).await));
    let [start] = &starts::find(&samples)[..] else { panic!("not one start: {samples:?}") };
    assert!((start.time_to_top_of_ramp().unwrap() - ramp).abs() < 0.25, "{ramp} s: {start:?}");
    assert!(start.peak().unwrap().current() > rig.unit.state().current() - 3.0);
}

async fn every_mode_of_the_model_energises_the_motor(case: Case) {
    use Mode::*;
    let bits: &[(Mode, u32)] = match case.model {
        Model::Pse => &[(Forward, 1 << 2)],
        Model::Pst => &[
            (Forward, 1),
            (Sequence1, 1),
            (Sequence2, 1 << 6),
            (Sequence3, 1 << 7),
            (Jog, 1 << 4),
            (DirectOnLine, 1 << 5),
        ],
        _ => &[
            (Forward, 1),
            (Reverse, 1 << 12),
            (SlowForward, 1 << 5),
            (SlowReverse, 1 << 4),
            (Sequence1, 1 << 7),
            (Sequence2, 1 << 8),
            (Sequence3, 1 << 9),
            (Heating, 1 << 10),
            (Brake, 1 << 11),
            (PumpCleaning, 1 << 18),
            (PumpCleaningForward, 1 << 19),
            (PumpCleaningReverse, 1 << 20),
        ],
    };
    assert!(case.model.modes().eq(bits.iter().map(|&(mode, _)| mode)));
    for &(mode, bit) in bits {
        let rig = case.rig().await;
        let motor = rig.controller().await;
        motor.run(mode).await.unwrap();
        assert_eq!(rig.motor_bits() & case.wiring().energising, bit, "{mode}");
        until(|| motor.status().is_energised() == Some(true)).await;
        motor.close().await.unwrap();
        assert!(!rig.unit.state().is_energised(), "{mode}");
    }
}

async fn what_only_another_model_has_is_an_error_that_says_so(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    let error = motor
        .run(if case.model == Model::Pst { Mode::PumpCleaning } else { Mode::Jog })
        .await
        .unwrap_err();
    assert_eq!(error.category(), Category::Usage);
    assert!(
        error.to_string().contains(&format!("a {} has no mode", case.model.label())),
        "{error}"
    );
    assert_eq!(motor.set_emergency_mode(false).await.is_ok(), case.model == Model::Pstx);
    assert_eq!(motor.diagnostics().await.is_ok(), case.model != Model::Pstx);
    assert_eq!(motor.identity().await.is_ok(), case.model != Model::Pstx || case.is_on_enip());
}

async fn a_silent_unit_fails_to_open_with_what_to_check(case: Case) {
    let rig = case.rig().await;
    rig.set_silent(true);
    let began = Instant::now();
    let error = Controller::open(rig.device()).await.unwrap_err();
    // A server gets longer, since it may be deaf at first.
    assert!(
        began.elapsed() < ms(if matches!(case.bus, Bus::Tcp | Bus::RtuTcp) { 3500 } else { 2500 })
    );
    assert_eq!(error.category(), Category::NoCommunication);
    let setting = match case.model {
        _ if case.own_bus => "no reply within 100ms",
        Model::Pse => "FB Address",
        Model::Pst => "Fieldb Addr",
        _ => "12.2 FB interface connector",
    };
    assert!(
        error.to_string().starts_with(rig.url()) && error.to_string().contains(setting),
        "{error}"
    );
}

async fn a_monitor_opened_offline_comes_online_by_itself(case: Case) {
    let rig = case.rig().await;
    rig.unit.power_off();
    let monitor = Monitor::open_offline(rig.device()).await.unwrap();
    sleep(secs(20)).await;
    assert!(!monitor.status().is_online() && !monitor.link().up);
    rig.unit.power_on();
    let began = Instant::now();
    reach(&monitor, State::Stopped).await;
    assert!(began.elapsed() < secs(5), "{:?}", began.elapsed());
}

async fn handles_of_all_kinds_share_one_unit(case: Case) {
    let rig = case.rig().await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    let motor = rig.running().await;
    let configurator = Configurator::open(rig.device()).await.unwrap();
    assert!(matches!(
        Controller::open(rig.device()).await.unwrap_err().cause(),
        Cause::Conflict(_)
    ));
    configurator.close().await;
    sleep(secs(1)).await;
    assert_eq!((monitor.status().state(), motor.request()), (State::Running, Some(Mode::Forward)));
    motor.close().await.unwrap();
    assert_eq!(monitor.refresh().await.unwrap().is_energised(), Some(false));
    sleep(secs(1)).await;
    let writes = rig.unit.state().writes();
    sleep(secs(1)).await;
    assert_eq!(rig.unit.state().writes(), writes, "the monitor alone writes nothing");
}

async fn a_power_cycle_is_survived(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    rig.unit.power_cycle();
    until(|| !motor.status().is_online()).await;
    reach(&motor, State::Stopped).await;
    until(|| rig.motor_bits() == case.wiring().stop).await;
    sleep(secs(1)).await;
    assert_eq!((rig.unit.state().starts(), motor.link().reconnects), (1, 1));
    motor.start().await.unwrap();
    reach(&motor, State::Running).await;
}
