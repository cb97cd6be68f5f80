//! Fieldbus tasks, whose answer can be read only with the frames before it.

use softstart::codec::fbt::{Response, Task, TaskError};
use softstart::{Model, ParameterNumber};

use super::telegram::{find_parameter, parameter, parameter_name};
use super::{Explanation, FieldValue};

/// Where a task's ID lies in the control word.
const TASK_ID_SHIFT: u16 = 12;
const TASK_ID_BITS: u16 = 0b111;
const RESPONSES: [&str; 4] = ["", "executed", "refused", "reserved"];

/// What has been seen of one unit's tasks.
#[derive(Debug, Default)]
pub struct Tasks {
    /// The control word and the two arguments.
    words: [u16; 3],
    /// The last task other than "no task".
    task: Option<Task>,
    sent_toggle: Option<bool>,
    heard_toggle: Option<bool>,
    response: u8,
}

impl Tasks {
    pub fn toggle_sent(&mut self, on: bool) {
        self.sent_toggle = Some(on);
    }

    pub fn toggle_heard(&mut self, on: bool) {
        self.heard_toggle = Some(on);
    }

    /// Takes bit 0 or 1 of the response, and explains the response after the second.
    pub fn response_bit(&mut self, index: u8, on: bool, out: &mut Explanation) {
        self.response = self.response & !(1 << index) | u8::from(on) << index;
        let response = self.response;
        if index == 1 && response != 0 {
            let text = format!("{response} ({})", RESPONSES[usize::from(response)]);
            out.add("fbt_response", FieldValue::integer(response), text);
        }
    }

    pub fn return_value(&self, model: Model, word: u16, out: &mut Explanation) {
        out.add_integer("fbt_return_value", word);
        // While the toggles differ, the value is still that of the task before.
        if self.sent_toggle.zip(self.heard_toggle).is_some_and(|(sent, heard)| sent != heard) {
            return;
        }
        match (Response::from_id(self.response), self.task) {
            (Response::Refused, _) => out.add_text("fbt_error", TaskError::from_code(word)),
            (Response::Executed, Some(Task::ReadLower(number))) => {
                if let Some(row) = find_parameter(model, number.get()) {
                    let raw = if row.is_signed() { word.cast_signed().into() } else { word.into() };
                    parameter(row, raw, out);
                }
            }
            _ => {}
        }
    }

    /// Explains the output words from word `first` on.
    pub fn words(&mut self, model: Model, first: usize, words: &[u16], out: &mut Explanation) {
        for (kept, &word) in self.words.iter_mut().skip(first).zip(words) {
            *kept = word;
        }
        let task = Task::decode(self.words).ok();
        let has_control_word = first == 0;
        if has_control_word {
            out.add_text("fbt_task", self.describe(model, task));
            if task != Some(Task::None) {
                self.task = task;
            }
        }
        match task {
            Some(Task::Write(number, raw)) => {
                if let Some(row) = find_parameter(model, number.get()) {
                    parameter(row, raw, out);
                }
            }
            Some(Task::SetClock(_)) if has_control_word => {}
            _ => {
                for (index, &word) in (first..).zip(words) {
                    if index > 0 && (word != 0 || !has_control_word) {
                        let text = format!("{word} (or a task's argument)");
                        out.add(format!("fieldbus_ao_{index}"), FieldValue::integer(word), text);
                    }
                }
            }
        }
    }

    fn describe(&self, model: Model, task: Option<Task>) -> String {
        let name = |number: ParameterNumber| parameter_name(model, number.get());
        match task {
            Some(Task::None) => "0, no task".to_owned(),
            Some(Task::ReadLower(number)) => format!("1, read the lower word of {}", name(number)),
            Some(Task::Write(number, raw)) => format!("2, write {raw} to {}", name(number)),
            Some(Task::SetClock(time)) => format!("3, set the clock to {time}"),
            Some(Task::ReadUpper(number)) => format!("4, read the upper word of {}", name(number)),
            _ => format!("{}, not valid", self.words[0] >> TASK_ID_SHIFT & TASK_ID_BITS),
        }
    }
}
