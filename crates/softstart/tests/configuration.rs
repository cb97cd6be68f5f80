//! Devices without URLs: the builder, names, and the feature `serde`.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use softstart::codec::pstx::AnalogFunction;
use softstart::modbus::{Parity, StopBits};
use softstart::{AnalogOutput, Bus, Decimal, Device, Mode, Model, Monitor, State, Value};
use softstart_sim::{Server, Softstarter};

#[test]
fn the_builder_gives_what_the_url_would() {
    let device = Device::builder(Model::Pstx, Bus::RtuTcp, "192.0.2.10:4001")
        .unit(3)
        .unit(47)
        .baud(9600)
        .parity(Parity::None)
        .stop_bits(StopBits::Two)
        .echo(true)
        .timeout(Duration::from_millis(1500))
        .watchdog(None)
        .rest_current(Decimal::new(25, 1))
        .analog_slots(&[None, Some(AnalogFunction::MainsVoltage)])
        .analog_outputs(&[AnalogOutput::External])
        .option("map", "builtin")
        .build()
        .unwrap();
    assert_eq!(
        device.url(),
        "pstx+rtu-tcp://192.0.2.10:4001?unit=47&baud=9600&parity=none&stop-bits=2&echo=true&timeout=1s500ms&watchdog=off&rest-current=2.5&ai=none,mains_voltage&ao=ao2&map=builtin"
    );
    assert_eq!((device.timeout(), device.watchdog()), (Duration::from_millis(1500), None));
}

#[test]
fn the_builder_refuses_what_the_url_would_and_names_the_option() {
    let pse = || Device::builder(Model::Pse, Bus::Rtu, "COM3").unit(47);
    assert_eq!(pse().unit(0).build().unwrap_err().option(), Some("unit"));
    assert_eq!(pse().rpi(Duration::from_millis(20)).build().unwrap_err().option(), Some("rpi"));
    assert_eq!(pse().timeout(Duration::MAX).build().unwrap_err().option(), Some("timeout"));
    assert!(Device::builder(Model::Pse, Bus::Rtu, "COM3").build().is_err());
    assert!(Device::builder(Model::Pse, Bus::Enip, "192.0.2.10").build().is_err());
}

#[test]
fn a_target_stays_a_target() {
    for target in ["/dev/odd?unit=1", "/dev/100%41", "/dev/tty USB"] {
        let device = Device::builder(Model::Pse, Bus::Rtu, target).unit(47).build().unwrap();
        assert_eq!((device.target(), device.unit()), (target, Some(47)));
        assert_eq!(device.url().parse::<Device>().unwrap().target(), target);
    }
}

#[test]
fn names_are_parsed() {
    assert_eq!("rtu-tcp".parse(), Ok(Bus::RtuTcp));
    assert_eq!("Running".parse(), Ok(State::Running));
    assert_eq!(
        "on".parse::<State>().unwrap_err().to_string(),
        "unknown name: expected one of stopped, ramping, running, tripped, unknown"
    );
}

#[derive(Debug, Serialize, Deserialize)]
struct Settings {
    pump: Device,
    fan: Device,
    model: Model,
    mode: Mode,
}

#[test]
fn devices_models_and_modes_stand_in_a_configuration() {
    let written = json!({
        "pump": "pse+rtu:///dev/ttyUSB0?unit=47",
        "fan": {"name": "Fan #1", "url": "pstx+enip://192.0.2.10"},
        "model": "pst",
        "mode": "slow_forward",
    });
    let settings: Settings = serde_json::from_value(written.clone()).unwrap();
    assert_eq!((settings.pump.unit(), settings.fan.name()), (Some(47), "Fan #1"));
    assert_eq!((settings.model, settings.mode), (Model::Pst, Mode::SlowForward));
    assert_eq!(serde_json::to_value(&settings).unwrap(), written);

    let wrong = [
        ("pump", json!("pse+rtu:///dev/ttyUSB0"), "the unit's address is missing"),
        ("fan", json!({"url": "pstx+enip://192.0.2.10", "rpi": 5}), "unknown field `rpi`"),
        ("fan", json!(5), "expected a device URL"),
        ("mode", json!("backwards"), "unknown variant `backwards`, expected one of `forward`"),
    ];
    for (key, value, cause) in wrong {
        let mut changed = written.clone();
        changed[key] = value;
        let error = serde_json::from_value::<Settings>(changed).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_status_has_the_documented_keys_in_their_order() {
    let unit = Softstarter::new(Model::Pse);
    let server = Server::memory(softstart_sim::Bus::Rtu, &unit).await.unwrap();
    let device = server.url().parse::<Device>().unwrap().named("pump");
    let monitor = Monitor::open(device).await.unwrap();
    let text = serde_json::to_string(&monitor.status()).unwrap();
    let (head, rest) = text.split_once(r#""time":""#).unwrap();
    let (time, rest) = rest.split_once('"').unwrap();
    assert_eq!(head, r#"{"device":"pump","model":"pse","#);
    assert!(time.len() == "2026-01-31T12:00:00.000Z".len() && time.ends_with('Z'), "{time}");
    let expected = r#","online":true,"state":"stopped","remote":false,"ready":true,"events":[],"layout":"fixed","values":{"motor_current_percent":{"value":0,"unit":"%"},"#;
    assert!(rest.starts_with(expected), "{rest}");

    server.set_silent(0, true);
    let offline = serde_json::to_value(monitor.wait_for(|it| !it.is_online()).await).unwrap();
    assert_eq!(
        [&offline["state"], &offline["ready"], &offline["values"]],
        [&json!("unknown"), &json!(null), &json!({})]
    );
    assert!(offline["error"].as_str().unwrap().starts_with("no reply"));
}

#[test]
fn numbers_keep_their_digits() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let number = Decimal::new(random.i32(..).into(), random.u8(0..=4));
        assert_eq!(json!(number).to_string().parse(), Ok(number));
    }
    assert_eq!(json!(Decimal::new(29, 2)).to_string(), "0.29");
    assert_eq!(json!([Value::Absent("no overload"), Value::Code(0x1E00)]), json!([null, "0x1E00"]));
}
