//! Noticing that the computer has slept. On Linux and macOS `Instant` leaves that time out, so all
//! deadlines would go on after it as if the unit had been fed.

use std::cell::Cell;
use std::sync::LazyLock;
use std::time::Duration;

use tokio::time::Instant;

/// A difference between the two clocks that is smaller than this is no sleep.
const SHORTEST_SLEEP: Duration = Duration::from_millis(50);
/// A thread looks at units many times in so long, and once is enough for the clocks.
const BETWEEN_LOOKS: Duration = Duration::from_micros(100);

/// The clock that leaves sleep out counts from then.
static EPOCH: LazyLock<std::time::Instant> = LazyLock::new(std::time::Instant::now);

thread_local! {
    static LAST_LOOK: Cell<Option<Look>> = const { Cell::new(None) };
}

/// The lead that was seen, and the times in which it is not looked for again.
#[derive(Clone, Copy)]
struct Look {
    lead: Duration,
    from: Instant,
    until: Instant,
}

#[derive(Debug)]
pub(crate) struct SleepWatch {
    /// The most that the clock which counts sleep has been ahead of the one which does not.
    lead: Duration,
}

impl SleepWatch {
    pub fn new() -> Self {
        // In this order, a delay between the two readings makes the lead too large, not too small.
        let awake = EPOCH.elapsed();
        Self { lead: time_with_sleep().saturating_sub(awake) }
    }

    /// Whether the computer has slept since the last call.
    pub fn has_slept(&mut self, now: Instant) -> bool {
        let lead = lead_at(now);
        if lead <= self.lead {
            return false;
        }
        lead - std::mem::replace(&mut self.lead, lead) >= SHORTEST_SLEEP
    }
}

fn lead_at(now: Instant) -> Duration {
    // A paused runtime's clock may lie before that of the last look.
    if let Some(look) = LAST_LOOK.get().filter(|look| look.from <= now && now < look.until) {
        return look.lead;
    }
    // And in this order it makes it too small. So a busy machine is never taken to have slept.
    let with_sleep = time_with_sleep();
    let lead = with_sleep.saturating_sub(EPOCH.elapsed());
    LAST_LOOK.set(Some(Look { lead, from: now, until: now + BETWEEN_LOOKS }));
    lead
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
    EPOCH.elapsed()
}

#[cfg(test)]
mod tests {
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
