//! The Windows program under Wine, against units in this Linux process. `cargo xtask cross` prepares
//! Wine and runs these. No unit has a watchdog, so only a stop can end its motor's run.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::process::Signal;
use softstart_sim::{Bus, Model};

use crate::common::*;
use crate::rig::*;
use crate::terminal::Terminal;

const CTRL_BREAK_EVENT: &str = "1";
const CTRL_CLOSE_EVENT: &str = "2";
const CTRL_LOGOFF_EVENT: &str = "5";
const CTRL_SHUTDOWN_EVENT: &str = "6";

/// softstart.exe and console_event.exe are on its search path.
fn prefix() -> PathBuf {
    std::env::var_os("WINEPREFIX").expect("cargo xtask cross runs this test").into()
}

fn program() -> PathBuf {
    prefix().join("drive_c/windows/softstart.exe")
}

fn wine(words: &[&str]) -> Command {
    let mut wine = Command::new("wine");
    wine.args(words).env("WINEPREFIX", prefix());
    wine.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    wine
}

fn start(words: &[&str]) -> Process {
    Process::spawn(&mut wine(words))
}

/// Makes the unit's pty a COM port, and gives the unit's URL there. Each test has its own number.
fn on_com_port(rig: &Rig, number: u8) -> String {
    let link = prefix().join(format!("dosdevices/com{number}"));
    let _ = std::fs::remove_file(&link);
    std::os::unix::fs::symlink(rig.server.target(), link).unwrap();
    rig.url.replace(rig.server.target(), &format!("COM{number}"))
}

#[track_caller]
fn assert_stopped(rig: &Rig) {
    let state = rig.unit.state();
    assert_eq!((state.is_energised(), state.output_bits()), (false, rig.unit.model().stop_bits()));
}

/// Runs a motor on a COM port and one on EtherNet/IP, until a console event comes.
fn stops_the_motors(event: &str, port: u8) {
    let (serial, network) = (Rig::new(Model::Pse, Bus::Rtu), Rig::new(Model::Pstx, Bus::Enip));
    let url = on_com_port(&serial, port);
    let mut command = wine(&["console_event", "softstart", "run", "--yes", &url, &network.url]);
    let mut run = Process::spawn(command.stdin(Stdio::piped()));
    serial.wait_running();
    network.wait_running();
    run.answer("", event);
    run.wait().exits(0);
    assert_stopped(&serial);
    assert_stopped(&network);
}

#[test]
#[ignore = "needs Wine"]
fn ctrl_c_stops_a_motor_on_a_com_port() {
    let rig = Rig::new(Model::Pse, Bus::Rtu);
    let terminal = Terminal::new();
    // Given only a name, Wine would start another process for it, which the signal would miss.
    let program = program().display().to_string();
    let run = terminal.spawn(wine(&[&program, "run", "--yes", &on_com_port(&rig, 51)]));
    rig.wait_running();
    // What a terminal makes of Ctrl-C. Wine passes it on as CTRL_C_EVENT.
    run.signal(Signal::INT);
    run.wait().exits(0);
    assert_stopped(&rig);
}

#[test]
#[ignore = "needs Wine"]
fn ctrl_break_sends_stop_first() {
    stops_the_motors(CTRL_BREAK_EVENT, 52);
}

#[test]
#[ignore = "needs Wine"]
fn closing_the_console_sends_stop_first() {
    stops_the_motors(CTRL_CLOSE_EVENT, 53);
}

#[test]
#[ignore = "needs Wine"]
fn logging_off_sends_stop_first() {
    stops_the_motors(CTRL_LOGOFF_EVENT, 54);
}

#[test]
#[ignore = "needs Wine"]
fn shutting_down_sends_stop_first() {
    stops_the_motors(CTRL_SHUTDOWN_EVENT, 55);
}

/// Windows tells a console program of no logoff and no shutdown once it has loaded user32.dll or
/// gdi32.dll. The other two load the first.
#[test]
#[ignore = "needs Wine"]
fn the_program_links_no_library_that_would_hide_a_logoff() {
    let mut objdump = Command::new("x86_64-w64-mingw32-objdump");
    let headers = objdump.arg("-p").arg(program()).output();
    let headers = String::from_utf8_lossy(&headers.unwrap().stdout).to_lowercase();
    let links = |library| headers.contains(&format!("dll name: {library}.dll"));
    assert!(links("kernel32"));
    for library in ["user32", "gdi32", "shell32", "ole32"] {
        assert!(!links(library), "{library}");
    }
}

#[test]
#[ignore = "needs Wine"]
fn a_second_program_reads_and_stops_through_the_named_pipe() {
    let rig = Rig::new(Model::Pstx, Bus::Rtu);
    let url = on_com_port(&rig, 56);
    let run = start(&["softstart", "run", "--yes", &url]);
    rig.wait_running();
    start(&["softstart", "status", &url]).wait().exits(0);
    start(&["softstart", "stop", &url]).wait().exits(0);
    assert_stopped(&rig);
    run.wait().exits(1).says("stopped from outside");
}

#[test]
#[ignore = "needs Wine"]
fn a_url_from_the_screen_works_in_cmd() {
    let (rig, terminal, folder) = (Rig::new(Model::Pse, Bus::Rtu), Terminal::new(), Folder::new());
    on_com_port(&rig, 57);
    let scan = ["softstart", "scan", "COM57", "--units", "47", "--timeout", "5s"];
    terminal.spawn(wine(&scan)).wait().exits(0);
    let url = r#""pse+rtu://COM57?unit=47&baud=19200&parity=even""#;
    terminal.shows(url);
    start(&scan).wait().exits(0).prints(&format!("{}  #", url.trim_matches('"')));

    let in_cmd = |url: &str| {
        let script = folder.write("status.bat", format!("@softstart status --json {url}\r\n"));
        let folder = Path::new(&script).parent().unwrap();
        Process::spawn(wine(&["cmd", "/c", "status.bat"]).current_dir(folder)).wait()
    };
    assert_eq!(in_cmd(url).exits(0).json()[0]["device"], url.trim_matches('"'));
    in_cmd("'pse+rtu://COM57?unit=47'").exits(2).says("double");
}

#[test]
#[ignore = "needs Wine"]
fn the_live_view_takes_keys() {
    let (rig, folder) = (Rig::new(Model::Pstx, Bus::RtuTcp), Folder::new());
    let plant =
        folder.plant(&[("pump", &rig.url), ("gone", &rig.url.replace("unit=47", "unit=48"))]);
    let terminal = Terminal::new();
    let watch = terminal.spawn(wine(&["softstart", "watch", "--plant", &plant]));
    terminal.shows("OFFLINE");
    terminal.types("\x1b[B");
    terminal.shows("wiring");
    terminal.types("q");
    watch.wait().exits(0);
}
