//! The Modbus fieldbus plug (MRP21, MRP31) of a PSE or PST. Source: 1SFC132068M0201, 1 and 3.4.2.

use crate::Block;

/// The plug's identity, counters, address and baud rate.
pub const INFO: Block = Block::new(3, 0x4000, 0x33);

/// The register that holds and changes the baud rate, in hundreds.
pub const BAUD_RATE: Block = Block::new(6, 0x4064, 1);

/// The baud rates that the plug can run at.
pub const BAUD_RATES: &[u32] = &[1200, 2400, 4800, 9600, 19200, 57600];

/// The baud rate that the plug takes from its unit address.
pub const fn baud_rate(address: u8) -> Option<u32> {
    match address {
        1..=32 => Some(9600),
        33..=65 | 99..=247 => Some(19200),
        66..=98 => Some(57600),
        _ => None,
    }
}

named! {
    /// A field of the plug's [`INFO`] block.
    Field {
        VendorName = "vendor_name", "Vendor name";
        ProductCode = "product_code", "Product code";
        Revision = "revision", "Major Minor revision";
        VendorUrl = "vendor_url", "Vendor URL";
        ProductName = "product_name", "Product name";
        CrcErrors = "crc_errors", "Modbus CRC error count";
        Exceptions = "exceptions", "Modbus exception count";
        Address = "address", "Modbus slave address";
        BaudRate = "baud_rate", "Modbus baud rate";
    }
}

impl Field {
    /// Where the field lies.
    pub const fn block(self) -> Block {
        let (address, words) = match self {
            Self::VendorName => (0x4000, 2),
            Self::ProductCode => (0x4002, 6),
            Self::Revision => (0x4008, 2),
            Self::VendorUrl => (0x400A, 6),
            Self::ProductName => (0x4010, 8),
            Self::CrcErrors => (0x402F, 1),
            Self::Exceptions => (0x4030, 1),
            Self::Address => (0x4031, 1),
            Self::BaudRate => (0x4032, 1),
        };
        Block::new(3, address, words)
    }
}

/// A view of the [`INFO`] block, as the data bytes of a Modbus reply.
#[derive(Clone, Copy, Debug)]
pub struct Info<'a>(&'a [u8; 102]);

impl<'a> Info<'a> {
    /// Borrows the bytes.
    pub const fn new(bytes: &'a [u8; 102]) -> Self {
        Self(bytes)
    }

    /// A field's bytes as sent. The texts are assumed to be ASCII, high byte first.
    pub fn bytes(self, field: Field) -> &'a [u8] {
        let block = field.block();
        &self.0[usize::from(block.address() - INFO.address()) * 2..]
            [..usize::from(block.count()) * 2]
    }

    /// How many frames with a wrong CRC the plug has seen.
    pub fn crc_errors(self) -> u16 {
        self.word(Field::CrcErrors)
    }

    /// How many exceptions the plug has answered with.
    pub fn exceptions(self) -> u16 {
        self.word(Field::Exceptions)
    }

    /// The unit address.
    pub fn address(self) -> u16 {
        self.word(Field::Address)
    }

    /// The baud rate, in bits per second.
    pub fn baud_rate(self) -> u32 {
        u32::from(self.word(Field::BaudRate)) * 100
    }

    fn word(self, field: Field) -> u16 {
        let bytes = self.bytes(field);
        u16::from_be_bytes([bytes[0], bytes[1]])
    }
}
