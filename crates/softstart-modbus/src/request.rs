//! Requests, and their protocol data units: the part that RTU and TCP frames share.

use crate::{Bits, Exception, Words};

const COIL_ON: u16 = 0xFF00;

/// A request. The first field is the protocol address, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Request<'a> {
    /// Function 1: 1 to 2000 coils.
    ReadCoils(u16, u16),
    /// Function 2: 1 to 2000 discrete inputs.
    ReadDiscreteInputs(u16, u16),
    /// Function 3: 1 to 125 holding registers.
    ReadHoldingRegisters(u16, u16),
    /// Function 4: 1 to 125 input registers.
    ReadInputRegisters(u16, u16),
    /// Function 5.
    WriteCoil(u16, bool),
    /// Function 6.
    WriteRegister(u16, u16),
    /// Function 15: 1 to 1968 coils.
    WriteCoils(u16, Bits<'a>),
    /// Function 16: 1 to 123 registers.
    WriteRegisters(u16, Words<'a>),
}

/// A request or reply that the protocol cannot carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RequestError {
    /// Too few or too many coils or registers.
    #[error("function {function} takes 1 to {max} items, not {count}")]
    #[non_exhaustive]
    Quantity {
        /// The function code.
        function: u8,
        /// The quantity that was asked for.
        count: usize,
        /// The protocol's limit.
        max: usize,
    },
    /// The last item would lie beyond address FFFFh.
    #[error("the request runs past address FFFFh")]
    AddressOverflow,
    /// Nobody answers a broadcast, so it cannot read.
    #[error("a read cannot be broadcast")]
    BroadcastRead,
    /// A slave's response is not of the kind or size that its request asks for.
    #[error("the response does not fit the request")]
    WrongResponse,
}

impl<'a> Request<'a> {
    /// The read with function code 1, 2, 3 or 4.
    pub const fn read(function: u8, address: u16, count: u16) -> Option<Self> {
        Some(match function {
            1 => Self::ReadCoils(address, count),
            2 => Self::ReadDiscreteInputs(address, count),
            3 => Self::ReadHoldingRegisters(address, count),
            4 => Self::ReadInputRegisters(address, count),
            _ => return None,
        })
    }

    /// The function code.
    #[inline]
    pub const fn function(&self) -> u8 {
        self.head().function
    }

    /// The address of the first coil or register.
    #[inline]
    pub const fn address(&self) -> u16 {
        self.head().address
    }

    /// How many coils or registers it reads or writes.
    #[inline]
    pub const fn count(&self) -> usize {
        match *self {
            Self::WriteCoil(..) | Self::WriteRegister(..) => 1,
            Self::WriteCoils(_, bits) => bits.len(),
            Self::WriteRegisters(_, words) => words.len(),
            _ => self.head().operand as usize,
        }
    }

    /// Whether it changes something in the unit.
    #[inline]
    pub const fn is_write(&self) -> bool {
        self.function() > 4
    }

    /// Checks the protocol's limits.
    #[inline]
    pub const fn check(&self) -> Result<(), RequestError> {
        let (function, count) = (self.function(), self.count());
        let max = match function {
            1 | 2 => 2000,
            3 | 4 => 125,
            15 => 1968,
            _ => 123,
        };
        if count == 0 || count > max {
            Err(RequestError::Quantity { function, count, max })
        } else if self.address() as usize + count > 0x1_0000 {
            Err(RequestError::AddressOverflow)
        } else {
            Ok(())
        }
    }

    #[inline]
    pub(crate) const fn head(&self) -> Head {
        let (function, address, operand) = match *self {
            Self::ReadCoils(address, count) => (1, address, count),
            Self::ReadDiscreteInputs(address, count) => (2, address, count),
            Self::ReadHoldingRegisters(address, count) => (3, address, count),
            Self::ReadInputRegisters(address, count) => (4, address, count),
            Self::WriteCoil(address, on) => (5, address, if on { COIL_ON } else { 0 }),
            Self::WriteRegister(address, value) => (6, address, value),
            Self::WriteCoils(address, bits) => (15, address, bits.len() as u16),
            Self::WriteRegisters(address, words) => (16, address, words.len() as u16),
        };
        Head { function, address, operand }
    }

    #[inline]
    pub(crate) const fn pdu_len(&self) -> usize {
        match *self {
            Self::WriteCoils(_, bits) => 6 + bits.as_bytes().len(),
            Self::WriteRegisters(_, words) => 6 + 2 * words.len(),
            _ => 5,
        }
    }

    /// Fills `pdu`, which has [`pdu_len`](Self::pdu_len) bytes, with a checked request.
    #[inline]
    pub(crate) fn write(&self, pdu: &mut [u8]) {
        let (head, rest) = pdu.split_at_mut(5);
        head.copy_from_slice(&self.head().bytes());
        if let [length, data @ ..] = rest {
            *length = data.len() as u8;
            match *self {
                Self::WriteCoils(_, bits) => bits.write(data),
                Self::WriteRegisters(_, words) => words.write(data),
                _ => {}
            }
        }
    }

    /// Reads a request, or gives the exception that the protocol prescribes for it.
    pub(crate) fn parse(pdu: &'a [u8]) -> Result<Self, Exception> {
        let malformed = Exception::IllegalDataValue;
        let [function @ (1..=6 | 15 | 16), ref fields @ ..] = *pdu else {
            return Err(Exception::IllegalFunction);
        };
        let (&[a, b, c, d], rest) = fields.split_first_chunk().ok_or(malformed)?;
        let (address, operand) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
        let count = usize::from(operand);
        let has =
            |length: u8, data: &[u8], bytes| usize::from(length) == bytes && data.len() == bytes;
        let request = match (function, rest) {
            (1..=4, []) => Self::read(function, address, operand),
            (5, []) if matches!(operand, 0 | COIL_ON) => {
                Some(Self::WriteCoil(address, operand != 0))
            }
            (6, []) => Some(Self::WriteRegister(address, operand)),
            (15, [length, data @ ..]) if has(*length, data, count.div_ceil(8)) => {
                Bits::new(data, count).map(|bits| Self::WriteCoils(address, bits))
            }
            (16, [length, data @ ..]) if has(*length, data, 2 * count) => {
                Some(Self::WriteRegisters(address, Words::from_wire(data)))
            }
            _ => None,
        }
        .ok_or(malformed)?;
        match request.check() {
            Ok(()) => Ok(request),
            Err(RequestError::AddressOverflow) => Err(Exception::IllegalDataAddress),
            Err(_) => Err(malformed),
        }
    }
}

/// The first five bytes of a request, which are all that its reply depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Head {
    pub function: u8,
    pub address: u16,
    /// The quantity, or the value of a single write.
    pub operand: u16,
}

impl Head {
    #[inline]
    pub const fn bytes(self) -> [u8; 5] {
        let ([a, b], [c, d]) = (self.address.to_be_bytes(), self.operand.to_be_bytes());
        [self.function, a, b, c, d]
    }

    /// The length of a regular reply's protocol data unit.
    #[inline]
    pub const fn reply_len(self) -> usize {
        match self.function {
            1 | 2 => 2 + (self.operand as usize).div_ceil(8),
            3 | 4 => 2 + 2 * self.operand as usize,
            _ => 5,
        }
    }
}
