//! What the bits and words of a telegram mean, from the codec's tables.

use std::fmt::Display;

use softstart::codec::pstx::Layout;
use softstart::codec::{Diagnostics, Input, Measurement, Output, pse, pst};
use softstart::{Model, Parameter, Setting, Value};

use super::tasks::Tasks;
use super::{Dialect, Explanation, FieldValue, plug};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Telegram {
    InputBits,
    OutputBits,
    InputWords,
    OutputWords,
    Diagnostics,
    Parameters,
    PlugInfo,
    BaudRate,
    Configuration,
}

impl Telegram {
    pub fn name(self) -> &'static str {
        match self {
            Self::InputBits => "digital inputs",
            Self::OutputBits => "digital outputs",
            Self::InputWords => "analog inputs",
            Self::OutputWords => "analog outputs",
            Self::Diagnostics => "diagnostics",
            Self::Parameters => "parameter block",
            Self::PlugInfo => "the plug's identity",
            Self::BaudRate => "the plug's baud rate",
            Self::Configuration => "configuration telegram",
        }
    }

    /// Explains bits from the telegram's bit `first` on.
    pub fn bits(
        self,
        dialect: &Dialect,
        tasks: &mut Tasks,
        first: usize,
        bits: &[bool],
        out: &mut Explanation,
    ) {
        for (position, &on) in (first..).zip(bits) {
            let known = match self {
                Self::InputBits => input(dialect, tasks, position, on, out),
                _ => output(dialect.model, tasks, position, on, bits.len() == 1, out),
            };
            if known.is_none() && on {
                out.add_bit(format!("bit_{position}"), true, Some("reserved"));
            }
        }
    }

    /// Explains words from the telegram's word `first` on.
    pub fn words(
        self,
        dialect: &Dialect,
        tasks: &mut Tasks,
        first: usize,
        words: &[u16],
        out: &mut Explanation,
    ) {
        let model = dialect.model;
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        match self {
            Self::OutputWords if model.has_tasks() => return tasks.words(model, first, words, out),
            Self::Diagnostics if first == 0 && diagnostics(model, &bytes, out).is_some() => return,
            Self::PlugInfo => return plug::info(first, &bytes, out),
            Self::Configuration
                if first == 0 && plug::configuration(model, words, out).is_some() =>
            {
                return;
            }
            Self::Parameters if first != 0 || words.len() != model.parameters().len() => {
                out.notes.push(format!(
                    "a {} takes only the whole block of {} words",
                    model.label(),
                    model.parameters().len()
                ));
            }
            _ => {}
        }
        for (index, &word) in (first..).zip(words) {
            if self.word(dialect, tasks, index, word, out).is_none() {
                out.add_integer(format!("word_{index}"), word);
            }
        }
    }

    /// `None` if the word's meaning is not known.
    fn word(
        self,
        dialect: &Dialect,
        tasks: &Tasks,
        index: usize,
        word: u16,
        out: &mut Explanation,
    ) -> Option<()> {
        let model = dialect.model;
        match self {
            Self::InputWords if model.has_tasks() && index == 0 => {
                tasks.return_value(model, word, out)
            }
            Self::InputWords if model.has_slots() => analog_slot(dialect, index, word, out)?,
            Self::InputWords => {
                let row = model.measurements().get(index)?;
                measurement(row.quantity(), row, word, out);
            }
            Self::OutputWords if model.has_clock() => {
                out.add_integer(snake(pst::CLOCK_WORDS.get(index)?), word)
            }
            Self::Parameters => parameter(model.parameters().get(index)?, word.into(), out),
            Self::BaudRate if index == 0 => plug::baud_rate(word, out),
            _ => return None,
        }
        Some(())
    }
}

