//! The rows of the parameter tables.

use core::fmt;

use crate::same_name;

/// The number of a parameter: 0 to 2047, as a fieldbus task has eleven bits for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ParameterNumber(u16);

impl ParameterNumber {
    /// The highest number.
    pub const MAX: Self = Self(0x7FF);

    /// `None` above 2047.
    pub const fn new(number: u16) -> Option<Self> {
        if number <= Self::MAX.0 { Some(Self(number)) } else { None }
    }

    /// The number.
    pub const fn get(self) -> u16 {
        self.0
    }

    pub(crate) const fn from_low_bits(word: u16) -> Self {
        Self(word & Self::MAX.0)
    }
}

impl fmt::Display for ParameterNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One row of a parameter table. Limits and defaults are raw: the value times `10^decimals`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameter<'a> {
    number: ParameterNumber,
    name: &'a str,
    label: &'a str,
    description: &'a str,
    menu: &'a str,
    unit: &'a str,
    decimals: u8,
    range: Option<(i32, i32)>,
    default: Option<i32>,
    choices: &'static [&'static str],
    mask_bits: &'static [&'static str],
    signed: bool,
    writable: bool,
}

/// A row of one of this crate's tables.
pub(crate) const fn row(
    number: u16,
    name: &'static str,
    label: &'static str,
) -> Parameter<'static> {
    let mut row = Parameter::new(ParameterNumber::from_low_bits(number), name);
    row.label = label;
    row
}

impl<'a> Parameter<'a> {
    /// The most decimals that a 32-bit raw value can have.
    pub const MAX_DECIMALS: u8 = 9;

    /// A writable whole number without a known range or default.
    pub const fn new(number: ParameterNumber, name: &'a str) -> Self {
        Self {
            number,
            name,
            label: name,
            description: "",
            menu: "",
            unit: "",
            decimals: 0,
            range: None,
            default: None,
            choices: &[],
            mask_bits: &[],
            signed: false,
            writable: true,
        }
    }

    /// Sets the name as the manual prints it.
    #[must_use]
    pub const fn with_label(mut self, label: &'a str) -> Self {
        self.label = label;
        self
    }

    /// Sets the place in the keypad's menu.
    #[must_use]
    pub const fn with_menu(mut self, menu: &'a str) -> Self {
        self.menu = menu;
        self
    }

    /// Sets the unit.
    #[must_use]
    pub const fn with_unit(mut self, unit: &'a str) -> Self {
        self.unit = unit;
        self
    }

    /// Sets the number of decimals.
    ///
    /// # Panics
    /// Above [`MAX_DECIMALS`](Self::MAX_DECIMALS).
    #[must_use]
    pub const fn with_decimals(mut self, decimals: u8) -> Self {
        assert!(decimals <= Self::MAX_DECIMALS, "a parameter has at most 9 decimals");
        self.decimals = decimals;
        self
    }

    /// Sets the lowest and highest raw value.
    #[must_use]
    pub const fn with_range(mut self, min: i32, max: i32) -> Self {
        self.range = Some((min, max));
        self.signed = min < 0;
        self
    }

    /// Sets the raw factory value.
    #[must_use]
    pub const fn with_default(mut self, raw: i32) -> Self {
        self.default = Some(raw);
        self
    }

    /// Says that values can be negative although the range is unknown.
    #[must_use]
    pub const fn signed(mut self) -> Self {
        self.signed = true;
        self
    }

    /// A number with `decimals`, from raw `min` to `max`.
    pub(crate) const fn ranged(self, min: i32, max: i32, decimals: u8, unit: &'a str) -> Self {
        self.with_range(min, max).with_decimals(decimals).with_unit(unit)
    }

    /// A choice whose first name stands for the raw value `first`.
    pub(crate) const fn choice(mut self, first: i32, names: &'static [&'static str]) -> Self {
        self.choices = names;
        self.with_range(first, first + names.len() as i32 - 1)
    }

    /// A 16-bit mask with these names for its bits, from bit 0.
    pub(crate) const fn mask(mut self, bits: &'static [&'static str]) -> Self {
        self.mask_bits = bits;
        self.with_range(0, 0xFFFF)
    }

    pub(crate) const fn about(mut self, description: &'a str) -> Self {
        self.description = description;
        self
    }

    pub(crate) const fn read_only(mut self) -> Self {
        self.writable = false;
        self
    }

    /// The number. A PSE's manual has none: there it is the place in the block, from 1.
    pub const fn number(&self) -> ParameterNumber {
        self.number
    }

    /// The name in snake case.
    pub const fn name(&self) -> &'a str {
        self.name
    }

    /// The name as the manual prints it.
    pub const fn label(&self) -> &'a str {
        self.label
    }

    /// What it is for, where the name is an abbreviation; else empty.
    pub const fn description(&self) -> &'a str {
        self.description
    }

    /// The place in the keypad's menu, such as `13.8`; empty if unknown.
    pub const fn menu(&self) -> &'a str {
        self.menu
    }

    /// The unit; empty if it has none.
    pub const fn unit(&self) -> &'a str {
        self.unit
    }

    /// How many decimals its values have.
    pub const fn decimals(&self) -> u8 {
        self.decimals
    }

    /// The lowest and highest raw value, if known.
    pub const fn range(&self) -> Option<(i32, i32)> {
        self.range
    }

    /// The raw factory value, unless it is unknown or differs from unit to unit.
    pub const fn default(&self) -> Option<i32> {
        self.default
    }

    /// The raw value and name of each choice; none for a number.
    pub fn choices(&self) -> impl Iterator<Item = (i32, &'static str)> + use<> {
        self.choices
            .iter()
            .zip(self.range.map_or(0, |(min, _)| min)..)
            .map(|(&name, raw)| (raw, name))
    }

    /// For an event mask, the names of its bits from bit 0; else empty.
    pub const fn mask_bits(&self) -> &'static [&'static str] {
        self.mask_bits
    }

    /// Whether values can be negative. It decides how a 16-bit value is widened.
    pub const fn is_signed(&self) -> bool {
        self.signed
    }

    /// Whether the fieldbus can change it.
    pub const fn is_writable(&self) -> bool {
        self.writable
    }

    /// Whether `name` is its name or label, in any case and with any separators.
    pub fn is_named(&self, name: &str) -> bool {
        same_name(self.name, name) || same_name(self.label, name)
    }

    pub(crate) const fn choice_names(&self) -> &'static [&'static str] {
        self.choices
    }
}
