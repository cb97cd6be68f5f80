//! Commands beside each other, on real sockets or named pipes.

use std::time::Duration;

use softstart_sim::{Bus, Model, Softstarter};

use crate::common::*;
use crate::rig::*;
use crate::serve::Service;

pub const BUSES: [Bus; 4] = [SERIAL, Bus::RtuTcp, Bus::Tcp, Bus::Enip];

pub fn running(url: &str, unit: &Softstarter) -> Process {
    let run = Process::start(&["run", "-y", url]);
    eventually("top of ramp", || unit.state().is_at_top_of_ramp().then_some(()));
    run
}

#[track_caller]
pub fn goes_off(unit: &Softstarter) {
    eventually("the motor off", || (!unit.state().is_energised()).then_some(()));
}

/// A status without what changes by itself.
pub fn settled(url: &str) -> Json {
    let mut status = softstart(&["status", "--json", url]).exits(0).json().remove(0);
    status["time"].take();
    status
}

#[test]
fn status_and_info_give_the_same_beside_any_holder() {
    for (model, bus) in UNITS.into_iter().chain([(Model::Pse, Bus::Tcp)]) {
        let rig = Rig::new(model, bus);
        let info = || {
            let mut info = softstart(&["info", "--json", &rig.url]).exits(0).json().remove(0);
            info["link"].take();
            info
        };
        let alone = (settled(&rig.url), info());
        let mut watch = Process::start(&["watch", "--json", &rig.url]);
        watch.stdout.find(r#""online":true"#);
        assert_eq!((settled(&rig.url), info()), alone, "{model} {bus} beside watch");
        drop(watch);
        let _service = Service::start(&[&rig.url, "--control"]);
        assert_eq!((settled(&rig.url), info()), alone, "{model} {bus} beside serve");
        assert_eq!(rig.unit.state().last_output(), None);
    }
}

#[test]
fn a_run_that_is_stopped_from_outside_says_so_and_its_other_motors_go_on() {
    for bus in BUSES {
        let line = Line::new(Model::Pstx, bus, 2);
        let mut run = Process::start(&["run", "-y", &line.urls[0], &line.urls[1]]);
        line.wait_running(&[0, 1]);
        assert_eq!(settled(&line.urls[0])["state"], "running");
        softstart(&["stop", &line.urls[0]]).exits(0).prints("stopped");
        assert!(!line.units[0].state().is_energised(), "{bus}");
        assert!(run.stderr.find("stopped from outside").contains(&line.urls[0]));
        assert!(line.units[1].state().is_at_top_of_ramp(), "{bus}");
        softstart(&["stop", &line.urls[1]]).exits(0);
        run.wait().exits(1);
        assert!(line.units.iter().all(|unit| unit.state().starts() == 1));
    }
}

#[test]
fn a_motor_that_is_stopped_before_its_turn_does_not_start() {
    let line = Line::new(Model::Pse, SERIAL, 2);
    let mut run = Process::start(&["run", "-y", "--stagger", "60s", &line.urls[0], &line.urls[1]]);
    line.wait_running(&[0]);
    softstart(&["stop", &line.urls[1]]).exits(0);
    run.stderr.find("not started, because another process has stopped it");
    assert_eq!(line.units[1].state().starts(), 0);
}

#[test]
fn on_a_network_a_holder_that_only_reads_keeps_no_controller_out() {
    for bus in [Bus::Tcp, Bus::RtuTcp, Bus::Enip] {
        let rig = Rig::new(Model::Pstx, bus);
        let _service = Service::start(&[&rig.url]);
        let run = running(&rig.url, &rig.unit);
        assert_ne!(softstart(&["run", "-y", &rig.url]).status, Some(0));
        softstart(&["stop", &rig.url]).exits(0);
        run.wait().says("stopped from outside");
    }
}

#[test]
fn when_the_holder_is_killed_its_clients_stop_their_motors_and_go_on_reading() {
    for bus in BUSES {
        let line = Line::new(Model::Pstx, bus, 2);
        let mut service = Service::start(&[&line.urls[0], &line.urls[1], "--control"]);
        let runs = [0, 1].map(|index| running(&line.urls[index], &line.units[index]));
        let mut watches =
            [0, 1].map(|index| Process::start(&["watch", "--json", &line.urls[index]]));
        watches.iter_mut().for_each(|watch| drop(watch.stdout.find(r#""state":"running""#)));
        service.process.kill();
        for run in runs {
            run.wait().exits(3).says("the process that holds the line");
        }
        assert!(line.units.iter().all(|unit| !unit.state().is_energised()), "{bus}");
        watches.iter_mut().for_each(|watch| drop(watch.stdout.find(r#""state":"stopped""#)));
    }
}

#[test]
fn whoever_is_killed_no_motor_runs_on_and_none_starts_twice() {
    let mut random = fastrand::Rng::with_seed(13);
    let line = Line::new(Model::Pstx, SERIAL, 2);
    for _ in 0..8 {
        let starts = line.units.iter().map(|unit| unit.state().starts()).collect::<Vec<_>>();
        let mut service = Service::start(&[&line.urls[0], "--control"]);
        let mut runs =
            [0, 1].map(|index| Process::start(&["run", "-y", "--for", "2s", &line.urls[index]]));
        std::thread::sleep(Duration::from_millis(random.u64(..600)));
        // If both a client and its holder are killed, only the unit's watchdog is left.
        if random.bool() {
            service.process.kill();
        } else {
            runs[random.usize(..2)].kill();
        }
        drop(runs.map(Process::wait));
        for (unit, before) in line.units.iter().zip(starts) {
            goes_off(unit);
            assert!(unit.state().starts() <= before + 1);
        }
    }
}

#[test]
fn a_start_that_fails_is_logged_as_such() {
    let rig = Rig::new(Model::Pse, SERIAL);
    rig.unit.trip(softstart_sim::Event::PhaseLoss);
    let mut service = Service::start(&[&rig.url, "--control"]);
    softstart(&["run", "-y", &rig.url]).exits(1).says("phase_loss").says("--reset");
    service.process.stderr.find("has failed");
}

#[test]
fn stops_that_come_together_all_arrive_while_their_holders_come_and_go() {
    let mut random = fastrand::Rng::with_seed(7);
    for bus in [SERIAL, Bus::RtuTcp].repeat(3) {
        let line = Line::new(Model::Pstx, bus, 4);
        let urls = line.urls.iter().map(String::as_str);
        let mut run = Process::start(&["run", "-y"].into_iter().chain(urls).collect::<Vec<_>>());
        line.wait_running(&[0, 1, 2, 3]);
        run.kill();
        let mut watch = Process::start(&["watch", &line.urls[0]]);
        watch.stdout.find("running");
        let stops: Vec<_> = line.urls.iter().map(|url| Process::start(&["stop", url])).collect();
        std::thread::sleep(Duration::from_millis(random.u64(..50)));
        watch.kill();
        for (stop, unit) in stops.into_iter().zip(&line.units) {
            stop.wait().exits(0);
            assert!(!unit.state().is_energised());
        }
    }
}
