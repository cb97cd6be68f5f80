//! What happens for each class 1 packet of a PSTX.

use std::hint::black_box;
use std::time::Duration;

use softstart_codec::fbt::{Answer, Handshake, Response, Task};
use softstart_codec::pstx::{DIGITAL_FUNCTIONS, Layout, Outputs, SLOTS};
use softstart_codec::{ParameterNumber, Value};
use softstart_enip::wire::Datagram;
use softstart_enip::{RunIdle, pstx};

/// An input datagram with every second slot bit set, and 1234 in each analog slot.
pub fn input_datagram() -> Vec<u8> {
    let header = [2, 0, 2, 0x80, 8, 0, 1, 0, 0x86, 0x48, 5, 0, 0, 0, 0xB1, 0, 0x1A, 0, 5, 0];
    [&header[..], &[0x45, 0x55, 0, 0], &[0xD2, 0x04].repeat(10)].concat()
}

/// A layout with a function in all twenty slots.
pub fn full_layout() -> Layout {
    let digital: Vec<_> = DIGITAL_FUNCTIONS[..SLOTS].iter().copied().map(Some).collect();
    Layout::STANDARD.with_digital(&digital).expect("ten functions")
}

/// The twenty slots of an input image.
#[derive(Debug)]
pub struct Slots {
    /// The digital ones.
    pub flags: [bool; SLOTS],
    /// The analog ones, scaled.
    pub values: [Value; SLOTS],
}

impl Default for Slots {
    fn default() -> Self {
        Self { flags: [false; SLOTS], values: [Value::Code(0); SLOTS] }
    }
}

/// Checks a datagram, and scales all of its slots.
#[inline]
pub fn decode(datagram: &[u8], layout: &Layout, slots: &mut Slots) -> Option<()> {
    let inputs = pstx::inputs(Datagram::parse(datagram).ok()?.data)?;
    inputs.flags(layout).enumerate().for_each(|(slot, (_, on))| slots.flags[slot] = on);
    inputs.slots(layout).enumerate().for_each(|(slot, (_, value))| slots.values[slot] = value);
    Some(())
}

/// Makes the datagram for an output image.
#[inline]
pub fn encode(sequence: u32, outputs: Outputs) -> [u8; pstx::OUTPUT_DATAGRAM_SIZE] {
    pstx::output_datagram(0x8D5A_0013, sequence, RunIdle::Run, outputs)
}

/// A handshake that is ready for a task.
pub fn ready_handshake() -> Handshake {
    let mut handshake = Handshake::new();
    for second in 0..3 {
        let (_, toggle) = handshake.image(Duration::from_secs(second));
        handshake.image_read(toggle, Response::None, 0, Duration::from_secs(second + 1));
    }
    handshake
}

/// A whole task: it is begun, put into an image, acknowledged with `value` and taken.
#[inline]
pub fn task(handshake: &mut Handshake, number: u16, value: u16) -> Option<Answer> {
    let now = Duration::from_secs(9);
    handshake.begin(Task::ReadLower(ParameterNumber::new(number)?).encode().ok()?).then_some(())?;
    let (words, toggle) = handshake.image(now);
    black_box(words.as_slice()[0]);
    handshake.image_read(black_box(toggle), Response::Executed, value, now);
    handshake.take_answer()
}
