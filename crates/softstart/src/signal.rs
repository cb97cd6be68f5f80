//! The signals that ask a program to end.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows;

/// Catches Ctrl-C, SIGTERM and SIGHUP (on Windows: Ctrl-C, Ctrl-Break and the console closing).
///
/// Left alone these end a process without running any destructor, so no stop would be sent. Make
/// one before starting a motor, and close the [`Controller`](crate::Controller) when it fires.
#[derive(Debug)]
pub struct Shutdown {
    #[cfg(unix)]
    signals: (Signal, Signal, Signal),
    #[cfg(windows)]
    signals: (windows::CtrlC, windows::CtrlBreak, windows::CtrlClose),
}

impl Shutdown {
    /// Takes over the signals, for the rest of the process's life. Call it inside a tokio runtime.
    ///
    /// # Errors
    /// If the system refuses a signal handler.
    pub fn new() -> io::Result<Self> {
        #[cfg(unix)]
        let signals = (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
            signal(SignalKind::hangup())?,
        );
        #[cfg(windows)]
        let signals = (windows::ctrl_c()?, windows::ctrl_break()?, windows::ctrl_close()?);
        Ok(Self { signals })
    }

    /// Returns when one of the signals has come.
    ///
    /// # Cancel safety
    /// No signal is lost.
    pub async fn requested(&mut self) {
        let (first, second, third) = &mut self.signals;
        tokio::select! {
            _ = first.recv() => {}
            _ = second.recv() => {}
            _ = third.recv() => {}
        }
    }
}
