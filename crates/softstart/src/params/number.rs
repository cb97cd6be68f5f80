//! Numbers and units as people and spreadsheets write them.

use softstart_codec::{Decimal, Parameter};

const MINUS: [char; 3] = ['-', '\u{2212}', '\u{2013}'];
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
            if let (Some(number), None) = readings(digits) {
                let last = digits.chars().rfind(|c| matches!(c, '.' | ','));
                marks.point |= number.decimals() > 0 && last == Some('.');
                marks.comma |= number.decimals() > 0 && last == Some(',');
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
        let after_mark =
            rest.strip_prefix(['.', ',']).or(rest.strip_prefix(GROUPING).filter(|_| any));
        let Some(digits) = after_mark.or(Some(rest)).filter(|digits| is_digit(digits)) else {
            break;
        };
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

/// What a number from [`split`] means; and for `1,234` or `1.234`, also the thousands that it may mean.
pub(super) fn readings(text: &str) -> (Option<Decimal>, Option<Decimal>) {
    let (sign, text) = match text.strip_prefix(MINUS) {
        Some(text) => ("-", text),
        None => ("", text.trim_start_matches('+')),
    };
    let (text, exponent) = text.split_once(['e', 'E']).unwrap_or((text, ""));
    let number = |whole: &str, fraction: &str| {
        let groups: Vec<_> = whole.split(|c: char| !c.is_ascii_digit()).collect();
        let mut marks = whole.chars().filter(|c| !c.is_ascii_digit());
        let grouped = marks.next().is_none_or(|first| {
            marks.all(|mark| mark == first)
                && (1..=3).contains(&groups[0].len())
                && !groups[0].starts_with('0')
                && groups[1..].iter().all(|group| group.len() == 3)
        });
        let number = format!("{sign}{}.{fraction}", groups.concat()).parse().ok();
        shift(number.filter(|_| grouped)?, exponent)
    };
    let Some(at) = text.rfind(['.', ',']) else {
        return (number(text, ""), None);
    };
    let (whole, mark, fraction) = (&text[..at], &text[at..=at], &text[at + 1..]);
    if whole.contains(mark) {
        (number(text, ""), None)
    } else {
        (number(whole, fraction), number(text, "").filter(|_| exponent.is_empty()))
    }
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
    let (decimal, thousands) = readings(text);
    let decimal = decimal.ok_or("expected a number such as 12 or 0.5, of at most 18 digits")?;
    let as_decimal = parameter.encode(decimal).map_err(|error| error.to_string());
    let Some((thousands, Ok(as_thousands))) =
        thousands.map(|number| (number, parameter.encode(number)))
    else {
        return as_decimal;
    };
    let is_point = text.contains('.');
    let (this, other) =
        if is_point { (marks.point, marks.comma) } else { (marks.comma, marks.point) };
    let needs_all_digits = is_point && parameter.decimals() >= 3;
    match as_decimal {
        Ok(raw) if !other && (this && parameter.decimals() > 0 || needs_all_digits) => Ok(raw),
        Err(_) if other && !this => Ok(as_thousands),
        _ => {
            let decimal = decimal.trimmed();
            let clear = if decimal.decimals() == 3 { "0" } else { "" };
            Err(format!("ambiguous: write {decimal}{clear} or {thousands}, whichever is meant"))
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
    let number = readings(digits).0?.trimmed();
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
