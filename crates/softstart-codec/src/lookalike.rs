//! Whether inputs contradict the model that they are said to come from.
//!
//! A PSE and a PST use the same addresses, and the one's stop is the other's start. The model is
//! never guessed: inputs count only if the stated model cannot have sent them.

use core::ops::RangeInclusive;

use crate::{Event, Flag, Input, Inputs, Model, Quantity};

const MAINS_HERTZ: RangeInclusive<i64> = 45..=65;

impl Model {
    /// The model whose telegrams these are, if they cannot be this model's. `words` are the data
    /// bytes of the analog input telegram, as it was read for this model.
    ///
    /// Telegrams that were read in the middle of a change can mislead, so ask twice.
    pub fn lookalike(self, bits: u64, words: Option<&[u8]>) -> Option<Self> {
        let read_as = |model| {
            let inputs = Inputs::new(model, bits);
            let Some(words) = words else { return inputs };
            // A PSE's telegram is shorter than a PST's, whose last two words are not looked at.
            let mut padded = [0; 18];
            padded.iter_mut().zip(words).for_each(|(to, &from)| *to = from);
            inputs.with_words(&padded)
        };
        let as_pse = read_as(Self::Pse);
        match self {
            Self::Pse => is_no_pse(&as_pse, &read_as(Self::Pst)).then_some(Self::Pst),
            Self::Pst => is_a_pse(&as_pse).then_some(Self::Pse),
            // A PSTX's slots can carry almost anything, so only a PSE's plainest state counts.
            Self::Pstx => {
                (is_a_pse(&as_pse) && has_mains(&as_pse) && is_ready(&as_pse)).then_some(Self::Pse)
            }
        }
    }
}

fn is_set(inputs: &Inputs, flag: Flag) -> bool {
    inputs.flag(flag) == Some(true)
}

fn is_ready(inputs: &Inputs) -> bool {
    inputs.ready() == Some(true)
}

/// All that is looked at here comes in whole units.
fn word(inputs: &Inputs, quantity: Quantity) -> Option<i64> {
    inputs.number(quantity)?.scaled(0)
}

fn has_mains(inputs: &Inputs) -> bool {
    word(inputs, Quantity::MainsFrequency).is_some_and(|hertz| MAINS_HERTZ.contains(&hertz))
}

/// Whether everything fits a PSE (1SFC132068M0201, 3.1 and 3.3). A PST that sent this would be
/// off and without mains, with its relays and inputs in one particular pattern.
fn is_a_pse(as_pse: &Inputs) -> bool {
    let known_bits = Model::Pse.inputs().iter().fold(0, |mask, row| mask | 1 << row.position());
    let runs = is_set(as_pse, Flag::RunStatus);
    let has_fault = as_pse.input(Input::Event(Event::GeneralFault)) == Some(true);
    let bits_fit = as_pse.bits & 0xFFFF & !known_bits == 0
        && runs != is_set(as_pse, Flag::StopStatus)
        && is_ready(as_pse) != has_fault;
    let Some(max) = word(as_pse, Quantity::CurrentMax) else { return bits_fit };
    let frequency_fits = has_mains(as_pse) || word(as_pse, Quantity::MainsFrequency) == Some(0);
    bits_fit && frequency_fits && currents_fit(as_pse) && (max > 0 || !runs)
}

/// Whether a PSE's highest current is about that of its highest phase.
fn currents_fit(as_pse: &Inputs) -> bool {
    let phases = [Quantity::CurrentL1, Quantity::CurrentL2, Quantity::CurrentL3];
    let highest = phases.into_iter().filter_map(|phase| word(as_pse, phase)).max();
    highest
        .zip(word(as_pse, Quantity::CurrentMax))
        .is_some_and(|(highest, max)| (max - highest).abs() <= 2 + highest / 10)
}

fn is_no_pse(as_pse: &Inputs, as_pst: &Inputs) -> bool {
    // A PSE shows either Stop or Run. A PST has two relays there.
    let is_neither = is_set(as_pse, Flag::RunStatus) == is_set(as_pse, Flag::StopStatus);
    if is_neither && !is_ready(as_pse) {
        return true;
    }
    // A PST's frequency and voltage stand where a PSE has its current in L3 and its highest one.
    // No PSE has about 50 A in L3, and 0 A or 100 A as the highest.
    let Some(voltage) = word(as_pst, Quantity::MotorVoltage) else { return false };
    if !has_mains(as_pst) {
        false
    } else if is_set(as_pst, Flag::RunStatus) {
        is_neither || is_set(as_pst, Flag::TorStatus) && voltage >= 95
    } else {
        // A PST shows a voltage with its run bit clear behind a welded bypass, and if it has started
        // between the two reads.
        voltage == 0 || !is_ready(as_pse) && (voltage == 100 || !currents_fit(as_pse))
    }
}
