//! Signals send stop first.

use std::time::Duration;

use rustix::process::Signal;
use softstart_sim::{Bus, Model};

use crate::common::*;
use crate::rig::*;

fn stops_the_motors(signal: Signal) {
    let rigs = UNITS.map(|(model, bus)| Rig::new(model, bus));
    let mut args = vec!["run", "--yes"];
    args.extend(rigs.iter().map(|rig| rig.url.as_str()));
    let run = Process::start(&args);
    rigs.iter().for_each(Rig::wait_running);
    run.signal(signal);
    run.wait().exits(0);
    for rig in rigs {
        let state = rig.unit.state();
        assert_eq!(
            (state.is_energised(), state.output_bits()),
            (false, rig.unit.model().stop_bits())
        );
    }
}

#[test]
fn ctrl_c_sends_stop_first() {
    stops_the_motors(Signal::INT);
}

#[test]
fn sigterm_sends_stop_first() {
    stops_the_motors(Signal::TERM);
}

#[test]
fn sighup_sends_stop_first() {
    stops_the_motors(Signal::HUP);
}

#[test]
fn quitting_and_suspending_send_stop_first() {
    stops_the_motors(Signal::QUIT);
    stops_the_motors(Signal::TSTP);
}

#[test]
fn every_other_signal_that_would_end_or_freeze_the_run_sends_stop_first() {
    for signal in [Signal::USR1, Signal::ALARM, Signal::XCPU, Signal::TTOU] {
        stops_the_motors(signal);
    }
}

#[test]
fn a_file_that_outgrows_its_limit_does_not_end_the_run() {
    let rig = Rig::new(Model::Pstx, Bus::Enip);
    let mut run = Process::start(&["run", "--yes", &rig.url]);
    rig.wait_running();
    run.signal(Signal::XFSZ);
    for _ in 0..3 {
        run.stdout.find("running");
    }
    run.signal(Signal::INT);
    run.wait().exits(0);
}

#[test]
fn a_second_ctrl_c_leaves_during_the_soft_stop() {
    let rig = Rig::with(Model::Pstx, Bus::Enip, |it| it.stop_ramp(Duration::from_secs(120)));
    let mut run = Process::start(&["run", "--yes", &rig.url]);
    rig.wait_running();
    run.signal(Signal::INT);
    run.stderr.find("stopping");
    run.signal(Signal::INT);
    run.wait().exits(0).says("the unit has received the stop command");
    assert!(rig.unit.state().is_stopping());
}

#[test]
fn a_motor_that_waits_for_its_turn_never_starts() {
    let [first, second] = [Model::Pse; 2].map(|model| Rig::new(model, SERIAL));
    let run = Process::start(&["run", "-y", "--stagger", "1h", &first.url, &second.url]);
    first.wait_running();
    run.signal(Signal::INT);
    run.wait().exits(0);
    assert_eq!(second.unit.state().starts(), 0);
}

#[test]
fn a_stop_that_does_not_arrive_is_no_success() {
    let rig = Rig::new(Model::Pstx, SERIAL);
    let run = Process::start(&["run", "--yes", &rig.url]);
    rig.wait_running();
    rig.server.set_silent(0, true);
    run.signal(Signal::TERM);
    run.wait().exits(3).says("stop not confirmed");
}

#[test]
fn the_commands_that_only_serve_or_read_end_well() {
    let sim = Sim::start("pse");
    for args in [&["watch"][..], &["serve", "--listen", "0"]] {
        let mut process = Process::start(&[args, &[&sim.url()]].concat());
        process.stdout.find("");
        process.signal(Signal::TERM);
        process.wait().exits(0);
    }
    sim.process.signal(Signal::INT);
    assert_eq!(sim.process.wait().exits(0).stdout.lines().count(), 1);
}
