//! A unit's last readings, and the gaps between them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::recording::OFFLINE;

/// As far as any record reaches back.
pub(super) const KEPT: Duration = Duration::from_secs(30);
/// Older readings are dropped this often. With many units, each look at them misses the cache.
const BETWEEN_TRIMS: Duration = Duration::from_secs(1);
/// In a line of a record, for a time without data.
pub(super) const GAP: &str = OFFLINE;
/// A silence is a gap if it is longer than this, and than `GAP_FACTOR` usual intervals.
const LEAST_GAP: Duration = Duration::from_millis(500);
const GAP_FACTOR: u32 = 3;
/// An interval is usual once it has come this often. A master may read in bursts, so the median
/// would not do.
const TIMES_FOR_USUAL: usize = 3;

/// The readings of the last 30 s, and at least one before them.
#[derive(Debug, Default)]
pub(super) struct Recent {
    readings: VecDeque<(Instant, Arc<str>)>,
    /// A copy of the last of them, which every new reading is compared with.
    newest: Option<(Instant, Arc<str>)>,
    trimmed_at: Option<Instant>,
}

pub(super) fn is_gap(inputs: &str) -> bool {
    inputs.starts_with(GAP)
}

impl Recent {
    pub fn add(&mut self, at: Instant, inputs: Arc<str>) {
        self.newest = Some((at, inputs.clone()));
        self.readings.push_back((at, inputs));
        if self.trimmed_at.is_none_or(|trimmed_at| at - trimmed_at >= BETWEEN_TRIMS) {
            self.trim(at);
        }
    }

    fn trim(&mut self, now: Instant) {
        while self.readings.get(1).is_some_and(|&(second, _)| now - second >= KEPT) {
            self.readings.pop_front();
        }
        self.trimmed_at = Some(now);
    }

    /// Readings that are alike share their memory.
    pub fn share(&self, inputs: &str) -> Arc<str> {
        match &self.newest {
            Some((_, last)) if **last == *inputs => last.clone(),
            _ => inputs.into(),
        }
    }

    /// The time of the last reading, if the silence since then is a gap. A unit goes offline only
    /// after a while, and never because this program has stood still.
    pub fn silent_since(&self, now: Instant) -> Option<Instant> {
        let (last, inputs) = self.newest.as_ref()?;
        let silence = now - *last;
        if silence <= LEAST_GAP || is_gap(inputs) {
            return None;
        }
        (silence > GAP_FACTOR * self.usual_interval()?).then_some(*last)
    }

    fn usual_interval(&self) -> Option<Duration> {
        let times = self.readings.iter().filter(|(_, inputs)| !is_gap(inputs)).map(|&(at, _)| at);
        let mut intervals: Vec<_> = times.clone().skip(1).zip(times).map(|(b, a)| b - a).collect();
        intervals.sort_unstable();
        intervals.into_iter().nth_back(TIMES_FOR_USUAL - 1)
    }

    /// Those of the last `span`, and one more, so that curves reach back all the way on a slow line.
    pub fn last(&self, span: Duration, now: Instant) -> impl Iterator<Item = (Instant, &Arc<str>)> {
        let first = self.readings.partition_point(|&(at, _)| now - at >= span).saturating_sub(1);
        let earliest = now.checked_sub(span);
        self.readings.range(first..).map(move |(at, inputs)| match earliest {
            // An outage may have begun long ago.
            Some(earliest) if is_gap(inputs) => (earliest.max(*at), inputs),
            _ => (*at, inputs),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The places of the gaps among these intervals, in milliseconds.
    fn gaps(intervals: &[u64]) -> Vec<usize> {
        let (mut recent, mut now, mut places) = (Recent::default(), Instant::now(), Vec::new());
        recent.add(now, "running".into());
        for (place, &interval) in intervals.iter().enumerate() {
            now += Duration::from_millis(interval);
            if let Some(since) = recent.silent_since(now) {
                recent.add(since, GAP.into());
                places.push(place);
            }
            recent.add(now, "running".into());
        }
        places
    }

    #[test]
    fn a_gap_is_a_silence_that_is_long_and_unusual() {
        assert_eq!(gaps(&[50, 50, 50, 500, 50, 501, 50]), [5]);
        assert_eq!(gaps(&[1000, 1000, 1000, 3000, 3001]), [4]);
    }

    #[test]
    fn the_pauses_of_a_master_that_reads_in_bursts_become_usual() {
        assert_eq!(gaps(&[20, 20, 20, 900].repeat(50)), [3, 7, 11]);
    }
}
