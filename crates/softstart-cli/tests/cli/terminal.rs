//! What happens only on a terminal: questions, live lines and the live view.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use rustix::fs::{Mode, OFlags};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::Signal;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};
use softstart_sim::{Event, Model};

use crate::common::*;
use crate::rig::*;

/// Dropping it hangs up.
pub struct Terminal {
    master: File,
    slave: File,
    shown: Arc<Mutex<Vec<u8>>>,
    hung_up: Arc<AtomicBool>,
}

impl Terminal {
    pub fn new() -> Self {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        fcntl_setfd(&master, FdFlags::CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave =
            rustix::fs::open(ptsname(&master, Vec::new()).unwrap(), flags, Mode::empty()).unwrap();
        tcsetwinsize(&slave, Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 })
            .unwrap();
        let terminal = Self {
            master: master.into(),
            slave: slave.into(),
            shown: Arc::default(),
            hung_up: Arc::default(),
        };
        let mut screen = terminal.master.try_clone().unwrap();
        let (shown, hung_up) = (terminal.shown.clone(), terminal.hung_up.clone());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let (false, Ok(count @ 1..)) =
                (hung_up.load(Ordering::Relaxed), screen.read(&mut bytes))
            {
                shown.lock().unwrap().extend(&bytes[..count]);
            }
        });
        terminal
    }

    fn start(&self, args: &[&str]) -> Process {
        self.spawn(command(args))
    }

    pub fn spawn(&self, mut command: Command) -> Process {
        let end = || self.slave.try_clone().unwrap();
        command.env("TERM", "xterm").env("NO_COLOR", "1");
        Process::spawn(command.stdin(end()).stdout(end()).stderr(end()))
    }

    #[track_caller]
    pub fn shows(&self, text: &str) -> String {
        // Wine's console breaks its lines like this, also within a word.
        let shown = || String::from_utf8_lossy(&self.shown.lock().unwrap()).replace("\r\r\n", "");
        eventually(text, || Some(shown()).filter(|shown| shown.contains(text)))
    }

    pub fn types(&self, keys: &str) {
        (&self.master).write_all(keys.as_bytes()).unwrap();
    }

    fn is_raw(&self) -> bool {
        !tcgetattr(&self.slave).unwrap().local_modes.contains(LocalModes::ICANON)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.hung_up.store(true, Ordering::Relaxed);
    }
}

#[test]
fn run_asks_and_anything_but_yes_is_no() {
    let rig = Rig::new(Model::Pstx, SERIAL);
    for answer in ["n\n", "\n", "\x04"] {
        let terminal = Terminal::new();
        let run = terminal.start(&["run", &rig.url]);
        terminal.shows("until Ctrl-C? [y/N]");
        terminal.types(answer);
        run.wait().exits(2);
    }
    assert_eq!(rig.server.stats().requests, 0);
}

#[test]
fn run_shows_a_live_line_and_stops_when_the_terminal_hangs_up() {
    let (rig, terminal) = (Rig::new(Model::Pstx, SERIAL), Terminal::new());
    let run = terminal.start(&["run", &rig.url]);
    terminal.types("y\n");
    terminal.shows("[##########] 100 %");
    drop(terminal);
    run.signal(Signal::HUP);
    run.wait().exits(0);
    assert!(!rig.unit.state().is_energised());
}

#[test]
fn the_live_view_shows_the_plant_without_colour_and_restores_the_terminal_on_any_exit() {
    let (rig, folder) = (Rig::new(Model::Pstx, SERIAL), Folder::new());
    rig.unit.trip(Event::PhaseLoss);
    let plant =
        folder.plant(&[("pump", &rig.url), ("gone", &rig.url.replace("unit=47", "unit=48"))]);
    for exit in [Ok("q"), Ok("\x03"), Err(Signal::TERM), Err(Signal::HUP)] {
        let terminal = Terminal::new();
        let watch = terminal.start(&["watch", "--plant", &plant]);
        for text in ["TRIPPED", "OFFLINE", "pstx*", "current_l1"] {
            terminal.shows(text);
        }
        assert!(terminal.is_raw());
        terminal.types("j");
        terminal.shows("wiring");
        exit.map_or_else(|signal| watch.signal(signal), |keys| terminal.types(keys));
        watch.wait().exits(0);
        assert!(!terminal.shows("\x1b[?25h\x1b[?1049l").contains("\x1b[38;"));
        assert!(!terminal.is_raw());
    }
}
