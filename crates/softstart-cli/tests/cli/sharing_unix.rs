//! Commands beside each other, where it takes a pty, signals or other users.

use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use rustix::process::{Resource, Rlimit, Signal};
use softstart::sharing::{Act, Sharing};
use softstart::{Withdrawal, blocking};
use softstart_sim::{Bus, Model};

use crate::common::*;
use crate::rig::*;
use crate::serve::Service;
use crate::sharing::{BUSES, goes_off, running, settled};

#[test]
fn beside_serve_control_several_clients_run_and_configure_at_once() {
    for bus in BUSES {
        let (line, folder) = (Line::new(Model::Pstx, bus, 3), Folder::new());
        let names = [("a", line.urls[0].as_str()), ("b", &line.urls[1]), ("c", &line.urls[2])];
        let mut service = Service::start(&["--control", "--plant", &folder.plant(&names)]);
        let runs = [0, 1].map(|index| running(&line.urls[index], &line.units[index]));
        let who = format!("softstart run (process {}) of user ", runs[0].id());
        service.process.stderr.find(&format!("a: started by {who}"));
        service.shows(
            "/api/devices",
            &format!(r#""program":"softstart run","process":{}"#, runs[1].id()),
        );
        service.shows("/api/devices", r#""controller":null"#);

        softstart(&["param", "set", "-y", &line.urls[2], "kick_start_time", "0.7"]).exits(0);
        softstart(&["param", "get", &line.urls[2], "kick_start_time"]).exits(0).prints("0.7 s");
        softstart(&["param", "get", &line.urls[0], "kick_start_time"]).exits(0);
        softstart(&["clock", "set", "-y", &line.urls[2]]).exits(0);
        softstart(&["run", "-y", &line.urls[0]]).exits(1).says("controls the unit");

        for run in runs {
            run.signal(Signal::INT);
            run.wait().exits(0);
        }
        service.process.stderr.find(&format!("a: stopped by {who}"));
        assert!(line.units.iter().all(|unit| !unit.state().is_energised()));
    }
}

#[test]
fn a_client_that_is_killed_or_frozen_has_its_motor_stopped_for_good() {
    for (model, bus) in UNITS {
        let rig = Rig::new(model, bus);
        let mut service = Service::start(&[&rig.url, "--control"]);
        running(&rig.url, &rig.unit).kill();
        goes_off(&rig.unit);
        service.process.stderr.find("has ended or gone silent");
        softstart(&["stop", &rig.url]).exits(0);

        let frozen = running(&rig.url, &rig.unit);
        frozen.signal(Signal::STOP);
        goes_off(&rig.unit);
        softstart(&["stop", &rig.url]).exits(0);
        // When it wakes, the motor is another client's.
        let _next = running(&rig.url, &rig.unit);
        frozen.signal(Signal::CONT);
        frozen.wait().says("the run request was withdrawn");
        assert!(rig.unit.state().is_at_top_of_ramp());
        assert_eq!(rig.unit.state().starts(), 3);
    }
}

#[test]
fn a_service_that_ends_stops_its_clients_motors_first() {
    let rig = Rig::new(Model::Pse, Bus::Rtu);
    let service = Service::start(&[&rig.url, "--control"]);
    let run = running(&rig.url, &rig.unit);
    service.process.signal(Signal::TERM);
    service.process.wait().exits(0).says("since the service ends");
    assert!(!rig.unit.state().is_energised());
    run.wait().exits(1).says("stopped from outside");
}

#[test]
fn a_frozen_holder_is_named_and_keeps_nobody_from_a_network() {
    for (bus, status) in [(Bus::Rtu, 3), (Bus::Tcp, 0)] {
        let rig = Rig::new(Model::Pstx, bus);
        let service = Service::start(&[&rig.url]);
        service.process.signal(Signal::STOP);
        let stop = softstart(&["stop", &rig.url]).exits(status);
        assert!(status == 0 || stop.stderr.contains("resume or end it"), "{}", stop.stderr);
    }
}

#[test]
fn a_holder_that_has_all_its_clients_still_takes_a_stop() {
    let rig = Rig::new(Model::Pse, Bus::Rtu);
    let _run = running(&rig.url, &rig.unit);
    let limit = rustix::process::getrlimit(Resource::Nofile);
    rustix::process::setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).ok();
    let open = || blocking::Monitor::open_offline(&rig.url).unwrap();
    let _clients: Vec<_> = std::iter::repeat_with(open).take(512).collect();
    softstart(&["status", &rig.url]).exits(3).says("all the clients that it takes");
    softstart(&["stop", &rig.url]).exits(0);
}

#[test]
fn a_holder_is_found_although_its_port_came_late_and_its_socket_was_removed() {
    let (rig, folder) = (Rig::new(Model::Pse, Bus::Rtu), Folder::new());
    let (link, sockets) = (folder.path("port"), folder.path("s"));
    let by_link = rig.url.replace(rig.server.target(), &link);
    let service = Service::with(&[&by_link, "--control"], &[("SOFTSTART_SOCKETS", &sockets)]);
    std::os::unix::fs::symlink(rig.server.target(), link).unwrap();
    service.shows("/api/devices", r#""online":true"#);
    let start = |words: &[&str]| Process::spawn(command(words).env("SOFTSTART_SOCKETS", &sockets));
    let is_found = || (start(&["status", &rig.url]).wait().status == Some(0)).then_some(());
    eventually("the holder under the port's name", is_found);
    std::fs::remove_dir_all(&sockets).unwrap();
    eventually("the holder's new socket", is_found);
    let _run = start(&["run", "-y", &rig.url]);
    service.shows("/api/devices", r#""program":"softstart run""#);
}

#[test]
fn without_control_a_command_that_writes_says_what_is_missing() {
    let line = Line::new(Model::Pstx, Bus::Rtu, 2);
    let service = Service::start(&[&line.urls[0]]);
    let url = line.urls[1].as_str();
    for words in [&["run", "-y", url][..], &["clock", "set", "-y", url]] {
        let holder = format!("softstart serve (process {})", service.process.id());
        softstart(words).exits(3).says(&holder).says("softstart serve --control");
    }
    assert_eq!(line.units[1].state().last_output(), None);
    assert_eq!(settled(url)["state"], "stopped");
}

#[test]
fn other_options_than_the_holders_keep_no_stop_out_and_no_reader_from_a_network() {
    let rig = Rig::new(Model::Pstx, Bus::Rtu);
    let _run = running(&format!("{}&gap=5ms&late=1s", rig.url), &rig.unit);
    softstart(&["status", &rig.url]).exits(0);
    let slower = format!("{}&baud=9600", rig.url);
    softstart(&["status", &slower]).exits(2).says("already open as");
    softstart(&["stop", &slower]).exits(0);

    let rig = Rig::new(Model::Pstx, Bus::Tcp);
    let _service = Service::start(&[&rig.url.replacen("pstx", "pse", 1)]);
    softstart(&["status", &rig.url]).exits(0);
    softstart(&["stop", &rig.url]).exits(0);
}

#[test]
fn a_blocking_program_can_be_a_client_and_a_holder() {
    let rig = Rig::new(Model::Pse, Bus::Rtu);
    let mut service = Service::start(&[&rig.url, "--control"]);
    let motor = blocking::Controller::open(&rig.url).unwrap();
    motor.start().unwrap();
    service.process.stderr.find(&format!("(process {})", std::process::id()));
    rig.wait_running();
    drop(motor);
    goes_off(&rig.unit);
    drop(service);

    let motor = blocking::Controller::open(&rig.url).unwrap();
    motor.start().unwrap();
    softstart(&["stop", &rig.url]).exits(3).says("Ctrl-C");
    let sharing = Sharing::start().unwrap();
    softstart(&["stop", &rig.url]).exits(0);
    assert_eq!(motor.withdrawal(), Some(Withdrawal::StoppedFromOutside));
    assert_eq!(blocking::wait(sharing.next_event()).act(), Act::Stops);
    blocking::wait(sharing.close());
    softstart(&["status", &rig.url]).exits(3);
}

/// Runs the binary as other users. They get a copy, since they may not enter the checkout.
struct Users {
    folder: Folder,
}

impl Users {
    const GROUP: u32 = 64_100;
    const HOLDER: u32 = 64_101;
    const OTHER: u32 = 64_102;

    fn new() -> Self {
        let folder = Folder::new();
        std::fs::set_permissions(folder.0.path(), PermissionsExt::from_mode(0o755)).unwrap();
        let copy =
            Command::new("cp").arg(env!("CARGO_BIN_EXE_softstart")).arg(folder.0.path()).status();
        assert!(copy.unwrap().success());
        Self { folder }
    }

    fn command(&self, user: u32, group: u32, words: &[&str]) -> Command {
        let mut command = Command::new(self.folder.path("softstart"));
        command.args(words).uid(user).gid(group).current_dir("/");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }
}

#[test]
#[ignore = "needs root, to be other users"]
fn needs_root_to_see_another_user_refused_and_root_let_in() {
    let (users, rig) = (Users::new(), Rig::new(Model::Pstx, Bus::Rtu));
    std::fs::set_permissions(rig.server.target(), PermissionsExt::from_mode(0o666)).unwrap();
    let as_user = |user, words: &[&str]| Process::spawn(&mut users.command(user, user, words));
    let run = as_user(Users::HOLDER, &["run", "-y", &rig.url]);
    rig.wait_running();
    as_user(Users::HOLDER, &["status", &rig.url]).wait().exits(0);
    as_user(Users::OTHER, &["stop", &rig.url]).wait().exits(3).says("another user's");

    // The holder asks who has connected, even if its folder has been opened to all.
    let folder = format!("/tmp/softstart-{}", Users::HOLDER);
    assert!(Command::new("chmod").args(["-R", "a+rX", &folder]).status().unwrap().success());
    let sockets = [&folder, "-type", "s", "-exec", "chmod", "a+w", "{}", "+"];
    assert!(Command::new("find").args(sockets).status().unwrap().success());
    let mut stop = users.command(Users::OTHER, Users::OTHER, &["stop", &rig.url]);
    Process::spawn(stop.env("SOFTSTART_SOCKETS", &folder)).wait().exits(3);
    assert!(rig.unit.state().is_at_top_of_ramp());

    softstart(&["stop", &rig.url]).exits(0);
    run.wait().says("stopped from outside");
    std::fs::remove_dir_all(folder).unwrap();
}

#[test]
#[ignore = "needs root, to be other users"]
fn needs_root_to_see_a_group_let_in_and_nobody_else() {
    let (users, rig) = (Users::new(), Rig::new(Model::Pstx, Bus::Rtu));
    // As under systemd, the service alone may open the port, and owns the folder.
    let sockets = users.folder.path("run");
    std::fs::create_dir(&sockets).unwrap();
    chown(&sockets, Some(Users::HOLDER), None).unwrap();
    chown(rig.server.target(), Some(Users::HOLDER), None).unwrap();
    let start = |user, group, words: &[&str]| {
        Process::spawn(users.command(user, group, words).env("SOFTSTART_SOCKETS", &sockets))
    };
    let group = Users::GROUP.to_string();
    let serve = ["serve", &rig.url, "--listen", "127.0.0.1:0", "--control", "--group", &group];
    start(Users::HOLDER, Users::HOLDER, &serve).wait().exits(2).says("no member of that group");

    let mut service = start(Users::HOLDER, Users::GROUP, &serve);
    service.stdout.find("http://");
    let run = ["run", "-y", "--for", "1s", &rig.url];
    start(Users::OTHER, Users::OTHER, &run).wait().exits(3);
    assert_eq!(rig.unit.state().last_output(), None);
    start(Users::OTHER, Users::GROUP, &run).wait().exits(0);
    assert!(service.stderr.find("started by").ends_with(&format!("of user {}", Users::OTHER)));
    assert_eq!(rig.unit.state().starts(), 1);
}
