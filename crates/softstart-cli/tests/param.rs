//! `softstart param` against `softstart sim`.

mod common;

use common::{Ended, Sim, json, softstart};
use tempfile::TempDir;

/// Opening it would end with exit status 3.
const ABSENT: &str = "pstx+rtu:///no/such/port?unit=1";
const THREE: &str = "name;value\nKick start time;1,25\nover_voltage_level;690\n249;-25\n";

fn param(args: &[&str]) -> Ended {
    softstart(&[&["param"], args].concat())
}

fn path(folder: &TempDir, name: &str) -> String {
    folder.path().join(name).display().to_string()
}

fn file(folder: &TempDir, name: &str, text: &str) -> String {
    std::fs::write(path(folder, name), text).unwrap();
    path(folder, name)
}

#[test]
fn the_manuals_examples_are_read_and_written_on_both_buses() {
    for options in ["pstx", "pstx --bus enip", "pstx --firmware-2014"] {
        let sim = Sim::start(options);
        let url = &sim.url();
        let kick = param(&["get", url, "Kick start time", "--json"]).exits(0).json();
        assert_eq!(
            kick,
            [json!({"number":24,"name":"kick_start_time","value":0.5,"unit":"s","raw":50})]
        );
        param(&["set", url, "pt100_reset_temp", "-25", "--yes"]).exits(0).says("40 °C -> -25 °C");
        param(&["get", url, "300", "249", "--decimals", "1"])
            .exits(1)
            .says("illegal parameter number")
            .prints("pt100_reset_temp = -25 °C");
    }
}

#[test]
fn a_backup_undoes_an_apply() {
    let (sim, folder) = (Sim::start("pstx --bus tcp"), TempDir::new().unwrap());
    let (url, backup) = (&sim.url(), &path(&folder, "backup.CSV"));
    let three = &file(&folder, "three.txt", THREE);
    param(&["backup", url, "-o", backup, "--also", "300", "--decimals", "0"])
        .exits(0)
        .says("covers 21 parameters (numbers 24, 52-57, 60-68, 84-87, 249)")
        .says("skipped parameter_300");
    assert!(std::fs::read_to_string(backup).unwrap().starts_with("name,value,"));

    param(&["diff", url, three]).exits(0).prints("kick_start_time: 0.5 s -> 1.25 s");
    let applied = param(&["apply", url, three, "--yes", "--json"]).exits(0).json();
    assert_eq!(applied.len(), 3);
    let before = json!({"value":850,"raw":850});
    assert_eq!(
        applied[1],
        json!({"number":67,"name":"over_voltage_level","value":690,"unit":"V","raw":690,"before":before,"outcome":"verified"})
    );
    assert_eq!(param(&["diff", url, three]).exits(0).says("no differences").stdout, "");
    param(&["apply", url, backup, "-y"])
        .exits(0)
        .says("3 parameters written and read back, 18 unchanged");
    param(&["get", url, "67"]).exits(0).prints("over_voltage_level = 850 V");
}

#[test]
fn a_refusal_says_what_was_written() {
    let (sim, folder) = (Sim::start("pstx"), TempDir::new().unwrap());
    let values = &file(&folder, "a.csv", "name,value\n24,2\n67,raw 900\n249,1\n");
    param(&["apply", &sim.url(), values, "--yes"])
        .exits(1)
        .says("upper limit")
        .says("Written: kick_start_time\n")
        .prints("850 V -> 900 V (refused)")
        .prints("40 °C -> 1 °C (not written)");
}

#[cfg(unix)]
#[test]
fn ctrl_c_says_what_was_written() {
    let (sim, folder) = (Sim::start("pstx --task-delay 400ms"), TempDir::new().unwrap());
    let (url, three) = (&sim.url(), &file(&folder, "a.csv", THREE));
    let mut apply = common::Process::start(&["param", "apply", url, three, "--yes", "--json"]);
    apply.stderr.find("writing 2 of 3");
    apply.signal(rustix::process::Signal::INT);
    let record = apply.wait().exits(1).says("interrupted. Written: kick_start_time").json();
    assert_eq!(record[0]["outcome"], "verified");
    assert_ne!(record[2]["outcome"], "verified");
    param(&["get", url, "24"]).exits(0).prints("1.25 s");
}

