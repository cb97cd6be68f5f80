//! The rows for `softstart serve`.

use anyhow::Result;

use super::figures::{in_turns, load, number, over_rounds};
use super::row::{Row, row};

pub fn two_thousand(program: &str) -> Result<Vec<Row>> {
    let [ours, floor] = in_turns([&["serve", program, "2000", "5"], &["tcp-floor", "2000", "3"]])?;
    Ok(vec![
        row(
            "**`serve` with 2,000 units**: share of a core",
            over_rounds(&ours, "cpu_percent")?,
            "%",
        ),
        row("readings", over_rounds(&ours, "rate")?, "/s")
            .beside("ten of each unit", 20_000.0)
            .rate(),
        row("CPU for each", over_rounds(&ours, "cpu")?, "µs")
            .beside("a bare loop", over_rounds(&floor, "cpu")?)
            .goal("at most 1.5 times", |ours, bare| ours <= 1.5 * bare),
    ])
}

pub fn history(program: &str) -> Result<Vec<Row>> {
    let usual = load(&["history", program, "rpi=100ms"])?;
    let fast = load(&["history", program, "rpi=20ms"])?;
    let added_cpu = |work, figures| {
        let added = number(figures, "percent_with")? - number(figures, "percent_without")?;
        anyhow::Ok(row(work, added, "%").beside("the limit", 10.0).at_most())
    };
    let lost = number(&usual, "lost")? + number(&fast, "lost")?;
    let slowest = number(&usual, "slowest_ms")?.max(number(&fast, "slowest_ms")?);
    Ok(vec![
        added_cpu(
            "**a history of 500 units** that each start once a minute: added share of a core",
            &usual,
        )?,
        row("peak memory", number(&usual, "megabytes_with")?, "MB")
            .beside("the service without", number(&usual, "megabytes_without")?),
        added_cpu("added share of a core, with a reading every 20 ms", &fast)?,
        row("starts lost", lost, "").beside("the limit", 0.0).at_most(),
        row("slowest answer for the page, with 100,000 starts stored", slowest, "ms")
            .beside("the limit", 200.0)
            .at_most(),
    ])
}
