//! Device URLs.

use softstart::codec::pstx::AnalogFunction;
use softstart::{AnalogOutput, Bus, Device, Flag, Model};

fn device(url: &str) -> Device {
    url.parse().unwrap()
}

#[test]
fn each_bus_has_its_target() {
    let urls = [
        (
            "pstx+rtu:///dev/ttyUSB0?unit=47&baud=19200&parity=even",
            Model::Pstx,
            Bus::Rtu,
            "/dev/ttyUSB0",
            Some(47),
        ),
        ("pse+rtu://COM3?unit=47", Model::Pse, Bus::Rtu, "COM3", Some(47)),
        (" PSTB+RTU:///dev/my%20port?Unit=1 ", Model::Pst, Bus::Rtu, "/dev/my port", Some(1)),
        ("pstx+enip://192.0.2.10?rpi=20ms", Model::Pstx, Bus::Enip, "192.0.2.10:44818", None),
        (
            "pse+rtu-tcp://192.0.2.20:4001?unit=47",
            Model::Pse,
            Bus::RtuTcp,
            "192.0.2.20:4001",
            Some(47),
        ),
        ("pstx+tcp://pump-1.example/", Model::Pstx, Bus::Tcp, "pump-1.example:502", Some(1)),
        (
            "pstx+tcp://[2001:db8::1]?unit=247",
            Model::Pstx,
            Bus::Tcp,
            "[2001:db8::1]:502",
            Some(247),
        ),
    ];
    for (url, model, bus, target, unit) in urls {
        let device = device(url);
        assert_eq!(
            (device.model(), device.bus(), device.target(), device.unit()),
            (model, bus, target, unit)
        );
    }
}

#[test]
fn a_plugs_baud_rate_follows_from_its_address_unless_it_is_stated() {
    let line = |url: String| device(&url).line_settings().unwrap().to_string();
    for (unit, baud) in [
        (1, 9600),
        (32, 9600),
        (33, 19200),
        (65, 19200),
        (66, 57600),
        (98, 57600),
        (99, 19200),
        (247, 19200),
    ] {
        assert_eq!(line(format!("pse+rtu://COM3?unit={unit}")), format!("{baud} 8E1"));
        assert_eq!(line(format!("pstx+rtu://COM3?unit={unit}")), "19200 8E1");
        assert_eq!(
            line(format!("pst+rtu://COM3?baud=4800&stop_bits=2&parity=none&unit={unit}")),
            "4800 8N2"
        );
    }
}

#[test]
fn the_layout_is_assumed_until_both_kinds_of_slot_are_stated() {
    let assumed =
        |options: &str| device(&format!("pstx+enip://192.0.2.10{options}")).is_layout_assumed();
    assert!(assumed("") && assumed("?di=run_status") && !assumed("?di=run_status&ai="));
    let stated = device(
        "pstx+enip://192.0.2.10?di=none,TOR status&ai=Phase L1 current,,active_power&ao=ao2",
    );
    let layout = stated.layout().unwrap();
    assert_eq!(layout.digital()[..3], [None, Some(Flag::TorStatus), None]);
    assert_eq!(
        layout.analog()[..4],
        [Some(AnalogFunction::CurrentL1), None, Some(AnalogFunction::ActivePower), None]
    );
    assert!(
        stated.has_analog_output(AnalogOutput::External)
            && !stated.has_analog_output(AnalogOutput::Internal)
    );
}

#[test]
fn a_wrong_url_says_what_is_wrong_and_what_would_be_right() {
    let wrong = [
        ("/dev/ttyUSB0", "MODEL+BUS://TARGET"),
        ("rtu:///dev/ttyUSB0?unit=1", "never guessed"),
        ("psx+rtu://COM3?unit=1", "pstx, pse, pst or pstb"),
        ("pstx+modbus://COM3?unit=1", "rtu, rtu-tcp, tcp or enip"),
        ("pse+enip://192.0.2.10", "a PSE has no EtherNet/IP"),
        ("pstx+rtu://dev/ttyUSB0?unit=1", "rtu:///dev/ttyUSB0"),
        ("pstx+rtu://192.0.2.20:4001?unit=1", "rtu-tcp"),
        ("pstx+rtu://COM3", "add ?unit=N"),
        ("pstx+rtu://COM3&unit=1", "begin with ?"),
        ("pstx+rtu://COM3?unit=0", "broadcast"),
        ("pse+rtu://COM3?unit=255", "factory address"),
        ("pstx+rtu://COM3?unit=300", "1 to 247"),
        ("pstx+rtu://COM3?unit=1&unit=2", "twice"),
        ("pstx+rtu://COM3?slave=1", "did you mean unit?"),
        ("pstx+rtu://COM3?unit=1&baudrate=9600", "did you mean baud?"),
        ("pstx+rtu://COM3?unit=1&baud=9601", "9600"),
        ("pstx+rtu://COM3?unit=1&timeout=100", "with its unit"),
        ("pstx+rtu://COM3?unit=1&rpi=20ms", "only for enip"),
        ("pse+rtu://COM3?unit=1&di=run_status", "only for a PSTX"),
        ("pse+rtu-tcp://192.0.2.20?unit=1", "192.0.2.20:4001"),
        ("pstx+enip://192.0.2.300", "no address"),
        ("pstx+enip://192.0.2.10:99999", "no TCP port"),
        ("pstx+enip://192.0.2.10?unit=1", "only for Modbus"),
        ("pstx+enip://192.0.2.10?rpi=4s", "3.2s"),
        ("pstx+enip://192.0.2.10?ai=curent_l1", "did you mean current_l1?"),
        ("pstx+enip://192.0.2.10?di=k4_relay_output", "no function of a PSTX"),
        ("pstx+enip://192.0.2.10?ai=,,,,,,,,,,starts", "10 slots"),
        ("pstx+enip://192.0.2.10?key=eds", "eds=FILE"),
        ("pstx+enip://192.0.2.10?di=%1B[2J", "not printable"),
    ];
    for (url, expected) in wrong {
        let message = url.parse::<Device>().unwrap_err().to_string();
        assert!(message.contains(expected), "{url}: {message}");
    }
}

#[test]
fn no_text_makes_the_parser_panic_and_what_it_takes_it_takes_again() {
    let pieces = [
        "pstx",
        "pse",
        "+",
        "rtu",
        "enip",
        "tcp",
        "://",
        "/",
        "?",
        "&",
        "=",
        "unit",
        "ai",
        "47",
        "%",
        "%2",
        "é",
        ":",
        "[",
        "]",
        ",",
        "192.0.2.1",
    ];
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..20_000 {
        let start = ["", "pstx+tcp://", "pstx+enip://192.0.2.1?"][rng.usize(..3)];
        let url: String = [start]
            .into_iter()
            .chain((0..rng.usize(..8)).map(|_| pieces[rng.usize(..pieces.len())]))
            .collect();
        if let Ok(parsed) = url.parse::<Device>() {
            assert_eq!(device(parsed.url()).target(), parsed.target());
        }
    }
}

#[test]
fn an_ipv6_zone_is_taken_as_it_is_or_escaped() {
    for (written, meant) in [("%eth0", "eth0"), ("%25eth0", "eth0"), ("%12", "12"), ("%25", "25")] {
        let device = device(&format!("pstx+tcp://[fe80::1{written}]"));
        assert_eq!(device.target(), format!("[fe80::1%{meant}]:502"));
    }
    for target in ["[fe80::1%]", "[fe80::1%a b]", "fe80::1"] {
        assert!(format!("pstx+tcp://{target}").parse::<Device>().is_err(), "{target}");
    }
}
