//! What a unit's input telegrams mean, for any model.

use softstart_codec::pstx::{self, AnalogFunction};
use softstart_codec::{
    Decimal, Event, Events, Flag, Input, Mode, Model, Output, Quantity, Severity, Value, pse, pst,
};

use crate::device::REST_CURRENT;
use crate::{Device, State};

/// The data bytes of an analog input telegram, big-endian; the longest is a PSTX's.
pub(crate) type WordBytes = [u8; 22];

/// The telegrams that are fresh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Telegrams {
    pub bits: u64,
    pub words: Option<WordBytes>,
    /// The words were read before the bits last changed.
    pub words_lag: bool,
    /// The events that a PSE's diagnostics name.
    pub named_events: Events,
    /// The output bits that were found in the unit, while this process has not written them.
    pub outputs: Option<u32>,
    /// A current has shown with the run bit clear, and for longer than it takes to fall.
    pub has_stray_current: bool,
}

/// The share of the rated current or of the mains voltage, in percent, that a motor at rest may show.
const REST_PERCENT: i64 = 10;
/// Where only the voltage shows top of ramp: below this share of the mains, in percent, it is left.
const BELOW_FULL_VOLTAGE: i64 = 95;

impl Telegrams {
    pub fn remote(&self, device: &Device) -> Option<bool> {
        self.input(device, Input::Remote)
    }

    /// Behind an open line contactor the plain bit is always clear, so the other one counts if mapped.
    pub fn ready(&self, device: &Device) -> Option<bool> {
        self.flag(device, Flag::ReadyToStartLineContactor).or(self.input(device, Input::Ready))
    }

    pub fn input(&self, device: &Device, input: Input) -> Option<bool> {
        device.model().input_mask(input).map(|mask| self.bits & mask != 0)
    }

