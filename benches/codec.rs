//! The codecs beside their peers. `cargo xtask bench` reads the results by these names.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BatchSize, Criterion};
use softstart_benches::frames::{self, ModbusCore, Ours, Rmodbus, Rustmod, Rusty, Scratch, Stack};
use softstart_benches::{images, master};
use softstart_codec::pstx::Outputs;

fn stack<S: Stack>(criterion: &mut Criterion) {
    let words: Vec<u16> = (0..110).map(|index| index * 523).collect();
    let (reply, mut scratch) = (frames::reply(), Scratch::default());
    frames::assert_agrees::<S>(&words);
    criterion.benchmark_group("decode").bench_function(S::NAME, |bench| {
        bench.iter(|| S::decode(black_box(47), black_box(&reply)))
    });
    criterion.benchmark_group("write").bench_function(S::NAME, |bench| {
        bench.iter(|| {
            black_box(S::write(black_box(47), black_box(0x3000), black_box(&words), &mut scratch))
                .is_some()
        });
    });
    criterion.benchmark_group("read").bench_function(S::NAME, |bench| {
        bench.iter(|| {
            black_box(S::read(black_box(47), black_box(1), black_box(11), &mut scratch)).is_some()
        });
    });
}

fn through_the_master(criterion: &mut Criterion) {
    let (reply, waiting) = (frames::reply(), master::waiting().expect("a valid request"));
    assert_eq!(master::take_reply(&mut waiting.clone(), &reply), Ours::decode(47, &reply));
    criterion.benchmark_group("decode").bench_function("master", |bench| {
        // So many share one look at the clock, and still fit into the first cache.
        let batch = BatchSize::NumIterations(12);
        bench.iter_batched_ref(
            || waiting.clone(),
            |it| master::take_reply(it, black_box(&reply)),
            batch,
        )
    });
}

fn images(criterion: &mut Criterion) {
    let (datagram, layout, mut slots) =
        (images::input_datagram(), images::full_layout(), images::Slots::default());
    let (outputs, mut handshake) = (Outputs::stop(), images::ready_handshake());
    let mut group = criterion.benchmark_group("images");
    group.bench_function("inputs", |bench| {
        bench.iter(|| {
            images::decode(black_box(&datagram), black_box(&layout), black_box(&mut slots))
        })
    });
    group.bench_function("outputs", |bench| {
        bench.iter(|| images::encode(black_box(5), black_box(outputs)))
    });
    group.bench_function("task", |bench| {
        bench.iter(|| images::task(black_box(&mut handshake), black_box(24), black_box(50)))
    });
}

fn main() {
    let criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_millis(1500));
    let mut criterion = criterion.nresamples(5000).configure_from_args();
    stack::<Ours>(&mut criterion);
    stack::<Rmodbus>(&mut criterion);
    stack::<ModbusCore>(&mut criterion);
    stack::<Rustmod>(&mut criterion);
    stack::<Rusty>(&mut criterion);
    through_the_master(&mut criterion);
    images(&mut criterion);
    criterion.final_summary();
}
