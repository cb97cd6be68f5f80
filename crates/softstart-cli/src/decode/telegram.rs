//! What the bits and words of a telegram mean, from the codec's tables.

use std::fmt::Display;

use serde_json::Value as Json;
use softstart::codec::fbt::{Response, Task, TaskError};
use softstart::codec::plug::{self, Field as PlugField};
use softstart::codec::{Input, Measurement, Output, pse, pst};
use softstart::{Model, Parameter, ParameterNumber, Setting, Value};

use super::{Dialect, Explanation, Field};
use crate::show::json::decimal;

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

/// What has been seen of a PSTX's fieldbus tasks, which the return value is read by.
#[derive(Debug, Default)]
pub struct Tasks {
    words: [u16; 3],
    /// The last task that was one.
    task: Option<Task>,
    sent_toggle: Option<bool>,
    heard_toggle: Option<bool>,
    response: u8,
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
                out.add(format!("bit_{position}"), true, "1 (reserved)");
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
        match (self, model) {
            (Self::OutputWords, Model::Pstx) => return task_words(tasks, first, words, out),
            (Self::Diagnostics, _) if first == 0 && diagnostics(model, &bytes, out).is_some() => {
                return;
            }
            (Self::PlugInfo, _) => return plug_info(first, &bytes, out),
            (Self::Configuration, _)
                if first == 0 && configuration(model, words, out).is_some() =>
            {
                return;
            }
            (Self::Parameters, _) if (first, words.len()) != (0, model.parameters().len()) => {
                out.notes.push(format!(
                    "a {} takes only the whole block of {} words",
                    model.label(),
                    model.parameters().len()
                ));
            }
            _ => {}
        }
        for (index, &word) in (first..).zip(words) {
            let known = match (self, model) {
                (Self::InputWords, Model::Pstx) => pstx_word(dialect, tasks, index, word, out),
                (Self::InputWords, _) => {
                    let rows =
                        if model == Model::Pse { pse::MEASUREMENTS } else { pst::MEASUREMENTS };
                    rows.get(index).map(|row| measurement(row.quantity(), row, word, out))
                }
                (Self::OutputWords, _) => {
                    pst::CLOCK_WORDS.get(index).map(|name| out.add(snake(name), word, word))
                }
                (Self::Parameters, _) => {
                    model.parameters().get(index).map(|row| parameter(row, word.into(), out))
                }
                (Self::BaudRate, _) => (index == 0)
                    .then(|| out.add("baud_rate", u32::from(word) * 100, u32::from(word) * 100)),
                _ => None,
            };
            if known.is_none() {
                out.add(format!("word_{index}"), word, word);
            }
        }
    }
}

