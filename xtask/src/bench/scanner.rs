//! The rows for controllers on EtherNet/IP.

use anyhow::Result;
use serde_json::Value;

use super::figures::{in_turns, load, number, over_rounds, percentile, sorted};
use super::row::{Figure, Row, row};

fn all_sent(work: &str, percent: f64) -> Row {
    row(work, percent, "%")
        .beside("all", 100.0)
        .rate()
        .goal("within 0.1 %", |ours, all| (ours - all).abs() <= 0.1)
}

pub fn one_unit(one: &Value) -> Result<Vec<Row>> {
    let p99 = |key| anyhow::Ok(percentile(&sorted(one, key)?, 0.99));
    Ok(vec![
        all_sent("**one unit at RPI 10 ms**: packets sent", number(one, "sent_percent")?),
        row("p99 interval", p99("intervals")?, "ms")
            .beside("a bare thread", p99("bare_intervals")?)
            .goal("within 1 ms", |ours, bare| ours <= bare + 1.0),
        row("share of a core", number(one, "cpu_percent")?, "%").beside("the limit", 1.5).at_most(),
        row("20 ms cycles for a task", number(&load(&["tasks"])?, "cycles")?, "")
            .beside("the unit's refresh", 1.0)
            .goal("none wasted", |ours, _| ours < 1.05),
    ])
}

pub fn five_hundred() -> Result<Vec<Row>> {
    let figures = load(&["units", "500", "60"])?;
    let limited = |work, key, unit, limit: f64| {
        anyhow::Ok(row(work, number(&figures, key)?, unit).beside("the limit", limit).at_most())
    };
    Ok(vec![
        all_sent("**500 units at RPI 20 ms**: packets sent", number(&figures, "sent_percent")?),
        limited("connections lost in a minute", "lost", "", 0.0)?,
        limited("share of a core", "cpu_percent", "%", 60.0)?,
        limited("peak memory", "megabytes", "MB", 50.0)?,
    ])
}

pub fn two_thousand() -> Result<Vec<Row>> {
    let [few, some, many, floor] = in_turns([
        &["units", "20", "3"],
        &["units", "200", "3"],
        &["units", "2000", "6"],
        &["udp-floor", "2000", "4"],
    ])?;
    let one_more = |work, cost: Cost, unit| {
        let early = slope(&few, &some, 180.0, cost)?;
        let late = slope(&some, &many, 1800.0, cost)?;
        anyhow::Ok(row(work, late, unit).beside("from 20 to 200", early).at_most())
    };
    Ok(vec![
        all_sent(
            "**2,000 units at RPI 20 ms**: packets sent",
            over_rounds(&many, "sent_percent")?.value,
        ),
        row("share of a core", over_rounds(&many, "cpu_percent")?, "%")
            .beside("a bare loop", over_rounds(&floor, "cpu_percent")?)
            .goal("at most 1.3 times", |ours, bare| ours <= 1.3 * bare),
        one_more("CPU for one more unit, from 200 to 2,000", cpu_for_all_packets, "ms/s")?,
        one_more("memory for one more unit", kilobytes, "kB")?,
    ])
}

type Cost = fn(&Value) -> Result<f64>;

/// In milliseconds a second. A process that has no time to send all its packets would look cheap.
fn cpu_for_all_packets(round: &Value) -> Result<f64> {
    Ok(1000.0 * number(round, "cpu_percent")? / number(round, "sent_percent")?)
}

fn kilobytes(round: &Value) -> Result<f64> {
    Ok(1000.0 * number(round, "megabytes")?)
}

/// What each of the further `units` adds, from the rounds with fewer to those with more.
fn slope(fewer: &Value, more: &Value, units: f64, cost: Cost) -> Result<Figure> {
    let [fewer, more] = [fewer, more].map(|rounds| rounds.as_array().into_iter().flatten());
    Figure::of_rounds(fewer.zip(more).map(|(fewer, more)| Ok((cost(more)? - cost(fewer)?) / units)))
}
