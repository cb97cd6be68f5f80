//! Numbers as a spreadsheet writes them, in any country.

/// The hyphen, the minus sign and the en dash.
pub(crate) const MINUS: [char; 3] = ['-', '\u{2212}', '\u{2013}'];

/// The character before a number's decimals. The other one may group thousands.
///
/// ```
/// use softstart::text::DecimalMark;
///
/// assert_eq!(DecimalMark::shown_by("80,3"), Some(DecimalMark::Comma));
/// assert_eq!(DecimalMark::shown_by("1,234"), None);
/// assert_eq!(DecimalMark::Comma.parse("1.234,5"), Some(1234.5));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DecimalMark {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

impl DecimalMark {
    /// The mark that a cell uses, if it is a number that can be read in only one way.
    pub fn shown_by(cell: &str) -> Option<Self> {
        let cell = bare(cell);
        let mark = Self::last_in(&cell)?;
        let (whole, fraction) = cell.rsplit_once(mark.as_char())?;
        let whole = whole.trim_start_matches(['-', '+']);
        let may_group_thousands = fraction.len() == 3 && is_first_group(whole);
        if may_group_thousands || whole.contains(mark.as_char()) {
            return None;
        }
        mark.parse(&cell).map(|_| mark)
    }

    /// Reads a cell as a finite number, which may have an exponent. Spaces and apostrophes are
    /// passed over. The other mark is taken only before a group of three digits.
    pub fn parse(self, cell: &str) -> Option<f64> {
        self.plain(cell)?.parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// `.` or `,`.
    pub const fn as_char(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    pub(crate) fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    pub(crate) fn last_in(text: &str) -> Option<Self> {
        text.chars().rev().find_map(|c| match c {
            '.' => Some(Self::Point),
            ',' => Some(Self::Comma),
            _ => None,
        })
    }

    /// The cell as Rust parses numbers: with a point, and without groups.
    pub(crate) fn plain(self, cell: &str) -> Option<String> {
        let cell = bare(cell);
        let (whole, fraction) = cell.split_once(self.as_char()).unwrap_or((&cell, ""));
        let mut groups = whole.split(self.other().as_char());
        let first = groups.next()?;
        let mut plain = first.to_owned();
        for group in groups {
            let is_group = group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
            if !is_group || matches!(first.trim_start_matches('-'), "" | "0") {
                return None;
            }
            plain += group;
        }
        if !fraction.is_empty() {
            plain = format!("{plain}.{fraction}");
        }
        Some(plain)
    }
}

/// Whether groups of thousands can follow these digits.
pub(crate) fn is_first_group(digits: &str) -> bool {
    (1..=3).contains(&digits.len()) && !digits.starts_with('0')
}

/// Whether this is a space or an apostrophe, which group digits or mark a cell as text.
fn is_filler(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\'' | '\u{2019}')
}

fn bare(cell: &str) -> String {
    let kept = cell.chars().filter(|&c| !is_filler(c));
    kept.map(|c| if MINUS.contains(&c) { '-' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{self, Comma, Point};

    #[test]
    fn the_decimal_mark_is_told_only_where_it_is_certain() {
        for (cell, mark) in [
            ("80,3", Some(Comma)),
            ("0.100", Some(Point)),
            ("1.234,500", Some(Comma)),
            ("1,234", None),
            ("1.234.567", None),
            ("12.Mai", None),
            ("400", None),
        ] {
            assert_eq!(DecimalMark::shown_by(cell), mark, "{cell}");
        }
    }

    #[test]
    fn grouped_digits_are_read_and_a_foreign_decimal_mark_is_not() {
        assert_eq!(Comma.parse("1.234,5"), Some(1234.5));
        assert_eq!(Comma.parse("1\u{a0}234,5"), Some(1234.5));
        assert_eq!(Point.parse("1,234"), Some(1234.0));
        assert_eq!(Comma.parse("4,0E+02"), Some(400.0));
        for cell in ["80.3", "1.2e3", "0.100", "NaN", "inf", "01.02.2026", ""] {
            assert_eq!(Comma.parse(cell), None, "{cell}");
        }
    }
}