fn snake(label: &str) -> String {
    let words = label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

fn bit(name: impl Display, on: bool, meaning: Option<&str>, out: &mut Explanation) {
    let text = match meaning {
        Some(meaning) => Some(format!("{} ({meaning})", u8::from(on))),
        None => on.then(|| "1".to_owned()),
    };
    out.fields.push(Field { name: name.to_string(), value: on.into(), unit: String::new(), text });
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
        Input::Slot(slot) => match dialect.layout.digital()[usize::from(slot)] {
            Some(flag) => {
                out.layout_assumed |= dialect.digital_assumed;
                bit(flag, on, None, out);
            }
            None => bit(format!("di_{}", slot + 1), on, None, out),
        },
        Input::Flag(flag) => bit(flag, on, None, out),
        Input::Event(event) if dialect.model != Model::Pstx => bit(event, on, None, out),
        Input::TaskResponse(index) => {
            tasks.response = tasks.response & !(1 << index) | u8::from(on) << index;
            if index == 1 && tasks.response != 0 {
                let meaning = ["", "executed", "refused", "reserved"][usize::from(tasks.response)];
                out.add("fbt_response", tasks.response, format!("{} ({meaning})", tasks.response));
            }
        }
        meaning => {
            if meaning == Input::TaskToggle {
                tasks.heard_toggle = Some(on);
            }
            bit(snake(row.label()), on, None, out);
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
        tasks.sent_toggle = Some(on);
    }
    let meaning = match (row.meaning(), on) {
        (Output::Stop, true) => Some("stop is asserted: active high"),
        (Output::Stop, false) => Some("stop is released: active high"),
        (Output::NotStop, false) => Some("stop is asserted: active low"),
        (Output::NotStop, true) => Some("stop is released: active low"),
        (_, false) if alone => Some("cleared"),
        _ => None,
    };
    bit(snake(row.label()), on, meaning, out);
    Some(())
}

fn measurement(name: impl Display, row: &Measurement, raw: u16, out: &mut Explanation) {
    match row.decode(raw) {
        Value::Number(number) => out.add_in(name, decimal(number), number, row.quantity().unit()),
        Value::Absent(meaning) => out.add(name, Json::Null, meaning),
        value => out.add_text(name, value),
    }
}

fn parameter(row: &Parameter<'_>, raw: i32, out: &mut Explanation) {
    match row.decode(raw) {
        Setting::Number(number) => out.add_in(row.name(), decimal(number), number, row.unit()),
        setting => out.add_text(row.name(), setting),
    }
    if row.is_writable() && row.range().is_some_and(|(min, max)| !(min..=max).contains(&raw)) {
        out.notes.push(format!("{} is out of range", row.name()));
    }
}

fn find(model: Model, number: u16) -> Option<&'static Parameter<'static>> {
    model.parameters().iter().find(|row| row.number().get() == number)
}

fn named(model: Model, number: u16) -> String {
    match find(model, number) {
        Some(row) => format!("parameter {number} ({})", row.name()),
        None => format!("parameter {number}"),
    }
}

fn pstx_word(
    dialect: &Dialect,
    tasks: &Tasks,
    index: usize,
    word: u16,
    out: &mut Explanation,
) -> Option<()> {
    let Some(slot) = index.checked_sub(1) else {
        return_value(tasks, word, out);
        return Some(());
    };
    match dialect.layout.analog().get(slot)? {
        Some(function) => {
            out.layout_assumed |= dialect.analog_assumed;
            measurement(function, function.measurement(), word, out);
        }
        None => out.add(format!("ai_{index}"), word, word),
    }
    Some(())
}

fn return_value(tasks: &Tasks, word: u16, out: &mut Explanation) {
    out.add("fbt_return_value", word, word);
    // While the toggles differ, the value is still the task's before.
    if tasks.sent_toggle.zip(tasks.heard_toggle).is_some_and(|(sent, heard)| sent != heard) {
        return;
    }
    match (Response::from_id(tasks.response), tasks.task) {
        (Response::Refused, _) => out.add_text("fbt_error", TaskError::from_code(word)),
        (Response::Executed, Some(Task::ReadLower(number))) => {
            if let Some(row) = find(Model::Pstx, number.get()) {
                parameter(
                    row,
                    if row.is_signed() { (word as i16).into() } else { word.into() },
                    out,
                );
            }
        }
        _ => {}
    }
}

fn task_words(tasks: &mut Tasks, first: usize, words: &[u16], out: &mut Explanation) {
    tasks.words.iter_mut().skip(first).zip(words).for_each(|(kept, &word)| *kept = word);
    let task = Task::decode(tasks.words);
    if first == 0 {
        let of = |number: ParameterNumber| named(Model::Pstx, number.get());
        let text = match task {
            Ok(Task::None) => "0, no task".to_owned(),
            Ok(Task::ReadLower(number)) => format!("1, read the lower word of {}", of(number)),
            Ok(Task::Write(number, raw)) => format!("2, write {raw} to {}", of(number)),
            Ok(Task::SetClock(time)) => format!("3, set the clock to {time}"),
            Ok(Task::ReadUpper(number)) => format!("4, read the upper word of {}", of(number)),
            _ => format!("{}, not valid", tasks.words[0] >> 12 & 7),
        };
        out.add_text("fbt_task", text);
        if task != Ok(Task::None) {
            tasks.task = task.ok();
        }
    }
    match task {
        Ok(Task::Write(number, raw)) => {
            find(Model::Pstx, number.get()).into_iter().for_each(|row| parameter(row, raw, out))
        }
        Ok(Task::SetClock(_)) if first == 0 => {}
        _ => {
            let arguments = (first..)
                .zip(words)
                .filter(|&(index, &word)| index > 0 && (word != 0 || first > 0));
            arguments.for_each(|(index, &word)| {
                out.add(
                    format!("fieldbus_ao_{index}"),
                    word,
                    format!("{word} (or a task's argument)"),
                )
            });
        }
    }
}

fn diagnostics(model: Model, bytes: &[u8], out: &mut Explanation) -> Option<()> {
    if model == Model::Pst {
        for (cause, number) in pst::Diagnostics::new(bytes.first_chunk()?).rejections() {
            out.add_text("rejected", format!("{}: {cause}", named(model, number.into())));
        }
        if out.fields.is_empty() {
            out.add("rejected", Json::Null, "nothing");
        }
        return Some(());
    }
    let diagnostics = pse::Diagnostics::new(bytes.first_chunk()?);
    for row in pse::DIAGNOSTIC_BITS {
        match row.meaning() {
            Input::Event(event) => bit(event, diagnostics.events().contains(event), None, out),
            _ => bit("reset_possible", diagnostics.reset_possible(), None, out),
        }
    }
    if let Some((cause, number)) = diagnostics.rejection() {
        out.add_text("rejected", format!("{}: {}", named(model, number.into()), cause.label()));
        out.notes.push("the first parameter is assumed to have the number 1".to_owned());
    }
    match (diagnostics.phase(), diagnostics.event_code()) {
        (Some(phase), _) => out.add("phase", phase.name(), phase.label()),
        (None, Some(code)) => out.add("fault_code", code, code),
        (None, None) => {}
    }
    Some(())
}

fn plug_info(first: usize, bytes: &[u8], out: &mut Explanation) {
    for &field in PlugField::ALL {
        let block = field.block();
        let from = usize::from(block.address() - plug::INFO.address()).checked_sub(first);
        match from.and_then(|from| bytes.get(2 * from..2 * (from + usize::from(block.count())))) {
            Some(&[high, low]) => {
                let number = u32::from(u16::from_be_bytes([high, low]))
                    * if field == PlugField::BaudRate { 100 } else { 1 };
                out.add(field, number, number);
            }
            Some(text) => out.add_text(
                field,
                text.split(|&byte| byte == 0).next().unwrap_or_default().escape_ascii(),
            ),
            None => {}
        }
    }
}

fn configuration(model: Model, words: &[u16], out: &mut Explanation) -> Option<()> {
    let [binary, analog, parameters, diagnostics, parameter_bytes, product, timeout] =
        *words.first_chunk()?;
    for (name, value) in [
        ("binary_inputs", binary >> 8),
        ("binary_outputs", binary & 0xFF),
        ("analog_inputs", analog >> 8),
        ("analog_outputs", analog & 0xFF),
        ("parameters", parameters),
        ("diagnostic_bytes", diagnostics >> 8),
        ("parameter_bytes", parameter_bytes),
        ("product_code", product),
        ("bus_timeout", timeout),
    ] {
        out.add(name, value, value);
    }
    if model != Model::Pst {
        out.notes.push(format!("a {} must not be sent this telegram", model.label()));
    }
    Some(())
}
