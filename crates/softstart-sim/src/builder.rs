//! Building a unit.

use std::ops::RangeInclusive;
use std::time::Duration;

use softstart_codec::Model::{self, Pse, Pst, Pstx};
use softstart_codec::pstx::{AnalogOutput, Layout};

use crate::config::{Config, LONGEST, Stored};
use crate::{Load, Reaction, Softstarter};

/// The settings of a [`Softstarter`]. Times are cut to a day.
///
/// A value out of range, or an option of another model, is an error when a server is started
/// with the unit.
#[derive(Clone, Debug)]
#[must_use]
pub struct SoftstarterBuilder(Config);

impl SoftstarterBuilder {
    pub(crate) fn new(model: Model) -> Self {
        Self(Config::new(model))
    }

    /// The unit, powered and with its motor at rest.
    pub fn build(self) -> Softstarter {
        Softstarter::from_config(self.0)
    }

    pub(crate) fn set(mut self, change: impl FnOnce(&mut Config)) -> Self {
        change(&mut self.0);
        self
    }

    pub(crate) fn only(
        mut self,
        models: &[Model],
        option: &'static str,
        change: impl FnOnce(&mut Config),
    ) -> Self {
        if !models.contains(&self.0.model) {
            self.0.misplaced.get_or_insert(option);
        }
        self.set(change)
    }

    /// The Modbus address, 1 to 247. Default 47.
    pub fn address(self, address: u8) -> Self {
        self.set(|it| it.address = address)
    }

    /// The motor's rated current in amperes, which the unit is set to as well. Default 100, a
    /// 55 kW motor; 700 is about 400 kW. At most 370 on a PSE, else 3000.
    pub fn rated_current(self, amperes: f64) -> Self {
        self.set(|it| it.rated_current = amperes)
    }

    /// The size of a PSE or PST in amperes. It accepts rated currents from 30 % of its size up to
    /// its size. Default 1.5 times the motor's rated current.
    pub fn size(self, amperes: f64) -> Self {
        self.only(&[Pse, Pst], "size", |it| it.size = Some(amperes))
    }

    /// The machine that the motor drives. Default a pump.
    pub fn load(self, load: Load) -> Self {
        self.set(|it| it.load = load)
    }

    /// The start ramp, until a parameter block replaces it. Default 5 s on a PSTX, else the factory
    /// value. A short ramp also gets a load that is light enough to follow it.
    pub fn start_ramp(self, time: Duration) -> Self {
        self.set(|it| it.start_ramp = Some(time.min(LONGEST)))
    }

    /// The stop ramp, until a parameter block replaces it. Default 2 s on a PSTX, else none.
    pub fn stop_ramp(self, time: Duration) -> Self {
        self.set(|it| it.stop_ramp = Some(time.min(LONGEST)))
    }

    /// The fieldbus watchdog's time, or none. Default 0.3 s on a PSE, else 2 s.
    pub fn watchdog(self, time: Option<Duration>) -> Self {
        self.set(|it| it.watchdog = time.map(|time| time.min(LONGEST)))
    }

    /// What the unit does when its watchdog runs out. Default a trip.
    pub fn watchdog_reaction(self, reaction: Reaction) -> Self {
        self.set(|it| it.reaction = reaction)
    }

    /// The first request of any kind arms the watchdog, as a PSE's manual has it. By default the
    /// first write of output bits does, so that one reading does not trip a fresh unit.
    pub fn strict_watchdog(self) -> Self {
        self.set(|it| it.strict_watchdog = true)
    }

    /// Fieldbus control is off on the keypad: the unit answers, but obeys no output.
    pub fn fieldbus_control_off(self) -> Self {
        self.set(|it| it.fieldbus_control = false)
    }

    /// Gives a parameter its raw range and value. On a PSTX this can add a parameter, with any
    /// number up to 2047.
    pub fn parameter(self, number: u16, range: RangeInclusive<i32>, value: i32) -> Self {
        self.set(|it| it.parameters.push((number, Stored { value, range, writable: true })))
    }

    /// Gives a PSTX a parameter that cannot be changed.
    pub fn read_only_parameter(self, number: u16, value: i32) -> Self {
        let stored = Stored { value, range: value..=value, writable: false };
        self.only(&[Pstx], "read_only_parameter", |it| it.parameters.push((number, stored)))
    }

