//! An explained frame for people and for programs.

use serde_json::{Value as Json, json};
use softstart_analysis::decode::{Explanation, Field, FieldValue};
use softstart_analysis::hex;
use softstart_analysis::trace::Direction;

pub fn json(frame: &Explanation) -> Json {
    let crc = frame
        .crc()
        .map(|crc| json!({"holds": crc.holds(), "expected": hex::format(&crc.expected())}));
    json!({
        "protocol": frame.protocol().name(),
        "direction": frame.direction().map(Direction::name),
        "bytes": hex::format(frame.bytes()),
        "summary": frame.summary(),
        "crc": crc,
        "layout": frame.is_layout_assumed().then_some("assumed"),
        "fields": frame.fields().iter().map(field_json).collect::<Json>(),
        "notes": frame.notes(),
    })
}

fn field_json(field: &Field) -> Json {
    let value = match field.value() {
        FieldValue::Absent => Json::Null,
        FieldValue::Bit(on) => json!(on),
        FieldValue::Number(number) => json!(number),
        FieldValue::Text(text) => json!(text),
        FieldValue::Words(words) => json!(words),
        _ => json!(field.text()),
    };
    match field.unit() {
        "" => json!({"name": field.name(), "value": value}),
        unit => json!({"name": field.name(), "value": value, "unit": unit}),
    }
}

pub fn text(frame: &Explanation) -> String {
    let arrow = match frame.direction() {
        Some(Direction::ToUnit) => '>',
        Some(Direction::FromUnit) => '<',
        _ => '?',
    };
    let mut text = format!("{arrow} {}\n  {}", hex::format(frame.bytes()), frame.summary());
    match frame.crc() {
        Some(crc) if crc.holds() => text += "; the CRC holds",
        Some(crc) => {
            let expected = hex::format(&crc.expected());
            text += &format!("\n  the CRC does not hold: it should be {expected}");
        }
        None => {}
    }
    let shown: Vec<_> =
        frame.fields().iter().filter_map(|field| Some((field.name(), field.text()?))).collect();
    let width = shown.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    for (name, value) in &shown {
        text += &format!("\n    {name:width$}  {value}");
    }
    match shown.len() {
        count if count == frame.fields().len() => {}
        0 => text += "\n    all bits are 0",
        _ => text += "\n    the other bits are 0",
    }
    if frame.is_layout_assumed() {
        text += "\n  the slot layout is assumed: state it with --di and --ai";
    }
    for note in frame.notes() {
        text += &format!("\n  {note}");
    }
    text
}
