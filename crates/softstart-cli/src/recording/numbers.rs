//! Numbers as a spreadsheet writes them, in any country.

/// Whether a cell shows which sign is the decimal one. `1,234` does not.
pub fn decimal_sign(cell: &str) -> Option<char> {
    let cell = bare(cell);
    let (whole, fraction) = cell.split_at(cell.rfind(['.', ','])?);
    let (sign, digits) = (fraction.chars().next()?, &fraction[1..]);
    let whole = whole.trim_start_matches(['-', '+']);
    let could_group =
        digits.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
    (!could_group && !whole.contains(sign) && parse(&cell, sign).is_some()).then_some(sign)
}

/// A finite number. The other sign is taken only between groups of three digits.
pub fn parse(cell: &str, decimal: char) -> Option<f64> {
    let cell = bare(cell);
    let (whole, fraction) = cell.split_once(decimal).unwrap_or((&cell, ""));
    let mut groups = whole.split(['.', ',']);
    let first = groups.next()?;
    let mut text = first.to_owned();
    for group in groups {
        let sound = group.len() == 3 && !matches!(first.trim_start_matches('-'), "" | "0");
        text += sound.then_some(group)?;
    }
    if !fraction.is_empty() {
        text = format!("{text}.{fraction}");
    }
    text.parse().ok().filter(|number: &f64| number.abs() < 1e12)
}

/// Without the spaces and apostrophes that group digits or mark text.
fn bare(cell: &str) -> String {
    let kept = cell.chars().filter(|&c| !c.is_whitespace() && !matches!(c, '\'' | '’'));
    kept.map(|c| if c == '−' { '-' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_decimal_sign_is_told_only_where_it_is_certain() {
        for (cell, sign) in [
            ("80,3", Some(',')),
            ("0.100", Some('.')),
            ("1.234,500", Some(',')),
            ("1,234", None),
            ("1.234.567", None),
            ("12.Mai", None),
            ("400", None),
        ] {
            assert_eq!(decimal_sign(cell), sign, "{cell}");
        }
    }

    #[test]
    fn grouped_digits_are_read_and_a_foreign_decimal_sign_is_not() {
        assert_eq!(parse("1.234,5", ','), Some(1234.5));
        assert_eq!(parse("1\u{a0}234,5", ','), Some(1234.5));
        assert_eq!(parse("1,234", '.'), Some(1234.0));
        assert_eq!(parse("4,0E+02", ','), Some(400.0));
        for cell in ["80.3", "0.100", "NaN", "inf", "01.02.2026", ""] {
            assert_eq!(parse(cell, ','), None, "{cell}");
        }
    }
}
