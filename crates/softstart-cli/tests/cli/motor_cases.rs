//! What the commands ask and say where a motor could move, or a value mislead.

use std::net::UdpSocket;

use softstart::codec::pstx::{AnalogFunction, Layout};
use softstart_sim::{Bus, Event, Model, Reaction, SoftstarterBuilder, State};

use crate::common::*;
use crate::rig::*;
use crate::serve::Service;

#[test]
fn stop_takes_another_udp_port_if_its_own_is_held() {
    let rig = Rig::new(Model::Pstx, Bus::Enip);
    rig.start_by_wire();
    let other_program = UdpSocket::bind("127.0.0.1:0").unwrap();
    let held = format!("io-port={}", other_program.local_addr().unwrap().port());
    softstart(&["stop", &rig.url.replace("io-port=0", &held)]).exits(0).prints("stopped");
    assert!(!rig.unit.state().is_energised());
}

#[test]
fn param_get_on_a_running_motor_needs_consent_unless_the_watchdog_is_off() {
    for bus in [SERIAL, Bus::Enip] {
        let rig = Rig::new(Model::Pstx, bus);
        rig.start_by_wire();
        let get = |url: &str, more: &[&str]| {
            softstart(&[&["param", "get", url, "24", "--decimals", "2"], more].concat())
        };
        get(&rig.url, &[]).exits(2).says("--yes").says("watchdog=off");
        assert_eq!(rig.unit.state().writes(), 0);
        get(&rig.url, &["--yes"]).exits(0).prints("0.5").says("watchdog");
        assert_eq!(get(&format!("{}&watchdog=off", rig.url), &[]).exits(0).stderr, "");
    }
}

#[test]
fn reset_says_that_it_has_taken_the_unit_from_its_hard_wired_inputs() {
    for model in [Model::Pstx, Model::Pse] {
        let rig = Rig::new(model, SERIAL);
        rig.unit.trip(Event::PhaseLoss);
        let_inputs_refresh();
        softstart(&["reset", &rig.url]).exits(0).says("auto mode").says("hand-over");
        rig.unit.trip(Event::PhaseLoss);
        let_inputs_refresh();
        assert!(!softstart(&["reset", &rig.url]).exits(0).stderr.contains("hand-over"));
    }
}

#[test]
fn stop_says_that_a_hard_wired_start_is_waiting() {
    let rig = Rig::new(Model::Pse, SERIAL);
    rig.start_by_wire();
    softstart(&["stop", &rig.url]).exits(0).prints("stopped").says("hard-wired start");
}

#[test]
fn stop_fails_while_current_flows() {
    let rig = Rig::with(Model::Pse, SERIAL, |unit| unit.welded_bypass());
    rig.start_by_wire();
    assert_eq!(softstart(&["stop", &rig.url]).exits(1).says("current flows").stdout, "");
}

#[test]
fn every_command_names_a_model_that_the_readings_contradict() {
    let rig = Rig::with(Model::Pse, SERIAL, |unit| unit.serves_long_requests());
    for command in ["status", "stop", "reset"] {
        softstart(&[command, &rig.url.replace("pse+", "pst+")])
            .exits(1)
            .says("PSE")
            .says("check-model=false");
    }
    assert_eq!(rig.unit.state().writes(), 0);
}

#[test]
fn watch_and_status_say_that_start_is_still_set() {
    // The watchdog is long, so that a busy machine does not run it out under `run`.
    let rig = Rig::with(Model::Pse, SERIAL, |unit| {
        unit.watchdog(Some(std::time::Duration::from_secs(3)))
            .watchdog_reaction(Reaction::SwitchToLocal)
    });
    let mut run = Process::start(&["run", &rig.url, "--yes"]);
    rig.wait_running();
    run.kill();
    rig.wait("the fall back", |unit| unit.is_locked_out() && !State::is_energised(unit));
    softstart(&["watch", &rig.url, "--for", "1s"]).exits(0).says("softstart stop");
    softstart(&["status", &rig.url]).exits(0).prints("softstart stop");
    let status = &softstart(&["status", &rig.url, "--json"]).exits(0).json()[0];
    assert_eq!(status["cautions"][0]["name"], "start_is_set");
}

#[test]
fn without_read_back_the_relays_are_named_first_and_param_get_takes_yes() {
    let rig = Rig::with(Model::Pstx, Bus::Enip, |unit| unit.no_output_read_back());
    softstart(&["param", "get", &rig.url, "kick_start_time"]).exits(2).says("relays").says("--yes");
    assert_eq!(rig.unit.state().writes(), 0);
    softstart(&["param", "get", &rig.url, "kick_start_time", "--yes"]).exits(0).prints("0.5");
    softstart(&["run", &rig.url, "--yes", "--for", "1s"]).exits(0).says("relays");
    softstart(&["stop", &rig.url]).exits(0).says("relays");
}

fn with_both_energy_ranges(unit: SoftstarterBuilder) -> SoftstarterBuilder {
    let slots = [AnalogFunction::ActiveEnergy, AnalogFunction::ActiveEnergyHighRange].map(Some);
    unit.layout(Layout::STANDARD.with_analog(&slots).unwrap())
}

#[test]
fn an_energy_that_may_have_wrapped_is_marked() {
    let rig = Rig::with(Model::Pstx, Bus::Enip, with_both_energy_ranges);
    let energy = |set: &str| {
        rig.unit.command(set).unwrap();
        let_inputs_refresh();
        softstart(&["status", &rig.url, "--json"]).exits(0).json()[0]["values"]["active_energy"]
            .clone()
    };
    assert_eq!(energy("energy 700"), json!({"value": 44.64, "unit": "kWh", "wraps_at": 655.36}));
    softstart(&["status", &rig.url]).exits(0).prints("wraps at 655.36");
    assert_eq!(energy("energy 20700"), json!({"value": 20000, "unit": "kWh"}));
}

#[test]
fn the_energy_counter_of_serve_rises_through_a_wrap() {
    let (rig, folder) = (Rig::with(Model::Pstx, Bus::Enip, with_both_energy_ranges), Folder::new());
    rig.unit.command("energy 600").unwrap();
    let_inputs_refresh();
    let service = Service::start(&["--plant", &folder.plant(&[("pump", &rig.url)])]);
    for kilowatt_hours in [600_u64, 700, 1000, 1300, 1400] {
        rig.unit.command(&format!("energy {kilowatt_hours}")).unwrap();
        let joules = kilowatt_hours * 3_600_000;
        service.shows(
            "/metrics",
            &format!("softstart_active_energy_joules_total{{device=\"pump\"}} {joules}\n"),
        );
    }
}

#[test]
fn a_stop_that_is_refused_for_its_arguments_says_that_none_was_sent() {
    let (rig, folder) = (Rig::new(Model::Pstx, Bus::Enip), Folder::new());
    let trace = folder.write("trace.pcapng", "");
    for more in [&["pump9"][..], &[&rig.url], &["--trace", &trace]] {
        softstart(&[&["stop", &rig.url], more].concat()).exits(2).says("No stop was sent");
    }
}

#[test]
fn run_waits_for_a_delayed_start_as_long_as_it_is_told() {
    let rig = Rig::with(Model::Pstx, Bus::Enip, |unit| unit.stop_at_unit());
    softstart(&["run", &rig.url, "--yes", "--start-limit", "1s"])
        .exits(1)
        .says("did not come on")
        .says("--start-limit");
}
