//! One direction of a TCP connection: its bytes in order and each once, cut into frames.
//!
//! A segment that comes early waits for those before it. They are given up when the peer has
//! acknowledged the early one, which shows that only the capture lacks them, or at a limit.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::Duration;

use super::Counts;
use super::framing::{Framing, Head};

/// How much may wait behind a gap, and for how long in the capture's time.
const MOST_EARLY_BYTES: usize = 256 << 10;
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// About what it takes to keep a segment, besides its bytes.
const SEGMENT_OVERHEAD: usize = 96;
/// A segment this far from the expected one is of a later connection between the same ports.
const FARTHEST: i64 = 1 << 20;
const MOST_GAPS_REMEMBERED: usize = 8;

/// Where a stream's frames go, each with the time at which it was complete.
pub struct Output<'a> {
    pub frames: Vec<(Duration, Vec<u8>)>,
    counts: &'a mut Counts,
}

impl<'a> Output<'a> {
    pub fn new(counts: &'a mut Counts) -> Self {
        Self { frames: Vec::new(), counts }
    }
}

/// What is known of the first byte that is not yet in a frame.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Footing {
    /// The capture has begun in mid-stream, and no frame has been found yet.
    Beginning,
    AtFrame,
    /// There was a gap, or nonsense.
    Lost,
}

struct Early {
    time: Duration,
    bytes: Vec<u8>,
}

/// Positions are counted from `origin`, and do not wrap as sequence numbers do.
pub struct Stream {
    framing: Framing,
    origin: u32,
    /// The position behind `uncut`.
    next: i64,
    uncut: Vec<u8>,
    /// When the last of `uncut` came.
    time: Duration,
    footing: Footing,
    early: BTreeMap<i64, Early>,
    early_size: usize,
    /// What lies before `next`, and was never seen. If it comes after all, it is no repetition.
    gaps: VecDeque<Range<i64>>,
}

impl Stream {
    /// A stream that is first seen at this sequence number.
    pub fn new(framing: Framing, origin: u32) -> Self {
        Self {
            framing,
            origin,
            next: 0,
            uncut: Vec::new(),
            time: Duration::ZERO,
            footing: Footing::Beginning,
            early: BTreeMap::new(),
            early_size: 0,
            gaps: all_before(0),
        }
    }

    /// About how much memory its waiting bytes take.
    pub fn size(&self) -> usize {
        self.uncut.capacity() + self.early_size
    }

    /// A connection opens, and its first byte will have this number.
    pub fn open(&mut self, sequence: u32, out: &mut Output<'_>) {
        if self.position(sequence) != 0 || self.next != 0 {
            self.restart(sequence, out);
        }
        self.footing = Footing::AtFrame;
        self.gaps.clear();
    }

    pub fn add(&mut self, sequence: u32, bytes: &[u8], time: Duration, out: &mut Output<'_>) {
        if bytes.is_empty() {
            return;
        }
        if (self.position(sequence) - self.next).abs() > FARTHEST {
            out.counts.gaps += 1;
            self.restart(sequence, out);
        }
        let position = self.position(sequence);
        if self.footing == Footing::Beginning && position < self.uncut_at() {
            self.go_back_to(position);
        }
        if position > self.next {
            self.keep_early(position, Early { time, bytes: bytes.to_vec() }, out);
        } else {
            let was_missing = self.add_late(position, bytes, time, out);
            if position + bytes.len() as i64 > self.next {
                self.time = time;
                self.append(position, bytes, out);
                self.append_early(out);
            } else if !was_missing {
                out.counts.repeated += 1;
            }
        }
        while let Some((_, first)) = self.early.first_key_value()
            && (self.early_size > MOST_EARLY_BYTES
                || time.saturating_sub(first.time) > LONGEST_WAIT)
        {
            self.skip_gap(out);
        }
    }

    /// The peer has all bytes before this number.
    pub fn acknowledge(&mut self, sequence: u32, out: &mut Output<'_>) {
        let position = self.position(sequence);
        // A FIN takes a number too. A higher one says nothing of the bytes that were seen.
        let highest = self.early.last_key_value().map(|(at, it)| at + it.bytes.len() as i64 + 1);
        if highest.is_none_or(|highest| position > highest) {
            return;
        }
        while self.early.first_key_value().is_some_and(|(&first, _)| first < position) {
            self.skip_gap(out);
        }
    }

    /// Gives all frames that still wait.
    pub fn close(&mut self, out: &mut Output<'_>) {
        while !self.early.is_empty() {
            self.skip_gap(out);
        }
        self.finish_uncut(out);
    }

    fn restart(&mut self, sequence: u32, out: &mut Output<'_>) {
        self.close(out);
        *self = Self::new(self.framing, sequence);
    }

    fn position(&self, sequence: u32) -> i64 {
        let expected = self.origin.wrapping_add(self.next as u32);
        self.next + i64::from(sequence.wrapping_sub(expected).cast_signed())
    }

