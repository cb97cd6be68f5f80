//! Between a class 1 connection and its unit. This runs on the scanner's thread.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use softstart_codec::fbt::Need;
use softstart_codec::pstx::Outputs;
use softstart_enip::{Exchange, RunIdle, Trigger};
use tokio::sync::Notify;
use tokio::time::Instant;

use crate::shared::lock;
use crate::transport::{SharedUnit, StopNeed, Unit};

/// The outputs that left last, without the task's words and toggle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sent {
    pub outputs: Outputs,
    /// Since when they have been leaving; `None` before the first.
    pub since: Option<Instant>,
    /// False while packets carry the idle flag, so that the unit ignores them. That lasts until
    /// the handle has been checked against the unit's state.
    pub vetted: bool,
}

#[derive(Debug)]
pub(super) struct Cyclic {
    unit: SharedUnit,
    attention: Arc<Notify>,
    /// `None` unless the connection owns the outputs.
    sent: Option<Mutex<Sent>>,
    has_had_inputs: AtomicBool,
    pub trigger: OnceLock<Trigger>,
}

impl Cyclic {
    pub fn new(unit: SharedUnit, attention: Arc<Notify>, sent: Option<Sent>) -> Self {
        Self {
            unit,
            attention,
            sent: sent.map(Mutex::new),
            has_had_inputs: AtomicBool::new(false),
            trigger: OnceLock::new(),
        }
    }

    pub fn sent(&self) -> Option<Sent> {
        self.sent.as_ref().map(|sent| *lock(sent))
    }

    pub fn wake(&self) {
        self.unit.advance_and_read(|unit, _| self.catch_up(unit));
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
        self.unit.update_quietly(|unit, now| {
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
            *image = unit.image_sent(outputs, now).to_bytes();
            if sent.vetted { RunIdle::Run } else { RunIdle::Idle }
        })
    }

    fn consume(&self, image: &[u8]) {
        let Some(image) = image.first_chunk() else {
            return;
        };
        self.has_had_inputs.store(true, Ordering::Relaxed);
        self.unit.update(|unit, now| {
            unit.set_writable(self.sent().is_some_and(|sent| sent.vetted));
            unit.image_read(image, now, now);
            unit.advance(now);
            self.catch_up(unit);
        });
    }

    fn lost(&self) {
        // Without inputs the unit never became writable, and nothing more is sent. The supervisor
        // reports this loss, so that the calls which it ends get its cause.
        if !self.has_had_inputs.load(Ordering::Relaxed) {
            return;
        }
        self.unit.update(|unit, now| {
            unit.set_writable(false);
            unit.link_lost(None, now);
        });
    }
}
