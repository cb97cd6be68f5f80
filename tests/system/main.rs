//! The whole system in simulated time: random commands, tasks, trips, cancellations, power cycles
//! and line faults, on every model and bus.
//!
//! `SEEDS=10000` runs that many seeds, and `SEED=n` runs one and prints what it does.

mod checks;
mod plant;
mod steps;

use std::panic::{AssertUnwindSafe, catch_unwind};

use softstart_tests::simulate;

const STEPS: usize = 40;
const SEEDS_IN_CI: u64 = 66;

fn number(variable: &str) -> Option<u64> {
    std::env::var(variable).ok().map(|text| text.parse().expect("a number"))
}

#[test]
fn no_seed_breaks_a_rule() {
    let seeds =
        number("SEED").map_or(0..number("SEEDS").unwrap_or(SEEDS_IN_CI), |seed| seed..seed + 1);
    let run = |seed| {
        simulate(async {
            let mut plant = plant::Plant::new(seed, number("SEED").is_some()).await;
            for _ in 0..STEPS {
                plant.step().await;
            }
            plant.finish().await;
        });
    };
    let failed: Vec<u64> = seeds
        .filter(|&seed| catch_unwind(AssertUnwindSafe(|| run(seed))).is_err())
        .take(5)
        .collect();
    assert!(failed.is_empty(), "these seeds fail; run one again with SEED=n: {failed:?}");
}
