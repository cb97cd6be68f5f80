//! What only the PSE and the PST have.

use softstart::params::{Block, ParameterFile};
use softstart::{
    Cause, Configurator, Controller, DateTime, Event, Model, Monitor, State, Withdrawal,
};
use softstart_sim::{Entry, Reaction};
use softstart_tests::{Case, Rig, ms, reach, secs, until};
use tokio::time::{Instant, sleep};

on!(Pse Rtu:
    the_lock_out_after_a_fieldbus_trip_is_explained_and_ends,
    the_lock_out_after_falling_back_to_local_control_is_explained,
    a_reset_near_the_end_of_the_lock_out_succeeds_or_says_to_wait,
    any_read_feeds_a_monitored_watchdog,
    diagnostics_name_the_fault_and_are_cleared_without_a_motor_bit,
    the_plug_gives_its_identity_and_changes_its_baud_rate,
    a_pse_is_never_sent_the_configuration_telegram,
);
on!(Pst Rtu:
    the_configuration_telegram_is_sent_only_when_needed,
    exception_01_asks_for_the_configuration_telegram_too,
    the_configuration_address_is_an_option,
    the_clock_is_synchronised_and_then_runs,
    protections_and_warnings_have_their_names,
);

on!(plug: an_old_rejection_is_not_taken_for_a_new_one);

fn configurations(rig: &Rig) -> usize {
    rig.unit.take_history().iter().filter(|record| record.entry == Entry::Configuration).count()
}

async fn the_lock_out_after_a_fieldbus_trip_is_explained_and_ends(case: Case) {
    let rig = case.rig().await;
    rig.controller().await.close().await.unwrap();
    sleep(secs(1)).await;
    let began = Instant::now();
    let motor = rig.controller().await;
    assert!(motor.status().events().unwrap().contains(Event::FieldbusFault));
    let error = motor.reset().await.unwrap_err();
    let &Cause::LockedOut(left) = error.cause() else { panic!("{error}") };
    assert!(error.to_string().contains("10 s"));
    sleep(left).await;
    motor.reset().await.unwrap();
    assert!(began.elapsed() < secs(11) && motor.lock_out().is_none());
    motor.start().await.unwrap();
}

async fn a_reset_near_the_end_of_the_lock_out_succeeds_or_says_to_wait(case: Case) {
    for after in (9000..10_400).step_by(70) {
        let rig = case.rig().await;
        rig.controller().await.close().await.unwrap();
        sleep(secs(1)).await;
        let motor = rig.controller().await;
        sleep(ms(after)).await;
        if let Err(error) = motor.reset().await {
            assert!(matches!(error.cause(), Cause::LockedOut(_)), "after {after} ms: {error}");
        }
    }
}

async fn the_lock_out_after_falling_back_to_local_control_is_explained(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog_reaction(Reaction::SwitchToLocal)).await;
    rig.controller().await.close().await.unwrap();
    sleep(secs(1)).await;
    let motor = rig.controller().await;
    assert!(matches!(motor.start().await.unwrap_err().cause(), Cause::LockedOut(_)));
    sleep(motor.lock_out().unwrap()).await;
    motor.start().await.unwrap();
}

async fn any_read_feeds_a_monitored_watchdog(case: Case) {
    let rig = case.rig_with(|unit| unit.strict_watchdog()).await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    sleep(secs(60)).await;
    assert_eq!(monitor.status().state(), State::Stopped);
    assert!(rig.unit.state().longest_request_gap() < ms(100));
}

async fn diagnostics_name_the_fault_and_are_cleared_without_a_motor_bit(case: Case) {
    let rig = case.rig().await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    rig.unit.trip(Event::PhaseLoss);
    let diagnostics = unit.diagnostics().await.unwrap();
    assert!(
        diagnostics.events.unwrap().contains(Event::PhaseLoss) && diagnostics.phase.is_some(),
        "{diagnostics:?}"
    );
    rig.unit.reset();
    unit.clear_diagnostics().await.unwrap();
    assert_eq!(rig.outputs().iter().map(|&(_, bits)| bits).collect::<Vec<_>>(), [0x1000, 0]);
    let cleared = unit.diagnostics().await.unwrap();
    assert!(cleared.events.unwrap().is_empty() && cleared.phase.is_none());
}

