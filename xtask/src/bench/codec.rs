//! The rows for single functions.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::Value;

use super::figures::number;
use super::row::{Figure, Row, row};
use crate::shell::{self, cargo, target};

const PEERS: [&str; 4] = ["rmodbus", "modbus-core", "rustmod-core", "rusty-modbus-codec"];
/// Many short rounds, so that a busy moment of the machine does not fall on one stack alone.
const ROUNDS: usize = 9;
const BRIEFLY: [&str; 3] = ["--warm-up-time=0.05", "--measurement-time=0.2", "--nresamples=1001"];

pub fn rows() -> Result<Vec<Row>> {
    for round in 0..ROUNDS {
        let mut bench = cargo("bench --quiet --package softstart-benches --bench codec --");
        shell::output(bench.args(BRIEFLY).env("CRITERION_HOME", folder(round)))?;
    }
    let alone = |work, name| anyhow::Ok(row(work, nanoseconds("images", name)?, "ns"));
    Ok(vec![
        beside_fastest(
            "a 27-byte reply through the master, from bytes to registers",
            "decode",
            "master",
        )?
        .goal("3 times", |ours, peer| peer >= 3.0 * ours),
        beside_fastest("the same frame through the decoder alone", "decode", "softstart")?
            .goal("2.5 times", |ours, peer| peer >= 2.5 * ours),
        beside_fastest("encode function 16 with 110 registers", "write", "softstart")?
            .goal("5 times", |ours, peer| peer >= 5.0 * ours),
        beside_fastest("encode a function 4 request", "read", "softstart")?
            .goal("1.2 times", |ours, peer| peer >= 1.2 * ours),
        alone("class 1 datagram to twenty scaled slots", "inputs")?,
        alone("output image to datagram", "outputs")?,
        alone("one cycle of a task: begin, send, acknowledge", "task")?,
    ])
}

fn beside_fastest(work: &str, group: &str, ours: &str) -> Result<Row> {
    let peers = PEERS.iter().map(|&peer| Ok((peer, nanoseconds(group, peer)?)));
    let peers = peers.collect::<Result<Vec<_>>>()?;
    let fastest = peers.into_iter().min_by(|a, b| a.1.value.total_cmp(&b.1.value));
    let (name, time) = fastest.context("no peer")?;
    Ok(row(work, nanoseconds(group, ours)?, "ns").beside(name, time))
}

/// The median times of a criterion benchmark, over all rounds.
fn nanoseconds(group: &str, name: &str) -> Result<Figure> {
    Figure::of_rounds((0..ROUNDS).map(|round| {
        let path = folder(round).join(format!("{group}/{name}/new/estimates.json"));
        let estimates: Value =
            fs::read_to_string(&path).with_context(|| path.display().to_string())?.parse()?;
        number(&estimates["median"], "point_estimate")
    }))
}

fn folder(round: usize) -> PathBuf {
    target().join(format!("criterion/round-{round}"))
}
