//! Faults of an RS-485 line, as the program that runs the motor meets them.

use softstart::{Category, Cause, Controller, Mode, Model, Monitor, State, Withdrawal};
use softstart_sim::Fault;
use softstart_tests::{Case, ms, reach, secs, until};
use tokio::time::sleep;

on!(rtu:
    faults_that_leave_the_reply_whole_cost_nothing,
    a_single_fault_of_any_kind_keeps_the_motor_running_and_is_counted,
    an_echo_needs_its_option_and_the_error_says_so,
    a_reply_that_is_always_damaged_is_named,
    an_unplugged_adapter_is_opened_again_and_the_motor_stays_off,
    a_start_whose_replies_are_lost_is_reported_as_in_doubt_and_withdrawn,
    a_lasting_exception_is_a_refusal_by_name,
);
on!(Pstx Rtu: every_listed_baud_rate_runs_a_motor, a_wrong_register_map_is_named);
on!(Pse Rtu: a_write_that_changes_the_baud_rate_is_not_repeated);

async fn faults_that_leave_the_reply_whole_cost_nothing(case: Case) {
    for fault in [
        Fault::ForeignFrame,
        Fault::NoiseBefore,
        Fault::NoiseAfter,
        Fault::StrayByte,
        Fault::Pieces,
    ] {
        let rig = case.rig().await;
        let motor = rig.controller().await;
        let before = motor.link();
        rig.server().set_fault(fault, 1.0).unwrap();
        sleep(secs(1)).await;
        motor.start().await.unwrap();
        reach(&motor, State::Running).await;
        sleep(secs(10)).await;
        let link = motor.link();
        assert_eq!(
            (link.timeouts, link.crc_errors, motor.status().state()),
            (before.timeouts, 0, State::Running),
            "{fault:?}"
        );
    }
}

async fn a_single_fault_of_any_kind_keeps_the_motor_running_and_is_counted(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    let faults = [
        (Fault::LostRequest, (1, 0, 0)),
        (Fault::LostReply, (1, 0, 0)),
        (Fault::Late(ms(400)), (1, 0, 0)),
        (Fault::BadCrc, (0, 1, 0)),
        (Fault::LostStart, (0, 1, 0)),
        (Fault::Exception(6), (0, 0, 1)),
    ];
    for (fault, counted) in faults {
        for phase in 0..20 {
            let before = motor.link();
            rig.server().inject(fault).unwrap();
            sleep(ms(1000 + 7 * phase)).await;
            let link = motor.link();
            assert_eq!(
                (
                    link.timeouts - before.timeouts,
                    link.crc_errors - before.crc_errors,
                    link.exceptions - before.exceptions
                ),
                counted,
                "{fault:?}"
            );
            assert_eq!(
                (motor.request(), motor.status().state()),
                (Some(Mode::Forward), State::Running),
                "{fault:?}"
            );
        }
    }
    assert!(motor.link().round_trip.is_some_and(|time| time < ms(30)));
}

async fn an_echo_needs_its_option_and_the_error_says_so(case: Case) {
    let rig = case.rig().await;
    rig.server().set_fault(Fault::Echo, 1.0).unwrap();
    let error = Monitor::open(rig.device()).await.unwrap_err();
    assert!(error.to_string().contains("echo=true"), "{error}");
    sleep(secs(1)).await;
    let motor = Controller::open(rig.device_with("echo=true")).await.unwrap();
    motor.start().await.unwrap();
    reach(&motor, State::Running).await;
}

async fn a_reply_that_is_always_damaged_is_named(case: Case) {
    for (fault, name) in [(Fault::BadCrc, "wrong CRC"), (Fault::LostStart, "first bytes were lost")]
    {
        let rig = case.rig().await;
        Monitor::open(rig.device()).await.unwrap().close().await;
        rig.server().set_fault(fault, 1.0).unwrap();
        let error = Monitor::open(rig.device()).await.unwrap_err();
        assert!(
            error.to_string().contains(name) && error.category() == Category::NoCommunication,
            "{error}"
        );
    }
}