async fn the_plug_gives_its_identity_and_changes_its_baud_rate(case: Case) {
    let rig = case.rig_with(|unit| unit.address(12)).await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    let identity = unit.identity().await.unwrap();
    assert_eq!(
        (identity.address, identity.baud_rate, identity.crc_errors),
        (Some(12), Some(9600), Some(0))
    );
    assert!(!identity.product_name.is_empty());
    unit.set_baud_rate(38400).await.unwrap_err();
    unit.set_baud_rate(57600).await.unwrap();
    unit.close().await;
    Monitor::open(rig.device()).await.unwrap_err();
    let monitor = Monitor::open(rig.device_with("baud=57600")).await.unwrap();
    assert_eq!(monitor.identity().await.unwrap().baud_rate, Some(57600));
}

async fn a_pse_is_never_sent_the_configuration_telegram(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    rig.unit.power_cycle();
    until(|| motor.link().reconnects == 1).await;
    assert_eq!(configurations(&rig), 0);
}

async fn the_configuration_telegram_is_sent_only_when_needed(case: Case) {
    let rig = case.rig().await;
    Monitor::open(rig.device()).await.unwrap().close().await;
    assert_eq!(configurations(&rig), 1);
    let motor = rig.running().await;
    assert_eq!(configurations(&rig), 0);
    rig.unit.power_cycle();
    until(|| motor.link().reconnects == 1).await;
    reach(&motor, State::Stopped).await;
    assert_eq!((configurations(&rig), motor.withdrawal()), (1, Some(Withdrawal::LinkLost)));
}

async fn exception_01_asks_for_the_configuration_telegram_too(case: Case) {
    let rig = case.rig_with(|unit| unit.mrp31()).await;
    let motor = rig.running().await;
    rig.unit.power_cycle();
    until(|| motor.link().reconnects == 1).await;
    reach(&motor, State::Stopped).await;
    assert_eq!((configurations(&rig), rig.unit.state().starts()), (2, 1));
}

async fn the_configuration_address_is_an_option(case: Case) {
    let rig = case.rig_with(|unit| unit.configuration_address(0x4053)).await;
    let plain = format!("pst+rtu://{}?unit=47", rig.server().target());
    let error = Monitor::open(&plain).await.unwrap_err();
    assert!(error.to_string().contains("config-address"), "{error}");
    Monitor::open(format!("{plain}&config-address=4053h")).await.unwrap();
}

async fn the_clock_is_synchronised_and_then_runs(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    unit.set_clock(DateTime::new(2003, 12, 31, 23, 59, 50).unwrap()).await.unwrap();
    assert_eq!(rig.unit.state().output_words(), [2003, 12, 31, 23, 59, 50]);
    assert_eq!(rig.outputs().iter().map(|&(_, bits)| bits).collect::<Vec<_>>(), [0x100, 0]);
    sleep(ms(10_500)).await;
    assert_eq!(rig.unit.state().clock(), DateTime::new(2004, 1, 1, 0, 0, 0).ok());
}

async fn protections_and_warnings_have_their_names(case: Case) {
    assert_eq!(case.model, Model::Pst);
    let rig = case.rig().await;
    let motor = Controller::open(rig.device()).await.unwrap();
    rig.unit.warn(Event::LowCurrentWarning);
    assert_eq!(motor.refresh().await.unwrap().state(), State::Stopped);
    rig.unit.trip(Event::Ptc);
    let status = motor.refresh().await.unwrap();
    assert_eq!(
        (status.state(), status.events().unwrap().to_string().as_str()),
        (State::Tripped, "ptc, low_current_warning")
    );
}

async fn an_old_rejection_is_not_taken_for_a_new_one(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let unit = Configurator::open(rig.device()).await.unwrap();
    let block = |amperes| {
        let text = format!("model = '{}'\n[parameters]\n1 = {amperes}", case.model);
        Block::with_defaults(&ParameterFile::parse(&text, None).unwrap()).unwrap()
    };
    for _ in 0..2 {
        assert!(matches!(block(5).send(&unit).await.unwrap_err().cause(), Cause::Rejected(_)));
    }
    assert!(!unit.diagnostics().await.unwrap().rejections.is_empty());
    block(90).send(&unit).await.unwrap();
}