#[test]
fn a_filled_in_template_is_sent_as_a_block() {
    let folder = TempDir::new().unwrap();
    for (model, count, rated) in
        [("pse", 22, "motor_rated_current (number 1)"), ("pstb", 70, "only its last three")]
    {
        let sim = Sim::start(model);
        let url = &sim.url();
        let template = param(&["template", model]).exits(0).stdout;
        let apply = |current| {
            param(&[
                "apply",
                url,
                &file(&folder, "a.toml", &template.replace("\"\"", current)),
                "--yes",
            ])
        };
        apply("\"\"").exits(2).says("never has a default");
        apply("360").exits(1).says("rejected").says(rated);
        let sent = apply("90").exits(0).prints(&format!("{count} parameters sent, not rejected"));
        assert_eq!(sent.stderr.contains("CU 03.04.01"), model == "pstb");

        let short = &file(&folder, "b.csv", "number,value\n1,80\n");
        param(&["apply", url, short, "--yes"]).exits(2).says("--defaults");
        let sent = param(&["apply", url, short, "--yes", "--defaults", "--json"]).exits(0).json();
        assert_eq!([&sent[0]["source"], &sent[1]["source"]], ["file", "default"]);
    }
}

#[test]
fn wrong_usage_is_found_before_a_port_is_opened() {
    let folder = TempDir::new().unwrap();
    let good = &file(&folder, "good.csv", THREE);
    let bad = &file(&folder, "bad.csv", "name,value\nkick_strat_time,1\n67,900\n");
    let (pse, with_output) = (&ABSENT.replace("pstx", "pse"), &format!("{ABSENT}&ao=ao1"));
    param(&["get", ABSENT, "24"]).exits(3);
    for (args, words) in [
        (&["get", ABSENT, "300"][..], "--decimals"),
        (&["get", ABSENT, "13.8"], "menu"),
        (&["get", ABSENT, "24", "--table", good], "good.csv"),
        (&["set", ABSENT, "24", "0.123", "-y"], "too precise"),
        (&["set", ABSENT, "67", "-5V", "-y"], "170 to 850"),
        (&["set", ABSENT, "24", "1"], "--yes"),
        (&["set", with_output, "24", "1", "-y"], "analog output"),
        (&["apply", ABSENT, good], "--yes"),
        (&["apply", ABSENT, good, "-y", "--defaults"], "PSE or PST"),
        (
            &["apply", ABSENT, bad, "-y"],
            "line 2: a PSTX has no parameter \"kick_strat_time\"; did you mean kick_start_time?",
        ),
        (&["diff", ABSENT, bad], "line 3"),
        (&["backup", ABSENT, "-o", good], "--force"),
        (&["backup", ABSENT, "-o", &path(&folder, "no/a")], "folder"),
        (&["get", pse, "1"], "cannot be read"),
        (&["set", pse, "1", "1", "-y"], "one block"),
        (&["backup", pse], "cannot be read"),
        (&["diff", pse, good], "cannot be read"),
        (&["check", good], "which model"),
    ] {
        param(args).exits(2).says(words);
    }
    param(&["backup", ABSENT, "-o", good, "--force"]).exits(3);
    assert_eq!(std::fs::read_to_string(good).unwrap(), THREE);
}

#[test]
fn list_and_check_need_no_unit() {
    let folder = TempDir::new().unwrap();
    let table = &file(&folder, "table.csv", "ID,Name,Range,Decimals\n300,My ramp,1 ... 120 s,1\n");
    let rows = param(&["list", "pstx", "--table", table, "--json"]).exits(0).json();
    assert_eq!(
        (rows.len(), &rows[21]["name"], &rows[21]["max"]),
        (22, &json!("my_ramp"), &json!(120))
    );
    param(&["list", "pse"]).exits(0).prints("10A, 10, 20, 30");
    let values = &file(&folder, "a.toml", "[parameters]\nmy_ramp = 2.5\n301 = 0.07\n");
    let read =
        param(&["check", values, "--table", table, "--decimals", "2", "--json"]).exits(0).json();
    assert_eq!([&read[0]["raw"], &read[1]["raw"]], [25, 7]);
}
