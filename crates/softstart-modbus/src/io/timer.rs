//! Waits that are finer than tokio's millisecond, or cheaper than a timer of their own.

use std::pin::Pin;
use std::time::Duration;

use tokio::time::{Instant, Sleep};

/// Tokio's timer may be this late: Windows' own ticks every 15.6 ms.
const COARSE_TICK: Duration = Duration::from_millis(17);

/// A timer for the gaps of a serial line. Tokio's own rounds up to a millisecond, which is half
/// the gap at 19200 baud, and on Windows to 15.6 ms. This one does not.
#[derive(Debug)]
pub struct Timer(Clock);

#[derive(Debug)]
enum Clock {
    Tokio,
    /// A thread's sleep, which is fine on every system.
    Thread,
    #[cfg(target_os = "linux")]
    Descriptor(linux::TimerFd),
}

impl Timer {
    /// A timer on the system's clock, as fine as the system allows. Call it inside a tokio runtime
    /// whose time is not paused.
    pub fn system() -> Self {
        #[cfg(target_os = "linux")]
        if let Ok(descriptor) = linux::TimerFd::new() {
            return Self(Clock::Descriptor(descriptor));
        }
        Self(Clock::Thread)
    }

    /// A timer on tokio's clock, which follows simulated time.
    pub fn simulated() -> Self {
        Self(Clock::Tokio)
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
        match &mut self.0 {
            Clock::Tokio => {}
            Clock::Thread => sleep_on_a_thread(deadline).await,
            #[cfg(target_os = "linux")]
            Clock::Descriptor(descriptor) => descriptor.sleep(left).await.unwrap_or_default(),
        }
        if Instant::now() < deadline {
            tokio::time::sleep_until(deadline).await;
        }
    }
}

/// Only the last tick is slept on a thread, so a wait that is dropped holds none for long.
async fn sleep_on_a_thread(deadline: Instant) {
    if deadline > Instant::now() + COARSE_TICK {
        tokio::time::sleep_until(deadline - COARSE_TICK).await;
    }
    let deadline = deadline.into_std();
    let sleep =
        move || std::thread::sleep(deadline.saturating_duration_since(std::time::Instant::now()));
    tokio::task::spawn_blocking(sleep).await.ok();
}

/// A coarse timer for deadlines that are seldom reached. It stays set to an earlier one, and is
/// moved only when that has passed.
#[derive(Debug)]
pub(super) struct Timeout(Pin<Box<Sleep>>);

impl Timeout {
    pub fn new() -> Self {
        Self(Box::pin(tokio::time::sleep(Duration::MAX)))
    }

    pub async fn until(&mut self, deadline: Instant) {
        if self.0.deadline() < deadline {
            self.0.as_mut().await;
        }
        if self.0.deadline() != deadline {
            self.0.as_mut().reset(deadline);
        }
        self.0.as_mut().await;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_timeout_ends_at_its_own_deadline_whichever_was_given_up_before() {
        let mut timeout = Timeout::new();
        for (given_up, own) in [(50, 100), (100, 100), (500, 100)] {
            let began = Instant::now();
            let [given_up, own] = [given_up, own].map(|it| began + Duration::from_millis(it));
            let moment = Duration::from_millis(10);
            tokio::time::timeout(moment, timeout.until(given_up)).await.unwrap_err();
            timeout.until(own).await;
            assert_eq!(Instant::now(), own);
        }
    }

    /// This runtime has no timer, so any use of tokio's coarse one would panic.
    #[test]
    fn a_gap_is_waited_for_without_tokios_timer_and_never_ends_early() {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
        runtime.block_on(async {
            for mut timer in [Timer(Clock::Thread), Timer::system()] {
                for micros in [1, 1750, 4000, 16_000] {
                    let deadline = Instant::now() + Duration::from_micros(micros);
                    timer.sleep_until(deadline).await;
                    assert!(Instant::now() >= deadline);
                }
            }
        });
    }
}
