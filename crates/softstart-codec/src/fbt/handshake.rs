//! The toggle handshake, as a state machine without I/O.

use core::time::Duration;

use super::{Response, TaskError, TaskWords};

/// How long the unit's toggle must rest before it is trusted: three of its 20 ms refreshes.
const SETTLE: Duration = Duration::from_millis(60);

/// How a task ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Answer {
    /// The unit executed it, with this return value.
    Executed(u16),
    /// The unit refused it.
    Refused(TaskError),
    /// The unit acknowledged it with a response that says neither.
    Unexpected(Response),
    /// The unit did not acknowledge it within [`Handshake::TIMEOUT`]. It may have run.
    TimedOut,
}

/// What a [`Handshake`] needs from the bus next. All cases are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Need {
    /// Nothing: it is ready for a task, or has an answer to take.
    Nothing,
    /// Write these words, then call [`Handshake::words_written`].
    Words(TaskWords),
    /// Write this toggle, then call [`Handshake::toggle_written`].
    Toggle(bool),
    /// Read the digital inputs, then call [`Handshake::status_read`].
    Status,
    /// Read the return value, then call [`Handshake::value_read`].
    Value,
}

/// What is known of the toggle in the unit's outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Known {
    Nothing,
    /// It is ours and acknowledged, so writing it again runs nothing.
    Held,
    /// It is ours, but the unit may have the other.
    Outstanding,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// The control word may hold an old task, which a change of the toggle would run.
    Clearing(Known),
    /// Our toggle is held until the unit shows it too.
    Draining,
    Adopting,
    Settling,
    Ready,
    Loading(TaskWords),
    Waiting(TaskWords),
    Fetching(Response),
    Answered(Response, u16),
    TimedOut,
}

/// The master's side of the fieldbus task handshake.
///
/// It first puts "no task" into the control word and takes the toggle that the unit shows. A task's
/// words go out before the toggle flips, and the return value is read after the acknowledgement.
/// After [`abandon`](Self::abandon) or a timeout it clears the control word, and begins no other
/// task until the unit has acknowledged a toggle, so that a late answer is never the next task's.
///
/// A new handshake cannot see a task that an earlier master has left under way, and would take its
/// answer for that of the first task. To rule that out, first run [`TaskWords::NO_TASK`] until the
/// answer is `Unexpected(Response::None)`.
///
/// On Modbus, do what [`need`](Self::need) says. Where words and toggle travel in one image, use
/// [`image`](Self::image) and [`image_read`](Self::image_read). Times count from any fixed moment.
#[derive(Clone, Debug)]
pub struct Handshake {
    phase: Phase,
    toggle: bool,
    /// When the unit was known to have `toggle`.
    written: Option<Duration>,
    /// The toggle was flipped for a task, and the unit has acknowledged nothing since.
    owed: bool,
}

impl Default for Handshake {
    fn default() -> Self {
        Self::new()
    }
}

impl Handshake {
    /// How long the unit has to acknowledge a toggle.
    pub const TIMEOUT: Duration = Duration::from_secs(3);

    /// A handshake that knows nothing about the unit yet.
    pub const fn new() -> Self {
        Self { phase: Phase::Clearing(Known::Nothing), toggle: false, written: None, owed: false }
    }

    /// Whether [`begin`](Self::begin) would take a task.
    #[inline]
    pub const fn is_ready(&self) -> bool {
        matches!(self.phase, Phase::Ready)
    }

    /// Starts a task. Returns false, and does nothing, unless the handshake is ready.
    #[inline]
    #[must_use]
    pub const fn begin(&mut self, words: TaskWords) -> bool {
        let ready = self.is_ready();
        if ready {
            self.phase = Phase::Loading(words);
        }
        ready
    }

    /// The answer to the task that was begun, once.
    #[inline]
    pub fn take_answer(&mut self) -> Option<Answer> {
        let (answer, next) = match self.phase {
            Phase::Answered(Response::Executed, value) => (Answer::Executed(value), Phase::Ready),
            Phase::Answered(Response::Refused, code) => {
                (Answer::Refused(TaskError::from_code(code)), Phase::Ready)
            }
            Phase::Answered(response, _) => (Answer::Unexpected(response), Phase::Ready),
            Phase::TimedOut => (Answer::TimedOut, Phase::Clearing(Known::Outstanding)),
            _ => return None,
        };
        self.phase = next;
        Some(answer)
    }

    /// Goes on waiting for the task whose answer was just taken, and which had these words. A unit
    /// that queues its tasks may first acknowledge an earlier "no task", without a response.
    pub const fn wait_on(&mut self, words: TaskWords) {
        if self.is_ready() {
            self.phase = Phase::Waiting(words);
            self.owed = true;
        }
    }

