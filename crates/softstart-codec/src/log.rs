//! The feature `defmt`, for a type whose fields would say nothing.

use defmt::{Format, Formatter, write};

use crate::Events;

/// A list of the events.
impl Format for Events {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "[");
        for (index, event) in self.iter().enumerate() {
            if index > 0 {
                write!(f, ", ");
            }
            write!(f, "{}", event);
        }
        write!(f, "]");
    }
}
