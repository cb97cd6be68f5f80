//! `serve --mqtt` against Mosquitto, read with Mosquitto's own client.
#![cfg(unix)]

use std::net::TcpStream;
use std::process::{Command, Stdio};

use rustix::process::Signal;
use softstart_sim::{Event, Model};

use crate::common::*;
use crate::rig::*;
use crate::serve::Service;

fn tool(name: &str, line: &str, folder: &Folder) -> Process {
    let path = format!("{}:/usr/sbin:/usr/local/sbin", std::env::var("PATH").unwrap());
    let mut command = Command::new(name);
    command.args(line.split_whitespace()).env("PATH", path).current_dir(&folder.0);
    Process::spawn(command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()))
}

struct Broker {
    folder: Folder,
    port: u16,
    process: Option<Process>,
}

impl Broker {
    fn new(folder: Folder, settings: &str) -> Self {
        let port = closed_port().1.port();
        // As root it would otherwise become a user who cannot read the folder.
        folder.write("broker.conf", format!("user root\nlistener {port} 127.0.0.1\n{settings}\n"));
        Self { folder, port, process: None }
    }

    fn start(&mut self) {
        self.process = Some(tool("mosquitto", "-c broker.conf", &self.folder));
        eventually("the broker", || TcpStream::connect(("127.0.0.1", self.port)).ok());
    }

    fn subscribe(&self, topic: &str, more: &str) -> Process {
        tool(
            "mosquitto_sub",
            &format!("-h 127.0.0.1 -p {} -q 1 -t {topic} {more}", self.port),
            &self.folder,
        )
    }

    /// Waits until a new subscriber is given a retained message that contains `text`.
    #[track_caller]
    fn retains(&self, topic: &str, text: &str, more: &str) {
        let retained =
            || self.subscribe(topic, &format!("--retained-only -C 1 -W 2 {more}")).wait().stdout;
        eventually(text, || retained().contains(text).then_some(()));
    }
}

#[test]
#[ignore = "needs mosquitto and mosquitto_sub"]
fn needs_mosquitto_for_statuses_changes_a_restart_and_the_last_will() {
    let rig = Rig::new(Model::Pse, SERIAL);
    let mut broker = Broker::new(Folder::new(), "allow_anonymous true");
    broker.start();
    let plant = broker.folder.plant(&[("pump1", &rig.url)]);
    let args = ["--plant", &plant, "--mqtt", &format!("mqtt://127.0.0.1:{}/cell1", broker.port)];
    let mut service = Service::start(&args);
    broker.retains("cell1/online", "true", "");
    broker.retains("cell1/devices/pump1/status", r#""state":"stopped""#, "");

    let mut changes = broker.subscribe("cell1/devices/pump1/events", "");
    changes.stdout.find(r#""raised":[]"#);
    rig.unit.trip(Event::PhaseLoss);
    changes.stdout.find(r#""raised":["phase_loss"]"#);
    rig.unit.reset();
    changes.stdout.find(r#""cleared":["phase_loss""#);
    drop(changes);

    broker.process = None;
    service.shows("/metrics", "softstart_mqtt_connected 0\n");
    rig.unit.trip(Event::MotorOverload);
    service.shows("/api/devices", "motor_overload");
    // Held still, so that the subscriber is there before the queued change comes.
    service.process.signal(Signal::STOP);
    broker.start();
    tool(
        "mosquitto_pub",
        &format!("-h 127.0.0.1 -p {} -r -t cell1/test -m here", broker.port),
        &broker.folder,
    )
    .wait()
    .exits(0);
    let mut all = broker.subscribe("cell1/#", "");
    all.stdout.find("here");
    service.process.signal(Signal::CONT);
    all.stdout.find(r#""raised":["motor_overload"]"#);
    broker.retains("cell1/online", "true", "");
    broker.retains("cell1/devices/pump1/status", r#""state":"tripped""#, "");

    service.process.kill();
    broker.retains("cell1/online", "false", "");

    let service = Service::start(&args);
    broker.retains("cell1/online", "true", "");
    service.process.signal(Signal::TERM);
    service.process.wait().exits(0);
    broker.retains("cell1/online", "false", "");
    assert_eq!(rig.unit.state().writes(), 0);
}

#[test]
#[ignore = "needs mosquitto, mosquitto_sub, mosquitto_passwd and openssl"]
fn needs_mosquitto_for_tls_and_passwords() {
    let (rig, folder) = (Rig::new(Model::Pse, SERIAL), Folder::new());
    let key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
    folder.write("names", "subjectAltName=IP:127.0.0.1\n");
    for line in [
        format!("req -x509 {key} -subj /CN=ca -keyout ca.key -out ca.pem"),
        format!("req -x509 {key} -subj /CN=other -keyout other.key -out other.pem"),
        format!("req {key} -subj /CN=broker -keyout broker.key -out broker.csr"),
        "x509 -req -in broker.csr -CA ca.pem -CAkey ca.key -CAcreateserial -extfile names -out broker.pem".into(),
    ] {
        tool("openssl", &line, &folder).wait().exits(0);
    }
    tool("mosquitto_passwd", "-c -b users cell1 sesame", &folder).wait().exits(0);
    let (ca, other, password) =
        (folder.path("ca.pem"), folder.path("other.pem"), folder.write("password", "sesame\r\n"));
    let mut broker =
        Broker::new(folder, "certfile broker.pem\nkeyfile broker.key\npassword_file users");
    broker.start();

    let url = format!("mqtts://cell1@127.0.0.1:{}", broker.port);
    let serve = |ca: &str, password| {
        Service::with(
            &[&rig.url, "--mqtt", &url, "--mqtt-ca", ca],
            &[("SOFTSTART_MQTT_PASSWORD", password)],
        )
    };
    serve(&other, "sesame").process.stderr.find("--mqtt-ca");
    serve(&ca, "wrong").process.stderr.find("check the user and the password");
    serve(&ca, "sesame").shows("/metrics", "softstart_mqtt_connected 1\n");
    let _service = Service::start(&[
        &rig.url,
        "--mqtt",
        &format!("{url}/file"),
        "--mqtt-ca",
        &ca,
        "--mqtt-password-file",
        &password,
    ]);
    broker.retains(
        "file/devices/+/status",
        r#""online":true"#,
        "--cafile ca.pem -u cell1 -P sesame",
    );
}
