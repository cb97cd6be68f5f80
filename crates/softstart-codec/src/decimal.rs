//! Exact decimal numbers.

use core::cmp::Ordering;
use core::fmt;
use core::str::FromStr;

/// An exact decimal number: 0.29 with two decimals is 29, never 28.
///
/// It prints with the decimals that it was made with, and compares by value.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Decimal {
    mantissa: i64,
    decimals: u8,
}

/// Text that is no plain decimal number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("expected a number such as 12 or -0.5, of at most 18 digits")]
#[non_exhaustive]
pub struct ParseDecimalError;

impl Decimal {
    const MAX_DECIMALS: u8 = 18;

    /// The number `mantissa / 10^decimals`.
    ///
    /// # Panics
    /// With more than 18 decimals.
    #[inline]
    pub const fn new(mantissa: i64, decimals: u8) -> Self {
        assert!(decimals <= Self::MAX_DECIMALS, "a decimal has at most 18 decimals");
        Self { mantissa, decimals }
    }

    /// The digits, without the point.
    pub const fn mantissa(self) -> i64 {
        self.mantissa
    }

    /// How many digits follow the point.
    pub const fn decimals(self) -> u8 {
        self.decimals
    }

    /// The nearest float.
    pub fn to_f64(self) -> f64 {
        self.mantissa as f64 / 10_u64.pow(self.decimals.into()) as f64
    }

    /// The same value without trailing zeros.
    #[must_use]
    pub const fn trimmed(mut self) -> Self {
        while self.decimals > 0 && self.mantissa % 10 == 0 {
            self.mantissa /= 10;
            self.decimals -= 1;
        }
        self
    }

    /// The value times `10^decimals`, if that is a whole number that fits.
    pub fn scaled(self, decimals: u8) -> Option<i64> {
        let trimmed = self.trimmed();
        let shift = decimals.checked_sub(trimmed.decimals)?;
        trimmed.mantissa.checked_mul(10_i64.checked_pow(shift.into())?)
    }

    /// The value in units of the smallest step that any decimal has.
    pub(crate) fn widened(self) -> i128 {
        i128::from(self.mantissa)
            * i128::from(10_i64.pow((Self::MAX_DECIMALS - self.decimals).into()))
    }
}

impl From<i32> for Decimal {
    fn from(whole: i32) -> Self {
        Self::new(whole.into(), 0)
    }
}

impl PartialEq for Decimal {
    fn eq(&self, other: &Self) -> bool {
        self.widened() == other.widened()
    }
}

impl Eq for Decimal {}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        if self.decimals == other.decimals {
            return self.mantissa.cmp(&other.mantissa);
        }
        self.widened().cmp(&other.widened())
    }
}

impl FromStr for Decimal {
    type Err = ParseDecimalError;

    fn from_str(text: &str) -> Result<Self, ParseDecimalError> {
        // Text copied from a PDF has the typographic minus.
        let (sign, digits) = match text.strip_prefix(['-', '\u{2212}']) {
            Some(digits) => (-1, digits),
            None => (1, text.strip_prefix('+').unwrap_or(text)),
        };
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        if whole.is_empty() && fraction.is_empty() || fraction.len() > Self::MAX_DECIMALS.into() {
            return Err(ParseDecimalError);
        }
        let mantissa = whole.chars().chain(fraction.chars()).try_fold(0_i64, |sum, digit| {
            sum.checked_mul(10)?.checked_add(digit.to_digit(10)?.into())
        });
        Ok(Self::new(sign * mantissa.ok_or(ParseDecimalError)?, fraction.len() as u8))
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Built from the right, so that the formatter can pad it as one piece.
        let mut text = [0; 21];
        let mut start = text.len();
        let mut rest = self.mantissa.unsigned_abs();
        let mut digits = 0;
        while rest > 0 || digits <= self.decimals {
            if digits == self.decimals && digits > 0 {
                start -= 1;
                text[start] = b'.';
            }
            start -= 1;
            text[start] = b'0' + (rest % 10) as u8;
            rest /= 10;
            digits += 1;
        }
        let text = core::str::from_utf8(&text[start..]).map_err(|_| fmt::Error)?;
        f.pad_integral(self.mantissa >= 0, "", text)
    }
}
