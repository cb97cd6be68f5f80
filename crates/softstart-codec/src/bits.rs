//! The rows of the digital telegrams.

use crate::{Event, Events, Flag, Mode};

/// One row of a digital telegram's table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bit<T> {
    position: u8,
    label: &'static str,
    meaning: T,
}

pub(crate) const fn bit<T>(position: u8, label: &'static str, meaning: T) -> Bit<T> {
    Bit { position, label, meaning }
}

impl<T: Copy> Bit<T> {
    /// The bit's number in its telegram, from 0. On Modbus it is the offset from the first coil.
    pub const fn position(&self) -> u8 {
        self.position
    }

    /// What the manual calls it.
    pub const fn label(&self) -> &'static str {
        self.label
    }

    /// What it stands for.
    pub const fn meaning(&self) -> T {
        self.meaning
    }

    /// Whether it is set in a telegram whose bit 0 is the lowest of `bits`.
    #[inline]
    pub const fn is_set(&self, bits: u64) -> bool {
        bits >> self.position & 1 != 0
    }
}

/// What a digital input stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Input {
    /// Auto mode status: the unit obeys the fieldbus.
    Remote,
    /// Ready to start.
    Ready,
    /// A status bit with a fixed function.
    Flag(Flag),
    /// An event is active.
    Event(Event),
    /// The active event can be reset.
    ResetPossible,
    /// A PSTX's programmable digital input, counted from 0.
    Slot(u8),
    /// Bit 0 or 1 of the fieldbus task's response.
    TaskResponse(u8),
    /// The unit's fieldbus task toggle.
    TaskToggle,
}

/// What a digital output stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Output {
    /// Energises the motor in this way.
    Run(Mode),
    /// Stops the motor while it is set, as on a PSE.
    Stop,
    /// Stops the motor while it is clear, as on a PSTX and a PST.
    NotStop,
    /// Resets faults and protections.
    Reset,
    /// The fieldbus is in control, not the hard-wired inputs.
    AutoMode,
    /// A PST may run its motor.
    Enable,
    /// Emergency mode.
    EmergencyMode,
    /// Triggers the user defined protection.
    UserTrip,
    /// A rising edge ends local control.
    SwitchToRemote,
    /// Drives a relay whose function is set to Fieldbus.
    Relay(Relay),
    /// Restarts the fieldbus interface with its present settings.
    RefreshParameters,
    /// The master's fieldbus task toggle.
    TaskToggle,
    /// Clears the diagnostic words.
    ClearDiagnostics,
    /// While it is set, the clock follows the analog outputs.
    TimeSync,
}

named! {
    /// An output relay of a PSTX. The label is the keypad setting that must be Fieldbus.
    Relay {
        K4 = "k4", "10.4 K4 function";
        K5 = "k5", "10.5 K5 function";
        K6 = "k6", "10.6 K6 function";
        External1Do0 = "1do0", "11.9 1DO0 function";
        External1Do1 = "1do1", "11.10 1DO1 function";
        External2Do2 = "2do2", "11.11 2DO2 function";
        External2Do3 = "2do3", "11.12 2DO3 function";
    }
}

/// The bit that has this meaning, as a mask.
pub(crate) fn mask<T: Copy + PartialEq>(table: &[Bit<T>], meaning: T) -> Option<u64> {
    table.iter().find(|row| row.meaning == meaning).map(|row| 1 << row.position)
}

pub(crate) fn is_set(table: &[Bit<Input>], meaning: Input, bits: u64) -> bool {
    mask(table, meaning).is_some_and(|mask| bits & mask != 0)
}

pub(crate) fn flags(table: &'static [Bit<Input>], bits: u64) -> impl Iterator<Item = (Flag, bool)> {
    table.iter().filter_map(move |row| match row.meaning {
        Input::Flag(flag) => Some((flag, row.is_set(bits))),
        _ => None,
    })
}

pub(crate) fn events(table: &[Bit<Input>], bits: u64) -> Events {
    let event = |row: &Bit<Input>| match row.meaning {
        Input::Event(event) if row.is_set(bits) => Some(event),
        _ => None,
    };
    table.iter().filter_map(event).collect()
}
