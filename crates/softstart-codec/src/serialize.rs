//! The feature `serde`. Named types are their names, and numbers keep their digits.

use core::fmt;
use core::marker::PhantomData;
use core::str::FromStr;

use serde::de::{Error, Visitor};
use serde::{Deserializer, Serialize, Serializer};

use crate::{Decimal, Events, UnknownName, Value};

/// A whole number, or else the nearest float. Up to 15 digits survive that, and a float prints in
/// its shortest form, so 0.29 stays 0.29.
impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.decimals() {
            0 => serializer.serialize_i64(self.mantissa()),
            _ => serializer.serialize_f64(self.to_f64()),
        }
    }
}

/// A number, the name of a choice, a code as `0x1E00`, or none.
impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Number(number) => number.serialize(serializer),
            Self::Choice(_) | Self::Code(_) => serializer.collect_str(self),
            Self::Absent(_) => serializer.serialize_none(),
        }
    }
}

/// A list of names.
impl Serialize for Events {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

pub(crate) fn by_name<'de, T, D>(deserializer: D) -> Result<T, D::Error>
where
    T: FromStr<Err = UnknownName>,
    D: Deserializer<'de>,
{
    deserializer.deserialize_str(Name(PhantomData))
}

struct Name<T>(PhantomData<T>);

impl<T: FromStr<Err = UnknownName>> Visitor<'_> for Name<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a name")
    }

    fn visit_str<E: Error>(self, name: &str) -> Result<T, E> {
        name.parse().map_err(|error: UnknownName| E::unknown_variant(name, error.expected()))
    }
}
