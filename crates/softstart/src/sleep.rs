//! Noticing that the computer has slept. On Linux and macOS `Instant` leaves that time out, so all
//! deadlines would go on after it as if the unit had been fed.

use std::time::Duration;

/// A difference between the two clocks that is smaller than this is no sleep.
const SHORTEST_SLEEP: Duration = Duration::from_millis(50);
/// A unit is looked at many times for each frame, and once is enough for the clocks.
const BETWEEN_LOOKS: Duration = Duration::from_micros(100);

#[derive(Debug)]
pub(crate) struct SleepWatch {
    awake_from: std::time::Instant,
    /// The most that the clock which counts sleep has been ahead of the one which does not.
    lead: Duration,
    next_look: Option<tokio::time::Instant>,
}

impl SleepWatch {
    pub fn new() -> Self {
        // In this order, a delay between the two readings makes the lead too large, not too small.
        let awake_from = std::time::Instant::now();
        Self { awake_from, lead: time_with_sleep(), next_look: None }
    }

    /// Whether the computer has slept since the last call.
    pub fn has_slept(&mut self, now: tokio::time::Instant) -> bool {
        if self.next_look.is_some_and(|next| now < next) {
            return false;
        }
        self.next_look = Some(now + BETWEEN_LOOKS);
        // And in this order it makes it too small. So a busy machine is never taken to have slept.
        let with_sleep = time_with_sleep();
        let lead = with_sleep.saturating_sub(self.awake_from.elapsed());
        let has_slept = lead >= self.lead + SHORTEST_SLEEP;
        self.lead = self.lead.max(lead);
        has_slept
    }
}

/// The time since some fixed moment, sleep included.
fn time_with_sleep() -> Duration {
    #[cfg(test)]
    return system_time_with_sleep() + tests::SLEPT.get();
    #[cfg(not(test))]
    system_time_with_sleep()
}

#[cfg(unix)]
fn system_time_with_sleep() -> Duration {
    use rustix::time::{ClockId, clock_gettime};
    #[cfg(any(target_os = "linux", target_os = "android"))]
    let clock = ClockId::Boottime;
    // On macOS this clock counts sleep, and `Instant` uses another.
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    let clock = ClockId::Monotonic;
    clock_gettime(clock).try_into().unwrap_or_default()
}

/// On Windows `Instant` counts sleep itself, so the usual deadlines have run out after it.
#[cfg(not(unix))]
fn system_time_with_sleep() -> Duration {
    static EPOCH: std::sync::LazyLock<std::time::Instant> =
        std::sync::LazyLock::new(std::time::Instant::now);
    EPOCH.elapsed()
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use softstart_sim::{Bus, Entry, Server, Softstarter};

    use super::*;
    use crate::{Controller, Model, State, Withdrawal};

    thread_local! {
        /// How long this thread's computer has slept. An in-memory link runs on the test's thread.
        pub static SLEPT: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    }

    #[tokio::test(start_paused = true)]
    async fn the_first_frame_after_the_computer_has_slept_carries_no_start() {
        for bus in [Bus::Rtu, Bus::Tcp, Bus::Enip] {
            let unit = Softstarter::new(Model::Pstx);
            let server = Server::memory(bus, &unit).await.unwrap();
            let motor = Controller::open(server.url()).await.unwrap();
            motor.start().await.unwrap();
            motor.wait_for(|status| status.state() == State::Running).await;

            SLEPT.set(SLEPT.get() + Duration::from_secs(60));
            // A frame that was already on the wire has arrived by then.
            tokio::time::sleep(Duration::from_millis(15)).await;
            unit.record(true);
            tokio::time::sleep(Duration::from_secs(1)).await;
            let mut outputs =
                unit.take_history().into_iter().filter_map(|record| match record.entry {
                    Entry::Outputs(bits) => Some(bits),
                    _ => None,
                });
            assert_eq!(outputs.next(), Some(0b1000), "{bus}");
            assert_eq!(motor.withdrawal(), Some(Withdrawal::LinkLost));
        }
    }
}
