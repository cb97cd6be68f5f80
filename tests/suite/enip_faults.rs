//! Faults of an EtherNet/IP network, as the program that runs the motor meets them.

use softstart::{Category, Controller, Mode, Monitor, State, Withdrawal};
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
