//! `softstart scan`, against the simulator on a pty and on loopback.

mod common;

use std::io::ErrorKind;
use std::net::{Ipv4Addr, TcpListener, UdpSocket};

use common::*;

#[cfg(unix)]
fn port(sim: &Sim) -> String {
    sim.url().parse::<softstart::Device>().unwrap().target().to_owned()
}

#[cfg(unix)]
#[test]
fn a_unit_on_a_pty_is_listed_once_with_a_url_that_works() {
    let sim = Sim::start("pse --unit 5");
    let ended = softstart(&["scan", &port(&sim), "--units", "5", "--all", "--timeout", "5s"])
        .exits(0)
        .prints("# guess: PSE")
        .says("watchdog")
        .says("at most");
    let url = format!("pse+rtu://{}?unit=5&baud=9600&parity=even", port(&sim));
    assert_eq!(
        ended.stdout.lines().map(|line| line.split(' ').next().unwrap()).collect::<Vec<_>>(),
        [&url]
    );
    softstart(&["status", &url]).exits(0);
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_what_was_found() {
    let sim = Sim::start("pstx");
    let mut scan = Process::start(&["scan", &port(&sim), "--timeout", "10s"]);
    scan.stdout.find("pstx+rtu://");
    scan.signal(rustix::process::Signal::INT);
    scan.wait().exits(0).says("interrupted").says("1 found");
}

#[test]
fn a_new_pst_is_found_only_with_the_telegram_and_consent() {
    let sim = Sim::start("pst --bus rtu-tcp");
    let url = sim.url();
    let line = url.trim_start_matches("pst+").trim_end_matches("?unit=47");
    softstart(&["scan", line, "--units", "47"]).exits(3).says("--configure-pst");
    softstart(&["scan", line, "--units", "47", "--configure-pst"]).exits(2).says("--yes");
    let found = softstart(&[
        "scan",
        line,
        "--units",
        "47",
        "--configure-pst",
        "--yes",
        "--json",
        "--timeout",
        "1s",
    ])
    .exits(0)
    .json();
    assert_eq!((&found[0]["url"], &found[0]["guess"]), (&json!(url), &json!(["pst"])));
}

#[test]
fn an_ethernet_ip_unit_is_listed_with_its_identity() {
    let sim = Sim::start("pstx --bus enip");
    let device: softstart::Device = sim.url().parse().unwrap();
    let found =
        softstart(&["scan", &format!("enip://{}", device.target()), "--json", "--timeout", "2s"])
            .exits(0)
            .json();
    assert_eq!(
        (&found[0]["url"], &found[0]["identity"]["vendor"]),
        (&json!(sim.url()), &json!("90"))
    );
}

/// A device server and a network that answer nothing, and tell whether anything came.
struct Listeners {
    tcp: TcpListener,
    udp: UdpSocket,
}

impl Listeners {
    fn new() -> Self {
        let tcp = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        // On every address, so that a scan of any part of 127.0.0.0/8 ends up here.
        let udp = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).unwrap();
        tcp.set_nonblocking(true).unwrap();
        udp.set_nonblocking(true).unwrap();
        Self { tcp, udp }
    }

    fn line(&self) -> String {
        format!("rtu-tcp://{}", self.tcp.local_addr().unwrap())
    }

    fn network(&self, addresses: &str) -> String {
        format!("enip://{addresses}:{}", self.udp.local_addr().unwrap().port())
    }

    fn were_reached(&self) -> bool {
        let errors = [self.tcp.accept().err(), self.udp.recv(&mut [0; 1500]).err()];
        errors
            .iter()
            .any(|error| error.as_ref().is_none_or(|it| it.kind() != ErrorKind::WouldBlock))
    }
}

