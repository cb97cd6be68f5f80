//! A status in words.

use softstart::{Device, Quantity, State, Status, Value};

/// All of a status, on several lines.
pub fn status(status: &Status) -> String {
    let device = status.device();
    let mut rows = vec![("model", device.model().label().to_owned())];
    if let Some(error) = status.error() {
        rows.push(("error", super::reason(error)));
    }
    rows.extend(details(status));
    let (on, off): (Vec<_>, Vec<_>) = status.flags().into_iter().partition(|&(_, on)| on);
    for (name, flags) in [("flags on", on), ("flags off", off)] {
        let names: Vec<_> = flags.iter().map(|(flag, _)| flag.name()).collect();
        rows.extend((!names.is_empty()).then(|| (name, names.join(", "))));
    }
    if device.is_layout_assumed() {
        rows.push(("layout", format!("assumed: {}", super::CHECK_LAYOUT)));
    }
    format!("{device}: {}\n{}", state(status), table(&rows))
}

/// Control, events and measurements as names and values. What is unknown is left out.
pub fn details(status: &Status) -> Vec<(&'static str, String)> {
    let bits = [("remote", status.remote()), ("ready", status.ready())];
    let bits = bits
        .into_iter()
        .filter_map(|(name, bit)| Some((name, yes_no(bit?).to_owned())));
    let events = status.events().map(|events| match events.is_empty() {
        true => ("events", "none".to_owned()),
        false => ("events", events.to_string()),
    });
    let values = status.values().into_iter();
    let values = values.map(|(quantity, it)| (quantity.name(), value(quantity, it)));
    bits.chain(events).chain(values).collect()
}

/// Names and values in two indented columns.
pub fn table(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let line = |(name, value): &(&str, String)| {
        format!("  {name:width$}  {}", crate::console::safe(value))
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A status on one line of a log.
pub fn line(status: &Status) -> String {
    let (time, device) = (super::utc(status.time()), status.device());
    format!("{time}  {device}  {}", summary(status, ""))
}

/// State, current, voltage, thermal load and events, with `gauge` after the state.
pub fn summary(status: &Status, gauge: &str) -> String {
    let mut parts = vec![format!("{:7}{gauge}", state(status))];
    parts.extend(status.error().map(|error| error.cause().to_string()));
    parts.extend(status.current().map(|current| format!("{current:6.1} A")));
    for (name, quantity) in [
        ("voltage", Quantity::MotorVoltage),
        ("thermal", Quantity::MotorTemperaturePercent),
    ] {
        parts.extend(
            status
                .value(quantity)
                .map(|it| format!("{name} {:>3} %", it.to_string())),
        );
    }
    parts.extend((status.remote() == Some(false)).then(|| "local".to_owned()));
    let events = status.events().filter(|events| !events.is_empty());
    parts.extend(events.map(|events| events.to_string()));
    parts.join("  ") + layout_mark(status.device())
}

/// A bar of the ramp's progress, which is the motor's voltage. Blank where that is not reported.
pub fn gauge(status: &Status) -> String {
    const WIDTH: usize = 10;
    let voltage = status.value(Quantity::MotorVoltage).and_then(Value::number);
    let filled = match (status.state(), voltage) {
        (State::Running, _) => WIDTH,
        (State::Stopped | State::Tripped, _) => 0,
        (_, Some(percent)) => ((percent.to_f64() / 10.0) as usize).min(WIDTH),
        (_, None) => return " ".repeat(WIDTH + 3),
    };
    format!(" [{:.<WIDTH$}]", "#".repeat(filled))
}

pub fn state(status: &Status) -> &'static str {
    if status.is_online() {
        status.state().name()
    } else {
        "offline"
    }
}

pub fn value(quantity: Quantity, value: Value) -> String {
    match (value, quantity.unit()) {
        (Value::Number(number), unit) if !unit.is_empty() => format!("{number} {unit}"),
        _ => value.to_string(),
    }
}

pub fn yes_no(yes: bool) -> &'static str {
    if yes { "yes" } else { "no" }
}

pub fn layout_mark(device: &Device) -> &'static str {
    if device.is_layout_assumed() {
        "  (layout assumed)"
    } else {
        ""
    }
}
