//! What a unit's input telegrams mean, for any model.

use softstart_codec::pstx::{self, AnalogFunction};
use softstart_codec::{
    Decimal, Event, Events, Flag, Input, Model, Quantity, Severity, Value, pse, pst,
};

use crate::{Device, State};

/// The data bytes of an analog input telegram, big-endian; the longest is a PSTX's.
pub(crate) type WordBytes = [u8; 22];

/// The telegrams that are fresh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Telegrams {
    pub bits: u64,
    pub words: Option<WordBytes>,
    /// The words were read before the bits last changed, so they are no evidence against them.
    pub words_lag: bool,
    /// The events that a PSE's diagnostics name.
    pub named_events: Events,
}

impl Telegrams {
    pub fn remote(&self, device: &Device) -> Option<bool> {
        self.input(device, Input::Remote)
    }

    pub fn ready(&self, device: &Device) -> Option<bool> {
        self.input(device, Input::Ready)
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

    /// Whether the motor is energised, by its run bit or its current.
    pub fn energised(&self, device: &Device) -> Option<bool> {
        let run = self.run_bit(device);
        if run == Some(true) || run.is_some() && self.words_lag {
            return run;
        }
        let mut flows = None;
        self.each_value(device, |quantity, value| {
            if let (true, Some(current)) = (quantity.is_current(), value.number()) {
                flows = flows.max(Some(current.mantissa() > 0));
            }
        });
        run.max(flows)
    }

    /// Whether a run request must be withdrawn: the unit is tripped, or may be for all that its
    /// slots tell.
    pub fn may_be_tripped(&self, device: &Device) -> bool {
        if device.model() == Model::Pstx {
            let event = self.input(device, Input::Event(Event::Unidentified)) == Some(true);
            // A current from before the event says nothing about now.
            let energised = || {
                if self.words_lag { self.run_bit(device) } else { self.energised(device) }
            };
            event && self.ready(device) == Some(false) && energised() != Some(true)
        } else {
            // Current with the run bit clear is a shunt fault here, not a running motor.
            self.run_bit(device) == Some(false)
                && self.events(device).iter().any(|event| event.severity() != Severity::Warning)
        }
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

    pub fn state(&self, device: &Device) -> State {
        match self.energised(device) {
            None => State::Unknown,
            Some(_) if self.may_be_tripped(device) => State::Tripped,
            Some(false) => State::Stopped,
            Some(true) => match self.at_top_of_ramp(device) {
                Some(true) => State::Running,
                Some(false) => State::Ramping,
                None => State::Unknown,
            },
        }
    }

    /// Many flags can show that the motor is on; only the run status shows that it is off.
    fn run_bit(&self, device: &Device) -> Option<bool> {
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