async fn an_unplugged_adapter_is_opened_again_and_the_motor_stays_off(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.server().unplug();
    sleep(secs(10)).await;
    assert!(motor.status().error().unwrap().to_string().contains("does not exist"));
    assert_eq!(
        Monitor::open(rig.device()).await.unwrap_err().category(),
        Category::NoCommunication
    );
    rig.unit.take_history();
    rig.server().plug_in();
    sleep(ms(1200)).await;
    assert_eq!(rig.outputs()[0].1 & case.wiring().motor, case.wiring().stop);
    reach(&motor, State::Stopped).await;
    assert_eq!(motor.withdrawal(), Some(Withdrawal::LinkLost));
}

async fn a_start_whose_replies_are_lost_is_reported_as_in_doubt_and_withdrawn(case: Case) {
    let rig = case.rig().await;
    let motor = rig.controller().await;
    sleep(secs(1)).await;
    rig.server().set_fault(Fault::LostReply, 1.0).unwrap();
    let error = motor.start().await.unwrap_err();
    assert!(matches!(error.cause(), Cause::Unconfirmed { command: "start", .. }), "{error}");
    assert_eq!(rig.unit.state().starts(), 1);
    until(|| rig.motor_bits() == case.wiring().stop).await;
}

async fn a_lasting_exception_is_a_refusal_by_name(case: Case) {
    let rig = case.rig().await;
    Monitor::open(rig.device()).await.unwrap().close().await;
    rig.server().set_fault(Fault::Exception(4), 1.0).unwrap();
    let error = Monitor::open(rig.device()).await.unwrap_err();
    assert!(
        error.to_string().contains("server device failure")
            && error.category() == Category::Refused,
        "{error}"
    );
}

async fn every_listed_baud_rate_runs_a_motor(case: Case) {
    for baud in [1200, 2400, 4800, 9600, 19200, 38400, 57600, 76800, 115_200] {
        let unit = case.unit().build();
        let server = softstart_sim::Server::builder(case.bus)
            .unit(&unit)
            .in_memory()
            .baud(baud)
            .start()
            .await
            .unwrap();
        let motor = Controller::open(server.url()).await.unwrap_or_else(|error| panic!("{error}"));
        motor.start().await.unwrap();
        reach(&motor, State::Running).await;
        assert_eq!(
            motor.read_parameter(&Model::Pstx.parameters()[1]).await.unwrap(),
            500,
            "{baud}"
        );
        sleep(secs(20)).await;
        assert!(motor.status().current().is_some() && motor.request().is_some(), "{baud}");
        motor.close().await.unwrap();
        assert_eq!(server.stats().gap_violations, 0, "{baud}");
    }
}

async fn a_wrong_register_map_is_named(case: Case) {
    let rig = case.rig().await;
    let error = Monitor::open(rig.device_with("map=builtin")).await.unwrap_err();
    assert!(
        error.to_string().contains("map=anybus") && error.category() == Category::Refused,
        "{error}"
    );
}

async fn a_write_that_changes_the_baud_rate_is_not_repeated(case: Case) {
    let rig = case.rig().await;
    let unit = softstart::Configurator::open(rig.device()).await.unwrap();
    // The reply is lost from the moment that the unit has the write.
    let (result, ()) = tokio::join!(unit.set_baud_rate(19200), async {
        while rig.unit.state().writes() == 0 {
            sleep(ms(1)).await;
        }
        rig.server().unplug();
        sleep(ms(20)).await;
        rig.server().plug_in();
    });
    assert!(matches!(result.unwrap_err().cause(), Cause::Unconfirmed { .. }));
    sleep(secs(2)).await;
    assert_eq!(rig.unit.state().writes(), 1);
}
