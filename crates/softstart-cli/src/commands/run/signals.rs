//! The signals that end a run. Left alone, each would end or freeze the process with the motors
//! running and nobody in control.

#[cfg(unix)]
use rustix::process::Signal;
#[cfg(unix)]
use tokio::signal::unix;

use crate::context::Context;
#[cfg(unix)]
use crate::failure::Failure;
use crate::failure::Outcome;

/// Beside Ctrl-C, SIGTERM and SIGHUP.
#[cfg(unix)]
const OTHERS: &[Signal] = &[
    Signal::QUIT,
    Signal::TSTP,
    Signal::TTIN,
    Signal::TTOU,
    Signal::USR1,
    Signal::USR2,
    Signal::ALARM,
    Signal::VTALARM,
    Signal::XCPU,
    #[cfg(target_os = "linux")]
    Signal::POWER,
];

pub struct Signals {
    shutdown: softstart::Shutdown,
    #[cfg(unix)]
    others: Vec<unix::Signal>,
}

#[cfg(unix)]
fn catch(signal: Signal) -> Outcome<unix::Signal> {
    unix::signal(signal.as_raw().into())
        .map_err(|error| Failure::usage(format!("cannot catch signals: {error}")))
}

impl Signals {
    pub fn new(context: &Context) -> Outcome<Self> {
        // Once this is caught, a file that outgrows its limit fails like one on a full disk.
        #[cfg(unix)]
        drop(catch(Signal::XFSZ)?);
        Ok(Self {
            shutdown: context.shutdown()?,
            #[cfg(unix)]
            others: OTHERS.iter().copied().map(catch).collect::<Outcome<_>>()?,
        })
    }

    pub async fn next(&mut self) {
        #[cfg(unix)]
        {
            let others = self.others.iter_mut().map(|signal| Box::pin(signal.recv()));
            tokio::select! {
                () = self.shutdown.requested() => {}
                _ = futures_util::future::select_all(others) => {}
            }
        }
        #[cfg(not(unix))]
        self.shutdown.requested().await;
    }
}
