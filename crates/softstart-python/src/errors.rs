//! Errors as the exceptions in `softstart.errors`.

use std::fmt::Display;
use std::str::FromStr;

use pyo3::prelude::*;
use serde_json::{Value as Json, json};
use softstart::Category;
use softstart::text::FileError;

pub fn of_driver(error: softstart::Error) -> PyErr {
    let category = match error.category() {
        Category::Usage => "usage",
        Category::NoCommunication => "no_communication",
        _ => "refused",
    };
    let device = error.device().map(softstart::Device::name);
    let details = json!({"category": category, "advice": error.advice(), "device": device});
    exception(&format!("{:?}", error.kind()), &error, &details)
}

pub fn of_file(error: FileError) -> PyErr {
    let problems: Json =
        error.problems().iter().map(|it| json!([it.line(), it.message()])).collect();
    exception("File", &error, &json!({"problems": problems}))
}

pub fn invalid(message: impl Display) -> PyErr {
    of_kind("InvalidInput", message)
}

pub fn closed(what: &str) -> PyErr {
    of_kind("Closed", format!("{what} has been closed: open it anew"))
}

pub fn of_kind(kind: &str, message: impl Display) -> PyErr {
    exception(kind, message, &json!({}))
}

/// Looks up a name, such as a model's. The error lists the names that there are.
pub fn parse<T: FromStr<Err: Display>>(name: &str) -> PyResult<T> {
    name.parse().map_err(|error| invalid(format!("{name:?}: {error}")))
}

fn exception(kind: &str, message: impl Display, details: &Json) -> PyErr {
    let arguments = (kind, message.to_string(), details.to_string());
    Python::attach(|py| {
        let made = py.import("softstart.errors").and_then(|it| it.call_method1("_make", arguments));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}