    /// The functions of a PSTX's programmable inputs. Default [`Layout::STANDARD`].
    pub fn layout(self, layout: Layout) -> Self {
        self.only(&[Pstx], "layout", |it| it.layout = layout)
    }

    /// A PSTX answers at the addresses of its built-in Modbus port, not the Anybus module's.
    pub fn builtin_map(self) -> Self {
        self.only(&[Pstx], "builtin_map", |it| it.builtin_map = true)
    }

    /// A PSTX as the manual of 2014 has it: 16-bit parameters, and output bits up to 16.
    pub fn firmware_2014(self) -> Self {
        self.only(&[Pstx], "firmware_2014", |it| it.firmware_2014 = true)
    }

    /// How long a PSTX works on a fieldbus task. Default no time; the answer then shows with the
    /// next refresh of the inputs.
    pub fn task_delay(self, delay: Duration) -> Self {
        self.only(&[Pstx], "task_delay", |it| it.quirks.task_delay = delay.min(LONGEST))
    }

    /// A PSTX uses this word as an analog output. Tasks then see 0 in its place.
    pub fn analog_output(self, output: AnalogOutput) -> Self {
        self.only(&[Pstx], "analog_output", |it| it.analog_outputs[output.word()] = true)
    }

    /// Parameter download is off on a PSE's keypad: it acknowledges a block and ignores it.
    pub fn parameter_download_off(self) -> Self {
        self.only(&[Pse], "parameter_download_off", |it| it.parameter_download = false)
    }

    /// The plug is an MRP31. On a PST it answers exception 01 until configured, where an MRP21 is
    /// silent.
    pub fn mrp31(self) -> Self {
        self.only(&[Pse, Pst], "mrp31", |it| it.mrp31 = true)
    }
}

/// Units that differ from what is assumed where the manuals are silent.
impl SoftstarterBuilder {
    /// A start needs a rising edge of its bit. By default it is a level, which starts the motor
    /// again after a reset.
    pub fn start_on_edge(self) -> Self {
        self.set(|it| it.start_on_edge = true)
    }

    /// Function 15 must begin at the first coil and cover at least 16, as the manuals' examples do.
    pub fn no_single_coil_writes(self) -> Self {
        self.set(|it| it.single_coil_writes = false)
    }

    /// Where a PST takes its configuration telegram. Default 4050h.
    pub fn configuration_address(self, address: u16) -> Self {
        self.only(&[Pst], "configuration_address", |it| it.configuration_address = address)
    }

    /// A PST rejects a block's words for its Read parameters where they differ from its own
    /// values. By default it ignores them.
    pub fn checks_read_parameters(self) -> Self {
        self.only(&[Pst], "checks_read_parameters", |it| it.checks_read_parameters = true)
    }

    /// The plug sends its identity texts low byte first.
    pub fn swapped_plug_text(self) -> Self {
        self.only(&[Pse, Pst], "swapped_plug_text", |it| it.swapped_plug_text = true)
    }

    /// All of a PSTX's Modbus addresses lie this much higher.
    pub fn register_offset(self, offset: u16) -> Self {
        self.only(&[Pstx], "register_offset", |it| it.register_offset = offset)
    }

    /// Multiplies the word of a PSTX's fine reactive power. With 10 it has the active power's scale.
    pub fn reactive_power_scale(self, factor: f64) -> Self {
        self.only(&[Pstx], "reactive_power_scale", |it| it.reactive_power_scale = factor)
    }

    /// A PSTX's assembly instances. Default 100, 150 and 5.
    pub fn assemblies(self, input: u16, output: u16, configuration: u16) -> Self {
        self.only(&[Pstx], "assemblies", |it| {
            (it.input_assembly, it.output_assembly) = (input, output);
            it.configuration_assembly = configuration;
        })
    }

    /// A PSTX's vendor ID and product code on EtherNet/IP. Default 90 and 55.
    pub fn identity(self, vendor: u16, product_code: u16) -> Self {
        self.only(&[Pstx], "identity", |it| (it.vendor, it.product_code) = (vendor, product_code))
    }
}
