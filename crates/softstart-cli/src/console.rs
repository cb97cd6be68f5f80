//! All printing. Threads of their own do the writing, so that no call here blocks or panics,
//! whatever becomes of the pipe or the terminal. Control characters are shown as escapes.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, OnceLock, mpsc};
use std::time::Duration;

/// Text from a user or a unit as one line that does nothing to a terminal.
pub use softstart::text::escape_controls as safe;

use crate::failure::{Failure, Outcome};

/// How many bytes may wait before endless streams lose lines.
const BACKLOG: usize = 4 << 20;
const PATIENCE: Duration = Duration::from_secs(1);

static IMPATIENT: AtomicBool = AtomicBool::new(false);
static STDOUT_ERROR: OnceLock<io::Error> = OnceLock::new();
static RESULTS: LazyLock<Writer> = LazyLock::new(Writer::spawn);
/// On one terminal the two streams keep their order. Apart, neither holds the other up.
static NOTES: LazyLock<Writer> = LazyLock::new(|| {
    if io::stdout().is_terminal() && io::stderr().is_terminal() {
        RESULTS.clone()
    } else {
        Writer::spawn()
    }
});

/// Prints a result on stdout, and a line end.
pub fn result(text: impl Display) {
    RESULTS.send(Job::Stdout(line(text)));
}

/// Prints one of an endless stream of results. It is lost if the reader is far behind.
pub fn stream(text: impl Display) {
    if RESULTS.has_room() {
        result(text);
    }
}

/// Prints a file's content on stdout, as it is.
pub fn raw(bytes: impl Into<Vec<u8>>) {
    RESULTS.send(Job::Stdout(bytes.into()));
}

/// Prints a message on stderr, and a line end.
pub fn note(text: impl Display) {
    if NOTES.has_room() {
        NOTES.send(Job::Stderr(line(text)));
    }
}

/// Prints a question on stderr after all that came before, and waits until it shows.
pub fn prompt(text: &str) {
    RESULTS.flush();
    NOTES.send(Job::Stderr(escape(text, &['\n']).into_bytes()));
    NOTES.flush();
}

/// A URL as it can be pasted from the screen into a command. cmd and PowerShell both take `&` for
/// their own, and double quotes are the only ones that both know. A pipe gets the URL as it is.
pub fn to_paste(url: &str) -> String {
    if cfg!(windows) && io::stdout().is_terminal() { format!("\"{url}\"") } else { url.to_owned() }
}

/// Whether stdout is a terminal on which `rows` lines can be redrawn.
pub fn can_redraw(rows: usize) -> bool {
    #[cfg(windows)]
    if !crossterm::ansi_support::supports_ansi() {
        return false;
    }
    io::stdout().is_terminal()
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
        && crossterm::terminal::size().is_ok_and(|(_, height)| rows < height.into())
}

/// Replaces the lines of the last call, below all else. No lines erase them.
pub fn live(lines: &[String]) {
    if lines.is_empty() || keeps_up() {
        let width = crossterm::terminal::size().map_or(80, |(width, _)| usize::from(width));
        let cut = |line: &String| safe(line).chars().take(width.saturating_sub(1)).collect();
        RESULTS.send(Job::Live(lines.iter().map(cut).collect()));
    }
}

/// Whether the terminal has taken what was drawn before.
pub fn keeps_up() -> bool {
    RESULTS.waiting.load(Relaxed) < 16_384
}

/// Whether stdout takes no more, as when its reader has left.
pub fn is_closed() -> bool {
    STDOUT_ERROR.get().is_some()
}

/// From now on, a reader that does not read delays the end of the process by a moment only.
pub fn be_impatient() {
    IMPATIENT.store(true, Relaxed);
}

/// Undoes that, for a result that must not be cut short.
pub fn be_patient() {
    IMPATIENT.store(false, Relaxed);
}

/// Waits until the results are written. A reader that has left is no failure; a full disk is.
pub fn finish_results() -> Outcome {
    RESULTS.flush();
    match STDOUT_ERROR.get() {
        Some(error) if error.kind() == io::ErrorKind::StorageFull => {
            Err(Failure::usage(format!("cannot write to stdout: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn finish_notes() {
    NOTES.flush();
}

/// Escapes the control characters other than those in `keep`.
fn escape(text: &str, keep: &[char]) -> String {
    let mut escaped = String::with_capacity(text.len() + 1);
    for piece in text.split_inclusive(keep) {
        let body = piece.strip_suffix(keep).unwrap_or(piece);
        escaped += &safe(body);
        escaped += &piece[body.len()..];
    }
    escaped
}

fn line(text: impl Display) -> Vec<u8> {
    (escape(&text.to_string(), &['\n', '\t']) + "\n").into_bytes()
}

enum Job {
    Stdout(Vec<u8>),
    Stderr(Vec<u8>),
    Live(Vec<String>),
    Flush(mpsc::Sender<()>),
}

impl Job {
    fn size(&self) -> usize {
        match self {
            Self::Stdout(bytes) | Self::Stderr(bytes) => bytes.len(),
            Self::Live(lines) => lines.iter().map(String::len).sum(),
            Self::Flush(_) => 0,
        }
    }
}

#[derive(Clone)]
struct Writer {
    jobs: mpsc::Sender<Job>,
    waiting: Arc<AtomicUsize>,
}

impl Writer {
    fn spawn() -> Self {
        let (jobs, queue) = mpsc::channel::<Job>();
        let waiting = Arc::new(AtomicUsize::new(0));
        let left = waiting.clone();
        std::thread::spawn(move || {
            let mut live = Vec::new();
            for job in queue {
                let size = job.size();
                perform(job, &mut live);
                left.fetch_sub(size, Relaxed);
            }
        });
        Self { jobs, waiting }
    }

    fn has_room(&self) -> bool {
        self.waiting.load(Relaxed) < BACKLOG
    }

    fn send(&self, job: Job) {
        self.waiting.fetch_add(job.size(), Relaxed);
        let _ = self.jobs.send(job);
    }

    fn flush(&self) {
        let (done, wait) = mpsc::channel();
        self.send(Job::Flush(done));
        let limit = if IMPATIENT.load(Relaxed) { PATIENCE } else { Duration::MAX };
        let _ = wait.recv_timeout(limit);
    }
}

fn perform(job: Job, live: &mut Vec<String>) {
    let erase = match live.len() {
        0 => String::new(),
        rows => format!("\r\x1b[{rows}A\x1b[J"),
    };
    let mut screen = String::new();
    match job {
        Job::Flush(done) => return drop(done),
        Job::Live(lines) => {
            screen = erase;
            *live = lines;
        }
        Job::Stdout(bytes) => to_stdout(&[erase.as_bytes(), &bytes].concat()),
        Job::Stderr(bytes) => {
            to_stdout(erase.as_bytes());
            let _ = io::stderr().write_all(&bytes);
        }
    }
    screen.extend(live.iter().flat_map(|line| [line, "\n"]));
    to_stdout(screen.as_bytes());
}

fn to_stdout(bytes: &[u8]) {
    if !bytes.is_empty() && !is_closed() {
        let mut stdout = io::stdout().lock();
        if let Err(error) = stdout.write_all(bytes).and_then(|()| stdout.flush()) {
            let _ = STDOUT_ERROR.set(error);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_shown_and_not_obeyed() {
        assert_eq!(line("a\x1b[2J\r\n\t\u{9b}°"), "a\\u001b[2J\\u000d\n\t\\u009b°\n".as_bytes());
    }
}
