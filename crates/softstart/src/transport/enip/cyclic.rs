//! Between a class 1 connection and its unit. This runs on the scanner's thread.

use std::sync::{Arc, Mutex, OnceLock};

use softstart_codec::fbt::Need;
use softstart_codec::pstx::{Inputs, Outputs};
use softstart_codec::{Output, Relay};
use softstart_enip::{Exchange, RunIdle, Trigger};
use tokio::sync::Notify;
use tokio::time::Instant;

use crate::unit::{Shared, Unit, WordBytes, lock};

/// The outputs that left last, without the task's words and toggle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sent {
    pub outputs: Outputs,
    /// Since when they have been leaving; `None` before the first.
    pub since: Option<Instant>,
    /// Whether a handle has been checked against the unit's state, so that these may take effect.
    pub vetted: bool,
}

#[derive(Debug)]
pub(super) struct Cyclic {
    shared: Arc<Shared>,
    attention: Arc<Notify>,
    /// `None` unless the connection owns the outputs.
    sent: Option<Mutex<Sent>>,
    pub trigger: OnceLock<Trigger>,
}

/// Hands an input image to the unit.
pub(super) fn take_inputs(unit: &mut Unit, image: &[u8; 24], asked: Instant, now: Instant) {
    let inputs = Inputs::new(image);
    let mut words = WordBytes::default();
    words.as_chunks_mut().0.copy_from_slice(&inputs.words().map(u16::to_be_bytes));
    unit.link.counters.received += 1;
    unit.link.answered(now);
    unit.bits_read(inputs.bits().into(), asked);
    unit.words_read(words, asked);
    unit.observe(now);
}

/// What an owner keeps of the outputs that it finds: auto mode, the relays and the analog words.
/// Stop is asserted if auto mode is set.
pub(super) fn kept(unit: &Unit, found: Outputs) -> Outputs {
    let auto = unit.mask(Output::AutoMode);
    let relays: u32 = Relay::ALL.iter().map(|&relay| unit.mask(Output::Relay(relay))).sum();
    let not_stop = if found.bits() & auto == 0 { unit.mask(Output::NotStop) } else { 0 };
    let [_, first, second] = found.words();
    Outputs::new(found.bits() & (auto | relays | not_stop), [0, first, second])
}

impl Cyclic {
    pub fn new(shared: Arc<Shared>, attention: Arc<Notify>, sent: Option<Sent>) -> Self {
        Self { shared, attention, sent: sent.map(Mutex::new), trigger: OnceLock::new() }
    }

    pub fn sent(&self) -> Option<Sent> {
        self.sent.as_ref().map(|sent| *lock(sent))
    }

    /// Has a datagram sent at once if the last one is out of date.
    pub fn catch_up(&self, unit: &Unit) {
        let (Some(sent), Some(trigger)) = (self.sent(), self.trigger.get()) else {
            return;
        };
        let opening = unit.control.as_ref().is_some_and(|control| control.is_opening());
        if opening
            || wanted(unit, sent.outputs) != sent.outputs
            || matches!(unit.handshake.need(), Need::Words(_) | Need::Toggle(_))
        {
            trigger.send_now();
        }
    }
}

/// The outputs that handles have set, over those that were sent before.
pub(super) fn wanted(unit: &Unit, before: Outputs) -> Outputs {
    let owned = unit.outputs.owned();
    let [_, first, second] = before.words();
    let analog = &unit.outputs.analog;
    // Without a controller nothing stays that could energise the motor.
    let rest = if unit.control.is_some() { before.bits() } else { kept(unit, before).bits() };
    Outputs::new(
        rest & !owned | unit.outputs.wanted() & owned,
        [0, analog[0].wanted.unwrap_or(first), analog[1].wanted.unwrap_or(second)],
    )
}

impl Exchange for Cyclic {
    fn produce(&self, image: &mut [u8]) -> RunIdle {
        self.shared.with(|unit, now| {
            unit.link.counters.sent += 1;
            let (Some(sent), Some(image)) = (&self.sent, image.first_chunk_mut()) else {
                return RunIdle::Run;
            };
            let mut sent = lock(sent);
            sent.vetted |= unit.control.is_some();
            let outputs = wanted(unit, sent.outputs);
            if sent.since.is_none() || outputs != sent.outputs {
                (sent.outputs, sent.since) = (outputs, Some(now));
                self.attention.notify_one();
            }
            if unit.control.as_ref().is_some_and(|control| control.is_opening()) {
                self.attention.notify_one();
            }
            unit.sending(unit.outputs.owned(), outputs.bits(), now);

            let (task, toggle) = unit.handshake.image(unit.clock(now));
            let mut words = outputs.words();
            words[..task.as_slice().len()].copy_from_slice(task.as_slice());
            let toggle = if toggle { unit.mask(Output::TaskToggle) } else { 0 };
            *image = Outputs::new(outputs.bits() | toggle, words).to_bytes();
            if sent.vetted { RunIdle::Run } else { RunIdle::Idle }
        })
    }

    fn consume(&self, image: &[u8]) {
        let Some(image) = image.first_chunk() else {
            return;
        };
        self.shared.update(|unit, now| {
            take_inputs(unit, image, now, now);
            unit.link.timed_by_transport = true;
            if unit.outputs.pending() == 0 {
                unit.link.failure = None;
            }
            unit.can_write = self.sent().is_some_and(|sent| sent.vetted);
            unit.tick(now);
            self.catch_up(unit);
        });
    }

    fn lost(&self) {
        self.shared.update(|unit, _| {
            unit.can_write = false;
            unit.lose_link();
        });
    }
}
