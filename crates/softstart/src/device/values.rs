//! The values that URL options take. Each error says what was expected.

use std::ops::RangeInclusive;
use std::time::Duration;

use softstart_codec::pstx::{self, AnalogFunction, AnalogOutput, DIGITAL_FUNCTIONS};
use softstart_codec::{Decimal, Flag, same_name};
use softstart_modbus::Unit;

use super::{Bus, Key, Spec};
use crate::suggest::did_you_mean;

type Parsed<T> = Result<T, String>;

/// A number in decimal, or in hex as `0x4050` or `4050h`.
pub(super) fn number<T: TryFrom<u32>>(text: &str, range: RangeInclusive<u32>) -> Parsed<T> {
    let number = crate::text::parse_integer(text)
        .filter(|number| range.contains(number))
        .and_then(|number: u32| number.try_into().ok());
    number.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
}

pub(super) fn one_of<T: Copy>(text: &str, choices: &[(&str, T)]) -> Parsed<T> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
    found.map(|&(_, value)| value).ok_or_else(|| {
        format!(
            "expected {}",
            choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" or ")
        )
    })
}

pub(super) fn boolean(text: &str) -> Parsed<bool> {
    one_of(text, &[("true", true), ("false", false)])
}

pub(super) fn switch(text: &str) -> Parsed<bool> {
    one_of(text, &[("on", true), ("off", false)]).or_else(|error| boolean(text).or(Err(error)))
}

pub(super) fn duration(text: &str, milliseconds: RangeInclusive<u64>) -> Parsed<Duration> {
    let range =
        Duration::from_millis(*milliseconds.start())..=Duration::from_millis(*milliseconds.end());
    let duration = humantime::parse_duration(text).ok().filter(|duration| range.contains(duration));
    duration.ok_or_else(|| {
        format!("expected a time with its unit, from {:?} to {:?}", range.start(), range.end())
    })
}

/// A current, with or without its unit.
pub(super) fn amperes(text: &str) -> Parsed<Decimal> {
    let amperes = text.trim_end_matches(['A', 'a']).trim_end().parse().ok();
    let range = Decimal::from(0)..=Decimal::from(100);
    amperes
        .filter(|amperes| range.contains(amperes))
        .ok_or_else(|| "expected amperes from 0 to 100, such as 2.5".to_owned())
}

pub(super) fn unit(text: &str, bus: Bus) -> Parsed<Unit> {
    let unit = number(text, 0..=255).ok().and_then(|address| match address {
        0 if bus == Bus::Tcp => Some(Unit::BROADCAST),
        255 if bus == Bus::Tcp => Some(Unit::TCP_SERVER),
        _ => Unit::new(address).ok(),
    });
    unit.ok_or_else(|| {
        let hint = match text {
            "0" => "; 0 is a broadcast, which is never sent to motors",
            "248" | "255" => {
                "; this is a factory address that no master can reach, so set another on the keypad"
            }
            _ => "",
        };
        format!("expected a unit address from 1 to 247{hint}")
    })
}

pub(super) fn baud(text: &str) -> Parsed<u32> {
    let baud = text.parse().ok().filter(|baud| pstx::BAUD_RATES.contains(baud));
    baud.ok_or_else(|| format!("expected one of {:?}", pstx::BAUD_RATES))
}

pub(super) fn key(text: &str) -> Parsed<Key> {
    if text.eq_ignore_ascii_case("eds") {
        return Ok(Key::FromEds);
    }
    let [vendor, kind, product, major, minor] = text.split([',', '.']).collect::<Vec<_>>()[..]
    else {
        return Err(
            "expected eds, or VENDOR,TYPE,PRODUCT,MAJOR.MINOR as in 90,43,55,1.1".to_owned()
        );
    };
    let word = |text| number(text, 0..=0xFFFF);
    Ok(Key::Stated {
        vendor: word(vendor)?,
        device_type: word(kind)?,
        product_code: word(product)?,
        major: number(major, 0..=127)?,
        minor: number(minor, 0..=255)?,
    })
}

/// A list of names, where `none` keeps a place empty.
fn slots<T: Copy>(
    text: &str,
    all: &[T],
    name: fn(T) -> &'static str,
    find: fn(&str) -> Option<T>,
) -> Parsed<Vec<Option<T>>> {
    let slot = |text: &str| match find(text) {
        Some(function) => Ok(Some(function)),
        None if text.is_empty() || same_name(text, "none") => Ok(None),
        None => Err(format!(
            "unknown name {text:?}{}",
            did_you_mean(text, all.iter().map(|&known| name(known)))
        )),
    };
    text.split(',').map(str::trim).map(slot).collect()
}

pub(super) fn digital_slots(spec: &mut Spec, text: &str) -> Parsed<()> {
    let functions = slots(text, DIGITAL_FUNCTIONS, Flag::name, Flag::from_name)?;
    spec.layout = spec.layout.with_digital(&functions).map_err(|error| error.to_string())?;
    spec.digital_stated = true;
    Ok(())
}

pub(super) fn analog_slots(spec: &mut Spec, text: &str) -> Parsed<()> {
    let functions =
        slots(text, AnalogFunction::ALL, AnalogFunction::name, AnalogFunction::from_name)?;
    spec.layout = spec.layout.with_analog(&functions).map_err(|error| error.to_string())?;
    spec.analog_stated = true;
    Ok(())
}

pub(super) fn analog_outputs(spec: &mut Spec, text: &str) -> Parsed<()> {
    for name in text.split(',') {
        let (first, second) = (AnalogOutput::Internal, AnalogOutput::External);
        let output = one_of(
            name.trim(),
            &[(first.name(), first), (second.name(), second), ("1", first), ("2", second)],
        )?;
        spec.analog_outputs[output.word() - 1] = true;
    }
    Ok(())
}
