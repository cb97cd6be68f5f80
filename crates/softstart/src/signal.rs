//! The signals that ask a program to end.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows;

/// Catches Ctrl-C, SIGTERM and SIGHUP. On Windows it catches Ctrl-C, Ctrl-Break, the closing of the
/// console, logging off and shutting down.
///
/// Left alone these end a process without running any destructor, so no stop would be sent. Make
/// one before starting a motor, and close the [`Controller`](crate::Controller) when it fires.
///
/// After the last three, Windows ends the process within about 5 s. It tells of the last two only
/// if the process has loaded neither user32.dll nor gdi32.dll. A program with a window has to stop
/// its motors at `WM_ENDSESSION`.
#[derive(Debug)]
pub struct Shutdown {
    #[cfg(unix)]
    signals: (Signal, Signal, Signal),
    #[cfg(windows)]
    signals: (windows::CtrlC, windows::CtrlBreak, windows::CtrlClose),
    #[cfg(windows)]
    session_ends: (windows::CtrlLogoff, windows::CtrlShutdown),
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
        Ok(Self {
            signals,
            #[cfg(windows)]
            session_ends: (windows::ctrl_logoff()?, windows::ctrl_shutdown()?),
        })
    }

    /// Returns when one of the signals has come.
    ///
    /// # Cancel safety
    /// No signal is lost.
    pub async fn requested(&mut self) {
        let (first, second, third) = &mut self.signals;
        #[cfg(unix)]
        let session_ends = std::future::pending::<()>();
        #[cfg(windows)]
        let session_ends = async {
            let (logoff, shutdown) = &mut self.session_ends;
            tokio::select! {
                _ = logoff.recv() => {}
                _ = shutdown.recv() => {}
            }
        };
        tokio::select! {
            () = session_ends => {}
            _ = first.recv() => {}
            _ = second.recv() => {}
            _ = third.recv() => {}
        }
    }
}
