//! Waiting as Python expects it: other threads go on, and signal handlers run.

use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::prelude::*;
use softstart::blocking;
use tokio::task::JoinHandle;

use crate::errors;

/// The longest that a signal waits for its handler.
const SLICE: Duration = Duration::from_millis(50);

/// The process that has started the driver.
static FIRST_USER: OnceLock<u32> = OnceLock::new();

/// Waits for a future without the GIL. If a signal handler raises, as that of Ctrl-C does, the
/// future is dropped, which the driver allows for every call.
pub fn wait<T: Send>(py: Python<'_>, future: impl Future<Output = T> + Send) -> PyResult<T> {
    refuse_a_fork()?;
    py.detach(|| {
        let mut future = std::pin::pin!(future);
        loop {
            let slice = async { tokio::time::timeout(SLICE, &mut future).await };
            match blocking::wait(slice) {
                Ok(output) => return Ok(output),
                Err(_) => Python::attach(|py| py.check_signals())?,
            }
        }
    })
}

/// Likewise for work on files, which can hang on a network share. After an interruption it goes on
/// in the background. It does not start the driver, so the process may still fork afterwards.
pub fn on_files<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    let (done, outcome) = mpsc::channel();
    std::thread::Builder::new().spawn(move || done.send(work()).ok())?;
    py.detach(move || {
        loop {
            match outcome.recv_timeout(SLICE) {
                Ok(output) => return Ok(output),
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
                Err(panicked) => return Err(errors::of_kind("Unexpected", panicked)),
            }
        }
    })
}

/// A task on the driver's thread, which ends when this is dropped.
pub struct Task<T>(pub JoinHandle<T>);

impl<T: Send + 'static> Task<T> {
    pub fn spawn(future: impl Future<Output = T> + Send + 'static) -> Self {
        blocking::wait(async { Self(tokio::spawn(future)) })
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// A forked child has a copy of the driver, but not the threads that serve it.
pub fn is_forked() -> bool {
    FIRST_USER.get().is_some_and(|&first| first != std::process::id())
}

pub fn refuse_a_fork() -> PyResult<()> {
    FIRST_USER.get_or_init(std::process::id);
    if is_forked() {
        return Err(errors::of_kind(
            "Unsupported",
            "softstart cannot be used in a process that was forked after its first use: start the process with multiprocessing's method \"spawn\"",
        ));
    }
    Ok(())
}

/// Seconds from Python.
pub fn duration(name: &str, seconds: f64) -> PyResult<Duration> {
    Duration::try_from_secs_f64(seconds).map_err(|_| {
        errors::invalid(format!("{name} is a time in seconds, and cannot be {seconds:?}"))
    })
}
