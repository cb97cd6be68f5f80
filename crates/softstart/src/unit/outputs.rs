//! The outputs that are wanted, and which of them the unit is known to have.

use std::time::Duration;

use tokio::time::Instant;

use crate::Cause;

/// The 100 ms of a reset and one refresh of a PSTX, counted from when the unit has the bit.
const PULSE: Duration = Duration::from_millis(120);

/// Stands for the analog outputs among the masks of refused writes. No model uses this bit.
pub(crate) const ANALOG: u32 = 1 << 31;

#[derive(Clone, Copy, Debug)]
struct Pulse {
    mask: u32,
    ends: Option<Instant>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Analog {
    pub wanted: Option<u16>,
    pub delivered: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Outputs {
    wanted: u32,
    /// The bits in the cyclic image, while there is one.
    pub cyclic: u32,
    /// Bits that were set by a call of their own, and are restored after a lost link.
    pub held: u32,
    /// Pulsed bits whose end the unit does not have yet.
    pulsed: u32,
    pulses: Vec<Pulse>,
    /// What the unit has, where `known` is set.
    has: u32,
    known: u32,
    pub analog: [Analog; 2],
    /// How often a write of each bit was refused, and the last such refusal.
    refusals: [u32; 32],
    pub refusal: Option<Cause>,
}

impl Outputs {
    pub fn wanted(&self) -> u32 {
        self.wanted
    }

    pub fn set(&mut self, mask: u32, bits: u32) {
        self.wanted = self.wanted & !mask | bits & mask;
    }

    pub fn hold(&mut self, mask: u32, on: bool) {
        self.held |= mask;
        self.set(mask, if on { mask } else { 0 });
    }

    pub fn pulse(&mut self, mask: u32) {
        self.pulsed |= mask;
        self.pulses.push(Pulse { mask, ends: None });
        self.set(mask, mask);
    }

    /// Whether any of these bits is in a pulse, or the unit does not have its end yet.
    pub fn is_pulsing(&self, mask: u32) -> bool {
        self.pulsed & mask != 0
    }

    /// The bits that this process answers for.
    pub fn owned(&self) -> u32 {
        self.cyclic | self.held | self.pulsed
    }

    /// The owned bits that the unit may not have.
    pub fn pending(&self) -> u32 {
        self.owned() & (self.wanted ^ self.has | !self.known)
    }

    pub fn is_settled(&self) -> bool {
        self.pending() == 0
            && self.pulsed == 0
            && self.analog.iter().all(|word| word.wanted.is_none() || word.delivered)
    }

    pub fn unit_has(&self, mask: u32) -> bool {
        mask & (self.wanted ^ self.has | !self.known) == 0
    }

    /// A write is leaving, and may or may not arrive.
    pub fn sending(&mut self, mask: u32, bits: u32) {
        self.known &= !(mask & (bits ^ self.has));
    }

    pub fn delivered(&mut self, mask: u32, bits: u32) {
        self.has = self.has & !mask | bits & mask;
        self.known |= mask;
    }

    /// The unit refused a write. Bits outside the cyclic image are not tried again.
    pub fn refused(&mut self, mask: u32, cause: Cause) {
        self.end_pulses(mask);
        self.held &= !mask;
        self.pulsed &= !mask;
        self.refusal = Some(cause);
        for (bit, count) in self.refusals.iter_mut().enumerate() {
            *count = count.wrapping_add(mask >> bit & 1);
        }
    }

    /// A number that changes whenever a write of one of these bits is refused.
    pub fn refusals(&self, mask: u32) -> u32 {
        let counts = self.refusals.iter().enumerate().filter(|(bit, _)| mask >> bit & 1 != 0);
        counts.fold(0, |sum, (_, &count)| sum.wrapping_add(count))
    }

    /// Nothing is known of the unit any more. A pulse must not come as a surprise later.
    pub fn forget(&mut self) {
        self.end_pulses(u32::MAX);
        self.known = 0;
        self.analog.iter_mut().for_each(|word| word.delivered = false);
    }

    /// No handle writes any more, so another master may.
    pub fn release(&mut self) {
        *self = Self::default();
    }

    pub fn tick(&mut self, now: Instant) {
        if self.pulsed == 0 {
            return;
        }
        let delivered = self.has & self.known;
        for pulse in self.pulses.iter_mut().filter(|pulse| delivered & pulse.mask != 0) {
            pulse.ends.get_or_insert(now + PULSE);
        }
        let over = self.pulses.iter().filter(|pulse| pulse.ends.is_some_and(|ends| now >= ends));
        self.end_pulses(over.fold(0, |mask, pulse| mask | pulse.mask));
        self.pulsed &= self.wanted | self.has | !self.known;
    }

    pub fn end_pulses(&mut self, mask: u32) {
        self.wanted &= !(mask & self.pulsed);
        self.pulses.retain(|pulse| pulse.mask & mask == 0);
    }
}