fn snake(label: &str) -> String {
    let words = label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

fn input(
    dialect: &Dialect,
    tasks: &mut Tasks,
    position: usize,
    on: bool,
    out: &mut Explanation,
) -> Option<()> {
    let row = dialect.model.inputs().iter().find(|row| usize::from(row.position()) == position)?;
    match row.meaning() {
        Input::Slot(slot) => {
            let layout = dialect.digital.unwrap_or(Layout::STANDARD);
            match layout.digital()[usize::from(slot)] {
                Some(flag) => {
                    out.layout_assumed |= dialect.digital.is_none();
                    out.add_bit(flag, on, None);
                }
                None => out.add_bit(format!("di_{}", slot + 1), on, None),
            }
        }
        Input::Flag(flag) => out.add_bit(flag, on, None),
        Input::Event(event) if dialect.model.names_events() => out.add_bit(event, on, None),
        Input::TaskResponse(index) => tasks.response_bit(index, on, out),
        meaning => {
            if meaning == Input::TaskToggle {
                tasks.toggle_heard(on);
            }
            out.add_bit(snake(row.label()), on, None);
        }
    }
    Some(())
}

fn output(
    model: Model,
    tasks: &mut Tasks,
    position: usize,
    on: bool,
    alone: bool,
    out: &mut Explanation,
) -> Option<()> {
    let row = model.outputs().iter().find(|row| usize::from(row.position()) == position)?;
    if row.meaning() == Output::TaskToggle {
        tasks.toggle_sent(on);
    }
    let meaning = match (row.meaning(), on) {
        (Output::Stop, true) => Some("stop is asserted: active high"),
        (Output::Stop, false) => Some("stop is released: active high"),
        (Output::NotStop, false) => Some("stop is asserted: active low"),
        (Output::NotStop, true) => Some("stop is released: active low"),
        (_, false) if alone => Some("cleared"),
        _ => None,
    };
    out.add_bit(snake(row.label()), on, meaning);
    Some(())
}

fn measurement(name: impl Display, row: &Measurement, raw: u16, out: &mut Explanation) {
    match row.decode(raw) {
        Value::Number(number) => out.add_number(name, number, row.quantity().unit()),
        Value::Absent(meaning) => out.add(name, FieldValue::Absent, meaning),
        value => out.add_text(name, value),
    }
}

pub fn parameter(row: &Parameter<'_>, raw: i32, out: &mut Explanation) {
    match row.decode(raw) {
        Setting::Number(number) => out.add_number(row.name(), number, row.unit()),
        setting => out.add_text(row.name(), setting),
    }
    if row.is_writable() && row.range().is_some_and(|(min, max)| !(min..=max).contains(&raw)) {
        out.notes.push(format!("{} is out of range", row.name()));
    }
}

pub fn find_parameter(model: Model, number: u16) -> Option<&'static Parameter<'static>> {
    model.parameters().iter().find(|row| row.number().get() == number)
}

pub fn parameter_name(model: Model, number: u16) -> String {
    match find_parameter(model, number) {
        Some(row) => format!("parameter {number} ({})", row.name()),
        None => format!("parameter {number}"),
    }
}

/// Explains Fieldbus AI `number`, which counts from 1.
fn analog_slot(dialect: &Dialect, number: usize, word: u16, out: &mut Explanation) -> Option<()> {
    let layout = dialect.analog.unwrap_or(Layout::STANDARD);
    match layout.analog().get(number.checked_sub(1)?)? {
        Some(function) => {
            out.layout_assumed |= dialect.analog.is_none();
            measurement(function, function.measurement(), word, out);
        }
        None => out.add_integer(format!("ai_{number}"), word),
    }
    Some(())
}

/// `None` unless the bytes begin with all of the model's diagnostic words.
fn diagnostics(model: Model, bytes: &[u8], out: &mut Explanation) -> Option<()> {
    let length = 2 * usize::from(model.register_map().diagnostics()?.count());
    match model.diagnostics(bytes.get(..length)?)? {
        Diagnostics::Pse(words) => pse_diagnostics(model, words, out),
        Diagnostics::Pst(words) => pst_diagnostics(model, words, out),
        _ => return None,
    }
    Some(())
}

fn pst_diagnostics(model: Model, words: pst::Diagnostics<'_>, out: &mut Explanation) {
    for (cause, number) in words.rejections() {
        out.add_text("rejected", format!("{}: {cause}", parameter_name(model, number.into())));
    }
    if words.rejections().next().is_none() {
        out.add("rejected", FieldValue::Absent, "nothing");
    }
}

fn pse_diagnostics(model: Model, words: pse::Diagnostics<'_>, out: &mut Explanation) {
    for row in pse::DIAGNOSTIC_BITS {
        match row.meaning() {
            Input::Event(event) => out.add_bit(event, words.events().contains(event), None),
            _ => out.add_bit("reset_possible", words.reset_possible(), None),
        }
    }
    if let Some((cause, number)) = words.rejection() {
        let name = parameter_name(model, number.into());
        out.add_text("rejected", format!("{name}: {}", cause.label()));
        out.notes.push("the first parameter is assumed to have the number 1".to_owned());
    }
    if let Some(phase) = words.phase() {
        out.add("phase", FieldValue::Text(phase.name().to_owned()), phase.label());
    } else if let Some(code) = words.event_code() {
        out.add_integer("fault_code", code);
    }
}
