//! Faults of an EtherNet/IP network, as the program that runs the motor meets them.

use softstart::{Category, Controller, Mode, Monitor, State, Stop, WhenRunning, Withdrawal};
use softstart_sim::Fault;
use softstart_tests::{Case, ms, reach, secs, until};
use tokio::time::{Instant, sleep};

on!(Pstx Enip:
    bad_datagrams_are_counted_and_the_motor_runs_on,
    a_closed_session_disturbs_neither_io_nor_commands,
    outputs_that_do_not_arrive_are_noticed,
    outputs_that_stop_arriving_withdraw_the_run_request,
    wrong_instances_sizes_and_keys_name_their_option,
    a_monitor_can_use_an_input_only_connection,
    instances_come_from_an_eds_file,
    the_longest_packet_interval_works,
    the_connections_that_fit_are_taken_from_an_eds_file,
    a_late_first_input_is_waited_for,
    inputs_that_never_arrive_are_blamed_on_a_firewall,
    a_stop_is_judged_before_the_first_input,
    a_motor_that_is_taken_over_does_not_run_unseen_until_the_first_input,
);

async fn bad_datagrams_are_counted_and_the_motor_runs_on(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    for fault in [
        Fault::LostDatagram,
        Fault::DoubledDatagram,
        Fault::ReorderedDatagram,
        Fault::ShortDatagram,
    ] {
        rig.server().set_fault(fault, 0.1).unwrap();
    }
    for _ in 0..20 {
        assert_eq!(motor.read_parameter(&case.model.parameters()[1]).await.unwrap(), 500);
    }
    sleep(secs(20)).await;
    let link = motor.link();
    assert!(link.lost_packets > 50 && link.discarded > 50 && link.reconnects == 0, "{link:?}");
    assert_eq!(motor.request(), Some(Mode::Forward));
}

async fn a_closed_session_disturbs_neither_io_nor_commands(case: Case) {
    let rig = case.rig().await;
    let motor = rig.running().await;
    rig.server().inject(Fault::SessionsClosed).unwrap();
    sleep(secs(5)).await;
    assert_eq!(motor.status().state(), State::Running);
    rig.server().inject(Fault::SessionsClosed).unwrap();
    motor.close().await.unwrap();
    assert_eq!((rig.server().stats().connections, rig.server().stats().owners_opened), (0, 1));
}

async fn outputs_that_do_not_arrive_are_noticed(case: Case) {
    let rig = case.rig().await;
    rig.server().set_fault(Fault::OutputsIgnored, 1.0).unwrap();
    let began = Instant::now();
    let error = Controller::open(rig.device()).await.unwrap_err();
    assert!(
        error.to_string().contains("does not get the outputs") && began.elapsed() < secs(4),
        "{error}"
    );
}

async fn outputs_that_stop_arriving_withdraw_the_run_request(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.server().set_fault(Fault::OutputsIgnored, 1.0).unwrap();
    until(|| motor.withdrawal() == Some(Withdrawal::LinkLost)).await;
    assert!(motor.stop().await.unwrap_err().to_string().contains("stop not confirmed"));
    rig.server().clear_faults();
    reach(&motor, State::Stopped).await;
}

async fn wrong_instances_sizes_and_keys_name_their_option(case: Case) {
    let rig = case.rig().await;
    let wrong = [
        ("input-assembly=101", "input-assembly"),
        ("config-assembly=9", "config-assembly"),
        ("input-size=26", "expects 24"),
        ("output-size=12", "expects 10"),
        ("key=1,43,55,1.1", "the option key"),
    ];
    for (option, named) in wrong {
        let error = Controller::open(rig.device_with(option)).await.unwrap_err();
        assert!(
            error.to_string().contains(named) && error.category() == Category::Refused,
            "{error}"
        );
        sleep(ms(100)).await;
    }
    assert_eq!(rig.unit.state().writes(), 0);
}

async fn a_monitor_can_use_an_input_only_connection(case: Case) {
    let rig = case.rig().await;
    let monitor = Monitor::open(rig.device_with("connection=input-only")).await.unwrap();
    sleep(secs(2)).await;
    let stats = rig.server().stats();
    assert_eq!(
        (stats.connections, stats.owners_opened, monitor.status().state()),
        (1, 0, State::Stopped)
    );
    assert!(monitor.link().received > 90);
    monitor.close().await;
    assert_eq!(rig.server().stats().connections, 0);
}

async fn instances_come_from_an_eds_file(case: Case) {
    let rig = case.rig_with(|unit| unit.assemblies(101, 151, 9).identity(46, 7)).await;
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, rig.unit.eds().unwrap()).unwrap();
    let plain = format!("pstx+enip://{}", rig.server().target());
    Monitor::open(&plain).await.unwrap_err();
    sleep(ms(100)).await;
    let device = softstart::Device::with_options(
        &plain,
        [("eds", file.path().to_str().unwrap()), ("key", "eds")],
    )
    .unwrap();
    Controller::open(device).await.unwrap().start().await.unwrap();
}

