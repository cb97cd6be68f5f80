//! `--trace`, and the files that it makes.

mod common;

use common::*;

const SAMPLE: &str = "../softstart-analysis/tests/samples/format-1.pcapng";

#[test]
fn both_ends_of_every_bus_are_recorded() {
    let folder = tempfile::tempdir().unwrap();
    for bus in ["rtu-tcp", "tcp", "enip"] {
        let [ours, theirs] = ["master", "unit"]
            .map(|end| folder.path().join(format!("{bus}-{end}")).display().to_string());
        let mut sim = Sim::start(&format!("pstx --bus {bus} --trace {theirs}"));
        softstart(&["status", &format!("{}&timeout=5s", sim.url()), "--trace", &ours]).exits(0);
        let has_inputs =
            |path: &str| softstart(&["decode", "pstx", path]).stdout.contains("mains_frequency");
        assert!(has_inputs(&ours));
        // The simulator never closes its file.
        eventually("the simulator's trace", || has_inputs(&theirs).then_some(()));
        sim.process.kill();
        let [ours, theirs] = [ours, theirs]
            .map(|path| softstart(&["decode", "pstx", "--json", &path]).exits(0).json());
        assert_eq!(
            (&ours[0]["direction"], &ours[1]["direction"]),
            (&json!("to_unit"), &json!("from_unit"))
        );
        assert_eq!(
            (&ours[0]["bytes"], &ours[0]["direction"]),
            (&theirs[0]["bytes"], &theirs[0]["direction"])
        );
    }
}

#[test]
fn a_file_is_never_overwritten_and_a_failed_command_leaves_no_empty_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.pcapng");
    let args = ["status", "pse+rtu://no-such-port?unit=1", "--trace", path.to_str().unwrap()];
    softstart(&args).exits(3);
    assert!(!path.exists());
    std::fs::write(&path, "mine").unwrap();
    softstart(&args).exits(2).says("exists");
    assert_eq!(std::fs::read(&path).unwrap(), b"mine");
}

/// Made from the simulator, with a PSTX on each bus.
#[test]
fn the_sample_of_format_1_opens() {
    let frames = softstart(&["decode", "pstx", "--json", SAMPLE]).exits(0).json();
    for protocol in ["rtu", "tcp", "enip", "enip-io"] {
        let fields = frames
            .iter()
            .filter(|frame| frame["protocol"] == protocol)
            .flat_map(|frame| frame["fields"].as_array().unwrap());
        assert!(
            fields
                .into_iter()
                .any(|field| *field
                    == json!({"name": "mains_frequency", "value": 50.0, "unit": "Hz"})),
            "{protocol}"
        );
    }
}
