//! One row of the table: our figure beside a peer's, and its goal.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

pub const HEADING: &str =
    "| work | ours | beside | ratio | goal | met |\n|---|---|---|---|---|---|";

/// One measurement, or the median of several rounds with the lowest and the highest.
#[derive(Clone, Copy, Debug)]
pub struct Figure {
    pub value: f64,
    spread: Option<(f64, f64)>,
}

impl From<f64> for Figure {
    fn from(value: f64) -> Self {
        Self { value, spread: None }
    }
}

impl Figure {
    pub fn of_rounds(rounds: impl Iterator<Item = Result<f64>>) -> Result<Self> {
        let mut values = rounds.collect::<Result<Vec<_>>>()?;
        ensure!(!values.is_empty(), "no round was run");
        values.sort_by(f64::total_cmp);
        Ok(Self {
            value: values[values.len() / 2],
            spread: Some((values[0], values[values.len() - 1])),
        })
    }

    pub fn text(self, unit: &str) -> String {
        let decimals = match self.value {
            value if value.fract() == 0.0 || value >= 1000.0 => 0,
            value if (unit == "%" && self.spread.is_none()) || value < 20.0 => 2,
            _ => 1,
        };
        let text = format!("{:.decimals$} {unit}", self.value).trim_end().to_owned();
        match self.spread {
            Some((low, high)) => format!("{text} ({low:.decimals$} to {high:.decimals$})"),
            None => text,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Row {
    work: String,
    unit: &'static str,
    ours: Figure,
    /// A peer, a floor, or the limit that the figure is held against.
    beside: Option<(&'static str, Figure)>,
    is_a_rate: bool,
    goal: &'static str,
    met: Option<bool>,
}

pub fn row(work: impl Into<String>, ours: impl Into<Figure>, unit: &'static str) -> Row {
    Row {
        work: work.into(),
        unit,
        ours: ours.into(),
        beside: None,
        is_a_rate: false,
        goal: "",
        met: None,
    }
}

impl Row {
    pub fn beside(mut self, name: &'static str, figure: impl Into<Figure>) -> Self {
        self.beside = Some((name, figure.into()));
        self
    }

    /// More of it is better.
    pub fn rate(mut self) -> Self {
        self.is_a_rate = true;
        self
    }

    /// `met` gets our figure, and the one beside it.
    pub fn goal(mut self, goal: &'static str, met: impl FnOnce(f64, f64) -> bool) -> Self {
        self.goal = goal;
        self.met = self.beside.map(|(_, other)| met(self.ours.value, other.value));
        self
    }

    pub fn at_most(self) -> Self {
        self.goal("no more", |ours, other| ours <= other)
    }

    /// Above 1, ours is the better.
    fn ratio(&self) -> Option<f64> {
        let (ours, other) = (self.ours.value, self.beside?.1.value);
        (ours > 0.0 && other > 0.0)
            .then(|| if self.is_a_rate { ours / other } else { other / ours })
    }

    pub fn json(&self) -> Value {
        let peer = self
            .beside
            .map(|(name, it)| json!({ "name": name, "value": it.value, "spread": it.spread }));
        json!({
            "work": self.work,
            "unit": self.unit,
            "ours": self.ours.value,
            "spread": self.ours.spread,
            "peer": peer,
            "ratio": self.ratio(),
            "goal": self.goal,
            "met": self.met,
        })
    }

    pub fn markdown(&self) -> String {
        let cells = [
            self.work.clone(),
            self.ours.text(self.unit),
            self.beside
                .map_or_else(String::new, |(name, it)| format!("{name}, {}", it.text(self.unit))),
            self.ratio().map_or_else(String::new, |ratio| format!("{ratio:.2}")),
            self.goal.to_owned(),
            self.met.map_or("", |met| if met { "yes" } else { "**no**" }).to_owned(),
        ];
        format!("| {} |", cells.join(" | "))
    }
}
