//! What sets one model apart from another. Each model's module fills in one [`Facts`].

use core::time::Duration;

use crate::{Bit, Input, Measurement, Output, Parameter, RegisterMap, pse, pst};

/// The methods of [`Model`](crate::Model) say what each field means.
pub(crate) struct Facts {
    pub inputs: &'static [Bit<Input>],
    pub outputs: &'static [Bit<Output>],
    pub analog_inputs: AnalogInputs,
    pub event_names: EventNames,
    pub parameters: &'static [Parameter<'static>],
    pub takes_parameters_in_a_ramp: bool,
    pub firmware: &'static [&'static str],
    pub has_clock: bool,
    pub has_plug: bool,
    pub has_ethernet_ip: bool,
    pub needs_configuration: bool,
    pub register_map: RegisterMap,
    pub single_coil_function: u8,
    pub baud_rates: &'static [u32],
    pub watchdog: Option<Duration>,
    pub lock_out: Option<Duration>,
    pub keypad: Keypad,
}

/// What the words of the analog input telegram carry.
#[derive(Clone, Copy)]
pub(crate) enum AnalogInputs {
    Fixed(&'static [Measurement]),
    /// The return value of a fieldbus task, and then whatever the keypad maps to each slot.
    Slots,
}

/// Where a unit says which event is active.
#[derive(Clone, Copy)]
pub(crate) enum EventNames {
    InInputs,
    InDiagnostics,
    /// One bit stands for every fault, protection and warning.
    Nowhere,
}

/// The settings on a model's keypad that the fieldbus depends on, worded for a person who has to
/// check them. Each condition completes the sentence "Check that ...".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Keypad {
    /// The name of the setting that holds the Modbus address.
    pub address: &'static str,
    /// What often goes wrong with that setting.
    pub address_note: &'static str,
    /// What else must hold for the unit to answer on Modbus.
    pub to_answer: &'static str,
    /// What must hold for the unit to obey the fieldbus.
    pub to_obey: &'static str,
    /// What must hold for the unit to start the motor.
    pub to_start: &'static str,
}

/// The diagnostic words of any model that has them. See
/// [`Model::diagnostics`](crate::Model::diagnostics).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Diagnostics<'a> {
    /// A PSE's.
    Pse(pse::Diagnostics<'a>),
    /// A PST's.
    Pst(pst::Diagnostics<'a>),
}
