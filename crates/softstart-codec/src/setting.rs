//! Parameter values between raw integers and what people write.

use core::fmt;

use crate::{Decimal, Parameter, same_name};

/// A parameter's value in engineering units. It prints in a form that [`Parameter::parse`] reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Setting {
    /// A number in the parameter's unit.
    Number(Decimal),
    /// A choice, by name.
    Choice(&'static str),
    /// An event mask whose set bits all have names.
    #[non_exhaustive]
    Mask {
        /// The set bits.
        bits: u16,
        /// The names of all bits, from bit 0.
        names: &'static [&'static str],
    },
}

/// A value that a parameter cannot take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SettingError {
    /// The text is no number, or has another unit after it.
    #[error("expected a number in the parameter's unit, such as 12 or 0.5")]
    NotANumber,
    /// The value lies between two steps. Nothing is ever rounded.
    #[error("too precise: the step is {step}")]
    #[non_exhaustive]
    TooPrecise {
        /// The smallest change.
        step: Decimal,
    },
    /// The value is outside the range.
    #[error("out of range: expected {min} to {max}")]
    #[non_exhaustive]
    OutOfRange {
        /// The lowest value.
        min: Decimal,
        /// The highest value.
        max: Decimal,
    },
    /// The text names none of the choices.
    #[error("expected one of {}", List(.0))]
    UnknownChoice(&'static [&'static str]),
    /// The text has a name that is none of the mask's bits.
    #[error("expected a number, none, or any of these joined by +: {}", List(.0))]
    UnknownMaskBit(&'static [&'static str]),
}

/// Names that print with commas between them.
pub(crate) struct List(pub &'static [&'static str]);

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        join(f, self.0.iter(), ", ")
    }
}

fn join<'a>(
    f: &mut fmt::Formatter<'_>,
    names: impl Iterator<Item = &'a &'a str>,
    separator: &str,
) -> fmt::Result {
    for (index, name) in names.enumerate() {
        write!(f, "{}{name}", if index == 0 { "" } else { separator })?;
    }
    Ok(())
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Number(number) => number.fmt(f),
            Self::Choice(name) => f.pad(name),
            Self::Mask { bits: 0, .. } => f.pad("none"),
            Self::Mask { bits, names } => {
                let set = names.iter().enumerate().filter(|(bit, _)| bits >> bit & 1 != 0);
                join(f, set.map(|(_, name)| name), "+")
            }
        }
    }
}

/// The manuals say Off and On for one model, No and Yes for another; files also say false and true.
const SYNONYMS: [[&str; 3]; 2] = [["off", "no", "false"], ["on", "yes", "true"]];

fn means(choice: &str, text: &str) -> bool {
    if let (Ok(choice), Ok(number)) = (choice.parse::<Decimal>(), text.parse::<Decimal>()) {
        return choice == number;
    }
    // Punctuation is significant between digits: 130 is not the range 1-30.
    if choice.starts_with(|c: char| c.is_ascii_digit()) {
        fn letters(text: &str) -> impl Iterator<Item = char> {
            text.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_ascii_lowercase())
        }
        return letters(choice).eq(letters(text));
    }
    let among =
        |words: &[&str; 3], text: &str| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    same_name(choice, text)
        || SYNONYMS.iter().any(|words| among(words, choice) && among(words, text))
}

impl Parameter<'_> {
    /// The value that a raw integer stands for. One that has no name stays a number.
    pub fn decode(&self, raw: i32) -> Setting {
        let names = self.mask_bits();
        if let Some((_, name)) = self.choices().find(|&(value, _)| value == raw) {
            Setting::Choice(name)
        } else if !names.is_empty() && raw >> names.len() == 0 {
            Setting::Mask { bits: raw as u16, names }
        } else {
            Setting::Number(self.decimal(raw).trimmed())
        }
    }

    /// The raw integer for a number in the parameter's unit, checked against range and precision.
    pub fn encode(&self, value: Decimal) -> Result<i32, SettingError> {
        let (min, max) = self.range().unwrap_or((i32::MIN, i32::MAX));
        let (min, max) = (self.decimal(min), self.decimal(max));
        if value < min || value > max {
            return Err(SettingError::OutOfRange { min: min.trimmed(), max: max.trimmed() });
        }
        let raw = value.scaled(self.decimals()).and_then(|raw| i32::try_from(raw).ok());
        raw.ok_or(SettingError::TooPrecise { step: self.decimal(1) })
    }

    /// The raw integer for a value as people write it: a number, with or without the unit; a choice
    /// by name; or the names of a mask's bits joined by `+`, `|` or commas.
    ///
    /// A choice may also be given by its raw number, except where the names are numbers
    /// themselves: trip class `2` is refused, since it could be a slip for `20`.
    pub fn parse(&self, text: &str) -> Result<i32, SettingError> {
        let text = self.without_unit(text.trim());
        let number = text.parse::<Decimal>();
        if !self.choice_names().is_empty() {
            let numbers_are_raw =
                self.choices().all(|(raw, name)| name.parse().ok().is_none_or(|n: i32| n == raw));
            let named = self.choices().find(|(_, name)| means(name, text)).map(|(raw, _)| raw);
            let raw =
                number.ok().filter(|_| numbers_are_raw).and_then(|number| self.encode(number).ok());
            return named.or(raw).ok_or(SettingError::UnknownChoice(self.choice_names()));
        }
        match number {
            Ok(number) => self.encode(number),
            Err(_) if self.mask_bits().is_empty() => Err(SettingError::NotANumber),
            Err(_) => self.parse_mask(text),
        }
    }

    fn parse_mask(&self, text: &str) -> Result<i32, SettingError> {
        let names = self.mask_bits();
        if text.eq_ignore_ascii_case("none") {
            return Ok(0);
        }
        text.split(['+', '|', ',']).try_fold(0, |mask, part| {
            let bit = names.iter().position(|name| same_name(name, part));
            Ok(mask | 1 << bit.ok_or(SettingError::UnknownMaskBit(names))?)
        })
    }

    fn without_unit<'t>(&self, text: &'t str) -> &'t str {
        let split =
            text.len().checked_sub(self.unit().len()).and_then(|at| text.split_at_checked(at));
        match split {
            Some((value, unit)) if unit.eq_ignore_ascii_case(self.unit()) => value.trim_end(),
            _ => text,
        }
    }

    fn decimal(&self, raw: i32) -> Decimal {
        Decimal::new(raw.into(), self.decimals())
    }
}
