//! The real-time clock.

use softstart_codec::DateTime;
use tokio::time::Instant;

const DAY: u64 = 86_400;

#[derive(Debug, Default)]
pub(crate) struct Clock {
    time: Option<DateTime>,
    /// When it had that time; none while a PST's time synchronisation holds it there.
    since: Option<Instant>,
}

impl Clock {
    pub fn set(&mut self, time: DateTime, now: Instant) {
        (self.time, self.since) = (Some(time), Some(now));
    }

    pub fn hold(&mut self, time: DateTime) {
        (self.time, self.since) = (Some(time), None);
    }

    pub fn release(&mut self, now: Instant) {
        self.since.get_or_insert(now);
    }

    pub fn read(&self, now: Instant) -> Option<DateTime> {
        later(self.time?, self.since.map_or(0, |since| (now - since).as_secs()))
    }
}

fn later(time: DateTime, seconds: u64) -> Option<DateTime> {
    let ((mut year, mut month, day), (hour, minute, second)) = (time.date(), time.time());
    let total = seconds + (u64::from(hour) * 60 + u64::from(minute)) * 60 + u64::from(second);
    let (mut day, rest) = (u64::from(day) + total / DAY, total % DAY);
    loop {
        let length = (28..=31).rfind(|&day| DateTime::new(year, month, day, 0, 0, 0).is_ok())?;
        if day <= length.into() {
            let [hour, minute, second] =
                [rest / 3600, rest / 60 % 60, rest % 60].map(|it| it as u8);
            return DateTime::new(year, month, day as u8, hour, minute, second).ok();
        }
        day -= u64::from(length);
        (year, month) = (year.checked_add(u16::from(month / 12))?, month % 12 + 1);
    }
}
