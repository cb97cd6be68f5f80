//! Whether the readings contradict the stated model.
//! [`Model::lookalike`] judges one reading, and this file decides how many it takes.

use softstart_codec::{Model, pstx};

use super::WordBytes;
use crate::{Bus, Cause, Device};

/// A stop is written after this many requests have failed, so that it never waits for a reading.
const TRIES: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Finding {
    Open,
    /// One reading looks like this model's. It may have been taken in the middle of a change.
    Doubted(Model),
    /// Two readings in a row do.
    Contradicted(Model),
    Passed,
}

#[derive(Clone, Debug)]
pub(super) struct ModelCheck {
    finding: Finding,
    /// State bits that wait for their measurements.
    bits: Option<u64>,
    failures: u8,
    /// How often the unit has said that it has no such telegram, and the last such answer.
    refusals: u8,
    refusal: Option<Cause>,
}

impl ModelCheck {
    pub fn new(device: &Device) -> Self {
        // No write to an Anybus module's addresses reaches the outputs of a plug.
        let is_anybus = device.bus() == Bus::Enip || device.spec.modbus.map == pstx::ANYBUS_MAP;
        let finding =
            if is_anybus || !device.spec.checks_model { Finding::Passed } else { Finding::Open };
        Self { finding, bits: None, failures: 0, refusals: 0, refusal: None }
    }

    pub fn repeat(&mut self, device: &Device) {
        *self = Self::new(device);
    }

    pub fn waive(&mut self) {
        self.finding = Finding::Passed;
    }

    #[cfg(test)]
    pub fn key(&self) -> impl std::hash::Hash {
        (self.finding, self.bits, self.failures.min(TRIES) * u8::from(!self.has_passed()))
    }

    pub fn has_passed(&self) -> bool {
        self.finding == Finding::Passed
    }

    /// Whether the next telegram to read for it is the measurements, and not the state.
    pub fn awaits_measurements(&self) -> bool {
        self.bits.is_some()
    }

    pub fn bits_read(&mut self, bits: u64) {
        self.bits = if self.has_passed() { None } else { Some(bits) };
    }

    pub fn words_read(&mut self, words: &WordBytes, device: &Device) {
        let Some(bits) = self.bits.take() else { return };
        if self.has_passed() {
            return;
        }
        self.finding = match (device.model().lookalike(bits, Some(words)), self.finding) {
            (None, _) => Finding::Passed,
            (Some(other), Finding::Open) => Finding::Doubted(other),
            (Some(other), _) => Finding::Contradicted(other),
        };
    }

    /// A stop begins, and gets tries of its own.
    pub fn begin_tries(&mut self) {
        self.failures = 0;
        self.refusals = 0;
    }

    pub fn request_failed(&mut self) {
        self.failures = self.failures.saturating_add(1);
    }

    /// The unit says that it has no such telegram, although the stated model has.
    pub fn telegram_refused(&mut self, cause: Cause) {
        self.refusals = self.refusals.saturating_add(1);
        self.refusal = Some(cause);
    }

    pub fn contradiction(&self, device: &Device) -> Option<Cause> {
        match self.finding {
            Finding::Contradicted(seen) => Some(Cause::WrongModel { stated: device.model(), seen }),
            _ => None,
        }
    }

    /// Why the readings are not to be shown.
    pub fn objection(&self, device: &Device) -> Option<Cause> {
        match self.finding {
            Finding::Doubted(seen) | Finding::Contradicted(seen) => {
                Some(Cause::WrongModel { stated: device.model(), seen })
            }
            Finding::Open | Finding::Passed => None,
        }
    }

    /// Whether a stop may be written. `None` while the check goes on.
    pub fn lets_a_stop_pass(&self, device: &Device) -> Option<Result<(), Cause>> {
        if self.has_passed() {
            return Some(Ok(()));
        }
        if let Some(contradiction) = self.contradiction(device) {
            return Some(Err(contradiction));
        }
        if self.refusals >= TRIES {
            return self.refusal.clone().map(Err);
        }
        if self.failures < TRIES {
            return None;
        }
        // The reading stays incomplete, so what there is of it decides.
        let stated = device.model();
        let by_bits = self.bits.and_then(|bits| stated.lookalike(bits, None));
        let objection =
            self.objection(device).or(by_bits.map(|seen| Cause::WrongModel { stated, seen }));
        Some(objection.map_or(Ok(()), Err))
    }
}