#[test]
fn wrong_usage_sends_nothing() {
    let listeners = Listeners::new();
    let line = listeners.line();
    let with_model = format!("pse+{line}?unit=1");
    let host = listeners.network("127.0.0.1");
    let too_many = listeners.network("127.0.0.0/8");
    for (args, cause) in [
        (&["--listen"][..], "<TARGET>"),
        (&["enip://"], "expected an IPv4 address"),
        (&[&too_many], "at most 4096"),
        (&[&host, "--baud", "9600"], "only for a Modbus line"),
        (&[&line, "--units", "0-3"], "1 to 247"),
        (&[&line, "--baud", "7"], "baud=7"),
        (&[&line, "--configure-pst"], "--yes"),
        (&[&with_model], "without model or options"),
    ] {
        softstart(&[&["scan"], args].concat()).exits(2).says(cause);
        assert!(!listeners.were_reached(), "scan {args:?} has sent something");
    }
}

/// Without this, `wrong_usage_sends_nothing` would also pass with listeners that are deaf.
#[test]
fn right_usage_reaches_the_listeners() {
    let listeners = Listeners::new();
    softstart(&["scan", &listeners.line(), "--units", "1"]).exits(3);
    assert!(listeners.were_reached());

    let listeners = Listeners::new();
    softstart(&["scan", &listeners.network("127.0.0.1"), "--timeout", "100ms"]).exits(3);
    assert!(listeners.were_reached());
}

#[test]
fn an_absent_port_is_no_communication() {
    softstart(&["scan", "no-such-port"]).exits(3).says("does not exist");
}

/// In a mount namespace, /sys and /dev are as Linux shows a USB adapter and a Raspberry Pi's UART.
/// The ports are plain files, in which a written byte would stay.
#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs root, to mount"]
fn needs_root_to_see_the_ports_listed_with_their_usb_names() {
    const SYSTEM: &str = r#"
        mount -t tmpfs none /sys
        mount -t tmpfs none /dev
        usb=/sys/devices/usb1/1-1
        mkdir -p $usb/1-1:1.0/ttyUSB0 /sys/devices/uart /sys/bus/usb-serial /sys/bus/amba
        mkdir -p /sys/class/tty/ttyUSB0 /sys/class/tty/ttyAMA0
        ln -s /sys/bus/usb-serial $usb/1-1:1.0/ttyUSB0/subsystem
        ln -s $usb/1-1:1.0/ttyUSB0 /sys/class/tty/ttyUSB0/device
        ln -s /sys/bus/amba /sys/devices/uart/subsystem
        ln -s /sys/devices/uart /sys/class/tty/ttyAMA0/device
        echo 0403 >$usb/idVendor; echo 6001 >$usb/idProduct; echo A50285BI >$usb/serial
        echo FTDI >$usb/manufacturer; printf 'USB-RS485\033[2J\n' >$usb/product
        touch /dev/ttyUSB0 /dev/ttyAMA0
        "$@"
        test ! -s /dev/ttyUSB0 -a ! -s /dev/ttyAMA0
    "#;
    let scan = |system: &str, options: &[&str]| {
        let mut unshare = std::process::Command::new("unshare");
        unshare.args([
            "--mount",
            "sh",
            "-ec",
            system,
            "sh",
            env!("CARGO_BIN_EXE_softstart"),
            "scan",
        ]);
        let piped = std::process::Stdio::piped;
        Process::spawn(unshare.args(options).stdout(piped()).stderr(piped())).wait()
    };
    assert_eq!(
        scan(SYSTEM, &[]).exits(0).says("nothing was sent").stdout,
        "/dev/ttyAMA0\n/dev/ttyUSB0  # FTDI, USB-RS485\\u001b[2J, USB 0403:6001, serial number A50285BI\n"
    );
    let ports = scan(SYSTEM, &["--json"]).exits(0).json();
    assert_eq!(ports[0], json!({"port": "/dev/ttyAMA0", "usb": null}));
    assert_eq!(ports[1]["usb"]["vendor_id"], 0x0403);
    scan(r#"mount -t tmpfs none /sys; "$@""#, &[]).exits(2).says("cannot list the serial ports");
}
