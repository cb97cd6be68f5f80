//! The PSE with a Modbus fieldbus plug. Source: 1SFC132068M0201 rev. C.

mod diagnostics;
mod parameters;
mod telegrams;

use core::time::Duration;

pub use diagnostics::{DIAGNOSTIC_BITS, Diagnostics, Phase, Rejection};
pub use telegrams::{Inputs, MEASUREMENTS, Measurements};

pub(crate) use parameters::PARAMETERS;
pub(crate) use telegrams::{INPUTS, OUTPUTS};

use crate::{Block, RegisterMap};

/// How long the unit goes without a request before it has a fieldbus fault. It cannot be changed.
pub const WATCHDOG: Duration = Duration::from_millis(300);

/// How long requests must arrive without a gap, after a fieldbus fault, before commands count again.
pub const LOCK_OUT: Duration = Duration::from_secs(10);

pub(crate) const MAP: RegisterMap = RegisterMap {
    input_bits: Block::new(1, 0x0000, 16),
    output_bits: Block::new(15, 0x0100, 32),
    input_words: Block::new(3, 0x0200, 7),
    output_words: None,
    diagnostics: Some(Block::new(3, 0x2000, 4)),
    parameters: Some(Block::new(16, 0x3000, 22)),
};
