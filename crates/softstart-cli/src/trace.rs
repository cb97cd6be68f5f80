//! `--trace`: the trace of one command.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use softstart_analysis::trace::{Recorder, Side};

use crate::console;
use crate::failure::{Failure, Outcome};

pub struct Trace {
    pub recorder: Recorder,
    path: PathBuf,
}

impl Trace {
    pub fn start(path: &Path, side: Side) -> Outcome<Self> {
        let recorder = Recorder::create(path, side).map_err(|error| {
            Failure::usage(match error.kind() {
                ErrorKind::AlreadyExists => {
                    format!("{} exists: remove it, or give the trace another name", path.display())
                }
                _ => format!("cannot write the trace {}: {error}", path.display()),
            })
        })?;
        Ok(Self { recorder, path: path.to_owned() })
    }

    /// A trace that fails does not change how the command ends, since the unit has had its effect.
    pub fn finish(self, outcome: &Outcome) {
        let path = self.path.display();
        match self.recorder.finish() {
            // An empty file would stand in the way of the next attempt.
            Ok(summary) if summary.packets() == 0 && outcome.is_err() => {
                drop(std::fs::remove_file(&self.path))
            }
            Ok(summary) if summary.dropped() > 0 => {
                console::note(format!(
                    "warning: {path} lacks {} frames, which came faster than they could be written",
                    summary.dropped()
                ));
            }
            Ok(_) => {}
            Err(error) => {
                console::note(format!("warning: the trace {path} is incomplete: {error}"))
            }
        }
    }
}
