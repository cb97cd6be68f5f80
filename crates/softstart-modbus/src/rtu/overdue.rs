//! The requests that timed out, and whose replies may still come.

use core::time::Duration;

/// A reply says no more about its request than this, if it is an exception.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Kind {
    pub unit: u8,
    pub function: u8,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    kind: Kind,
    until: Duration,
    extended: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Overdue {
    entries: [Option<Entry>; 32],
    /// No entry lies beyond this many, so a line without timeouts has none to look through.
    used: usize,
    /// When the table overflows, no reply at all is trusted until then.
    overflow: Duration,
}

impl Overdue {
    pub fn add(&mut self, kind: Kind, until: Duration, now: Duration) {
        match self.entries.iter().position(|slot| slot.is_none_or(|entry| entry.until <= now)) {
            Some(free) => {
                self.entries[free] = Some(Entry { kind, until, extended: false });
                self.used = self.used.max(free + 1);
            }
            None => self.overflow = self.overflow.max(until),
        }
    }

    /// From when on replies of this kind are trusted.
    #[inline]
    pub fn clear_at(&self, kind: Kind) -> Duration {
        let entries = self.entries[..self.used].iter().flatten().filter(|entry| entry.kind == kind);
        entries.fold(self.overflow, |latest, entry| latest.max(entry.until))
    }

    /// A reply came while no request of its kind was out. Returns whether it was a missing one.
    pub fn arrived(&mut self, kind: Kind, now: Duration) -> bool {
        self.soonest(kind, now).is_some_and(|slot| slot.take().is_some())
    }

    /// One reply came for two requests. The other may be the newer one's, due by `deadline`. An
    /// entry is extended only once, or a steady stream of such requests would keep it for ever.
    pub fn one_of_two_arrived(&mut self, kind: Kind, deadline: Duration, now: Duration) {
        if let Some(Some(entry)) = self.soonest(kind, now)
            && !entry.extended
            && entry.until < deadline
        {
            *entry = Entry { kind, until: deadline, extended: true };
        }
    }

    fn soonest(&mut self, kind: Kind, now: Duration) -> Option<&mut Option<Entry>> {
        let open = self
            .entries
            .iter_mut()
            .filter(|slot| slot.is_some_and(|entry| entry.kind == kind && entry.until > now));
        open.min_by_key(|slot| slot.map(|entry| entry.until))
    }
}