    pub fn flags<'a>(&self, device: &'a Device) -> impl Iterator<Item = (Flag, bool)> + use<'a> {
        let bits = self.bits;
        device.model().inputs().iter().filter_map(move |row| {
            let flag = match row.meaning() {
                Input::Flag(flag) => flag,
                Input::Slot(slot) => device.spec.layout.digital()[usize::from(slot)]?,
                _ => return None,
            };
            Some((flag, row.is_set(bits)))
        })
    }

    pub fn flag(&self, device: &Device, flag: Flag) -> Option<bool> {
        self.flags(device).find(|&(found, _)| found == flag).map(|(_, on)| on)
    }

    pub fn events(&self, device: &Device) -> Events {
        let mut events = Events::default();
        for row in device.model().inputs().iter().filter(|row| row.is_set(self.bits)) {
            if let Input::Event(event) = row.meaning() {
                events.insert(event);
            }
        }
        if events.contains(Event::GeneralFault) {
            self.named_events.iter().for_each(|event| events.insert(event));
            let names_it =
                |event: Event| event != Event::GeneralFault && event.severity() == Severity::Fault;
            if !self.named_events.is_empty() || events.iter().any(names_it) {
                events.remove(Event::GeneralFault);
            }
        }
        events
    }

    pub fn each_value(&self, device: &Device, mut each: impl FnMut(Quantity, Value)) {
        let Some(words) = &self.words else { return };
        let mut each = |(quantity, value)| each(quantity, value);
        match (device.model(), words.first_chunk(), words.first_chunk()) {
            (Model::Pse, Some(words), _) => pse::Measurements::new(words).values().for_each(each),
            (Model::Pst, _, Some(words)) => pst::Measurements::new(words).values().for_each(each),
            _ => {
                let inputs = pstx::Inputs::from_modbus(&[0; 2], words);
                inputs
                    .values(&device.spec.layout)
                    .for_each(|value| each(rescaled(device, inputs, value)));
            }
        }
    }

    pub fn value(&self, device: &Device, wanted: Quantity) -> Option<Value> {
        let mut found = None;
        self.each_value(device, |quantity, value| {
            if quantity == wanted {
                found = Some(value);
            }
        });
        found
    }

    /// The motor's current: the highest line current, else the motor current, else the highest of
    /// the phase currents that are reported.
    pub fn current(&self, device: &Device) -> Option<Decimal> {
        use Quantity::*;
        let number = |quantity| self.value(device, quantity)?.number();
        let phases = || [CurrentL1, CurrentL2, CurrentL3].into_iter().filter_map(number).max();
        number(CurrentMax).or_else(|| number(MotorCurrent)).or_else(phases)
    }

    /// Whether any current is above what a motor at rest may show.
    pub fn current_flows(&self, device: &Device) -> Option<bool> {
        let (mut by_amperes, mut by_percent) = (None, None);
        self.each_value(device, |quantity, value| match value.number() {
            Some(percent) if quantity == Quantity::MotorCurrentPercent => {
                by_percent = Some(percent > Decimal::new(REST_PERCENT, 0));
            }
            Some(amperes) if quantity.is_current() => {
                by_amperes = by_amperes.max(Some(amperes > device.spec.rest_current));
            }
            _ => {}
        });
        // A limit that was raised in amperes says nothing of how many percent that is.
        if device.spec.rest_current > REST_CURRENT {
            by_amperes.or(by_percent)
        } else {
            by_amperes.max(by_percent)
        }
    }

    /// The highest of the currents that are given in amperes.
    pub fn highest_current(&self, device: &Device) -> Option<Decimal> {
        let mut highest = None;
        self.each_value(device, |quantity, value| {
            if quantity.is_current() && quantity != Quantity::MotorCurrentPercent {
                highest = highest.max(value.number());
            }
        });
        highest
    }

    /// What else says that the motor is on, where neither the run bit nor a current does.
    pub fn other_sign_of_running(&self, device: &Device) -> Option<&'static str> {
        // A slot that is only assumed to carry the voltage is too weak a sign.
        let is_known = device.layout().is_none() || device.spec.analog_stated;
        let voltage =
            self.value(device, Quantity::MotorVoltage).filter(|_| is_known).and_then(Value::number);
        if self.flag(device, Flag::StopStatus) == Some(false) {
            Some(
                "the unit has the stop and its run bit is clear, but its Stop bit says that the motor runs; check the motor at the unit",
            )
        } else if voltage.is_some_and(|percent| percent > Decimal::new(REST_PERCENT, 0)) {
            Some(
                "the unit has the stop and its run bit is clear, but it shows a voltage at the motor; check the motor at the unit",
            )
        } else {
            None
        }
    }

    /// Whether the motor is energised, by its run bit or its current. A current counts until a
    /// newer measurement shows that it has gone.
    pub fn energised(&self, device: &Device) -> Option<bool> {
        match self.run_bit(device) {
            Some(true) => Some(true),
            run_bit => run_bit.max(self.current_flows(device)),
        }
    }

    /// Whether a run request must be withdrawn: the unit is tripped, or may be for all that its
    /// slots tell. A current is no sign against that, since a shunt fault leaves one flowing.
    pub fn may_be_tripped(&self, device: &Device) -> bool {
        let has_trip = if device.model() == Model::Pstx {
            self.input(device, Input::Event(Event::Unidentified)) == Some(true)
                && self.ready(device) == Some(false)
        } else {
            self.events(device).iter().any(|event| event.severity() != Severity::Warning)
        };
        has_trip && self.run_bit(device) != Some(true)
    }

    /// Whether a PSE shows what it does after a fieldbus fault has handed it to its hard-wired
    /// inputs: no fieldbus control, although its switch is set to remote.
    pub fn has_fallen_back(&self, device: &Device) -> bool {
        device.model() == Model::Pse
            && self.remote(device) == Some(false)
            && self.flag(device, Flag::DiFbpLocal) == Some(false)
    }

    pub fn has_fieldbus_fault(&self, device: &Device) -> bool {
        self.events(device).contains(Event::FieldbusFault)
    }

    /// Whether the outputs that were found keep the fieldbus in control.
    pub fn auto_mode_in_outputs(&self, device: &Device) -> Option<bool> {
        let mask = device.model().output_mask(Output::AutoMode);
        self.outputs.map(|bits| mask.is_none_or(|mask| bits & mask != 0))
    }

    /// The mode in which the outputs that were found run the motor, whenever the unit obeys them.
    pub fn mode_in_outputs(&self, device: &Device) -> Option<Mode> {
        let (model, bits) = (device.model(), self.outputs?);
        let stop = model.output_mask(Output::Stop).unwrap_or(0);
        let is_set = |run_bits: u32| bits & (run_bits | stop) == run_bits;
        model.modes().find(|&mode| model.run_bits(mode).is_some_and(is_set))
    }

    /// Whether a start is set in the unit that does not run the motor just now.
    pub fn start_is_waiting(&self, device: &Device) -> bool {
        self.mode_in_outputs(device).is_some()
            && (self.run_bit(device) == Some(false) || self.remote(device) == Some(false))
    }

    /// Whether the motor is on full voltage.
    pub fn at_top_of_ramp(&self, device: &Device) -> Option<bool> {
        use Flag::*;
        let sequence = |(flag, on)| {
            on && matches!(flag, Sequence1TorStatus | Sequence2TorStatus | Sequence3TorStatus)
        };
        let by_voltage =
            || Some(self.value(device, Quantity::MotorVoltage)?.number()? >= Decimal::from(100));
        self.flag(device, TorStatus)
            .or_else(|| self.flags(device).any(sequence).then_some(true))
            .or_else(by_voltage)
    }

    /// Whether a motor that was on full voltage no longer is.
    pub fn has_left_top_of_ramp(&self, device: &Device) -> bool {
        let voltage = || self.value(device, Quantity::MotorVoltage)?.number();
        self.at_top_of_ramp(device) == Some(false)
            && (self.flag(device, Flag::TorStatus).is_some()
                || voltage().is_some_and(|percent| percent < Decimal::new(BELOW_FULL_VOLTAGE, 0)))
    }

    pub fn state(&self, device: &Device) -> State {
        match self.energised(device) {
            None => State::Unknown,
            Some(_) if self.may_be_tripped(device) => State::Tripped,
            Some(false) => State::Stopped,
            Some(true) if self.has_stray_current => State::Unknown,
            Some(true) => match self.at_top_of_ramp(device) {
                Some(true) => State::Running,
                Some(false) => State::Ramping,
                None => State::Unknown,
            },
        }
    }

    /// Many flags can show that the motor is on; only the run status shows that it is off.
    pub fn run_bit(&self, device: &Device) -> Option<bool> {
        use Flag::*;
        let evidence = self.flags(device).filter_map(|(flag, on)| match flag {
            RunStatus => Some(on),
            TorStatus | RunReverseStatus | Sequence1RunStatus | Sequence2RunStatus
            | Sequence3RunStatus => on.then_some(true),
            _ => None,
        });
        evidence.max()
    }
}

/// Applies the option `reactive-power=var`, under which the fine range ends at 6.5 kVAr.
fn rescaled(
    device: &Device,
    inputs: pstx::Inputs<'_>,
    (quantity, value): (Quantity, Value),
) -> (Quantity, Value) {
    if quantity != Quantity::ReactivePower || !device.spec.reactive_power_in_var {
        return (quantity, value);
    }
    let slot = |wanted| {
        inputs.slots(&device.spec.layout).find(|&(function, _)| function == wanted)?.1.number()
    };
    let fine = slot(AnalogFunction::ReactivePower)
        .map(|var| Decimal::new(var.mantissa(), var.decimals() + 3));
    let coarse = slot(AnalogFunction::ReactivePowerHighRange)
        .filter(|&coarse| coarse >= Decimal::from(6) || fine.is_none());
    (quantity, coarse.or(fine).map_or(value, Value::Number))
}
