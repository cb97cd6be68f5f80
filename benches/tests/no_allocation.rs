//! The benchmarked work gives right results and allocates nothing. This program has no test
//! harness, so that no other thread allocates beside it.

use std::alloc::System;
use std::hint::black_box;

use softstart_benches::frames::{self, ModbusCore, Ours, Rmodbus, Rustmod, Rusty, Scratch, Stack};
use softstart_benches::images;
use softstart_codec::fbt::Answer;
use softstart_codec::pstx::Outputs;
use softstart_codec::{Decimal, Value};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() {
    let words: Vec<u16> = (0..110).map(|index| index * 523).collect();
    frames::assert_agrees::<Rmodbus>(&words);
    frames::assert_agrees::<ModbusCore>(&words);
    frames::assert_agrees::<Rustmod>(&words);
    frames::assert_agrees::<Rusty>(&words);

    let (datagram, layout, mut slots) =
        (images::input_datagram(), images::full_layout(), images::Slots::default());
    let (reply, mut scratch, mut handshake) =
        (frames::reply(), Scratch::default(), images::ready_handshake());
    let region = Region::new(HEAP);
    images::decode(&datagram, &layout, &mut slots).unwrap();
    let output = images::encode(5, Outputs::new(0x0403_0201, [0x0605, 0x0807, 0x0A09]));
    let answer = images::task(&mut handshake, 24, 50);
    black_box((
        Ours::decode(47, &reply),
        Ours::write(47, 0, &words, &mut scratch).is_some(),
        Ours::read(47, 1, 11, &mut scratch),
    ));
    assert_eq!(region.change().allocations, 0);

    assert_eq!(slots.flags, [true, false].repeat(5)[..]);
    assert_eq!(slots.values[0], Value::Number(Decimal::new(1234, 1)));
    assert_eq!(answer, Some(Answer::Executed(50)));
    // As captured between EIPScanner and OpENer.
    assert_eq!(output, *b"\x02\0\x02\x80\x08\0\x13\0\x5a\x8d\x05\0\0\0\xb1\0\x10\0\x05\0\x01\0\0\0\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a");
    println!("the benchmarked work agrees with the peers and allocates nothing");
}
