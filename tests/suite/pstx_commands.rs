//! A PSTX's outputs beside start and stop, and its programmable slots.

use softstart::codec::pstx::{AnalogFunction, Layout};
use softstart::{
    AnalogOutput, Category, Cause, Controller, Monitor, Quantity, Relay, State, Value,
};
use softstart_sim::Entry;
use softstart_tests::{Case, reach, secs, until};
use tokio::time::sleep;

on!(pstx:
    relays_are_switched_and_stay_as_they_are_found,
    an_analog_output_must_be_declared_and_then_bars_writing_tasks,
    emergency_mode_and_user_trip_reach_the_unit_and_end_with_the_controller,
    switching_to_remote_ends_local_control,
    parameters_are_refreshed_on_ethernet_ip_alone_and_not_while_running,
    the_coarse_range_stands_in_when_a_large_motor_wraps_the_fine_one,
    relays_are_restored_after_a_power_cycle,
);

async fn relays_are_switched_and_stay_as_they_are_found(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let mut expected = 0;
    for (&relay, bit) in Relay::ALL.iter().zip(21..) {
        let motor = rig.controller().await;
        motor.set_relay(relay, true).await.unwrap();
        motor.close().await.unwrap();
        expected |= 1 << bit;
        assert_eq!(rig.unit.state().output_bits(), expected | 0x08);
    }
    rig.controller().await.set_relay(Relay::K5, false).await.unwrap();
    assert_eq!(rig.unit.state().output_bits() >> 21, 0b111_1101);
}

async fn relays_are_restored_after_a_power_cycle(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    motor.set_relay(Relay::K6, true).await.unwrap();
    rig.unit.power_cycle();
    assert!(!rig.unit.state().relay(Relay::K6));
    until(|| rig.unit.state().output_bits() & 1 << 23 != 0).await;
}

async fn an_analog_output_must_be_declared_and_then_bars_writing_tasks(case: Case) {
    let rig = case.rig_with(|unit| unit.analog_output(AnalogOutput::External)).await;
    let url = if rig.url().contains("ao=") { rig.device() } else { rig.device_with("ao=ao2") };
    let motor = Controller::open(url).await.unwrap();
    assert_eq!(
        motor.set_analog_output(AnalogOutput::Internal, 1).await.unwrap_err().category(),
        Category::Usage
    );
    motor.set_analog_output(AnalogOutput::External, 75).await.unwrap();
    let kick = &case.model.parameters()[0];
    motor.read_parameter(kick).await.unwrap();
    let error = motor.write_parameter(kick, 100).await.unwrap_err();
    assert!(error.to_string().contains("12.38"), "{error}");
    assert_eq!(rig.unit.state().output_words()[2], 75);
    assert!(rig.unit.take_history().iter().all(
        |record| !matches!(&record.entry, Entry::OutputWords(words) if ![0, 75].contains(&words[2]))
    ));
}

async fn emergency_mode_and_user_trip_reach_the_unit_and_end_with_the_controller(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    motor.set_user_trip(true).await.unwrap();
    reach(&motor, State::Tripped).await;
    motor.set_emergency_mode(true).await.unwrap();
    until(|| rig.unit.state().output_bits() == 1 << 16 | 1 << 14 | 0x08).await;
    motor.close().await.unwrap();
    assert_eq!(rig.unit.state().output_bits(), 0x08);
}

async fn switching_to_remote_ends_local_control(case: Case) {
    let rig = case.rig().await;
    rig.unit.set_local(true);
    let motor = rig.controller().await;
    assert_eq!(motor.refresh().await.unwrap().remote(), Some(false));
    motor.switch_to_remote().await.unwrap();
    assert_eq!(
        (motor.refresh().await.unwrap().remote(), rig.unit.state().output_bits()),
        (Some(true), 0x08)
    );
}

async fn parameters_are_refreshed_on_ethernet_ip_alone_and_not_while_running(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    let error = motor.refresh_parameters().await.unwrap_err();
    if !case.is_on_enip() {
        return assert!(matches!(error.cause(), Cause::Unsupported(_)));
    }
    assert!(matches!(error.cause(), Cause::MotorRunning(_)));
    motor.stop().await.unwrap();
    reach(&motor, State::Stopped).await;
    motor.refresh_parameters().await.unwrap();
    sleep(secs(20)).await;
    assert_eq!(
        rig.unit
            .take_history()
            .iter()
            .filter(|record| record.entry == Entry::InterfaceRestart)
            .count(),
        1
    );
    motor.start().await.unwrap();
}

async fn the_coarse_range_stands_in_when_a_large_motor_wraps_the_fine_one(case: Case) {
    use AnalogFunction::*;
    let layout = Layout::STANDARD
        .with_analog(&[ApparentPower, ApparentPowerHighRange, EolTimeToTrip, CurrentL1].map(Some))
        .unwrap();
    let rig =
        case.rig_with(|unit| unit.layout(layout).rated_current(720.0).start_ramp(secs(10))).await;
    let monitor = Monitor::open(rig.device()).await.unwrap();
    assert_eq!(monitor.status().value(Quantity::EolTimeToTrip), Some(Value::Absent("no overload")));
    let motor = rig.controller().await;
    motor.start().await.unwrap();
    let power = |status: &softstart::Status| {
        status.value(Quantity::ApparentPower).and_then(Value::number).unwrap()
    };
    let starting = monitor.wait_for(|status| power(status) > 656.into()).await;
    assert_eq!((starting.values().len(), power(&starting).decimals()), (3, 0));
    reach(&monitor, State::Running).await;
    sleep(secs(5)).await;
    assert_eq!(power(&monitor.status()).decimals(), 2);
}
