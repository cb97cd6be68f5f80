//! The latest input telegrams, and when they were asked for.

use std::time::Duration;

use softstart_codec::Events;
use tokio::time::Instant;

use super::telegrams::{Telegrams, WordBytes};

/// State bits older than this are not shown, and no motor is run on them.
pub(crate) const STATE_LIMIT: Duration = Duration::from_secs(2);
/// Measurements older than this are left out.
pub(crate) const MEASUREMENT_LIMIT: Duration = Duration::from_secs(5);

const CATCHING_UP: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample<T> {
    pub value: T,
    /// When its request left, so that it is no older than anything known to precede this.
    pub at: Instant,
}

#[derive(Debug, Default)]
pub(crate) struct Readings {
    pub bits: Option<Sample<u64>>,
    pub words: Option<Sample<WordBytes>>,
    pub named_events: Option<Sample<Events>>,
    changed_at: Option<Instant>,
    /// A class 1 connection with a long interval has a limit of its own.
    pub longer_limit: Duration,
    /// Counts the samples, so that a stream knows whether there is news.
    pub version: u64,
}

impl Readings {
    /// A change of the `ignored` bits says nothing about the motor.
    pub fn set_bits(&mut self, value: u64, ignored: u64, at: Instant) {
        if self.bits.is_none_or(|old| (old.value ^ value) & !ignored != 0) {
            self.changed_at = Some(at);
        }
        self.bits = Some(Sample { value, at });
        self.version += 1;
    }

    pub fn set_words(&mut self, value: WordBytes, at: Instant) {
        self.words = Some(Sample { value, at });
        self.version += 1;
    }

    pub fn set_named_events(&mut self, events: Option<Sample<Events>>) {
        self.version += u64::from(events.is_some());
        self.named_events = events;
    }

    pub fn clear(&mut self) {
        *self =
            Self { version: self.version + 1, longer_limit: self.longer_limit, ..Self::default() };
    }

    /// Whether the words are from before the bits last changed.
    pub fn words_lag(&self) -> bool {
        self.words.is_none_or(|words| Some(words.at) < self.changed_at)
    }

    /// Whether the bits have just changed, and the words that go with them are about to come.
    pub fn is_changing(&self, now: Instant) -> bool {
        self.words_lag() && self.changed_at.is_some_and(|at| now - at < CATCHING_UP)
    }

    /// The age of the state bits, unless they are too old.
    pub fn age(&self, now: Instant) -> Option<Duration> {
        Some(now - self.bits?.at).filter(|&age| age <= STATE_LIMIT.max(self.longer_limit))
    }

    pub fn fresh(&self, now: Instant) -> Option<Telegrams> {
        self.age(now)?;
        let recent = |at| now - at <= MEASUREMENT_LIMIT.max(self.longer_limit);
        Some(Telegrams {
            bits: self.bits?.value,
            words: self.words.filter(|words| recent(words.at)).map(|words| words.value),
            words_lag: self.words_lag(),
            named_events: self
                .named_events
                .filter(|events| recent(events.at))
                .map(|events| events.value)
                .unwrap_or_default(),
        })
    }
}
