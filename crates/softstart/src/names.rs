//! Printing, parsing and serialising the enums that have a `name`, as the codec's enums do.

/// Takes an enum and all its variants.
macro_rules! by_name {
    ($type:ident: $($variant:ident),*) => {
        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                // This fails to compile if a variant is missing from the list.
                let ($(Self::$variant)|*) = self;
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = softstart_codec::UnknownName;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                const NAMES: &[&str] = &[$($type::$variant.name()),*];
                let is_meant = |known: &Self| softstart_codec::same_name(known.name(), name);
                [$(Self::$variant),*].into_iter().find(is_meant).ok_or(Self::Err::new(NAMES))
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
                let name = String::deserialize(deserializer)?;
                name.parse().map_err(|error: softstart_codec::UnknownName| {
                    serde::de::Error::unknown_variant(&name, error.expected())
                })
            }
        }
    };
}
