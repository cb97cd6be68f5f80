//! The input image. Source: 1SFC132088M0201, 1.2 and 1.4.

use super::{AnalogFunction, Layout};
use crate::bits::bit;
use crate::fbt::Response;
use crate::{Bit, Decimal, Event, Flag, Input, Measurement, Quantity, Value};

const REMOTE: u8 = 0;
const EVENT: u8 = 1;
const READY: u8 = 2;
const RESPONSE: u8 = 3;
const TOGGLE: u8 = 5;
const FIRST_SLOT: u8 = 6;

pub(super) const INPUTS: &[Bit<Input>] = &[
    bit(REMOTE, "Auto mode status", Input::Remote),
    bit(EVENT, "Event status", Input::Event(Event::Unidentified)),
    bit(READY, "Ready to start", Input::Ready),
    bit(RESPONSE, "FBT response 0", Input::TaskResponse(0)),
    bit(RESPONSE + 1, "FBT response 1", Input::TaskResponse(1)),
    bit(TOGGLE, "FBT toggle bit", Input::TaskToggle),
    bit(FIRST_SLOT, "Programmable digital input 1", Input::Slot(0)),
    bit(FIRST_SLOT + 1, "Programmable digital input 2", Input::Slot(1)),
    bit(FIRST_SLOT + 2, "Programmable digital input 3", Input::Slot(2)),
    bit(FIRST_SLOT + 3, "Programmable digital input 4", Input::Slot(3)),
    bit(FIRST_SLOT + 4, "Programmable digital input 5", Input::Slot(4)),
    bit(FIRST_SLOT + 5, "Programmable digital input 6", Input::Slot(5)),
    bit(FIRST_SLOT + 6, "Programmable digital input 7", Input::Slot(6)),
    bit(FIRST_SLOT + 7, "Programmable digital input 8", Input::Slot(7)),
    bit(FIRST_SLOT + 8, "Programmable digital input 9", Input::Slot(8)),
    bit(FIRST_SLOT + 9, "Programmable digital input 10", Input::Slot(9)),
];

/// A view of the input image: sixteen bits, the task's return value and ten analog slots.
#[derive(Clone, Copy, Debug)]
pub struct Inputs<'a> {
    bits: u16,
    words: &'a [[u8; 2]],
    big_endian: bool,
}

impl<'a> Inputs<'a> {
    /// Borrows the EtherNet/IP input assembly, which is little-endian.
    #[inline]
    pub const fn new(image: &'a [u8; 24]) -> Self {
        let words = image.as_chunks().0.split_at(1).1;
        Self { bits: u16::from_le_bytes([image[0], image[1]]), words, big_endian: false }
    }

    /// Borrows the data bytes of the two Modbus replies: the coils, and the big-endian registers.
    #[inline]
    pub const fn from_modbus(bits: &[u8; 2], words: &'a [u8; 22]) -> Self {
        Self { bits: u16::from_le_bytes(*bits), words: words.as_chunks().0, big_endian: true }
    }

    /// The digital input telegram.
    #[inline]
    pub const fn bits(self) -> u16 {
        self.bits
    }

    /// The analog input telegram, unscaled: the task's return value, then the ten slots.
    #[inline]
    pub fn words(self) -> [u16; 11] {
        core::array::from_fn(|index| self.word(index))
    }

    /// Auto mode status: whether the unit obeys the fieldbus.
    #[inline]
    pub const fn remote(self) -> bool {
        self.bit(REMOTE)
    }

    /// Whether any fault, protection or warning is active.
    #[inline]
    pub const fn event(self) -> bool {
        self.bit(EVENT)
    }

    /// Whether a start is expected to succeed.
    #[inline]
    pub const fn ready(self) -> bool {
        self.bit(READY)
    }

    /// The unit's fieldbus task toggle.
    #[inline]
    pub const fn task_toggle(self) -> bool {
        self.bit(TOGGLE)
    }

    /// The response to the last fieldbus task.
    #[inline]
    pub const fn task_response(self) -> Response {
        Response::from_id((self.bits >> RESPONSE) as u8)
    }

    /// The return value of the last fieldbus task.
    #[inline]
    pub fn task_value(self) -> u16 {
        self.word(0)
    }

    /// Each digital slot that has a function.
    #[inline]
    pub fn flags(self, layout: &Layout) -> impl Iterator<Item = (Flag, bool)> {
        let slots = layout.digital().iter().zip(FIRST_SLOT..);
        slots.filter_map(move |(flag, position)| Some(((*flag)?, self.bit(position))))
    }

