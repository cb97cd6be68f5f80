//! The program, and the page that lists what it checks.

use std::process::Command;

use softstart::{Device, Model, UrlOption};
use softstart_interop::assumptions;
use softstart_sim::{Bus, Server, Softstarter};

#[test]
fn the_program_leaves_a_report_and_a_trace_and_names_what_is_refuted() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let unit = Softstarter::builder(Model::Pse).swapped_plug_text().build();
    let server = runtime
        .block_on(Server::builder(Bus::Tcp).unit(&unit).listen(([127, 0, 0, 1], 0).into()).start())
        .unwrap();
    let out = tempfile::tempdir().unwrap();
    let interop = || {
        Command::new(env!("CARGO_BIN_EXE_interop"))
            .arg(format!("{}&timeout=10s&watchdog=off", server.url()))
            .arg("--out")
            .arg(out.path())
            .output()
            .unwrap()
    };
    let ended = interop();
    assert!(
        ended.status.code() == Some(1)
            && String::from_utf8_lossy(&ended.stderr)
                .contains("the assumption plug-text is refuted"),
        "{ended:?}"
    );
    let read = |name| std::fs::read_to_string(out.path().join(name)).unwrap();
    assert!(
        read("report.md").contains("| `register-map` | confirmed |")
            && read("expected.txt").contains("mains_frequency 50 Hz")
    );
    assert_eq!((interop().status.code(), unit.state().writes()), (Some(2), 0));
}

#[test]
fn the_page_of_assumptions_has_the_table_of_the_suite() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/assumptions.md");
    let page = std::fs::read_to_string(path).unwrap();
    let (before, table) = page.split_at(page.find("| id |").unwrap());
    if std::env::var_os("UPDATE").is_some() {
        return std::fs::write(path, before.to_owned() + &assumptions::table()).unwrap();
    }
    assert!(table == assumptions::table(), "run UPDATE=1 cargo test -p softstart-interop");
}

#[test]
fn every_assumption_concerns_some_unit_and_names_only_real_options() {
    let urls = [
        "pstx+enip://unit",
        "pstx+tcp://unit",
        "pstx+tcp://unit?map=builtin",
        "pse+tcp://unit",
        "pst+rtu://port?unit=1",
    ];
    let devices = urls.map(|url| url.parse::<Device>().unwrap());
    for assumption in assumptions::ALL {
        assert!(devices.iter().any(|device| assumption.applies(device)), "{}", assumption.id);
        assert!(
            assumption.options().all(|name| UrlOption::ALL.iter().any(|it| it.name() == name)),
            "{}",
            assumption.id
        );
    }
}