    fn uncut_at(&self) -> i64 {
        self.next - self.uncut.len() as i64
    }

    /// What was taken for the beginning of the stream has come early.
    fn go_back_to(&mut self, position: i64) {
        let at = self.uncut_at();
        let bytes = std::mem::take(&mut self.uncut);
        self.early_size += bytes.len() + SEGMENT_OVERHEAD;
        self.early.insert(at, Early { time: self.time, bytes });
        self.next = position;
        self.gaps = all_before(position);
    }

    fn keep_early(&mut self, position: i64, segment: Early, out: &mut Output<'_>) {
        if self.early.get(&position).is_some_and(|it| it.bytes.len() >= segment.bytes.len()) {
            out.counts.repeated += 1;
            return;
        }
        self.early_size += segment.bytes.len() + SEGMENT_OVERHEAD;
        if let Some(shorter) = self.early.insert(position, segment) {
            self.early_size -= shorter.bytes.len() + SEGMENT_OVERHEAD;
        }
    }

    fn append_early(&mut self, out: &mut Output<'_>) {
        while let Some(entry) = self.early.first_entry()
            && *entry.key() <= self.next
        {
            let (position, Early { time, bytes }) = entry.remove_entry();
            self.early_size -= bytes.len() + SEGMENT_OVERHEAD;
            self.time = self.time.max(time);
            self.append(position, &bytes, out);
        }
    }

    fn skip_gap(&mut self, out: &mut Output<'_>) {
        let Some((&position, &Early { time, .. })) = self.early.first_key_value() else {
            return;
        };
        out.counts.gaps += 1;
        self.finish_uncut(out);
        self.time = time;
        self.remember_gap(self.next..position);
        self.next = position;
        self.footing = Footing::Lost;
        self.append_early(out);
    }

    fn remember_gap(&mut self, gap: Range<i64>) {
        if !gap.is_empty() {
            self.gaps.push_back(gap);
        }
        if self.gaps.len() > MOST_GAPS_REMEMBERED {
            self.gaps.pop_front();
        }
    }

    /// Nothing will follow what is in `uncut`.
    fn finish_uncut(&mut self, out: &mut Output<'_>) {
        let used = self.cut(None, out);
        out.counts.stray_bytes += (std::mem::take(&mut self.uncut).len() - used) as u64;
    }

    /// Reads the whole frames in those of the bytes that were given up. Says if there were such bytes.
    fn add_late(&mut self, at: i64, bytes: &[u8], time: Duration, out: &mut Output<'_>) -> bool {
        let end = at + bytes.len() as i64;
        let mut was_missing = false;
        while let Some(index) = self.gaps.iter().position(|gap| gap.start < end && at < gap.end)
            && let Some(gap) = self.gaps.remove(index)
        {
            was_missing = true;
            let found = gap.start.max(at)..gap.end.min(end);
            self.remember_gap(gap.start..found.start);
            self.remember_gap(found.end..gap.end);
            let mut alone = Self { time, ..Self::new(self.framing, 0) };
            alone.append(0, &bytes[(found.start - at) as usize..(found.end - at) as usize], out);
            alone.finish_uncut(out);
        }
        was_missing
    }

    /// Takes what is new of a segment that begins at `next` or before.
    fn append(&mut self, position: i64, bytes: &[u8], out: &mut Output<'_>) {
        let new = bytes.get((self.next - position) as usize..).unwrap_or_default();
        let segment_at = self.uncut.len();
        self.uncut.extend_from_slice(new);
        self.next += new.len() as i64;
        let used = self.cut(Some(segment_at), out);
        if used > 0 {
            self.uncut = self.uncut[used..].to_vec();
        }
    }

    /// Gives the whole frames in `uncut`, and says how many of its bytes are done with.
    fn cut(&mut self, segment_at: Option<usize>, out: &mut Output<'_>) -> usize {
        let mut used = 0;
        loop {
            if self.footing != Footing::AtFrame {
                let rest = &self.uncut[used..];
                let found = self.framing.search(rest, segment_at.map(|at| at.saturating_sub(used)));
                let stray =
                    found.unwrap_or(rest.len().saturating_sub(self.framing.longest_sought()));
                out.counts.stray_bytes += stray as u64;
                used += stray;
                if stray > 0 {
                    self.footing = Footing::Lost;
                }
                if found.is_none() {
                    return used;
                }
                self.footing = Footing::AtFrame;
            }
            match self.framing.head(&self.uncut[used..]) {
                Head::Frame(length) => {
                    out.frames.push((self.time, self.uncut[used..][..length].to_vec()));
                    used += length;
                }
                Head::Incomplete => return used,
                Head::NoFrame => self.footing = Footing::Lost,
            }
        }
    }
}

/// The gaps of a stream that is first seen at this position.
fn all_before(position: i64) -> VecDeque<Range<i64>> {
    std::iter::once(i64::MIN..position).collect()
}
