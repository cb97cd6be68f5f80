//! Whether the readings contradict the stated model.
//!
//! A PSE and a PST use the same addresses, and the one's stop is the other's start. The model is
//! never guessed: a reading counts only if the stated model cannot have sent it.

use std::ops::RangeInclusive;

use softstart_codec::{Event, Flag, Input, Model, Quantity, pse, pst, pstx};

use super::{Telegrams, WordBytes};
use crate::{Bus, Cause, Device};

const MAINS_HERTZ: RangeInclusive<u16> = 45..=65;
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
        self.bits = Some(bits).filter(|_| !self.has_passed());
    }

    pub fn words_read(&mut self, inputs: &Telegrams, device: &Device) {
        if self.bits.take().is_none() || self.has_passed() {
            return;
        }
        self.finding =
            match (other_model(device.model(), inputs.bits, inputs.words.as_ref()), self.finding) {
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
        let by_bits = self.bits.and_then(|bits| other_model(stated, bits, None));
        let objection =
            self.objection(device).or(by_bits.map(|seen| Cause::WrongModel { stated, seen }));
        Some(objection.map_or(Ok(()), Err))
    }
}

/// The telegrams, read as one model's.
struct View<'a> {
    model: Model,
    bits: u64,
    words: Option<&'a WordBytes>,
}

impl View<'_> {
    fn bit(&self, input: Input) -> bool {
        self.model.input_mask(input).is_some_and(|mask| self.bits & mask != 0)
    }

    fn flag(&self, flag: Flag) -> bool {
        self.bit(Input::Flag(flag))
    }

    fn word(&self, quantity: Quantity) -> Option<u16> {
        let rows = if self.model == Model::Pse { pse::MEASUREMENTS } else { pst::MEASUREMENTS };
        let index = rows.iter().position(|row| row.quantity() == quantity)?;
        Some(u16::from_be_bytes(self.words?.as_chunks().0[index]))
    }

    fn has_mains(&self) -> bool {
        self.word(Quantity::MainsFrequency).is_some_and(|hertz| MAINS_HERTZ.contains(&hertz))
    }
}

/// The model whose telegrams these are, if they cannot be the stated one's.
fn other_model(stated: Model, bits: u64, words: Option<&WordBytes>) -> Option<Model> {
    let [as_pse, as_pst] = [Model::Pse, Model::Pst].map(|model| View { model, bits, words });
    match stated {
        Model::Pse => is_no_pse(&as_pse, &as_pst).then_some(Model::Pst),
        Model::Pst => is_a_pse(&as_pse).then_some(Model::Pse),
        // A PSTX's slots can carry almost anything, so only a PSE's plainest state counts.
        _ => (is_a_pse(&as_pse) && as_pse.has_mains() && as_pse.bit(Input::Ready))
            .then_some(Model::Pse),
    }
}

/// Whether everything fits a PSE (1SFC132068M0201, 3.1 and 3.3). A PST that sent this would be
/// off and without mains, with its relays and inputs in one particular pattern.
fn is_a_pse(as_pse: &View<'_>) -> bool {
    let known_bits = Model::Pse.inputs().iter().fold(0, |mask, row| mask | 1 << row.position());
    let runs = as_pse.flag(Flag::RunStatus);
    let bits_fit = as_pse.bits & 0xFFFF & !known_bits == 0
        && runs != as_pse.flag(Flag::StopStatus)
        && as_pse.bit(Input::Ready) != as_pse.bit(Input::Event(Event::GeneralFault));
    let Some(max) = as_pse.word(Quantity::CurrentMax) else { return bits_fit };
    let frequency_fits = as_pse.has_mains() || as_pse.word(Quantity::MainsFrequency) == Some(0);
    bits_fit && frequency_fits && currents_fit(as_pse) && (max > 0 || !runs)
}

/// Whether a PSE's highest current is about that of its highest phase.
fn currents_fit(as_pse: &View<'_>) -> bool {
    let phases = [Quantity::CurrentL1, Quantity::CurrentL2, Quantity::CurrentL3];
    let highest = phases.into_iter().filter_map(|phase| as_pse.word(phase)).max();
    highest
        .zip(as_pse.word(Quantity::CurrentMax))
        .is_some_and(|(highest, max)| max.abs_diff(highest) <= 2 + highest / 10)
}

fn is_no_pse(as_pse: &View<'_>, as_pst: &View<'_>) -> bool {
    // A PSE shows either Stop or Run. A PST has two relays there.
    let is_neither = as_pse.flag(Flag::RunStatus) == as_pse.flag(Flag::StopStatus);
    if is_neither && !as_pse.bit(Input::Ready) {
        return true;
    }
    // A PST's frequency and voltage stand where a PSE has its current in L3 and its highest one.
    // No PSE has about 50 A in L3, and 0 A or 100 A as the highest.
    let Some(voltage) = as_pst.word(Quantity::MotorVoltage).filter(|_| as_pst.has_mains()) else {
        return false;
    };
    if as_pst.flag(Flag::RunStatus) {
        is_neither || as_pst.flag(Flag::TorStatus) && voltage >= 95
    } else {
        // A PST shows a voltage with its run bit clear behind a welded bypass, and if it has started
        // between the two reads.
        voltage == 0 || !as_pse.bit(Input::Ready) && (voltage == 100 || !currents_fit(as_pse))
    }
}
