//! The PSTX. Sources: 1SFC132086M0201 rev. E (Modbus RTU), 1SFC132088M0201 rev. F (EtherNet/IP).

mod functions;
mod inputs;
mod layout;
mod outputs;
mod parameters;

pub use functions::{AnalogFunction, DIGITAL_FUNCTIONS};
pub use inputs::Inputs;
pub use layout::{Layout, LayoutError, SLOTS};
pub use outputs::{AnalogOutput, Outputs};

pub(crate) use inputs::INPUTS;
pub(crate) use outputs::OUTPUTS;
pub(crate) use parameters::PARAMETERS;

use crate::{Block, RegisterMap};

/// The addresses of the Anybus Modbus modules.
pub const ANYBUS_MAP: RegisterMap = RegisterMap {
    input_bits: Block::new(2, 0x0000, 16),
    output_bits: Block::new(15, 0x0000, 32),
    input_words: Block::new(4, 0x0001, 11),
    output_words: Some(Block::new(16, 0x0002, 3)),
    diagnostics: None,
    parameters: None,
};

/// The addresses of the built-in Modbus RTU port. They are an assumption: the word addresses come
/// from a summary of 1SFC132089M0201, the bit addresses from the fieldbus plug's layout.
pub const BUILTIN_MAP: RegisterMap = RegisterMap {
    input_bits: Block::new(1, 0x0000, 16),
    output_bits: Block::new(15, 0x0100, 32),
    input_words: Block::new(4, 0x0200, 11),
    output_words: Some(Block::new(16, 0x0300, 3)),
    diagnostics: None,
    parameters: None,
};

/// The baud rates of the Anybus Modbus RTU module.
pub const BAUD_RATES: &[u32] = &[1200, 2400, 4800, 9600, 19200, 38400, 57600, 76800, 115_200];
