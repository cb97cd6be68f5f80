//! The rows for whole Modbus transactions and lines.

use anyhow::Result;
use serde_json::Value;

use super::figures::{load, number, over_rounds};
use super::row::{Row, row};
use crate::install;
use crate::shell::{self, command, target};

const PACKAGES: [(&str, &str, &str); 3] = [
    ("libmodbus-dev", "test", "-e /usr/include/modbus/modbus.h"),
    ("strace", "strace", "--version"),
    ("valgrind", "valgrind", "--version"),
];

pub fn transactions() -> Result<Vec<Row>> {
    install::packages(&PACKAGES)?;
    let libmodbus = target().join("libmodbus-master").display().to_string();
    let mut cc = command("cc", "-O2 -Wall -Werror benches/load/libmodbus.c -lmodbus -pthread -o");
    shell::run(cc.arg(&libmodbus))?;
    let rows = [
        beside_peers("a pty", &load(&["pty", &libmodbus])?)?,
        with_slow_replies(&load(&["slow-pty", &libmodbus])?)?,
        beside_peers("one TCP connection", &load(&["tcp", &libmodbus, "1"])?)?,
        beside_peers("100 TCP connections", &load(&["tcp", &libmodbus, "100"])?)?,
    ];
    Ok(rows.concat())
}

fn beside_peers(medium: &str, stacks: &Value) -> Result<Vec<Row>> {
    let timed = |stack: &str, key| over_rounds(&stacks[stack]["rounds"], key);
    let compare = |work: &str, ours, peer, key, unit| {
        anyhow::Ok(row(work, timed(ours, key)?, unit).beside(peer, timed(peer, key)?))
    };
    let counted = |work, key, peer| {
        anyhow::Ok(
            row(work, number(&stacks["line"], key)?, "").beside(peer, number(&stacks[peer], key)?),
        )
    };
    let reads = format!("**reads through `Line` on {medium}**");
    Ok(vec![
        compare(&reads, "line", "tokio-modbus", "rate", "/s")?
            .rate()
            .goal("1.2 times", |ours, peer| ours >= 1.2 * peer),
        row("the same", timed("line", "rate")?, "/s")
            .beside("a bare loop", timed("bare", "rate")?)
            .rate(),
        compare("CPU for each", "line", "libmodbus", "cpu", "µs")?.at_most(),
        compare("the same through `Port`", "port", "tokio-modbus", "cpu", "µs")?.at_most(),
        counted("system calls for each", "calls", "tokio-modbus")?,
        counted("the same", "calls", "libmodbus")?,
        counted("instructions for each, outside the kernel", "instructions", "tokio-modbus")?,
        counted("the same", "instructions", "libmodbus")?,
    ])
}

fn with_slow_replies(stacks: &Value) -> Result<Vec<Row>> {
    let cpu = |stack: &str| over_rounds(&stacks[stack]["rounds"], "cpu");
    let work = "**reads through `Line` on a pty, answered after 2 ms**: CPU for each";
    Ok(vec![
        row(work, cpu("line")?, "µs").beside("tokio-modbus", cpu("tokio-modbus")?),
        row("the same", cpu("line")?, "µs").beside("libmodbus", cpu("libmodbus")?).at_most(),
    ])
}

pub fn lines() -> Result<Vec<Row>> {
    // At 19200 baud a PSE's write and its reply take 12.0 ms, a gap 2.0 ms, and the write alone 7.4 ms.
    const IN_FLIGHT: f64 = 12.0 + 100.0 + 2.0 + 7.4;
    let (paced, crowded) = (load(&["paced"])?, load(&["crowded"])?);
    let on_the_crowded_line = |work, key| anyhow::Ok(row(work, number(&crowded, key)?, "ms"));
    Ok(vec![
        row(
            "**a paced line at 19200 baud**, for each transaction",
            1e3 / number(&paced, "rate")?,
            "ms",
        )
        .beside("the wire", 1e3 / number(&paced, "limit")?)
        .goal("0.92", |ours, wire| wire >= 0.92 * ours),
        on_the_crowded_line(
            "**ten PSEs and a dead one**: longest gap between writes",
            "longest_gap",
        )?
        .beside("the watchdog", 300.0)
        .at_most(),
        on_the_crowded_line("oldest state", "oldest_state")?.beside("the limit", 1500.0).at_most(),
        on_the_crowded_line("slowest stop", "slowest_stop")?
            .beside("a timeout in flight and its own frame", IN_FLIGHT)
            .at_most(),
    ])
}