async fn the_longest_packet_interval_works(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = Controller::open(rig.device_with("rpi=3200ms")).await.unwrap();
    motor.start().await.unwrap();
    reach(&motor, State::Running).await;
    sleep(secs(30)).await;
    let called = Instant::now();
    motor.stop().await.unwrap();
    assert!(called.elapsed() < ms(50) && motor.withdrawal() == Some(Withdrawal::Stopped));
    motor.reset().await.unwrap();
    motor.close().await.unwrap();
}

async fn the_connections_that_fit_are_taken_from_an_eds_file(case: Case) {
    let rig = case.rig_with(|unit| unit.assemblies(101, 151, 9).watchdog(None)).await;
    // Only the fourth owner and the second watcher are this unit's. Neither names a configuration.
    let text = r#"
        [Device] VendCode = 90; ProdType = 43; ProdCode = 55; MajRev = 1; MinRev = 1;
        [Connection Manager]
        Connection1 = 0x04010002, 0x44643405, , 10, , , 0, , , , , , "", "", "20 04 2C 97 2C C6";
        Connection2 = 0x04010002, 0x44640405, , 4, , , 8, , , , , , "", "", "20 04 2C 15 2C 47";
        Connection3 = 0x04010002, 0x44640405, , 32, , , 32, , , , , , "", "", "20 04 2C 98 2C 66";
        Connection4 = 0x04010002, 0x44640405, , 10, , , 24, , , , , , "", "", "20 04 2C 97 2C 65";
        Connection5 = 0x02010002, 0x44640305, , 0, , , 8, , , , , , "", "", "20 04 2C C6 2C 47";
        Connection6 = 0x02010002, 0x44640305, , 0, , , 24, , , , , , "", "", "20 04 2C 03 2C 65";
    "#;
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let device = |option| {
        let url = format!("pstx+enip://{}?{option}", rig.server().target());
        softstart::Device::with_options(&url, [("eds", file.path().to_str().unwrap())]).unwrap()
    };
    Monitor::open(device("connection=input-only")).await.unwrap().close().await;
    Controller::open(device("rpi=20ms")).await.unwrap().close().await.unwrap();
    sleep(ms(100)).await;
    let error = Controller::open(device("config-assembly=8")).await.unwrap_err();
    assert!(error.to_string().contains("configuration 8"), "{error}");
}

async fn a_late_first_input_is_waited_for(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let mend = async || {
        sleep(secs(9)).await;
        rig.server().clear_faults();
    };
    rig.server().set_fault(Fault::LostDatagram, 1.0).unwrap();
    let (monitor, ()) =
        tokio::join!(Monitor::open(rig.device_with("connection=input-only")), mend());
    monitor.unwrap().close().await;

    rig.server().set_fault(Fault::LostDatagram, 1.0).unwrap();
    let (motor, ()) = tokio::join!(Controller::open(rig.device()), mend());
    assert_eq!((rig.server().stats().owners_opened, rig.unit.state().starts()), (1, 0));
    motor.unwrap().start().await.unwrap();
}

async fn inputs_that_never_arrive_are_blamed_on_a_firewall(case: Case) {
    let rig = case.rig().await;
    rig.server().set_fault(Fault::LostDatagram, 1.0).unwrap();
    let error = Monitor::open(rig.device_with("connection=input-only")).await.unwrap_err();
    assert!(error.to_string().contains("no inputs arrived within 10s"), "{error}");
    let error = Controller::open(rig.device()).await.unwrap_err();
    assert!(error.to_string().contains("no inputs arrived within 10s"), "{error}");
}

async fn a_stop_is_judged_before_the_first_input(case: Case) {
    let rig = case.rig_with(|unit| unit.watchdog(None)).await;
    rig.server().set_fault(Fault::LostDatagram, 1.0).unwrap();
    let began = Instant::now();
    Stop::send(rig.device()).await.unwrap().finish().await.unwrap();
    assert!(began.elapsed() < secs(3));
}

async fn a_motor_that_is_taken_over_does_not_run_unseen_until_the_first_input(case: Case) {
    let mut rig = case.rig_with(|unit| unit.watchdog(None)).await;
    let motor = rig.running().await;
    rig.kill(motor).await;
    rig.server().set_fault(Fault::LostDatagram, 1.0).unwrap();
    let take_over = Controller::builder().when_running(WhenRunning::TakeOver(Mode::Forward));
    let watch = async {
        until(|| rig.server().stats().connections == 1).await;
        sleep(ms(100)).await;
        assert_eq!(rig.motor_bits(), case.wiring().start);
        sleep(secs(2)).await;
        assert_eq!(rig.motor_bits(), case.wiring().stop);
        rig.server().clear_faults();
    };
    let (motor, ()) = tokio::join!(take_over.open(rig.device()), watch);
    sleep(secs(20)).await;
    assert_eq!(motor.ok().and_then(|motor| motor.request()), None);
    assert_eq!((rig.unit.state().is_energised(), rig.unit.state().starts()), (false, 1));
}
