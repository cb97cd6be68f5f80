//! A parameter's value as an exact number, and the unit after it.

use softstart_codec::{Decimal, Parameter};

use crate::text::DecimalMark;
use crate::text::decimal_mark::{MINUS, is_first_group};

const GROUPING: [char; 6] = [' ', '\u{A0}', '\u{202F}', '\u{2009}', '\'', '\u{2019}'];

/// The decimal marks that a file is seen to use.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks {
    point: bool,
    comma: bool,
}

impl Marks {
    pub const POINT: Self = Self { point: true, comma: false };

    /// Looks at the numbers that can be read in only one way.
    pub fn of<'a>(cells: impl IntoIterator<Item = &'a str>) -> Self {
        let mut marks = Self::default();
        for (digits, _) in cells.into_iter().filter_map(split) {
            if read(digits).is_some_and(|number| number.decimals() > 0) {
                // A number with an exponent has no groups of thousands.
                let mark = if digits.contains(['e', 'E']) {
                    DecimalMark::last_in(digits)
                } else {
                    DecimalMark::shown_by(digits)
                };
                match mark {
                    Some(DecimalMark::Point) => marks.point = true,
                    Some(DecimalMark::Comma) => marks.comma = true,
                    None => {}
                }
            }
        }
        marks
    }
}

/// The number that `text` begins with, and the rest.
pub(super) fn split(text: &str) -> Option<(&str, &str)> {
    let text = text.trim();
    let is_digit = |text: &str| text.starts_with(|c: char| c.is_ascii_digit());
    let mut rest = text.strip_prefix(MINUS).or(text.strip_prefix('+')).unwrap_or(text);
    let mut any = false;
    loop {
        // `1..5` is a range, not 1 and .5.
        let digits = match rest.strip_prefix(GROUPING) {
            Some(group) if any => group,
            _ => rest.strip_prefix(['.', ',']).unwrap_or(rest),
        };
        if !is_digit(digits) {
            break;
        }
        rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
        any = true;
    }
    let exponent =
        rest.strip_prefix(['e', 'E']).map(|rest| rest.strip_prefix(['+', '-']).unwrap_or(rest));
    if let Some(digits) = exponent.filter(|digits| is_digit(digits)) {
        rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
    }
    any.then(|| (&text[..text.len() - rest.len()], rest.trim()))
}

/// What a number from [`split`] means. Its last mark is the decimal one, unless it is repeated.
pub(super) fn read(text: &str) -> Option<Decimal> {
    let mark = match DecimalMark::last_in(text) {
        Some(mark) if text.matches(mark.as_char()).count() > 1 => mark.other(),
        Some(mark) => mark,
        None => DecimalMark::Point,
    };
    read_with(mark, text)
}

/// The thousands that `1,234` or `1.234` may also mean.
fn read_as_thousands(text: &str) -> Option<Decimal> {
    let mark = DecimalMark::last_in(text)?;
    if text.matches(mark.as_char()).count() > 1 || text.contains(['e', 'E']) {
        return None;
    }
    read_with(mark.other(), text)
}

fn read_with(mark: DecimalMark, text: &str) -> Option<Decimal> {
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, ""));
    if !is_neatly_grouped(mark, digits) {
        return None;
    }
    shift(mark.plain(digits)?.parse().ok()?, exponent)
}

/// A value is typed by hand and goes into a unit, so `1 05` is taken for a slip and not for 105.
fn is_neatly_grouped(mark: DecimalMark, digits: &str) -> bool {
    let is_no_digit = |c: char| !c.is_ascii_digit();
    let digits = digits.trim_start_matches(MINUS).trim_start_matches('+');
    let (whole, fraction) = digits.split_once(mark.as_char()).unwrap_or((digits, ""));
    if fraction.contains(is_no_digit) {
        return false;
    }
    let Some(separator) = whole.chars().find(|&c| is_no_digit(c)) else {
        return true;
    };
    let mut groups = whole.split(separator);
    groups.next().is_some_and(is_first_group)
        && groups.all(|group| group.len() == 3 && !group.contains(is_no_digit))
}

