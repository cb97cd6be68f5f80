//! The outputs that are wanted, and which of them the unit is known to have.

use std::time::Duration;

use softstart_codec::Output;
use softstart_codec::pstx::AnalogOutput;
use tokio::time::Instant;

use crate::Device;

/// The 100 ms of a reset and one refresh of a PSTX, counted from when the unit has the bit.
const PULSE: Duration = Duration::from_millis(120);

#[derive(Clone, Copy, Debug)]
pub(super) struct Pulse {
    pub mask: u32,
    pub ends: Option<Instant>,
}

#[derive(Clone, Copy, Debug, Default, Hash)]
pub(super) struct Analog {
    wanted: Option<u16>,
    delivered: bool,
}

/// Sets of output bits, each as a mask of the output telegram.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub(super) struct Bits {
    wanted: u32,
    /// The bits in the cyclic image, while there is one.
    cyclic: u32,
    /// Bits that were set by a call of their own, and are restored after a lost link.
    held: u32,
    /// Pulsed bits whose end the unit does not have yet.
    pulsed: u32,
    /// What the unit has, where `known` is set.
    has: u32,
    known: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Outputs {
    /// Every bit that energises or stops the motor, or says who controls it.
    motor_mask: u32,
    pub(super) bits: Bits,
    pub(super) pulses: Vec<Pulse>,
    pub(super) analog: [Analog; 2],
}

/// What a transport reads.
impl Outputs {
    pub fn wanted(&self) -> u32 {
        self.bits.wanted
    }

    pub fn cyclic(&self) -> u32 {
        self.bits.cyclic
    }

    /// The bits that this process answers for.
    pub fn owned(&self) -> u32 {
        self.bits.cyclic | self.bits.held | self.bits.pulsed
    }

    /// The owned bits that the unit may not have.
    pub fn pending(&self) -> u32 {
        self.owned() & self.unconfirmed()
    }

    pub fn analog(&self, output: AnalogOutput) -> Option<u16> {
        self.analog[output.word() - 1].wanted
    }

    /// The word of an analog output, if the unit may not have it.
    pub fn pending_analog(&self, output: AnalogOutput) -> Option<u16> {
        let word = self.analog[output.word() - 1];
        if word.delivered { None } else { word.wanted }
    }

    /// Whether the unit is known to have all that is wanted just now.
    pub fn are_delivered(&self) -> bool {
        self.pending() == 0
            && AnalogOutput::ALL.iter().all(|&output| self.pending_analog(output).is_none())
    }

    /// Whether they are delivered, and no pulse is going to change them.
    pub fn are_settled(&self) -> bool {
        self.are_delivered() && self.bits.pulsed == 0
    }

    /// Whether a write under this mask says what the motor is to do.
    pub fn concerns_the_motor(&self, mask: u32) -> bool {
        self.bits.cyclic != 0 && mask & self.motor_mask != 0
    }
}

impl Outputs {
    pub(super) fn new(device: &Device) -> Self {
        use Output::*;
        let rows = device.model().outputs().iter();
        let motor =
            rows.filter(|row| matches!(row.meaning(), Run(_) | Stop | NotStop | AutoMode | Enable));
        Self {
            motor_mask: motor.fold(0, |mask, row| mask | 1 << row.position()),
            bits: Bits::default(),
            pulses: Vec::new(),
            analog: Default::default(),
        }
    }

    fn unconfirmed(&self) -> u32 {
        self.bits.wanted ^ self.bits.has | !self.bits.known
    }

    fn set(&mut self, mask: u32, bits: u32) {
        self.bits.wanted = self.bits.wanted & !mask | bits & mask;
    }

    pub(super) fn unit_has(&self, mask: u32) -> bool {
        mask & self.unconfirmed() == 0
    }

    pub(super) fn unit_has_motor_bits(&self) -> bool {
        self.unit_has(self.motor_mask)
    }

    pub(super) fn unit_has_image(&self) -> bool {
        self.unit_has(self.bits.cyclic)
    }

    pub(super) fn send_cyclically(&mut self, image_mask: u32, motor_bits: u32) {
        if self.bits.cyclic == 0 {
            self.doubt_motor_bits();
        }
        self.bits.cyclic = image_mask;
        self.set(self.motor_mask, motor_bits);
    }

    pub(super) fn end_cyclic(&mut self) {
        self.bits.cyclic = 0;
    }

    /// Another master may have written the motor bits since they were last confirmed.
    pub(super) fn doubt_motor_bits(&mut self) {
        self.bits.known &= !self.motor_mask;
    }

    pub(super) fn hold(&mut self, mask: u32, on: bool) {
        self.bits.held |= mask;
        self.set(mask, if on { mask } else { 0 });
    }

    /// Clears bits of the cyclic image, and no longer answers for them once that ends.
    pub(super) fn unhold(&mut self, mask: u32) {
        self.bits.held &= !mask;
        self.set(mask, 0);
    }

    pub(super) fn set_analog(&mut self, output: AnalogOutput, wanted: Option<u16>) {
        self.analog[output.word() - 1] = Analog { wanted, delivered: false };
    }

    pub(super) fn pulse(&mut self, mask: u32) {
        self.bits.pulsed |= mask;
        self.pulses.push(Pulse { mask, ends: None });
        self.set(mask, mask);
    }

    /// Whether any of these bits is in a pulse, or the unit does not have its end yet.
    pub(super) fn is_pulsing(&self, mask: u32) -> bool {
        self.bits.pulsed & mask != 0
    }

    pub(super) fn end_pulses(&mut self, mask: u32) {
        self.bits.wanted &= !(mask & self.bits.pulsed);
        self.pulses.retain(|pulse| pulse.mask & mask == 0);
    }

    /// A write is leaving, and may or may not arrive.
    pub(super) fn sending(&mut self, mask: u32, bits: u32) {
        self.bits.known &= !(mask & (bits ^ self.bits.has));
    }

    pub(super) fn delivered(&mut self, mask: u32, bits: u32) {
        self.bits.has = self.bits.has & !mask | bits & mask;
        self.bits.known |= mask;
    }

    pub(super) fn analog_delivered(&mut self, output: AnalogOutput, value: u16) {
        let word = &mut self.analog[output.word() - 1];
        word.delivered = word.wanted == Some(value);
    }

    /// The unit refused a write. Bits outside the cyclic image are not tried again.
    pub(super) fn refused(&mut self, mask: u32) {
        self.end_pulses(mask);
        self.bits.held &= !mask;
        self.bits.pulsed &= !mask;
    }

    /// Nothing is known of the unit any more. A pulse must not come as a surprise later.
    pub(super) fn forget(&mut self) {
        self.end_pulses(u32::MAX);
        self.bits.known = 0;
        for word in &mut self.analog {
            word.delivered = false;
        }
    }

    pub(super) fn release(&mut self) {
        self.bits = Bits::default();
        self.analog = Default::default();
    }

    pub(super) fn advance(&mut self, now: Instant) {
        if self.bits.pulsed == 0 {
            return;
        }
        let delivered = self.bits.has & self.bits.known;
        for pulse in self.pulses.iter_mut().filter(|pulse| delivered & pulse.mask != 0) {
            pulse.ends.get_or_insert(now + PULSE);
        }
        let over = self.pulses.iter().filter(|pulse| pulse.ends.is_some_and(|ends| now >= ends));
        self.end_pulses(over.fold(0, |mask, pulse| mask | pulse.mask));
        self.bits.pulsed &= self.bits.wanted | self.bits.has | !self.bits.known;
    }
}
