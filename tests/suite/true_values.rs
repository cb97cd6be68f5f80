//! No wrong value is shown, and no healthy unit is refused.

use softstart::codec::pstx::{AnalogFunction, Layout};
use softstart::{
    Configurator, Controller, Event, Flag, Monitor, Parameter, ParameterNumber, State,
};
use softstart_tests::{Case, cautions, ms, reach, secs, stop};
use tokio::time::{sleep, timeout};

on!(pstx:
    a_new_process_does_not_get_the_answer_to_a_task_that_was_under_way,
    a_write_that_has_timed_out_is_not_read_back_as_zero,
    a_unit_behind_a_line_contactor_starts_with_a_warning,
    a_small_current_at_rest_is_no_running_motor,
    a_current_that_contradicts_the_run_bit_is_named,
);
on!(all: a_healthy_start_and_stop_raise_no_caution);
on!(Pstx Enip: a_module_without_read_back_is_run_and_stopped_at_any_interval);

fn number(number: u16) -> Parameter<'static> {
    Parameter::new(ParameterNumber::new(number).unwrap(), "test")
}

async fn a_new_process_does_not_get_the_answer_to_a_task_that_was_under_way(case: Case) {
    for (delay, queue) in
        [(100, "queue off"), (400, "queue off"), (100, "queue on"), (400, "queue on")]
    {
        for cut_after in (0..delay).step_by(delay / 7) {
            let mut rig =
                case.rig_with(|unit| unit.watchdog(None).parameter(249, 0..=99, 77)).await;
            rig.unit.command(&format!("tasks {delay}ms")).unwrap();
            rig.unit.command(queue).unwrap();
            let unit = Configurator::open(rig.device()).await.unwrap();
            unit.read_parameter(&number(24)).await.unwrap();
            timeout(ms(cut_after as u64), unit.read_parameter(&number(24))).await.unwrap_err();
            rig.kill(unit).await;
            let unit = Configurator::open(rig.device()).await.unwrap();
            for (parameter, value) in [(249, 77), (24, 50)] {
                let read = unit.read_parameter(&number(parameter)).await.unwrap();
                assert_eq!(read, value, "{delay} ms, {queue}, cut after {cut_after} ms");
            }
        }
    }
}

async fn a_write_that_has_timed_out_is_not_read_back_as_zero(case: Case) {
    for (delay, queue) in
        [(3500, "queue off"), (3500, "queue on"), (8000, "queue off"), (8000, "queue on")]
    {
        for in_a_new_process in [true, false] {
            let mut rig = case
                .rig_with(|unit| unit.watchdog(None).task_delay(ms(150)).write_delay(ms(delay)))
                .await;
            rig.unit.command(queue).unwrap();
            let mut unit = Configurator::open(rig.device()).await.unwrap();
            unit.write_parameter(&number(24), 70).await.unwrap_err();
            if in_a_new_process {
                rig.kill(unit).await;
                unit = Configurator::open(rig.device()).await.unwrap();
            }
            let mut values = Vec::new();
            for _ in 0..4 {
                values.extend(unit.read_parameter(&number(24)).await);
            }
            assert!(
                !values.is_empty() && values.iter().all(|&value| value == 70),
                "{delay} ms, {queue}: {values:?}"
            );
        }
    }
}

async fn a_unit_behind_a_line_contactor_starts_with_a_warning(case: Case) {
    let flags = [Flag::RunStatus, Flag::TorStatus, Flag::ReadyToStartLineContactor].map(Some);
    let layout = Layout::STANDARD.with_digital(&flags).unwrap();
    let rig = case.rig_with(|unit| unit.line_contactor().layout(layout)).await;
    rig.unit.warn(Event::MotorOverloadWarning);
    sleep(ms(50)).await;
    let motor = rig.controller().await;
    assert_eq!((motor.status().state(), motor.status().ready()), (State::Stopped, Some(true)));
    motor.start().await.unwrap();
    reach(&motor, State::Running).await;
    rig.unit.trip(Event::PhaseLoss);
    reach(&motor, State::Tripped).await;
}

async fn a_small_current_at_rest_is_no_running_motor(case: Case) {
    let rig = case.rig_with(|unit| unit.rest_current(0.1).watchdog(None)).await;
    rig.running().await.close().await.unwrap();

    rig.unit.command("rest 2.5").unwrap();
    sleep(ms(50)).await;
    let error = Controller::open(rig.device()).await.unwrap_err();
    assert!(error.to_string().contains("rest-current"), "{error}");
    rig.running_with("rest-current=2.5").await.close().await.unwrap();
}

async fn a_current_that_contradicts_the_run_bit_is_named(case: Case) {
    let mut slots = *Layout::STANDARD.analog();
    slots[3] = Some(AnalogFunction::MainsVoltage);
    let rig =
        case.rig_with(|unit| unit.layout(Layout::STANDARD.with_analog(&slots).unwrap())).await;
    let (assumed, _) = rig.url().split_once("ai=").unwrap();
    let assumed = &rig.device_at(assumed);
    let status = Monitor::open(assumed).await.unwrap().status();
    assert_eq!(status.state(), State::Unknown);
    let texts = [
        cautions(&status),
        Controller::open(assumed).await.unwrap_err().to_string(),
        stop(assumed).await.unwrap_err().to_string(),
    ];
    for text in texts {
        assert!(text.contains("run bit") && text.contains("ai="), "{text}");
    }
}

async fn a_healthy_start_and_stop_raise_no_caution(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    for round in 0..20 {
        let work = async {
            sleep(ms(7 * round)).await;
            motor.start().await.unwrap();
            sleep(secs(4)).await;
            motor.stop().await.unwrap();
            sleep(secs(8)).await;
        };
        let watch = async {
            loop {
                let status = motor.status();
                assert!(
                    status.state() != State::Unknown && cautions(&status).is_empty(),
                    "{status:?}"
                );
                sleep(ms(3)).await;
            }
        };
        tokio::select! { () = work => {}, () = watch => {} }
    }
}

async fn a_module_without_read_back_is_run_and_stopped_at_any_interval(case: Case) {
    for rpi in ["rpi=20ms", "rpi=500ms", "rpi=3200ms"] {
        let mut rig = case.rig_with(|unit| unit.no_output_read_back().watchdog(None)).await;
        let motor = rig.running_with(rpi).await;
        motor.stop().await.unwrap();
        motor.reset().await.unwrap();
        motor.close().await.unwrap();

        let motor = rig.running_with(rpi).await;
        rig.kill(motor).await;
        stop(&rig.device_with(rpi)).await.unwrap();
        assert!(!rig.unit.state().is_energised());
    }
}
