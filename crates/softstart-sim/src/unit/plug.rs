//! What a PSE and a PST have beside their telegrams: the plug's own registers, the parameter
//! block and the diagnostics.

use softstart_codec::plug::{self, Field};
use softstart_codec::{Event, Input, Model, pse, pst};
use softstart_modbus::{Exception, Words};

use super::tuning::Tuning;
use super::{Phase, Power, Unit};
use crate::Entry;

/// "Extended diagnostic available", in a PSE's last diagnostic word (1SFC132068M0201, 3.4.1).
const EXTENDED: u16 = 1 << 7;

#[derive(Debug, Default)]
pub(super) struct Plug {
    pub configured: bool,
    pub exceptions: u16,
    crc_errors: u16,
    /// Rejected parameters as diagnostic words, the latest first. A PSE shows one.
    rejections: [u16; 3],
}

impl Plug {
    pub fn clear_diagnostics(&mut self) {
        self.rejections = [0; 3];
    }
}

impl Unit {
    pub fn count_bad_frames(&mut self, count: u64) {
        if self.power == Power::On {
            self.plug.crc_errors = self.plug.crc_errors.wrapping_add(count as u16);
        }
    }

    pub(super) fn configure(&mut self, words: Words<'_>) -> Result<(), Exception> {
        self.note(|| Entry::Configuration);
        // The last word is the bus timeout, which is the master's choice.
        let [sizes @ .., _] = pst::CONFIGURATION_WORDS;
        if self.config.model != Model::Pst {
            return Err(Exception::IllegalDataAddress);
        } else if words.len() != pst::CONFIGURATION_WORDS.len()
            || !words.iter().take(sizes.len()).eq(sizes)
        {
            return Err(Exception::IllegalDataValue);
        }
        self.plug.configured = true;
        Ok(())
    }

    pub(super) fn baud_word(&self) -> u16 {
        (self.baud / 100) as u16
    }

    pub(super) fn set_baud_word(&mut self, word: u16) -> Result<(), Exception> {
        let baud = u32::from(word) * 100;
        if !plug::BAUD_RATES.contains(&baud) {
            return Err(Exception::IllegalDataValue);
        }
        self.baud = baud;
        Ok(())
    }

    pub(super) fn plug_info(&self) -> Vec<u16> {
        let mut info = vec![0; plug::INFO.count().into()];
        for &field in Field::ALL {
            let block = field.block();
            let words = &mut info[usize::from(block.address() - plug::INFO.address())..]
                [..block.count().into()];
            match field {
                Field::VendorName => self.spell("SIM", words),
                Field::ProductCode => {
                    self.spell(if self.config.mrp31 { "MRP31-SIM" } else { "MRP21-SIM" }, words)
                }
                Field::Revision => self.spell("1.0", words),
                Field::VendorUrl => self.spell("example.com", words),
                Field::ProductName => self.spell("Simulated plug", words),
                Field::CrcErrors => words[0] = self.plug.crc_errors,
                Field::Exceptions => words[0] = self.plug.exceptions,
                Field::Address => words[0] = self.config.address.into(),
                Field::BaudRate => words[0] = self.baud_word(),
                _ => {}
            }
        }
        info
    }

    fn spell(&self, text: &str, words: &mut [u16]) {
        for (word, pair) in words.iter_mut().zip(text.as_bytes().chunks(2)) {
            let letters = u16::from_be_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]);
            *word = if self.config.swapped_plug_text { letters.swap_bytes() } else { letters };
        }
    }

    pub(super) fn diagnostics(&self) -> Vec<u16> {
        if self.config.model == Model::Pst {
            return self.plug.rejections.to_vec();
        } else if self.commands.clear_diagnostics {
            return vec![0; 4];
        }
        let (trips, mut bits) = (self.alarms.trips, 0);
        for row in pse::DIAGNOSTIC_BITS {
            let set = match row.meaning() {
                Input::Event(event) => trips.contains(event),
                Input::ResetPossible => {
                    self.is_tripped() && trips.iter().all(|event| self.can_reset(event))
                }
                _ => false,
            };
            bits |= u16::from(set) << row.position();
        }
        let detail = match self.plug.rejections[0] {
            0 if trips.contains(Event::PhaseLoss) => (pse::Phase::L2 as u16 + 1) << 8 | EXTENDED,
            rejection => rejection,
        };
        vec![bits, 0, 0, detail]
    }

    /// Takes a whole block. A value that is rejected is skipped, and the others count.
    pub(super) fn download(&mut self, words: Words<'_>) {
        self.note(|| Entry::ParameterBlock(words.iter().collect()));
        let is_pse = self.config.model == Model::Pse;
        if !self.config.parameter_download {
            return;
        } else if is_pse && matches!(self.motor.phase(), Phase::Starting | Phase::Stopping) {
            return self.reject_on_pse(pse::Rejection::NotSettable, 1);
        } else if !is_pse && !self.config.fieldbus_control {
            return self.reject_on_pst(pst::Rejection::FieldbusControlOff, 1);
        }
        for (row, word) in self.config.model.parameters().iter().zip(words.iter()) {
            let (number, value) = (row.number().get(), i32::from(word));
            match self.parameters.get(number) {
                Some(stored) if !stored.writable => {
                    if self.config.checks_read_parameters && stored.value != value {
                        self.reject_on_pst(pst::Rejection::InvalidNumber, number);
                    }
                }
                Some(stored) if stored.range.contains(&value) => self.parameters.set(number, value),
                _ if is_pse => self.reject_on_pse(pse::Rejection::OutOfRange, number),
                _ => self.reject_on_pst(pst::Rejection::OutOfRange, number),
            }
        }
        self.tuning = Tuning::new(&self.config, &self.parameters);
        self.timers = Default::default();
        self.react();
    }

    fn reject_on_pse(&mut self, cause: pse::Rejection, number: u16) {
        self.reject(number << 8 | 1 << cause.position());
    }

    fn reject_on_pst(&mut self, cause: pst::Rejection, number: u16) {
        self.reject(u16::from(cause.code()) << 8 | number);
    }

    fn reject(&mut self, word: u16) {
        if !self.commands.clear_diagnostics {
            self.plug.rejections.rotate_right(1);
            self.plug.rejections[0] = word;
        }
    }
}