    /// Each analog slot that has a function, scaled.
    #[inline]
    pub fn slots(self, layout: &Layout) -> impl Iterator<Item = (AnalogFunction, Value)> {
        self.raw_slots(layout).map(|(function, raw)| (function, function.measurement().decode(raw)))
    }

    /// Each quantity of the layout, once. Where it is mapped in two ranges this is the fine one,
    /// unless the coarse one shows that the fine one has wrapped.
    pub fn values(self, layout: &Layout) -> impl Iterator<Item = (Quantity, Value)> {
        self.values_of(layout, |_| true)
    }

    /// Those of the [`values`](Self::values) whose quantity is `wanted`.
    #[inline]
    pub(crate) fn values_of(
        self,
        layout: &Layout,
        wanted: impl Fn(Quantity) -> bool + Copy,
    ) -> impl Iterator<Item = (Quantity, Value)> {
        const { assert!(Quantity::ALL.len() <= 64) };
        let bit = |row: &Measurement| 1_u64 << row.quantity() as u8;
        let rows = move || {
            let rows = self.raw_slots(layout).map(|(function, raw)| (function.measurement(), raw));
            rows.filter(move |(row, _)| wanted(row.quantity()))
        };
        let (mut to_give, mut in_several_slots) = (0, 0);
        for (row, _) in rows() {
            in_several_slots |= to_give & bit(row);
            to_give |= bit(row);
        }
        rows().filter_map(move |(mut row, mut raw)| {
            if to_give & bit(row) == 0 {
                return None;
            }
            to_give &= !bit(row);
            let quantity = row.quantity();
            if in_several_slots & bit(row) != 0 {
                (row, raw) =
                    rows().filter(|(row, _)| row.quantity() == quantity).reduce(more_trusted)?;
            }
            Some((quantity, row.decode(raw)))
        })
    }

    /// For a counter whose value in [`values`](Self::values) may have wrapped without any slot
    /// showing it: the value at which it goes back to zero.
    ///
    /// The fine energy ranges end at 655.36, and the coarse ones show nothing below 10,000.
    pub fn wraps_at(self, layout: &Layout, quantity: Quantity) -> Option<Decimal> {
        use AnalogFunction::*;
        let (fine, coarse) = match quantity {
            Quantity::ActiveEnergy => (ActiveEnergy, ActiveEnergyHighRange),
            Quantity::ReactiveEnergy => (ReactiveEnergy, ReactiveEnergyHighRange),
            Quantity::Starts => (StartsHighPrecision, Starts),
            _ => return None,
        };
        let raw = |wanted| {
            self.raw_slots(layout).find(|&(function, _)| function == wanted).map(|(_, raw)| raw)
        };
        raw(fine)?;
        let step = fine.measurement().step();
        let range = Decimal::new(step.mantissa() << u16::BITS, step.decimals());
        let coarse_shows_it =
            raw(coarse).is_some_and(|raw| raw > 0 || coarse.measurement().step() < range);
        (!coarse_shows_it).then_some(range)
    }

    #[inline]
    fn raw_slots(self, layout: &Layout) -> impl Iterator<Item = (AnalogFunction, u16)> {
        let slots = layout.analog().iter().enumerate();
        slots.filter_map(move |(slot, function)| Some(((*function)?, self.word(slot + 1))))
    }

    #[inline]
    const fn bit(self, position: u8) -> bool {
        self.bits >> position & 1 != 0
    }

    #[inline]
    fn word(self, index: usize) -> u16 {
        let bytes = self.words[index];
        if self.big_endian { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) }
    }
}

fn more_trusted<'m>(
    a: (&'m Measurement, u16),
    b: (&'m Measurement, u16),
) -> (&'m Measurement, u16) {
    let (fine, coarse) = if a.0.step() <= b.0.step() { (a, b) } else { (b, a) };
    let limit = fine.0.number(u16::MAX).widened();
    let rough = coarse.0.number(coarse.1).widened();
    // In the coarse step that holds the limit, only a fine value near zero shows the wrap.
    let at_limit = rough + coarse.0.step().widened() > limit;
    let wrapped = rough > limit || at_limit && rough - fine.0.number(fine.1).widened() > limit / 2;
    if wrapped { coarse } else { fine }
}
