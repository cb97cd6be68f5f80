//! Exception codes.

/// A unit's refusal of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Exception {
    /// The unit does not have the function, or is not configured yet.
    #[error("exception 01, illegal function")]
    IllegalFunction,
    /// The unit has no such coils or registers.
    #[error("exception 02, illegal data address")]
    IllegalDataAddress,
    /// The quantity or a value is not allowed.
    #[error("exception 03, illegal data value")]
    IllegalDataValue,
    /// The unit failed while it worked on the request.
    #[error("exception 04, server device failure")]
    DeviceFailure,
    /// The unit has taken the request and needs long for it.
    #[error("exception 05, acknowledge")]
    Acknowledge,
    /// The unit is busy; ask again later.
    #[error("exception 06, server device busy")]
    Busy,
    /// The unit's memory is damaged.
    #[error("exception 08, memory parity error")]
    MemoryParity,
    /// A gateway has no way to the unit.
    #[error("exception 0A, gateway path unavailable")]
    GatewayPathUnavailable,
    /// The unit behind a gateway is silent.
    #[error("exception 0B, gateway target device failed to respond")]
    GatewayTargetSilent,
    /// A code that the protocol does not name.
    #[error("exception {0:02X}")]
    Other(u8),
}

const CODES: [(u8, Exception); 9] = [
    (0x01, Exception::IllegalFunction),
    (0x02, Exception::IllegalDataAddress),
    (0x03, Exception::IllegalDataValue),
    (0x04, Exception::DeviceFailure),
    (0x05, Exception::Acknowledge),
    (0x06, Exception::Busy),
    (0x08, Exception::MemoryParity),
    (0x0A, Exception::GatewayPathUnavailable),
    (0x0B, Exception::GatewayTargetSilent),
];

impl Exception {
    /// From the byte on the wire.
    pub fn from_code(code: u8) -> Self {
        CODES.iter().find(|row| row.0 == code).map_or(Self::Other(code), |row| row.1)
    }

    /// The byte on the wire.
    pub fn code(self) -> u8 {
        match self {
            Self::Other(code) => code,
            named => CODES.iter().find(|row| row.1 == named).map_or(0, |row| row.0),
        }
    }
}
