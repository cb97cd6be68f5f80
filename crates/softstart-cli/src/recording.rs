//! `--csv`: the recording of one command.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use softstart::{Device, Status};
use softstart_analysis::recording;
use tokio::time::Instant;

use crate::failure::{Failure, Outcome};
use crate::feed::Pace;

pub struct Recorder {
    recorder: recording::Recorder,
    path: PathBuf,
    pace: Pace,
}

impl Recorder {
    /// Fails if [`create`](Self::create) would find the name taken.
    pub fn check_is_new(path: &Path) -> Outcome {
        match path.symlink_metadata() {
            Ok(_) => Err(cannot_create(path, io::ErrorKind::AlreadyExists.into())),
            Err(_) => Ok(()),
        }
    }

    pub fn create(path: &Path, devices: &[Device], interval: Duration) -> Outcome<Self> {
        let recorder = recording::Recorder::create(path, devices)
            .map_err(|error| cannot_create(path, error))?;
        Ok(Self { recorder, path: path.to_owned(), pace: Pace::new(interval) })
    }

    /// Records the statuses if the interval has passed.
    pub fn offer<'a>(&mut self, now: Instant, statuses: impl IntoIterator<Item = &'a Status>) {
        if self.pace.is_due(now) {
            self.record(statuses);
        }
    }

    pub fn record<'a>(&self, statuses: impl IntoIterator<Item = &'a Status>) {
        self.recorder.record(statuses);
    }

    /// Why the recording is incomplete, if it is.
    pub fn trouble(&self) -> Option<String> {
        self.recorder.trouble().map(|error| format!("{}: {error}", self.path.display()))
    }

    pub async fn finish(self) -> Outcome {
        let Self { recorder, path, .. } = self;
        let finished = tokio::task::spawn_blocking(|| recorder.finish()).await;
        finished
            .map_err(Failure::usage)?
            .map_err(|error| Failure::usage(format!("{}: {error}", path.display())))
    }

    /// Removes a recording of nothing, which would only block its name.
    pub async fn discard(self) {
        let path = self.path.clone();
        let _ = self.finish().await;
        let _ = std::fs::remove_file(path);
    }
}

fn cannot_create(path: &Path, error: io::Error) -> Failure {
    Failure::usage(match error.kind() {
        io::ErrorKind::AlreadyExists => format!(
            "{} exists, and a recording never overwrites a file: choose another name",
            path.display()
        ),
        _ => format!("{} cannot be written: {error}", path.display()),
    })
}
