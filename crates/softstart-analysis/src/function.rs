//! The Modbus function codes that these units have.

pub const READ_COILS: u8 = 1;
pub const READ_DISCRETE_INPUTS: u8 = 2;
pub const READ_INPUT_REGISTERS: u8 = 4;
pub const WRITE_COIL: u8 = 5;
pub const WRITE_REGISTER: u8 = 6;
pub const WRITE_COILS: u8 = 15;
pub const WRITE_REGISTERS: u8 = 16;

/// Set in the function code of a reply that refuses its request.
pub const EXCEPTION_BIT: u8 = 0x80;

pub fn is_read(code: u8) -> bool {
    matches!(code, READ_COILS..=READ_INPUT_REGISTERS)
}

pub fn is_write(code: u8) -> bool {
    matches!(code, WRITE_COIL | WRITE_REGISTER | WRITE_COILS | WRITE_REGISTERS)
}

pub fn is_for_bits(code: u8) -> bool {
    matches!(code, READ_COILS | READ_DISCRETE_INPUTS | WRITE_COIL | WRITE_COILS)
}
