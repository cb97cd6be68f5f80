use softstart::plant::Plant;
use softstart::{Device, Model};

use crate::{assert_refused, sample};

fn two(first: &str, second: &str) -> String {
    format!("[device.a]\nurl = '{first}'\n[device.b]\nurl = '{second}'\n")
}

#[test]
fn the_sample_opens_in_file_order() {
    let plant = Plant::load(sample("plant.toml")).unwrap();
    let names: Vec<_> = plant.devices().iter().map(Device::name).collect();
    assert_eq!(names, ["pump1", "fan", "crusher"]);
    assert_eq!(
        plant.device("Pump1").unwrap().url(),
        "pstx+enip://192.0.2.10?rpi=50ms&ai=current_l1,current_l2,current_l3,active_power"
    );
    let crusher = plant.device("crusher").unwrap();
    assert_eq!((crusher.model(), crusher.unit()), (Model::Pst, Some(48)));
    assert!(crusher.url().ends_with("echo=true&config-address=16467"));
    assert_refused(plant.device("crsher"), None, "did you mean crusher?");
    assert_refused(plant.device("x"), None, "pump1, fan, crusher");
}

#[test]
fn mistakes_come_with_their_line() {
    let url = "[device.a]\nurl = 'pse+rtu://COM3?unit=1'\n";
    for (text, line, words) in [
        (format!("{url}buad = 9600"), 3, "did you mean baud?"),
        (format!("{url}baud = 9601"), 3, "baud=9601"),
        (format!("{url}unit = 2"), 3, "twice"),
        (format!("{url}{url}"), 3, "duplicate"),
        (format!("{url}baud = 1979-05-27"), 3, "date"),
        (format!("format = 2\n{url}future = 1"), 1, "update softstart"),
        (url.replace("device", "devices"), 1, "did you mean device?"),
        (url.replace("url", "uri"), 1, "url is missing"),
        (url.replace(".a", ".'a://b'"), 1, "taken for a URL"),
        (url.replace(".a", ".' '"), 1, "a name has"),
        (url.replace(".a", r#"."a\b""#), 1, "U+0008 is none; put a name with a backslash"),
        (url.replace(".a", ".'a\u{202E}b'"), 1, "U+202E is none"),
        (url.replace(".a", ".P-101/A"), 1, "needs quotes"),
        (url.replace(".a", ".=A1+B2-M1"), 1, "needs quotes"),
        (url.replace(".a", &format!(".{}", "a".repeat(65))), 1, "a name has"),
        (url.replace('\'', "”"), 2, "straight quotes"),
        (url.replace("pse", "psx"), 2, "unknown model"),
    ] {
        assert_refused(Plant::parse(&text), line, words);
    }
    assert_refused(Plant::parse("format = 1"), None, "no unit");
}

#[test]
fn any_printable_name_is_taken_and_found() {
    let marks = ('!'..='~').filter(|&c| c != '\'').map(|c| format!("{c}1{c}"));
    let names = ["=A1+B2-M1", "P-101/A", "Pump #1", "Lüfter (Süd) 40 °C", "泵・1", "tcp:/a"];
    for name in marks.chain(names.map(str::to_owned)) {
        let plant = Plant::parse(&format!("[device.'{name}']\nurl = 'pstx+enip://192.0.2.10'"));
        assert_eq!(plant.unwrap().device(&name).unwrap().name(), name);
    }
    // As macOS and a web page spell it.
    let plant = Plant::parse("[device.'Süd #1']\nurl = 'pstx+enip://192.0.2.10'").unwrap();
    assert_eq!(plant.device(" su\u{308}d\u{A0}#1").unwrap().name(), "Süd #1");
}

#[test]
fn a_name_in_another_code_page_is_refused_and_not_misread() {
    let folder = tempfile::tempdir().unwrap();
    let load = |name: &[u8]| {
        let path = folder.path().join("plant.toml");
        let text = [b"[device.'", name, b"']\nurl = 'pstx+enip://192.0.2.10'"].concat();
        std::fs::write(&path, text).unwrap();
        Plant::load(path)
    };
    assert_eq!(load(b"\xAB\xC9t\xE9\xBB 40\xB0").unwrap().devices()[0].name(), "«Été» 40°");
    // "Lüfter" in GBK, and "Насос" in Windows-1251.
    assert_refused(load(b"L\xA8\xB9fter"), 1, "save the file as UTF-8");
    assert_refused(load(b"\xCD\xE0\xF1\xEE\xF1"), 1, "save the file as UTF-8");
    assert_eq!(load("¨¹±×÷".as_bytes()).unwrap().devices()[0].name(), "¨¹±×÷");
}

#[test]
fn units_that_clash_are_refused() {
    for (first, second, words) in [
        (
            "pse+rtu://COM3?unit=40",
            "pst+rtu://COM3?unit=40",
            "address 40 on COM3 is taken by a (line 1)",
        ),
        ("pse+rtu://COM3?unit=40", "pse+rtu://COM3?unit=1", "9600"),
        ("pstx+rtu://COM3?unit=1", "pstx+rtu://COM3?unit=2&parity=odd", "same settings"),
        ("pstx+rtu://COM3?unit=1", "pstx+rtu://COM3?unit=2&echo=true", "with echo"),
        ("pstx+tcp://192.0.2.1", "pstx+rtu-tcp://192.0.2.1:502?unit=2", "same settings"),
        ("pstx+enip://192.0.2.1", "pstx+enip://192.0.2.1:44818", "is taken"),
    ] {
        assert_refused(Plant::parse(&two(first, second)), 3, words);
    }
    let apart = two("pse+rtu://COM3?unit=1", "pse+rtu://COM4?unit=1");
    assert_eq!(Plant::parse(&apart).unwrap().devices().len(), 2);
    assert_refused(Plant::parse(&apart.replace(".b", ".A")), 3, "letter case");
}

#[cfg(unix)]
#[test]
fn a_symbolic_link_does_not_hide_a_clash() {
    let folder = tempfile::tempdir().unwrap();
    let (port, link) = (folder.path().join("port"), folder.path().join("link"));
    std::fs::write(&port, "").unwrap();
    std::os::unix::fs::symlink(&port, &link).unwrap();
    let url = |path: &std::path::Path| format!("pse+rtu://{}?unit=5", path.display());
    assert_refused(Plant::parse(&two(&url(&port), &url(&link))), 3, "same port");
}

#[cfg(feature = "enip")]
#[test]
fn an_eds_lies_beside_the_plant_file() {
    let folder = tempfile::tempdir().unwrap();
    let eds = softstart_sim::Softstarter::new(Model::Pstx).eds().unwrap();
    std::fs::write(folder.path().join("unit.eds"), eds).unwrap();
    let text = two("pstx+enip://192.0.2.1?eds=unit.eds&rpi=10ms", "pstx+enip://192.0.2.2")
        + "eds = 'unit.eds'";
    let path = folder.path().join("softstart.toml");
    std::fs::write(&path, &text).unwrap();
    assert_eq!(Plant::load(&path).unwrap().devices().len(), 2);
    assert_refused(Plant::parse(&text), 2, "eds=unit.eds");
}

#[test]
fn the_number_of_units_is_limited() {
    let plant = |count: usize| {
        let sections =
            (0..count).map(|n| format!("[device.u{n}]\nurl = 'pstx+enip://192.0.2.1:{}'\n", n + 1));
        Plant::parse(&sections.collect::<String>())
    };
    assert_eq!(plant(4096).unwrap().devices().len(), 4096);
    assert_refused(plant(4097), None, "the limit is 4096");
}
