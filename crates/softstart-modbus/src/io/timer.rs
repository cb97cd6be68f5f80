//! Waits that are finer than tokio's millisecond.

use tokio::time::Instant;

/// A timer for the gaps of a serial line. Tokio's own rounds up to a millisecond, which is half
/// the gap at 19200 baud; on Linux this one does not.
#[derive(Debug)]
pub struct Timer {
    #[cfg(target_os = "linux")]
    fine: Option<linux::TimerFd>,
}

impl Timer {
    /// A timer on the system's clock, as fine as the system allows. Call it inside a tokio runtime
    /// whose time is not paused.
    pub fn system() -> Self {
        Self {
            #[cfg(target_os = "linux")]
            fine: linux::TimerFd::new().ok(),
        }
    }

    /// A timer on tokio's clock, which follows simulated time.
    pub fn simulated() -> Self {
        Self {
            #[cfg(target_os = "linux")]
            fine: None,
        }
    }

    /// Returns at `deadline`, and never earlier.
    ///
    /// # Cancel safety
    /// The timer can be used again at once.
    pub async fn sleep_until(&mut self, deadline: Instant) {
        let left = deadline.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return;
        }
        #[cfg(target_os = "linux")]
        if let Some(fine) = &mut self.fine
            && fine.sleep(left).await.is_ok()
            && Instant::now() >= deadline
        {
            return;
        }
        tokio::time::sleep_until(deadline).await;
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::io;
    use std::time::Duration;

    use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};
    use tokio::io::AsyncReadExt;
    use tokio::net::unix::pipe::Receiver;

    /// A pipe's receiver is tokio's safe way to read any non-blocking descriptor.
    #[derive(Debug)]
    pub struct TimerFd(Receiver);

    impl TimerFd {
        pub fn new() -> io::Result<Self> {
            let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
            let fd = rustix::time::timerfd_create(TimerfdClockId::Monotonic, flags)?;
            Receiver::from_owned_fd_unchecked(fd).map(Self)
        }

        pub async fn sleep(&mut self, time: Duration) -> io::Result<()> {
            let it_value = Timespec::try_from(time).map_err(io::Error::other)?;
            let once = Itimerspec { it_interval: Timespec::default(), it_value };
            rustix::time::timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once)?;
            self.0.read(&mut [0; 8]).await.map(drop)
        }
    }
}
