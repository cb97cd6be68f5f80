//! Whether the readings contradict the stated model.
//! [`Model::lookalike`] judges one reading, and this file decides how many it takes.

use softstart_codec::{Model, pstx};

use super::WordBytes;
use crate::{Cause, Device, Error, ErrorKind};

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
    refusal: Option<Error>,
    /// The address is 0, and no reading has shown yet that one unit has it.
    may_be_a_broadcast: bool,
}

impl ModelCheck {
    pub fn new(device: &Device) -> Self {
        // No write to an Anybus module's addresses reaches the outputs of a plug.
        let is_anybus = device.spec.modbus.map == pstx::ANYBUS_MAP;
        let finding =
            if is_anybus || !device.spec.checks_model { Finding::Passed } else { Finding::Open };
        let may_be_a_broadcast = device.unit() == Some(0);
        Self { finding, bits: None, failures: 0, refusals: 0, refusal: None, may_be_a_broadcast }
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
        self.may_be_a_broadcast = false;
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
    pub fn telegram_refused(&mut self, error: Error) {
        self.refusals = self.refusals.saturating_add(1);
        self.refusal = Some(error);
    }

    pub fn contradiction(&self, device: &Device) -> Option<Error> {
        match self.finding {
            Finding::Contradicted(seen) => Some(wrong_model(device, seen)),
            _ => None,
        }
    }

    /// Why the readings are not to be shown.
    pub fn objection(&self, device: &Device) -> Option<Error> {
        match self.finding {
            Finding::Doubted(seen) | Finding::Contradicted(seen) => Some(wrong_model(device, seen)),
            Finding::Open | Finding::Passed => None,
        }
    }

    /// Whether a stop may be written. `None` while the check goes on.
    pub fn lets_a_stop_pass(&self, device: &Device) -> Option<Result<(), Error>> {
        if self.may_be_a_broadcast {
            let text = "unit 0 does not answer, so the stop was not sent: a gateway may pass it to all its units as a broadcast. Give the unit's own address, or 255";
            return (self.failures >= TRIES).then(|| Err(Error::offline(ErrorKind::NoReply, text)));
        }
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
        let by_bits = self.bits.and_then(|bits| device.model().lookalike(bits, None));
        let objection = self.objection(device).or(by_bits.map(|seen| wrong_model(device, seen)));
        Some(objection.map_or(Ok(()), Err))
    }
}

fn wrong_model(device: &Device, seen: Model) -> Error {
    Cause::WrongModel { stated: device.model(), seen }.into()
}
