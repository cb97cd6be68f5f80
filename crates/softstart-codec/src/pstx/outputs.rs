//! The output image. Source: 1SFC132088M0201, 1.6 and 1.7.

use crate::Output::{self, Run};
use crate::bits::bit;
use crate::{Bit, Mode, Model, Relay};

pub(super) const OUTPUTS: &[Bit<Output>] = &[
    bit(0, "Start", Run(Mode::Forward)),
    bit(1, "Stop", Output::NotStop),
    bit(2, "Fault reset", Output::Reset),
    bit(3, "Auto mode", Output::AutoMode),
    bit(4, "Slow speed reverse", Run(Mode::SlowReverse)),
    bit(5, "Slow speed forward", Run(Mode::SlowForward)),
    bit(7, "Start1", Run(Mode::Sequence1)),
    bit(8, "Start2", Run(Mode::Sequence2)),
    bit(9, "Start3", Run(Mode::Sequence3)),
    bit(10, "Motor heating", Run(Mode::Heating)),
    bit(11, "Stand still brake", Run(Mode::Brake)),
    bit(12, "Start reverse", Run(Mode::Reverse)),
    bit(14, "Emergency mode", Output::EmergencyMode),
    bit(15, "FBT toggle bit", Output::TaskToggle),
    bit(16, "User defined trip", Output::UserTrip),
    bit(17, "Switch to remote control", Output::SwitchToRemote),
    bit(18, "Pump cleaning automatic", Run(Mode::PumpCleaning)),
    bit(19, "Pump cleaning forward", Run(Mode::PumpCleaningForward)),
    bit(20, "Pump cleaning reverse", Run(Mode::PumpCleaningReverse)),
    bit(21, "K4 relay command", Output::Relay(Relay::K4)),
    bit(22, "K5 relay command", Output::Relay(Relay::K5)),
    bit(23, "K6 relay command", Output::Relay(Relay::K6)),
    bit(24, "1DO0 relay command", Output::Relay(Relay::External1Do0)),
    bit(25, "1DO1 relay command", Output::Relay(Relay::External1Do1)),
    bit(26, "2DO2 relay command", Output::Relay(Relay::External2Do2)),
    bit(27, "2DO3 relay command", Output::Relay(Relay::External2Do3)),
    bit(28, "Refresh parameters", Output::RefreshParameters),
];

named! {
    /// An analog output. Each shares its word with an argument of the fieldbus tasks; the label is
    /// the keypad setting that decides which of the two the word is.
    AnalogOutput {
        Internal = "ao1", "12.37 Fieldbus AO1";
        External = "ao2", "12.38 Fieldbus AO2";
    }
}

impl AnalogOutput {
    /// Its place in the analog output telegram, where the task's control word is 0.
    pub const fn word(self) -> usize {
        self as usize + 1
    }
}

/// The output image: 32 bits, the task's control word, and two words that are the task's arguments
/// or analog outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Outputs {
    bits: u32,
    words: [u16; 3],
}

impl Outputs {
    /// An image from its two telegrams, as they are.
    #[inline]
    pub const fn new(bits: u32, words: [u16; 3]) -> Self {
        Self { bits, words }
    }

    /// Auto mode, with stop asserted.
    pub fn stop() -> Self {
        Self::new(Model::Pstx.stop_bits(), [0; 3])
    }

    /// Auto mode, with the motor running in `mode`; `None` for a mode that a PSTX does not have.
    pub fn run(mode: Mode) -> Option<Self> {
        Some(Self::new(Model::Pstx.run_bits(mode)?, [0; 3]))
    }

    /// Reads the EtherNet/IP output assembly.
    #[inline]
    pub const fn from_bytes(image: &[u8; 10]) -> Self {
        let [a, b, c, d, e, f, g, h, i, j] = *image;
        let words =
            [u16::from_le_bytes([e, f]), u16::from_le_bytes([g, h]), u16::from_le_bytes([i, j])];
        Self::new(u32::from_le_bytes([a, b, c, d]), words)
    }

    /// The EtherNet/IP output assembly.
    #[inline]
    pub const fn to_bytes(self) -> [u8; 10] {
        let [a, b, c, d] = self.bits.to_le_bytes();
        let ([e, f], [g, h], [i, j]) =
            (self.words[0].to_le_bytes(), self.words[1].to_le_bytes(), self.words[2].to_le_bytes());
        [a, b, c, d, e, f, g, h, i, j]
    }

    /// The digital output telegram. Its little-endian bytes are the coils of a Modbus write.
    pub const fn bits(self) -> u32 {
        self.bits
    }

    /// The analog output telegram.
    pub const fn words(self) -> [u16; 3] {
        self.words
    }

    /// Whether an output is set; `None` for one that a PSTX does not have.
    pub fn get(self, output: Output) -> Option<bool> {
        Model::Pstx.output_mask(output).map(|mask| self.bits & mask != 0)
    }

    /// Sets or clears one output; `None` for one that a PSTX does not have. Setting a way to run
    /// clears the others.
    pub fn with(mut self, output: Output, on: bool) -> Option<Self> {
        let mask = Model::Pstx.output_mask(output)?;
        if on && matches!(output, Run(_)) {
            for row in OUTPUTS.iter().filter(|row| matches!(row.meaning(), Run(_))) {
                self.bits &= !(1 << row.position());
            }
        }
        self.bits = if on { self.bits | mask } else { self.bits & !mask };
        Some(self)
    }

    /// Sets an analog output's word.
    #[must_use]
    pub const fn with_analog(mut self, output: AnalogOutput, value: u16) -> Self {
        self.words[output.word()] = value;
        self
    }
}
