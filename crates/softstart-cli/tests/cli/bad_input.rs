//! Each mistake gets its cause, what to check, and its exit status.

use softstart_sim::{Bus, Fault, Model};

use crate::common::*;
use crate::rig::*;

#[test]
fn a_wrong_url_is_a_usage_error_that_suggests_the_right_one() {
    let folder = Folder::new();
    let port = folder.path("port");
    for (url, cause) in [
        (format!("rtu://{port}?unit=47"), "pstx"),
        (format!("pse+rtu://{port}?unit=0"), "247"),
        (format!("pse+rtu://{port}?unit=248"), "247"),
        (format!("pse+rtu://{port}?unit=47&buad=9600"), "did you mean baud"),
        (format!("pse+rtu://{port}?unit=47&rpi=20ms"), "only for enip"),
        ("pump1".to_owned(), "--plant"),
    ] {
        assert_eq!(softstart(&["status", &url]).exits(2).says(cause).stdout, "");
    }
}

#[test]
fn a_wrong_plant_file_or_name_is_a_usage_error() {
    let (rig, folder) = (Rig::new(Model::Pse, SERIAL), Folder::new());
    let plant = folder.plant(&[("pump1", &rig.url)]);
    softstart(&["status", "--plant", &plant, "pmup1"]).exits(2).says("did you mean pump1");
    folder.plant(&[("pump1", &rig.url), ("pump2", &rig.url)]);
    softstart(&["serve", "--plant", &plant, "--listen", "0"]).exits(2).says("pump2");
    softstart(&["watch", "--plant", &folder.path("none.toml")]).exits(2).says("none.toml");
    assert_eq!(rig.server.stats().requests, 0);
}

#[test]
fn an_absent_port_is_no_communication() {
    let port = Folder::new().path("ttyNone");
    for name in ["status", "run", "stop", "reset", "info"] {
        softstart(&[name, "--yes", &format!("pse+rtu://{port}?unit=47")]).exits(3).says("ttyNone");
    }
}

#[test]
fn a_silent_unit_gets_the_things_to_check() {
    let rig = Rig::new(Model::Pse, SERIAL);
    rig.server.set_silent(0, true);
    softstart(&["stop", &rig.url]).exits(3).says("no reply").says("FB Address is 47");
}

#[test]
fn an_exception_is_a_refusal_by_name() {
    let rig = Rig::new(Model::Pstx, SERIAL);
    rig.server.set_fault(Fault::Exception(2), 1.0).unwrap();
    softstart(&["status", &rig.url]).exits(1).says("illegal data address").says("map=builtin");
}

#[test]
fn a_refused_connection_is_no_communication() {
    let (_held, address) = closed_port();
    for url in [format!("pstx+enip://{address}"), format!("pstx+tcp://{address}")] {
        softstart(&["status", &url]).exits(3).says("refused");
    }
}

#[test]
fn usage_errors_are_found_before_anything_is_opened() {
    let (rig, folder) = (Rig::new(Model::Pse, Bus::RtuTcp), Folder::new());
    let (taken, twin) = (folder.write("taken.csv", "mine"), format!("{}&timeout=1s", rig.url));
    for (args, cause) in [
        (&["run"][..], "--yes"),
        (&["run", "-y", "--mode", "reverse"], "no mode reverse, only forward"),
        (&["run", "-y", "--mode", "fast"], "expected one of"),
        (&["run", "-y", "--emergency"], "no emergency mode"),
        (&["run", "-y", "--for", "5"], "such as 20ms"),
        (&["run", "-y", &twin], "the same unit"),
        (&["run", "-y", "--csv", &taken], "never overwrites"),
        (&["watch", "--csv", &taken], "never overwrites"),
        (&["watch", "--interval", "0s"], "at least 10ms"),
        (&["clock", "set"], "no clock"),
    ] {
        softstart(&[args, &[&rig.url]].concat()).exits(2).says(cause);
    }
    for (args, cause) in [
        (&["hand-over"][..], "--yes"),
        (&["handower", "-y"], "did you mean hand-over"),
        (&["hand-over", "off", "-y"], "an action"),
        (&["k4", "on", "-y"], "cannot be sent k4"),
        (&["k4", "maybe", "-y"], "on or off"),
        (&["ao1", "-1", "-y"], "0 to 65535"),
        (&["baud", "1234", "-y"], "19200"),
    ] {
        softstart(&[&["set", &rig.url], args].concat()).exits(2).says(cause);
    }
    assert_eq!(rig.server.stats().requests, 0);
    assert_eq!(std::fs::read_to_string(taken).unwrap(), "mine");
}

#[test]
fn the_simulator_refuses_what_no_unit_is() {
    for (args, cause) in [
        ("psx", "expected pstx"),
        ("pse --bus enip --listen 0", "no EtherNet/IP"),
        ("pse --eds", "no EDS"),
        ("pse --unit 248", "247"),
        ("pse --unit 240 --count 9", "247"),
        ("pse --firmware-2014", "no option"),
        ("pstx --ai curent_l1", "did you mean current_l1"),
        ("pstx --bus tcp --listen 0 --fault bad_crc=5%", "does not occur on tcp"),
    ] {
        let args: Vec<_> = ["sim"].into_iter().chain(args.split(' ')).collect();
        assert_eq!(softstart(&args).exits(2).says(cause).stdout, "");
    }
}

#[test]
fn text_from_the_user_does_nothing_to_the_terminal() {
    let port = Folder::new().path("a\x1b[2Jb");
    let ended = softstart(&["status", &format!("pse+rtu://{port}?unit=47")]);
    assert!(ended.status > Some(1) && !(ended.stdout + &ended.stderr).contains('\x1b'));
}
