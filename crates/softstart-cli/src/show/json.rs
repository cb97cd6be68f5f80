//! The one JSON form of a status.

use serde_json::{Map, Value as Json, json};
use softstart::{Decimal, Events, Status, Value};

pub fn status(status: &Status) -> Json {
    let device = status.device();
    let values = status.values().into_iter().map(|(quantity, it)| {
        let mut entry = json!({"value": value(it), "unit": quantity.unit()});
        if let Some(limit) = status.wraps_at(quantity) {
            entry["wraps_at"] = decimal(limit);
        }
        (quantity.name().to_owned(), entry)
    });
    let flags = status.flags().into_iter();
    let flags = flags.map(|(flag, on)| (flag.name().to_owned(), on.into()));
    let mut object = json!({
        "device": device.name(),
        "model": device.model().name(),
        "time": super::utc(status.time()),
        "online": status.is_online(),
        "state": status.state().name(),
        "remote": status.remote(),
        "ready": status.ready(),
        "events": status.events().map(events),
        "layout": super::layout(device),
        "values": values.collect::<Map<_, _>>(),
        "flags": flags.collect::<Map<_, _>>(),
    });
    let cautions = status.cautions();
    if !cautions.is_empty() {
        object["cautions"] =
            cautions.iter().map(|it| json!({"name": it.name(), "text": it.to_string()})).collect();
    }
    if let Some(error) = status.error() {
        object["error"] = super::reason(error).into();
    }
    object
}

pub fn events(events: Events) -> Json {
    events.iter().map(|event| event.name()).collect()
}

fn value(value: Value) -> Json {
    match value {
        Value::Number(number) => decimal(number),
        Value::Absent(_) => Json::Null,
        _ => value.to_string().into(),
    }
}

/// A number with exactly the decimal's digits: up to 15 of them survive the nearest float, which
/// prints in its shortest form.
pub fn decimal(number: Decimal) -> Json {
    match number.decimals() {
        0 => number.mantissa().into(),
        _ => number.to_f64().into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_digits() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let number = Decimal::new(random.i32(..).into(), random.u8(0..=4));
            assert_eq!(decimal(number).to_string().parse(), Ok(number));
        }
        assert_eq!(decimal(Decimal::new(29, 2)).to_string(), "0.29");
    }

    #[test]
    fn a_sentinel_is_null_and_a_code_is_hex() {
        assert_eq!(value(Value::Absent("no overload")), Json::Null);
        assert_eq!(value(Value::Code(0x1E00)), "0x1E00");
    }
}
