//! The PST and PSTB with a Modbus fieldbus plug, firmware CU 03.04.01 and CU 03.05.00.
//! Source: 1SFC132021M0201.

mod diagnostics;
mod parameters;
mod telegrams;

pub use diagnostics::{Diagnostics, Rejection};
pub use telegrams::{CLOCK_WORDS, Inputs, MEASUREMENTS, Measurements, clock_words};

pub(crate) use parameters::PARAMETERS;
pub(crate) use telegrams::{INPUTS, OUTPUTS};

use crate::{Block, RegisterMap};

pub(crate) const MAP: RegisterMap = RegisterMap {
    input_bits: Block::new(1, 0x0000, 48),
    output_bits: Block::new(15, 0x0100, 16),
    input_words: Block::new(3, 0x0200, 9),
    output_words: Some(Block::new(16, 0x0300, 6)),
    diagnostics: Some(Block::new(3, 0x2000, 3)),
    parameters: Some(Block::new(16, 0x3000, 110)),
};

/// Where the configuration telegram goes. The address is an assumption.
pub const CONFIGURATION: Block = Block::new(16, 0x4050, 7);

/// The configuration telegram, which a PST needs after each power-up before it answers.
pub const CONFIGURATION_WORDS: [u16; 7] = [
    0x3010, // 48 binary inputs, 16 binary outputs
    0x0906, // 9 analog inputs, 6 analog outputs
    0x006E, // 110 parameters
    0x0600, // 6 diagnostic bytes
    0x00DC, // 220 parameter bytes
    0x2EE1, // product code 12001
    0x0000, // bus timeout
];

/// The firmware versions whose parameter block has these 110 words. Others have 99, 100 or 113.
pub const FIRMWARE: &[&str] = &["CU 03.04.01", "CU 03.05.00"];
