//! Running a load benchmark, and taking figures out of what it prints.

use anyhow::{Context, Result};
use serde_json::Value;

use super::row::Figure;
use crate::shell::{self, cargo};

pub fn load(words: &[&str]) -> Result<Value> {
    let mut bench = cargo("bench --quiet --package softstart-benches --bench load --");
    Ok(shell::output(bench.args(words))?.parse()?)
}

/// Runs several benchmarks in turn, three times over, and gives the rounds of each.
pub fn in_turns<const N: usize>(benchmarks: [&[&str]; N]) -> Result<[Value; N]> {
    let mut rounds = benchmarks.map(|_| Vec::new());
    for _ in 0..3 {
        for (words, rounds) in benchmarks.iter().zip(&mut rounds) {
            rounds.push(load(words)?);
        }
    }
    Ok(rounds.map(Value::from))
}

pub fn number(figures: &Value, key: &str) -> Result<f64> {
    figures[key].as_f64().with_context(|| format!("no figure {key}"))
}

pub fn over_rounds(rounds: &Value, key: &str) -> Result<Figure> {
    Figure::of_rounds(rounds.as_array().into_iter().flatten().map(|round| number(round, key)))
}

pub fn sorted(figures: &Value, key: &str) -> Result<Vec<f64>> {
    let mut numbers: Vec<f64> = serde_json::from_value(figures[key].clone())?;
    numbers.sort_by(f64::total_cmp);
    Ok(numbers)
}

pub fn percentile(sorted: &[f64], share: f64) -> f64 {
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}
