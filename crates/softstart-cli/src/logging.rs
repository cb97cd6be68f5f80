//! `-v` and `RUST_LOG`: tracing to stderr.

use std::io;

use softstart_analysis::trace::Recorder;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::console;
use crate::failure::{Failure, Outcome};

pub fn start(verbose: u8, recorder: Option<&Recorder>) -> Outcome {
    let targets = match (verbose, std::env::var("RUST_LOG")) {
        (0, Ok(text)) if !text.is_empty() => text.parse().unwrap_or_else(|error| {
            console::note(format!("RUST_LOG is ignored: {error}"));
            Targets::new()
        }),
        (0, _) => Targets::new(),
        // A target covers all that begin with it, so every crate of the project.
        (1, _) => Targets::new().with_target("softstart", Level::DEBUG),
        _ => Targets::new().with_default(Level::TRACE),
    };
    let log = tracing_subscriber::fmt::layer().with_writer(|| Notes);
    tracing_subscriber::registry()
        .with(log.with_filter(targets))
        .with(recorder.map(Recorder::layer))
        .try_init()
        .map_err(Failure::usage)
}

/// Events come from the threads that drive a bus, which must never wait for stderr.
struct Notes;

impl io::Write for Notes {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        console::note(String::from_utf8_lossy(event).trim_end());
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
