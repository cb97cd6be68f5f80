//! The blocking handles, on threads that have no runtime. Only the simulator has one, elsewhere.

use std::time::Duration;

use softstart::blocking::{Configurator, Controller, Monitor, Stop, wait};
use softstart::params::{Backup, Table};
use softstart::{ErrorKind, Event, Model, Relay, State, Status, Withdrawal};
use softstart_sim::{Bus, Server, Softstarter};

const RAMP: Duration = Duration::from_millis(300);
const PATIENCE: Duration = Duration::from_secs(60);

/// Its watchdog is off, so that a busy test machine cannot trip it.
fn serve(bus: Bus) -> (Softstarter, Server) {
    let unit = Softstarter::builder(Model::Pstx).start_ramp(RAMP).stop_ramp(RAMP);
    let unit = unit.watchdog(None).build();
    let server = Server::builder(bus).unit(&unit).listen(([127, 0, 0, 1], 0).into());
    (unit, wait(server.start()).unwrap())
}

fn reach(monitor: &Monitor, state: State) -> Status {
    monitor.wait_for(PATIENCE, |status| status.state() == state).expect("the state is reached")
}

#[test]
fn a_motor_is_started_tripped_reset_and_closed() {
    for bus in [Bus::Tcp, Bus::Enip] {
        let (unit, server) = serve(bus);
        let motor = Controller::open(server.url()).unwrap();
        motor.start().unwrap();
        assert!(reach(&motor, State::Running).current().unwrap() > 10.0);
        motor.set_relay(Relay::K4, true).unwrap();
        assert_ne!(unit.state().output_bits() & 1 << 21, 0);

        unit.trip(Event::PhaseLoss);
        reach(&motor, State::Tripped);
        assert_eq!(motor.withdrawal(), Some(Withdrawal::Tripped));
        assert_eq!(motor.start().unwrap_err().kind(), ErrorKind::Tripped);
        motor.reset().unwrap();
        motor.start().unwrap();
        motor.close().unwrap();
        assert!(!unit.state().is_energised());
        assert_eq!(server.stats().connections, 0, "closing has waited for the connection to end");
    }
}

#[test]
fn a_panic_stops_the_motor() {
    let (unit, server) = serve(Bus::Tcp);
    let monitor = Monitor::open(server.url()).unwrap();
    let url = server.url().to_owned();
    let program = std::thread::spawn(|| {
        let motor = Controller::open(url).unwrap();
        motor.start().unwrap();
        reach(&motor, State::Running);
        panic!("the program has a fault");
    });
    program.join().unwrap_err();
    reach(&monitor, State::Stopped);
    assert_eq!(unit.state().starts(), 1);
}

#[test]
fn one_thread_stops_the_motor_that_another_waits_for() {
    let (_unit, server) = serve(Bus::Tcp);
    let motor = Controller::open(server.url()).unwrap();
    motor.start().unwrap();
    reach(&motor, State::Running);
    std::thread::scope(|threads| {
        threads.spawn(|| reach(&motor, State::Stopped));
        assert_eq!(Stop::send(server.url()).unwrap().finish().unwrap().state(), State::Stopped);
    });
    assert_eq!(motor.request(), None);
}

#[test]
fn a_lease_ends_while_the_program_is_blocked() {
    let (_unit, server) = serve(Bus::Tcp);
    let motor = Controller::open_with(server.url(), Controller::builder().lease(2 * RAMP)).unwrap();
    motor.start().unwrap();
    motor.wait_for(PATIENCE, |_| motor.request().is_none()).unwrap();
    assert_eq!(motor.withdrawal(), Some(Withdrawal::LeaseExpired));
}

#[test]
fn parameters_are_read_written_and_backed_up() {
    let (_unit, server) = serve(Bus::Enip);
    let unit = Configurator::open(server.url()).unwrap();
    let time = Model::Pstx.parameters().iter().find(|it| it.is_named("kick_start_time")).unwrap();
    unit.write_parameter(time, 750).unwrap();
    assert_eq!(unit.read_parameter(time).unwrap(), 750);
    let backup = wait(Backup::read(unit.as_async(), &Table::new(Model::Pstx), |_| {})).unwrap();
    assert!(backup.entries().iter().any(|entry| entry.raw() == 750));
    unit.close();
    assert_eq!(server.stats().connections, 0);
}

#[test]
fn statuses_come_as_an_iterator_and_a_wait_can_give_up() {
    let (_unit, server) = serve(Bus::Tcp);
    let monitor = Monitor::open(server.url()).unwrap();
    assert!(monitor.statuses().take(3).all(|status| status.state() == State::Stopped));
    assert!(monitor.statuses().next_within(Duration::MAX).is_some());
    assert!(monitor.wait_for(RAMP, |status| status.state() == State::Running).is_none());
}

#[tokio::test]
async fn a_call_from_an_async_task_does_not_panic() {
    let (_unit, server) = serve(Bus::Tcp);
    let monitor = Monitor::open(server.url()).unwrap();
    assert_eq!(monitor.refresh().unwrap().state(), State::Stopped);
}
