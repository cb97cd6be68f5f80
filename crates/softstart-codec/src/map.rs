//! Where the telegrams lie in the Modbus address space.

/// A run of coils or registers, and the Modbus function that the manual reads or writes it with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Block {
    function: u8,
    address: u16,
    count: u16,
}

impl Block {
    pub(crate) const fn new(function: u8, address: u16, count: u16) -> Self {
        Self { function, address, count }
    }

    /// The Modbus function code.
    pub const fn function(self) -> u8 {
        self.function
    }

    /// The protocol address of the first coil or register, counted from 0.
    pub const fn address(self) -> u16 {
        self.address
    }

    /// How many coils or registers it has.
    pub const fn count(self) -> u16 {
        self.count
    }
}

/// Where a model's telegrams lie on Modbus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RegisterMap {
    pub(crate) input_bits: Block,
    pub(crate) output_bits: Block,
    pub(crate) input_words: Block,
    pub(crate) further_input_words: u16,
    pub(crate) output_words: Option<Block>,
    pub(crate) diagnostics: Option<Block>,
    pub(crate) parameters: Option<Block>,
}

impl RegisterMap {
    /// The digital input telegram.
    pub const fn input_bits(&self) -> Block {
        self.input_bits
    }

    /// The digital output telegram.
    pub const fn output_bits(&self) -> Block {
        self.output_bits
    }

    /// The analog input telegram.
    pub const fn input_words(&self) -> Block {
        self.input_words
    }

    /// The analog input telegram, and the words behind it that a unit may have or lack. Only a PSE
    /// has such words.
    pub const fn all_input_words(&self) -> Block {
        Block { count: self.input_words.count + self.further_input_words, ..self.input_words }
    }

    /// The analog output telegram: a PSTX's task words, a PST's clock.
    pub const fn output_words(&self) -> Option<Block> {
        self.output_words
    }

    /// The diagnostic words of a PSE or PST.
    pub const fn diagnostics(&self) -> Option<Block> {
        self.diagnostics
    }

    /// The write-only parameter block of a PSE or PST.
    pub const fn parameters(&self) -> Option<Block> {
        self.parameters
    }
}
