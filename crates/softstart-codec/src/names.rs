//! Enums whose variants are table rows, and how their names are matched.

use core::fmt;

use crate::setting::List;

/// Whether two names are equal once case, spaces and punctuation are set aside, so that
/// `Kick start time` matches `kick_start_time`.
pub fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    letters(a).eq(letters(b))
}

/// Text that is none of a type's names. It prints with the names that there are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UnknownName {
    expected: &'static [&'static str],
}

impl UnknownName {
    /// The error of a type that has these names.
    pub const fn new(expected: &'static [&'static str]) -> Self {
        Self { expected }
    }

    /// The names that there are.
    pub const fn expected(&self) -> &'static [&'static str] {
        self.expected
    }
}

impl fmt::Display for UnknownName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "unknown name: expected one of {}", List(self.expected))
    }
}

impl core::error::Error for UnknownName {}

/// Declares an enum from rows of `Variant = "name", "label";`. `"name" | "alias"` lets `FromStr`
/// take another name as well.
macro_rules! named {
    ($(#[$meta:meta])* $type:ident { $($variant:ident = $name:literal $(| $alias:literal)?, $label:literal;)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[non_exhaustive]
        pub enum $type {
            $(#[doc = concat!("`", $name, "`: ", $label, ".")] $variant,)*
        }

        impl $type {
            /// Every variant, in table order.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The name in snake case, as files, URLs and JSON have it.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The wording for people.
            pub const fn label(self) -> &'static str {
                match self { $(Self::$variant => $label,)* }
            }

            /// Looks up a name or a label, in any case and with any separators.
            pub fn from_name(name: &str) -> Option<Self> {
                let find = |text: fn(Self) -> &'static str| {
                    Self::ALL.iter().copied().find(|&row| $crate::same_name(text(row), name))
                };
                find(Self::name).or_else(|| find(Self::label))
            }
        }

        impl core::str::FromStr for $type {
            type Err = $crate::UnknownName;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                $($(if name.eq_ignore_ascii_case($alias) {
                    return Ok(Self::$variant);
                })?)*
                Self::from_name(name).ok_or($crate::UnknownName::new(&[$($name, $($alias,)?)*]))
            }
        }

        #[cfg(feature = "serde")]
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }

        #[cfg(feature = "serde")]
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::serialize::by_name(deserializer)
            }
        }

        impl core::fmt::Display for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.pad(self.name())
            }
        }
    };
}
