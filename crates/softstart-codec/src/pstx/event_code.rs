//! The top event code. Its encoding is an assumption: the word holds the four hex digits that the
//! keypad shows, and their high byte is the event.

use core::fmt;

use crate::Event;

/// The high byte, the letter that the keypad puts before the digits, and the event. P1E00 is in the
/// fieldbus manuals, and F0613 is from a repair report.
const KNOWN: [(u8, char, Event); 2] =
    [(0x06, 'F', Event::ShuntFault), (0x1E, 'P', Event::FieldbusFault)];

/// The code of a PSTX's top event. It prints as on the keypad, but without the leading letter where
/// that is unknown.
///
/// ```
/// use softstart_codec::{Event, pstx::EventCode};
///
/// assert_eq!(EventCode::new(0x1E00).event(), Some(Event::FieldbusFault));
/// assert_eq!(EventCode::new(0x1E00).to_string(), "P1E00");
/// assert_eq!(EventCode::new(0xFF07).to_string(), "FF07");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct EventCode(u16);

impl EventCode {
    /// From the word in a slot that is set to the top event code.
    pub const fn new(word: u16) -> Self {
        Self(word)
    }

    /// That word.
    pub const fn word(self) -> u16 {
        self.0
    }

    /// The event, for the few codes that are known.
    pub fn event(self) -> Option<Event> {
        self.known().map(|(_, _, event)| event)
    }

    fn known(self) -> Option<(u8, char, Event)> {
        KNOWN.into_iter().find(|&(high_byte, ..)| high_byte == self.0.to_be_bytes()[0])
    }
}

impl fmt::Display for EventCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((_, letter, _)) = self.known() {
            write!(f, "{letter}")?;
        }
        write!(f, "{:04X}", self.0)
    }
}