fn shift(number: Decimal, exponent: &str) -> Option<Decimal> {
    if exponent.is_empty() {
        return Some(number);
    }
    let number = number.trimmed();
    let decimals = i16::from(number.decimals()) - i16::from(exponent.parse::<i8>().ok()?);
    let factor = 10_i64.checked_pow(decimals.min(0).unsigned_abs().into())?;
    let decimals = u8::try_from(decimals.max(0)).ok().filter(|&decimals| decimals <= 18)?;
    Some(Decimal::new(number.mantissa().checked_mul(factor)?, decimals))
}

/// The raw value for a number from [`split`]. Where a mark may be decimal or group thousands, the
/// parameter and the rest of the file have to agree on one reading.
pub(super) fn encode(parameter: &Parameter<'_>, text: &str, marks: Marks) -> Result<i32, String> {
    let decimal = read(text).ok_or("expected a number such as 12 or 0.5, of at most 18 digits")?;
    let as_decimal = parameter.encode(decimal).map_err(|error| error.to_string());
    let Some(thousands) = read_as_thousands(text) else {
        return as_decimal;
    };
    let Ok(as_thousands) = parameter.encode(thousands) else {
        return as_decimal;
    };
    let is_point = text.contains('.');
    // Whether the rest of the file has this mark, or the other one, before decimals.
    let this = if is_point { marks.point } else { marks.comma };
    let other = if is_point { marks.comma } else { marks.point };
    let needs_all_digits = is_point && parameter.decimals() >= 3;
    match as_decimal {
        Ok(raw) if !other && (this && parameter.decimals() > 0 || needs_all_digits) => Ok(raw),
        Err(_) if other && !this => Ok(as_thousands),
        _ => {
            let decimal = decimal.trimmed();
            let clear = if decimal.decimals() == 3 { "0" } else { "" };
            Err(format!(
                "ambiguous, as the point or comma may mark decimals or thousands: write {decimal}{clear} or {thousands}, whichever is meant"
            ))
        }
    }
}

/// Whether two spellings mean one unit.
pub(super) fn same_unit(a: &str, b: &str) -> bool {
    unit(a) == unit(b)
}

/// Restores a degree sign that was saved in another code page.
pub(super) fn mend_unit(text: &str) -> String {
    let is_celsius = !text.is_ascii() && same_unit(text, "C");
    if is_celsius { "°C" } else { text }.to_owned()
}

/// A cell in a spreadsheet's scientific format, as a plain number.
pub(super) fn without_exponent(cell: &str) -> Option<String> {
    let (digits, _) =
        split(cell).filter(|(digits, rest)| rest.is_empty() && digits.contains(['e', 'E']))?;
    let number = read(digits)?.trimmed();
    // Three decimals could be taken for thousands.
    Some(format!("{number}{}", if number.decimals() == 3 { "0" } else { "" }))
}

/// Whether a cell names no unit.
pub(super) fn is_no_unit(text: &str) -> bool {
    matches!(&*unit(text), "" | "na" | "none")
}

fn unit(text: &str) -> String {
    // The degree sign is dropped, since every code page has it elsewhere.
    let text = text.to_lowercase().replace('℃', "c").replace('ω', "ohm").replace(['µ', 'μ'], "u");
    let letters: String = text.chars().filter(|&c| c.is_ascii_alphanumeric() || c == '%').collect();
    match letters.as_str() {
        "sec" | "secs" | "second" | "seconds" => "s",
        "minute" | "minutes" | "mins" => "min",
        "hour" | "hours" => "h",
        "amp" | "amps" | "ampere" | "amperes" => "a",
        "volt" | "volts" => "v",
        "ie" | "xle" => "xie",
        "degc" | "oc" | "celsius" => "c",
        "percent" => "%",
        _ => return letters,
    }
    .to_owned()
}

/// Whether what follows a number is nothing, or this parameter's unit.
pub(super) fn is_suffix(parameter: &Parameter<'_>, rest: &str) -> bool {
    // A sign or a bracket after a number may be a minus, and another script may hide digits.
    let is_plain =
        !rest.contains(MINUS) && !rest.contains(|c: char| c.is_numeric() || ".,".contains(c));
    rest.is_empty() || is_plain && !is_no_unit(rest) && same_unit(parameter.unit(), rest)
}
