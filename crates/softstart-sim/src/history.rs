//! What a unit has seen and done, for tests to check.

use std::collections::VecDeque;

use softstart_codec::fbt::Task;
use softstart_codec::{Event, Mode};
use tokio::time::Instant;

const LIMIT: usize = 250_000;

/// One line of a unit's history.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// When it happened, on tokio's clock.
    pub at: Instant,
    /// What happened.
    pub entry: Entry,
}

/// Something that a unit has seen or done.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entry {
    /// Output bits were written. This is the whole telegram after the write.
    Outputs(u32),
    /// Output words were written. This is the whole telegram after the write.
    OutputWords(Vec<u16>),
    /// The motor was started, from rest or out of a soft stop.
    Energised(Mode),
    /// A soft stop began.
    Stopping,
    /// The unit switched the motor off. Behind a welded bypass it runs on.
    Off,
    /// The unit tripped.
    Tripped(Event),
    /// A trip was reset.
    Reset,
    /// A fieldbus task was carried out or refused.
    Task(Task),
    /// A whole parameter block came, whether or not it was accepted.
    ParameterBlock(Vec<u16>),
    /// A configuration telegram came. A PSE records it too, and refuses it.
    Configuration,
    /// The digital input telegram, as a reply or datagram was made from it.
    InputBits(u64),
    /// The analog input telegram, as a reply or datagram was made from it.
    InputWords(Vec<u16>),
    /// The control supply went off.
    PowerOff,
    /// The unit has finished booting.
    Booted,
    /// The fieldbus interface restarts, on "refresh parameters".
    InterfaceRestart,
    /// The fieldbus has gained control of the motor, or lost it.
    Remote(bool),
}

#[derive(Debug, Default)]
pub(crate) struct History {
    pub on: bool,
    records: VecDeque<Record>,
}

impl History {
    pub fn push(&mut self, at: Instant, entry: impl FnOnce() -> Entry) {
        if self.on {
            if self.records.len() == LIMIT {
                self.records.pop_front();
            }
            self.records.push_back(Record { at, entry: entry() });
        }
    }

    pub fn take(&mut self) -> Vec<Record> {
        std::mem::take(&mut self.records).into()
    }
}
