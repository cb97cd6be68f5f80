//! Between a class 1 connection and its unit. This runs on the scanner's thread.

use std::sync::{Arc, Mutex, OnceLock};

use softstart_codec::fbt::Need;
use softstart_codec::pstx::{Inputs, Outputs};
use softstart_codec::{Model, Output};
use softstart_enip::{Exchange, RunIdle, Trigger};
use tokio::sync::Notify;
use tokio::time::Instant;

use crate::shared::{Shared, lock};
use crate::unit::{StopNeed, Unit, WordBytes};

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
    unit.answered(asked, now);
    unit.image_read(inputs.bits().into(), words, asked, now);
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
        if unit.is_opening()
            || unit.stop_need() == StopNeed::FirstTry
            || unit.next_image(sent.outputs) != sent.outputs
            || matches!(unit.handshake().need(), Need::Words(_) | Need::Toggle(_))
        {
            trigger.send_now();
        }
    }
}

impl Exchange for Cyclic {
    fn produce(&self, image: &mut [u8]) -> RunIdle {
        self.shared.update_quietly(|unit, now| {
            unit.count(|link| link.sent += 1);
            let (Some(sent), Some(image)) = (&self.sent, image.first_chunk_mut()) else {
                return RunIdle::Run;
            };
            let mut sent = lock(sent);
            sent.vetted |= unit.is_controlled();
            let outputs = unit.next_image(sent.outputs);
            if sent.since.is_none() || outputs != sent.outputs {
                sent.outputs = outputs;
                sent.since = Some(now);
                self.attention.notify_one();
            }
            if unit.is_opening() {
                self.attention.notify_one();
            }
            let (task, toggle) = unit.image_sent(outputs.bits(), now);
            let mut words = outputs.words();
            words[..task.as_slice().len()].copy_from_slice(task.as_slice());
            let toggle =
                if toggle { Model::Pstx.output_mask(Output::TaskToggle).unwrap_or(0) } else { 0 };
            *image = Outputs::new(outputs.bits() | toggle, words).to_bytes();
            if sent.vetted { RunIdle::Run } else { RunIdle::Idle }
        })
    }

    fn consume(&self, image: &[u8]) {
        let Some(image) = image.first_chunk() else {
            return;
        };
        self.shared.update(|unit, now| {
            unit.set_writable(self.sent().is_some_and(|sent| sent.vetted));
            take_inputs(unit, image, now, now);
            unit.advance(now);
            self.catch_up(unit);
        });
    }

    fn lost(&self) {
        self.shared.update(|unit, now| {
            unit.set_writable(false);
            unit.link_lost(None, now);
        });
    }
}
