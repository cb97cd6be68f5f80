//! The input telegrams of any model, and the flags, events and values in them.

use crate::facts::AnalogInputs;
use crate::fbt::Response;
use crate::measurement::decode_all;
use crate::pstx::{self, AnalogFunction, Layout};
use crate::{Block, Decimal, Event, Events, Flag, Input, Model, Quantity, Severity, Value};

/// The longest analog input telegram is a PSTX's.
const MOST_WORD_BYTES: usize = 22;

/// The input telegrams of any model, with what is needed to read them. It says what they show, up to
/// the [`state`](Self::state) of the motor. Whatever they cannot show is `None`.
///
/// ```
/// use softstart_codec::{Inputs, Model, MotorState};
///
/// // A PSE shows Run, Auto mode, TOR and Ready to start.
/// let inputs = Inputs::new(Model::Pse, 0xC024);
/// assert_eq!(inputs.state(), Some(MotorState::Running));
/// assert_eq!(inputs.current(), None);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Inputs {
    pub(crate) model: Model,
    pub(crate) bits: u64,
    words: Option<[u8; MOST_WORD_BYTES]>,
    word_count: u8,
    diagnosed: Events,
    unknown_bits: u64,
    unknown_words: u16,
    layout: Layout,
    pub(crate) rest_current: Decimal,
    reactive_power_in_var: bool,
}

impl Inputs {
    /// The highest current, in amperes, that a motor at rest is assumed to show. A PSE and a PST
    /// measure in whole amperes.
    pub const REST_CURRENT: Decimal = Decimal::new(1, 0);

    /// The digital input telegram alone. Its bit 0 is the lowest of `bits`.
    pub const fn new(model: Model, bits: u64) -> Self {
        Self {
            model,
            bits,
            words: None,
            word_count: 0,
            diagnosed: Events::NONE,
            unknown_bits: 0,
            unknown_words: 0,
            layout: Layout::STANDARD,
            rest_current: Self::REST_CURRENT,
            reactive_power_in_var: false,
        }
    }

    /// Adds the analog input telegram, as the data bytes of a Modbus reply. It may go on with a
    /// PSE's [further words](crate::RegisterMap::all_input_words). Other bytes after its end are
    /// ignored, and too few bytes count as no telegram.
    #[must_use]
    pub fn with_words(mut self, bytes: &[u8]) -> Self {
        let map = self.model.register_map();
        let part = |block: Block| bytes.get(..2 * usize::from(block.count()));
        let bytes = part(map.all_input_words()).or(part(map.input_words()));
        self.word_count = bytes.map_or(0, |bytes| bytes.len() as u8 / 2);
        self.words = bytes.map(|bytes| {
            let mut words = [0; MOST_WORD_BYTES];
            words[..bytes.len()].copy_from_slice(bytes);
            words
        });
        self
    }

    /// Adds the events that the unit's diagnostics name. They count while its fault bit is set.
    #[must_use]
    pub const fn with_diagnosed(mut self, events: Events) -> Self {
        self.diagnosed = events;
        self
    }

    /// Says that some inputs were not read: the digital ones under `bits`, and the analog ones
    /// under `words`, whose lowest bit stands for the first word. What needs them is then `None`.
    #[must_use]
    pub const fn without(mut self, bits: u64, words: u16) -> Self {
        self.bits &= !bits;
        self.unknown_bits |= bits;
        self.unknown_words |= words;
        self.with_layout(self.layout)
    }

    /// States the functions of a PSTX's slots, in place of [`Layout::STANDARD`].
    #[must_use]
    pub const fn with_layout(mut self, layout: Layout) -> Self {
        // A slot that was not read counts as one without a function. The slots follow the task's word.
        self.layout = layout.without_analog(self.unknown_words >> 1);
        self
    }

    /// States the highest current that the motor shows at rest, in place of
    /// [`REST_CURRENT`](Self::REST_CURRENT).
    #[must_use]
    pub const fn with_rest_current(mut self, amperes: Decimal) -> Self {
        self.rest_current = amperes;
        self
    }

    /// States whether 1000 counts of a PSTX's reactive power are 100 VAr, as the older manuals have
    /// it. By default they are 100 kVAr.
    #[must_use]
    pub const fn with_reactive_power_in_var(mut self, in_var: bool) -> Self {
        self.reactive_power_in_var = in_var;
        self
    }

    /// The model that the telegrams are read as.
    pub const fn model(&self) -> Model {
        self.model
    }

    /// A bit of the digital telegram.
    pub fn input(&self, input: Input) -> Option<bool> {
        let mask = self.model.input_mask(input)?;
        (self.unknown_bits & mask == 0).then_some(self.bits & mask != 0)
    }

    /// The status bits, in the order of the telegram.
    pub fn flags(&self) -> impl Iterator<Item = (Flag, bool)> {
        self.model.inputs().iter().filter(|row| !row.is_set(self.unknown_bits)).filter_map(|row| {
            let flag = match row.meaning() {
                Input::Flag(flag) => flag,
                Input::Slot(slot) => self.layout.digital()[usize::from(slot)]?,
                _ => return None,
            };
            Some((flag, row.is_set(self.bits)))
        })
    }