    /// Gives up the task in hand and all knowledge of the unit's registers. Call it when the caller
    /// goes away, and when the link is lost.
    pub const fn abandon(&mut self) {
        self.phase = Phase::Clearing(match self.phase {
            Phase::Clearing(known) => known,
            Phase::Draining | Phase::Waiting(_) | Phase::TimedOut => Known::Outstanding,
            _ => Known::Held,
        });
    }

    /// The toggle that a write of the digital outputs must carry. While it is `None`, writing
    /// either value could run an old task, so the write must leave the toggle out.
    #[inline]
    pub const fn toggle(&self) -> Option<bool> {
        match self.phase {
            Phase::Clearing(Known::Nothing | Known::Outstanding) | Phase::TimedOut => None,
            _ => Some(self.toggle),
        }
    }

    /// The next step on a bus with separate reads and writes.
    #[inline]
    pub const fn need(&self) -> Need {
        match self.phase {
            Phase::Ready | Phase::Answered(..) | Phase::TimedOut => Need::Nothing,
            Phase::Clearing(_) => Need::Words(TaskWords::NO_TASK),
            Phase::Loading(words) => Need::Words(words),
            Phase::Adopting => Need::Status,
            Phase::Draining | Phase::Settling | Phase::Waiting(_) if self.written.is_none() => {
                Need::Toggle(self.toggle)
            }
            Phase::Draining | Phase::Settling | Phase::Waiting(_) => Need::Status,
            Phase::Fetching(_) => Need::Value,
        }
    }

    /// The unit has these words. Words that are no longer needed change nothing.
    #[inline]
    pub fn words_written(&mut self, words: TaskWords) {
        if self.need() == Need::Words(words) {
            self.words_arrived();
        }
    }

    #[inline]
    fn words_arrived(&mut self) {
        self.phase = match self.phase {
            Phase::Loading(words) => {
                (self.toggle, self.owed) = (!self.toggle, true);
                Phase::Waiting(words)
            }
            Phase::Clearing(Known::Nothing) => Phase::Adopting,
            Phase::Clearing(_) => Phase::Draining,
            _ => return,
        };
        self.written = None;
    }

    /// The unit has this toggle.
    #[inline]
    pub fn toggle_written(&mut self, toggle: bool, now: Duration) {
        if self.need() == Need::Toggle(toggle) {
            self.written = Some(now);
        }
    }

    /// The digital inputs were read.
    #[inline]
    pub fn status_read(&mut self, toggle: bool, response: Response, now: Duration) {
        let waited = |limit| self.written.is_some_and(|since| now.saturating_sub(since) >= limit);
        let equal = toggle == self.toggle;
        match self.phase {
            Phase::Clearing(Known::Nothing) => self.toggle = toggle,
            Phase::Adopting => self.adopt(toggle),
            Phase::Draining if equal || waited(Self::TIMEOUT) => {
                self.owed &= !equal;
                self.adopt(toggle);
            }
            // Once a toggle is written it is held: following a slow unit's would chase it for ever.
            Phase::Settling if !equal => self.phase = Phase::Draining,
            // The unit may have dropped the old task, or still be at it. A new flip serves both.
            Phase::Settling if waited(SETTLE) && self.owed => {
                (self.phase, self.toggle, self.written) = (Phase::Draining, !toggle, None)
            }
            Phase::Settling if waited(SETTLE) => self.phase = Phase::Ready,
            // The unit has restarted, or another master has written to it.
            Phase::Ready | Phase::Clearing(Known::Held) if !equal => {
                self.phase = Phase::Clearing(Known::Outstanding)
            }
            Phase::Waiting(_) if equal => {
                (self.phase, self.owed) = (Phase::Fetching(response), false)
            }
            Phase::Waiting(_) if waited(Self::TIMEOUT) => self.phase = Phase::TimedOut,
            _ => {}
        }
    }

    /// The return value was read, by a request that went out after the acknowledgement came in.
    #[inline]
    pub fn value_read(&mut self, value: u16) {
        if let Phase::Fetching(response) = self.phase {
            self.phase = Phase::Answered(response, value);
        }
    }

    /// The words and the toggle for an output image that is about to leave.
    #[inline]
    pub fn image(&mut self, now: Duration) -> (TaskWords, bool) {
        let words = match self.phase {
            Phase::Loading(words) | Phase::Waiting(words) => words,
            _ => TaskWords::NO_TASK,
        };
        self.words_arrived();
        if matches!(self.phase, Phase::Draining | Phase::Settling | Phase::Waiting(_)) {
            self.written.get_or_insert(now);
        }
        (words, self.toggle)
    }

    /// An input image arrived. Images must be handed over in the order in which they were sent.
    #[inline]
    pub fn image_read(&mut self, toggle: bool, response: Response, value: u16, now: Duration) {
        self.status_read(toggle, response, now);
        self.value_read(value);
    }

    #[inline]
    fn adopt(&mut self, toggle: bool) {
        (self.phase, self.toggle, self.written) = (Phase::Settling, toggle, None);
    }
}
