//! The terminal of the live view: taking it, reading keys, and giving it back.

use std::io::{self, Write};

use crossterm::terminal;
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use softstart::{Monitor, Status};
use tokio::sync::mpsc;
use tokio::time::Instant;

use super::history::History;
use super::keys::{self, Key};
use super::view::View;
use crate::console;
use crate::failure::{Failure, Outcome};
use crate::feed::{self, Pace};

const ALTERNATE_SCREEN: &str = "\x1b[?1049h\x1b[2J";
const RESTORE: &str = "\x1b[0m\x1b[?25h\x1b[?1049l";

pub struct Screen {
    terminal: Terminal<CrosstermBackend<Frames>>,
    keys: mpsc::Receiver<Key>,
    view: View,
    began: Instant,
    pace: Pace,
}

impl Screen {
    pub fn open(monitors: &[Monitor]) -> Outcome<Self> {
        let failed = |error| Failure::usage(format!("cannot use the terminal: {error}"));
        let terminal = Terminal::new(CrosstermBackend::new(Frames::default())).map_err(failed)?;
        // In raw mode, a line that is still on its way would not return the cursor.
        console::finish_notes();
        terminal::enable_raw_mode().map_err(failed)?;
        console::raw(ALTERNATE_SCREEN);
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            console::finish_notes();
            report(panic);
        }));
        let (sender, keys) = mpsc::channel(16);
        std::thread::spawn(
            move || while keys::read().is_ok_and(|it| sender.blocking_send(it).is_ok()) {},
        );
        let units = monitors.iter().map(|it| History::new(it.status(), it.link()));
        let colour = std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty());
        Ok(Self {
            terminal,
            keys,
            view: View::new(units.collect(), colour),
            began: Instant::now(),
            pace: Pace::new(feed::FAST),
        })
    }

    pub fn update(
        &mut self,
        now: Instant,
        statuses: &[Status],
        monitors: &[Monitor],
        trouble: Option<&str>,
    ) {
        if !self.pace.is_due(now) {
            return;
        }
        self.view.now = (now - self.began).as_secs_f64();
        self.view.trouble = trouble.map(console::safe);
        for ((unit, status), monitor) in self.view.units.iter_mut().zip(statuses).zip(monitors) {
            unit.update(self.view.now, status, monitor.link());
        }
        self.draw();
    }

    /// Acts on the next key. False if it is time to leave.
    pub async fn take_key(&mut self) -> bool {
        match self.keys.recv().await {
            None | Some(Key::Quit) => return false,
            Some(Key::Up) => self.view.select(-1),
            Some(Key::Down) => self.view.select(1),
            Some(Key::PageUp) => self.view.select(-10),
            Some(Key::PageDown) => self.view.select(10),
            Some(Key::Home) => self.view.select(isize::MIN),
            Some(Key::End) => self.view.select(isize::MAX),
            Some(Key::Tab) => self.view.shows_all = !self.view.shows_all,
            Some(Key::Other) => {}
        }
        self.draw();
        true
    }

    fn draw(&mut self) {
        if console::keeps_up() {
            // It fails only when the terminal has gone, which its key reader and SIGHUP tell.
            let _ = self.terminal.draw(|frame| self.view.draw(frame));
        }
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        restore();
    }
}

fn restore() {
    let _ = terminal::disable_raw_mode();
    console::raw(RESTORE);
}

/// Hands whole frames to the console, which never blocks.
#[derive(Default)]
struct Frames(Vec<u8>);

impl Write for Frames {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        console::raw(std::mem::take(&mut self.0));
        Ok(())
    }
}
