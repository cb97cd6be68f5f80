//! Enums whose variants are table rows, and how their names are matched.

/// Whether two names are equal once case, spaces and punctuation are set aside, so that
/// `Kick start time` matches `kick_start_time`.
pub fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    letters(a).eq(letters(b))
}

/// Declares an enum from rows of `Variant = "name", "label";`.
macro_rules! named {
    ($(#[$meta:meta])* $type:ident { $($variant:ident = $name:literal, $label:literal;)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

        impl core::fmt::Display for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.pad(self.name())
            }
        }
    };
}
