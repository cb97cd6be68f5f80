//! How an analog input word becomes a value.

use core::fmt;

use crate::{Decimal, Quantity};

/// An analog input after scaling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Value {
    /// A number in the quantity's unit.
    Number(Decimal),
    /// One of a fixed set, by name.
    Choice(&'static str),
    /// A code whose meaning the manuals do not give. It prints in hex.
    Code(u16),
    /// The unit has no number to give, for the stated reason.
    Absent(&'static str),
}

impl Value {
    /// The number, if it is one.
    pub const fn number(self) -> Option<Decimal> {
        match self {
            Self::Number(number) => Some(number),
            _ => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Choice(text) | Self::Absent(text) => f.pad(text),
            Self::Code(code) => write!(f, "0x{code:04X}"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    Number,
    Sentinel(&'static str),
    Choices(&'static [&'static str]),
    Code,
}

/// One row of a table of analog inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Measurement {
    label: &'static str,
    quantity: Quantity,
    factor: i32,
    offset: i32,
    decimals: u8,
    form: Form,
}

impl Measurement {
    /// A row as the manuals write it: the word `raw` stands for `value`. Both are powers of ten.
    pub(crate) const fn new(label: &'static str, quantity: Quantity, raw: i32, value: i32) -> Self {
        let (factor, decimals) =
            if value >= raw { (value / raw, 0) } else { (1, (raw / value).ilog10() as u8) };
        Self { label, quantity, factor, offset: 0, decimals, form: Form::Number }
    }

    pub(crate) const fn plus(mut self, offset: i32) -> Self {
        self.offset = offset * 10_i32.pow(self.decimals as u32);
        self
    }

    /// The word 65535 is no number, but means `meaning`.
    pub(crate) const fn or_absent(mut self, meaning: &'static str) -> Self {
        self.form = Form::Sentinel(meaning);
        self
    }

    pub(crate) const fn one_of(mut self, choices: &'static [&'static str]) -> Self {
        self.form = Form::Choices(choices);
        self
    }

    pub(crate) const fn code(mut self) -> Self {
        self.form = Form::Code;
        self
    }

    /// What the manual calls it.
    pub const fn label(&self) -> &'static str {
        self.label
    }

    /// The quantity that it reports.
    #[inline]
    pub const fn quantity(&self) -> Quantity {
        self.quantity
    }

    /// What one count is worth.
    pub const fn step(&self) -> Decimal {
        Decimal::new(self.factor as i64, self.decimals)
    }

    /// The names of the words 0, 1, 2 and so on; empty unless it is a choice.
    pub const fn choices(&self) -> &'static [&'static str] {
        match self.form {
            Form::Choices(choices) => choices,
            _ => &[],
        }
    }

    /// Scales a word. A choice that the manual does not list is kept as a [`Value::Code`].
    #[inline]
    pub fn decode(&self, raw: u16) -> Value {
        match self.form {
            Form::Number => Value::Number(self.number(raw)),
            Form::Sentinel(meaning) if raw == u16::MAX => Value::Absent(meaning),
            Form::Sentinel(_) => Value::Number(self.number(raw)),
            Form::Choices(names) => {
                names.get(usize::from(raw)).map_or(Value::Code(raw), |name| Value::Choice(name))
            }
            Form::Code => Value::Code(raw),
        }
    }

    /// The word that a unit sends for `value`: rounded down to a step, and wrapping past 65535.
    pub fn encode(&self, value: f64) -> u16 {
        let scaled = value * f64::from(10_u32.pow(self.decimals.into())) - f64::from(self.offset);
        // The small addend keeps a float just below a step, as 0.29 * 100 is, on that step.
        (scaled / f64::from(self.factor) + 1e-6) as u64 as u16
    }

    #[inline]
    pub(crate) fn number(&self, raw: u16) -> Decimal {
        Decimal::new(
            i64::from(raw) * i64::from(self.factor) + i64::from(self.offset),
            self.decimals,
        )
    }
}

/// Pairs the rows of a fixed telegram with its big-endian words.
pub(crate) fn decode_all<'a>(
    rows: &'static [Measurement],
    bytes: &'a [u8],
) -> impl Iterator<Item = (Quantity, Value)> + 'a {
    let words = bytes.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word));
    rows.iter().zip(words).map(|(row, word)| (row.quantity(), row.decode(word)))
}
