//! The diagnostic words (section 3.4.1).

use crate::bits::{self, bit};
use crate::{Bit, Event, Events, Input};

/// The bits of the first diagnostic word, 2000h.
pub const DIAGNOSTIC_BITS: &[Bit<Input>] = &[
    bit(0, "Reset possible on active event", Input::ResetPossible),
    bit(1, "Software fault", Input::Event(Event::InternalFault)),
    bit(2, "Shunt fault", Input::Event(Event::ShuntFault)),
    bit(3, "By-pass open", Input::Event(Event::BypassOpen)),
    bit(4, "Softstarter overload", Input::Event(Event::SoftstarterOverload)),
    bit(5, "Phase loss", Input::Event(Event::PhaseLoss)),
    bit(6, "Bad network quality", Input::Event(Event::BadNetworkQuality)),
    bit(7, "Current loss", Input::Event(Event::CurrentLoss)),
    bit(8, "Fieldbus fault", Input::Event(Event::FieldbusFault)),
    bit(9, "Low supply voltage", Input::Event(Event::LowSupplyVoltage)),
    bit(10, "High current", Input::Event(Event::HighCurrent)),
    bit(11, "Motor overload", Input::Event(Event::MotorOverload)),
    bit(12, "Locked rotor protection", Input::Event(Event::LockedRotor)),
    bit(13, "Underload protection", Input::Event(Event::Underload)),
];

const EXTENDED: u16 = 1 << 7;

named! {
    /// Why a PSE rejected a parameter.
    Rejection {
        ReadOnly = "read_only", "the parameter is read-only";
        NotSettable = "not_settable", "the parameter cannot be set now, as during a ramp";
        OutOfRange = "out_of_range", "the value is out of range";
    }
}

impl Rejection {
    /// Its bit in the last diagnostic word, 2003h.
    pub const fn position(self) -> u8 {
        self as u8 + 4
    }
}

named! {
    /// The phase that an event occurred in.
    Phase {
        L1 = "l1", "L1";
        L2 = "l2", "L2";
        L3 = "l3", "L3";
        Undetermined = "undetermined", "all phases, or none in particular";
    }
}

/// A view of the four diagnostic words, as the data bytes of a Modbus reply.
#[derive(Clone, Copy, Debug)]
pub struct Diagnostics<'a>(&'a [u8; 8]);

impl<'a> Diagnostics<'a> {
    /// Borrows the bytes.
    pub const fn new(bytes: &'a [u8; 8]) -> Self {
        Self(bytes)
    }

    /// The faults and protections.
    pub fn events(self) -> Events {
        bits::events(DIAGNOSTIC_BITS, self.word(0).into())
    }

    /// Whether the active event can be reset now.
    pub fn reset_possible(self) -> bool {
        bits::is_set(DIAGNOSTIC_BITS, Input::ResetPossible, self.word(0).into())
    }

    /// Why the last parameter write failed, and the number that the unit gives the parameter.
    pub fn rejection(self) -> Option<(Rejection, u8)> {
        let cause =
            Rejection::ALL.iter().find(|cause| self.word(3) >> cause.position() & 1 != 0)?;
        Some((*cause, self.code()))
    }

    /// The fault code, if it holds more about the active event.
    pub fn event_code(self) -> Option<u8> {
        (self.word(3) & EXTENDED != 0).then(|| self.code())
    }

    /// The fault code read as a phase, which it is for events such as a phase loss.
    pub fn phase(self) -> Option<Phase> {
        Phase::ALL.get(usize::from(self.event_code()?.checked_sub(1)?)).copied()
    }

    fn code(self) -> u8 {
        (self.word(3) >> 8) as u8
    }

    fn word(self, index: usize) -> u16 {
        u16::from_be_bytes([self.0[2 * index], self.0[2 * index + 1]])
    }
}
