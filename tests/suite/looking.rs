//! Looking moves nothing: what reads, or only changes parameters, neither starts nor stops a motor.

use softstart::{Category, Configurator, Model, Monitor, Parameter};
use softstart_sim::Reaction;
use softstart_tests::{Case, Rig, secs};
use tokio::time::sleep;

on!(all:
    a_configurator_needs_consent_to_arm_the_watchdog_of_a_running_motor,
    a_configurator_needs_no_consent_if_the_watchdog_is_off,
);
on!(Pstx Enip: a_configurator_changes_no_motor_bit_of_a_unit_that_has_fallen_back);
on!(images:
    a_configurator_that_was_cut_off_does_not_stop_a_motor_that_was_started_meanwhile,
    a_configurator_that_was_cut_off_does_not_hand_the_motor_to_its_hard_wired_start,
);
on!(Pst Rtu: a_configurator_needs_consent_while_a_hard_wired_start_is_waiting);
on!(Pse Rtu: a_reader_does_not_stop_a_motor_that_has_fallen_back_to_its_hard_wired_inputs);

fn kick_start_time() -> &'static Parameter<'static> {
    &Model::Pstx.parameters()[0]
}

async fn start_by_wire(rig: &Rig) {
    // A PST has no auto mode, so it follows its inputs only in local control.
    rig.unit.set_local(rig.case.model == Model::Pst);
    rig.unit.set_hardwired_start(true);
    sleep(secs(8)).await;
    assert!(rig.unit.state().is_at_top_of_ramp());
    rig.unit.take_history();
}

async fn a_configurator_needs_consent_to_arm_the_watchdog_of_a_running_motor(case: Case) {
    let rig = case.rig().await;
    start_by_wire(&rig).await;
    let error = Configurator::open(rig.device()).await.unwrap_err();
    assert!(
        error.to_string().contains("watchdog=off") && error.category() == Category::Usage,
        "{error}"
    );
    sleep(secs(5)).await;
    assert_eq!(rig.outputs(), []);
    assert!(rig.unit.state().is_at_top_of_ramp());
}

async fn a_configurator_needs_no_consent_if_the_watchdog_is_off(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    start_by_wire(&rig).await;
    let unit = Configurator::open(rig.device_with("watchdog=off")).await.unwrap();
    match case.model {
        Model::Pstx => drop(unit.read_parameter(kick_start_time()).await.unwrap()),
        _ => unit.clear_diagnostics().await.unwrap(),
    }
    unit.close().await;
    sleep(secs(5)).await;
    assert_eq!(rig.moves(), []);
}

/// A unit that has fallen back with start or with stop set, and now runs on its hard-wired inputs.
async fn fallen_back(case: Case, start_is_set: bool) -> Rig {
    let mut rig = case.rig_with(|unit| unit.watchdog_reaction(Reaction::SwitchToLocal)).await;
    let motor = if start_is_set { rig.running().await } else { rig.controller().await };
    rig.kill(motor).await;
    start_by_wire(&rig).await;
    rig
}

async fn a_configurator_changes_no_motor_bit_of_a_unit_that_has_fallen_back(case: Case) {
    for start_is_set in [true, false] {
        let rig = fallen_back(case, start_is_set).await;
        let bits = rig.motor_bits();
        let opened = Configurator::open(rig.device_with("watchdog=off")).await.map(drop);
        sleep(secs(5)).await;
        assert_eq!((rig.motor_bits(), rig.moves()), (bits, vec![]));
        assert!(opened.unwrap_err().to_string().contains("auto mode"));
    }
}

async fn a_reader_does_not_stop_a_motor_that_has_fallen_back_to_its_hard_wired_inputs(case: Case) {
    let rig = fallen_back(case, false).await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    sleep(secs(30)).await;
    monitor.close().await;
    sleep(secs(5)).await;
    assert_eq!(rig.moves(), []);
}

async fn a_configurator_needs_consent_while_a_hard_wired_start_is_waiting(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog_reaction(Reaction::SwitchToLocal)).await;
    rig.unit.set_hardwired_start(true);
    let error = Configurator::open(rig.device()).await.unwrap_err();
    assert!(error.to_string().contains("hard-wired start"), "{error}");
    Configurator::open_accepting_risks(rig.device())
        .await
        .unwrap()
        .clear_diagnostics()
        .await
        .unwrap();
    sleep(secs(5)).await;
    assert!(rig.unit.state().is_energised(), "the risk is real");
}

/// Opens a configurator, cuts its cable while `meanwhile` happens at the unit, and mends it.
async fn cut_off_a_configurator(case: Case, meanwhile: impl FnOnce(&Rig)) -> Rig {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let _configurator = Configurator::open(rig.device()).await.unwrap();
    rig.set_silent(true);
    sleep(secs(3)).await;
    meanwhile(&rig);
    sleep(secs(8)).await;
    rig.unit.take_history();
    rig.set_silent(false);
    sleep(secs(8)).await;
    rig
}

/// Writes the outputs as another master would.
fn write_outputs(rig: &Rig, bits: u32) {
    let mut image = [0; 10];
    image[..4].copy_from_slice(&bits.to_le_bytes());
    rig.unit.exchange_images(Some(&image)).unwrap();
}

async fn a_configurator_that_was_cut_off_does_not_stop_a_motor_that_was_started_meanwhile(
    case: Case,
) {
    let rig = cut_off_a_configurator(case, |rig| write_outputs(rig, case.wiring().start)).await;
    assert_eq!(rig.moves(), []);
    assert!(rig.unit.state().is_at_top_of_ramp());
}

async fn a_configurator_that_was_cut_off_does_not_hand_the_motor_to_its_hard_wired_start(
    case: Case,
) {
    let take_control = |rig: &Rig| {
        write_outputs(rig, case.wiring().stop);
        rig.unit.set_hardwired_start(true);
    };
    let rig = cut_off_a_configurator(case, take_control).await;
    assert_eq!(rig.unit.state().starts(), 0);
}