    /// One status bit.
    pub fn flag(&self, flag: Flag) -> Option<bool> {
        self.flags().find(|&(found, _)| found == flag).map(|(_, on)| on)
    }

    /// The active events. [`Event::GeneralFault`] is left out where another event names the fault.
    pub fn events(&self) -> Events {
        let mut events = crate::bits::events(self.model.inputs(), self.bits);
        if events.contains(Event::GeneralFault) {
            self.diagnosed.iter().for_each(|event| events.insert(event));
            let names_it =
                |event: Event| event != Event::GeneralFault && event.severity() == Severity::Fault;
            if !self.diagnosed.is_empty() || events.iter().any(names_it) {
                events.remove(Event::GeneralFault);
            }
        }
        events
    }

    /// Whether every bit that shows an event was read. If not, there may be more [`events`](Self::events).
    pub fn has_all_events(&self) -> bool {
        self.unknown_bits == 0
            || crate::bits::events(self.model.inputs(), self.unknown_bits).is_empty()
    }

    /// The measurements, each quantity once.
    pub fn values(&self) -> impl Iterator<Item = (Quantity, Value)> {
        self.values_of(|_| true)
    }

    /// Those of the [`values`](Self::values) whose quantity is `wanted`.
    #[inline]
    pub(crate) fn values_of(
        &self,
        wanted: impl Fn(Quantity) -> bool + Copy,
    ) -> impl Iterator<Item = (Quantity, Value)> {
        let rows = self.model.measurements();
        let fixed = self.words.iter().flat_map(|words| decode_all(rows, self.unpadded(words)));
        let fixed = (0..).zip(fixed).filter(|&(place, _)| self.has_word(place)).map(|(_, it)| it);
        let fixed = fixed.filter(move |&(quantity, _)| wanted(quantity));
        let in_slots = self.slots().into_iter().flat_map(move |slots| {
            slots.values_of(&self.layout, wanted).map(move |(quantity, value)| match quantity {
                Quantity::ReactivePower if self.reactive_power_in_var => {
                    (quantity, self.reactive_power_from_var(slots).map_or(value, Value::Number))
                }
                _ => (quantity, value),
            })
        });
        fixed.chain(in_slots)
    }

    /// One measurement.
    pub fn value(&self, quantity: Quantity) -> Option<Value> {
        self.values_of(|found| found == quantity).next().map(|(_, value)| value)
    }

    /// See [`pstx::Inputs::wraps_at`]. The other models have no such counter.
    pub fn wraps_at(&self, quantity: Quantity) -> Option<Decimal> {
        self.slots()?.wraps_at(&self.layout, quantity)
    }

    /// The unit's fieldbus task toggle, and its response to the last task.
    pub fn task_status(&self) -> Option<(bool, Response)> {
        let bit = |index| self.input(Input::TaskResponse(index)).map(u8::from);
        Some((self.input(Input::TaskToggle)?, Response::from_id(bit(0)? | bit(1)? << 1)))
    }

    /// The return value of the last fieldbus task.
    pub fn task_value(&self) -> Option<u16> {
        self.slots().filter(|_| self.has_word(0)).map(pstx::Inputs::task_value)
    }

    /// The word in one of a PSTX's analog slots, unscaled. The first slot is 0.
    pub fn slot_word(&self, slot: usize) -> Option<u16> {
        let words = self.slots()?.words();
        words[1..].get(slot).copied().filter(|_| self.has_word(slot + 1))
    }

    /// A plug that lacks the further words may send zeros in their place. That shows once a current
    /// flows, which cannot be without a voltage and a power factor.
    fn unpadded<'w>(&self, words: &'w [u8]) -> &'w [u8] {
        let words = &words[..2 * usize::from(self.word_count)];
        let (listed, further) =
            words.split_at(2 * usize::from(self.model.register_map().input_words().count()));
        if further.is_empty() || further.iter().any(|&byte| byte != 0) {
            return words;
        }
        let flows = |(quantity, value): (Quantity, Value)| {
            quantity == Quantity::CurrentMax && value.number() > Some(self.rest_current)
        };
        if decode_all(self.model.measurements(), listed).any(flows) { listed } else { words }
    }

    fn has_word(&self, place: usize) -> bool {
        self.unknown_words >> place & 1 == 0
    }

    fn slots(&self) -> Option<pstx::Inputs<'_>> {
        match self.model.facts().analog_inputs {
            AnalogInputs::Fixed(_) => None,
            AnalogInputs::Slots => Some(pstx::Inputs::from_modbus(&[0; 2], self.words.as_ref()?)),
        }
    }

    /// In VAr the fine range ends at 6.5 kVAr, so the coarse one counts from 6 kVAr on.
    fn reactive_power_from_var(&self, slots: pstx::Inputs<'_>) -> Option<Decimal> {
        let slot = |wanted| {
            slots.slots(&self.layout).find(|&(function, _)| function == wanted)?.1.number()
        };
        let fine = slot(AnalogFunction::ReactivePower)
            .map(|var| Decimal::new(var.mantissa(), var.decimals() + 3));
        match slot(AnalogFunction::ReactivePowerHighRange) {
            Some(coarse) if coarse >= Decimal::from(6) || fine.is_none() => Some(coarse),
            _ => fine,
        }
    }
}
