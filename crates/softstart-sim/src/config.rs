//! How a unit is built and set on its keypad.

use std::ops::RangeInclusive;
use std::time::Duration;

use softstart_codec::pstx::{self, Layout};
use softstart_codec::{Model, ParameterNumber, RegisterMap, pse, pst};

use crate::Error;
use crate::error::require;
use crate::quirks::Quirks;

/// Longer times are cut to this, which keeps every deadline within the clock's range.
pub(crate) const LONGEST: Duration = Duration::from_secs(86_400);

/// The machine that the motor drives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Load {
    /// Torque rises with the square of the speed; little inertia.
    #[default]
    Pump,
    /// Torque rises with the square of the speed; much inertia.
    Fan,
    /// Much torque from standstill on.
    Conveyor,
}

/// What a unit does when its fieldbus watchdog runs out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reaction {
    /// It trips on a fieldbus fault.
    #[default]
    Trip,
    /// It follows its hard-wired inputs until the fieldbus is back.
    SwitchToLocal,
}

/// A parameter as a unit keeps it.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub value: i32,
    pub range: RangeInclusive<i32>,
    pub writable: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Config {
    pub model: Model,
    pub address: u8,
    pub rated_current: f64,
    pub size: Option<f64>,
    pub load: Load,
    pub start_ramp: Option<Duration>,
    pub stop_ramp: Option<Duration>,
    pub watchdog: Option<Duration>,
    pub reaction: Reaction,
    pub strict_watchdog: bool,
    pub layout: Layout,
    pub builtin_map: bool,
    pub firmware_2014: bool,
    pub quirks: Quirks,
    /// For each output word, whether it is an analog output and so no argument of tasks.
    pub analog_outputs: [bool; 3],
    pub parameters: Vec<(u16, Stored)>,
    pub parameter_download: bool,
    pub fieldbus_control: bool,
    pub mrp31: bool,
    pub start_on_edge: bool,
    pub configuration_address: u16,
    pub single_coil_writes: bool,
    pub checks_read_parameters: bool,
    pub swapped_plug_text: bool,
    pub register_offset: u16,
    pub reactive_power_scale: f64,
    pub input_assembly: u16,
    pub output_assembly: u16,
    pub configuration_assembly: u16,
    pub vendor: u16,
    pub product_code: u16,
    /// The first option that was set although the model does not have it.
    pub misplaced: Option<&'static str>,
}

impl Config {
    pub fn new(model: Model) -> Self {
        let watchdog = if model == Model::Pse { pse::WATCHDOG } else { Duration::from_secs(2) };
        Self {
            model,
            address: 47,
            rated_current: 100.0,
            size: None,
            load: Load::default(),
            start_ramp: None,
            stop_ramp: None,
            watchdog: Some(watchdog),
            reaction: Reaction::default(),
            strict_watchdog: false,
            layout: Layout::STANDARD,
            builtin_map: false,
            firmware_2014: false,
            quirks: Quirks::default(),
            analog_outputs: [false; 3],
            parameters: Vec::new(),
            parameter_download: true,
            fieldbus_control: true,
            mrp31: false,
            start_on_edge: false,
            configuration_address: pst::CONFIGURATION.address(),
            single_coil_writes: true,
            checks_read_parameters: false,
            swapped_plug_text: false,
            register_offset: 0,
            reactive_power_scale: 1.0,
            input_assembly: softstart_enip::pstx::INPUT,
            output_assembly: softstart_enip::pstx::OUTPUT,
            configuration_assembly: softstart_enip::pstx::CONFIGURATION,
            vendor: 90,
            product_code: 55,
            misplaced: None,
        }
    }

    pub fn map(&self) -> RegisterMap {
        if self.builtin_map && self.model == Model::Pstx {
            pstx::BUILTIN_MAP
        } else {
            self.model.register_map()
        }
    }

    pub fn has_plug(&self) -> bool {
        self.model != Model::Pstx
    }

    /// The highest rated current that the unit can be set to.
    pub fn size(&self) -> f64 {
        self.size.unwrap_or(1.5 * self.rated_current).min(self.largest_size())
    }

    /// The rated current is the first parameter of a block; a PSTX borrows the PST's limit.
    fn largest_size(&self) -> f64 {
        let model = if self.has_plug() { self.model } else { Model::Pst };
        let row = &model.parameters()[0];
        row.range().map_or(f64::MAX, |(_, max)| f64::from(max) / 10_f64.powi(row.decimals().into()))
    }

    pub fn check(&self) -> Result<(), Error> {
        let model = self.model.label();
        if let Some(option) = self.misplaced {
            return Err(Error::Invalid(format!("a {model} has no option {option}")));
        }
        softstart_modbus::Unit::new(self.address)
            .map_err(|error| Error::Invalid(error.to_string()))?;
        let (current, largest) = (self.rated_current, self.largest_size());
        let size = self.size.unwrap_or(largest);
        require((1.0..=largest).contains(&size), || {
            format!("a {model} has a size of 1 to {largest} A, not {size}")
        })?;
        require((1.0..=size).contains(&current), || {
            format!("this {model} takes a rated current of 1 to {size} A, not {current}")
        })?;
        for (number, stored) in &self.parameters {
            let exists = if self.has_plug() {
                self.model.parameters().iter().any(|row| row.number().get() == *number)
            } else {
                ParameterNumber::new(*number).is_some()
            };
            require(exists, || format!("a {model} cannot have a parameter {number}"))?;
            require(stored.range.contains(&stored.value), || {
                format!("parameter {number}: {} is outside {:?}", stored.value, stored.range)
            })?;
        }
        Ok(())
    }
}
