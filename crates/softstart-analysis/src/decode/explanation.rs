//! What the decoder says of a frame.

use std::fmt::Display;

use softstart::Decimal;

use crate::trace::{Direction, Protocol};

/// A frame in the manuals' terms. Its texts are for people, and their wording may change.
///
/// ```
/// use softstart_analysis::decode::{Decoder, FieldValue};
/// use softstart_analysis::{Model, hex};
///
/// // Modbus TCP: set the coil 0102h, which starts a PSE.
/// let bytes = hex::parse("0001 0000 0006 2F 05 0102 FF00")?;
/// let frame = &Decoder::new(Model::Pse).explain_bytes(&bytes)[0];
/// assert_eq!(frame.fields()[0].name(), "start");
/// assert_eq!(frame.fields()[0].value(), &FieldValue::Bit(true));
/// # Ok::<(), hex::ParseError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Explanation {
    pub(super) protocol: Protocol,
    pub(super) direction: Option<Direction>,
    pub(super) bytes: Vec<u8>,
    pub(super) summary: String,
    pub(super) crc: Option<Crc>,
    fields: Vec<Field>,
    pub(super) notes: Vec<String>,
    pub(super) layout_assumed: bool,
}

/// The check of an RTU frame's CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crc {
    pub(super) expected: [u8; 2],
    pub(super) holds: bool,
}

/// One thing that a frame says.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    name: String,
    value: FieldValue,
    unit: String,
    text: Option<String>,
}

/// The value of a [`Field`], for programs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum FieldValue {
    /// The unit has no value to give. The field's text says why.
    Absent,
    /// A bit, or a yes or no.
    Bit(bool),
    /// An exact number, in the field's unit.
    Number(Decimal),
    /// A name, a choice or other text.
    Text(String),
    /// Registers whose meaning is not known.
    Words(Vec<u16>),
}

impl Explanation {
    /// What the bytes were read as.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// Which way the frame went, if that was given or can be told from it.
    pub fn direction(&self) -> Option<Direction> {
        self.direction
    }

    /// The frame.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// What the frame is, in one line. It is never empty.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// The check of its CRC, which only an RTU frame has.
    pub fn crc(&self) -> Option<Crc> {
        self.crc
    }

    /// What the frame carries, in the order of its bits and words.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// What is wrong with the frame, and what had to be assumed to read it.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether some fields are named after the standard slot layout, because the decoder was not
    /// told the unit's own. They are wrong if the keypad has other functions in those slots.
    pub fn is_layout_assumed(&self) -> bool {
        self.layout_assumed
    }

    pub(super) fn new(protocol: Protocol, direction: Option<Direction>, bytes: &[u8]) -> Self {
        Self {
            protocol,
            direction,
            bytes: bytes.to_vec(),
            summary: String::new(),
            crc: None,
            fields: Vec::new(),
            notes: Vec::new(),
            layout_assumed: false,
        }
    }

    pub(super) fn add(&mut self, name: impl Display, value: FieldValue, text: impl Display) {
        self.push(name, value, "", Some(text.to_string()));
    }

    pub(super) fn add_text(&mut self, name: impl Display, text: impl Display) {
        self.add(name, FieldValue::Text(text.to_string()), text);
    }

    pub(super) fn add_yes_no(&mut self, name: impl Display, yes: bool) {
        self.add(name, FieldValue::Bit(yes), yes);
    }

    pub(super) fn add_integer(&mut self, name: impl Display, number: impl Into<i64>) {
        self.add_number(name, Decimal::new(number.into(), 0), "");
    }

    /// A number that is shown in hex.
    pub(super) fn add_id(&mut self, name: impl Display, id: u32) {
        self.add(name, FieldValue::integer(id), format!("{id:08X}h"));
    }

    pub(super) fn add_number(&mut self, name: impl Display, number: Decimal, unit: &str) {
        self.push(name, FieldValue::Number(number), unit, Some(format!("{number} {unit}")));
    }

    pub(super) fn add_bit(&mut self, name: impl Display, on: bool, meaning: Option<&str>) {
        let text = match meaning {
            Some(meaning) => Some(format!("{} ({meaning})", u8::from(on))),
            None if on => Some("1".to_owned()),
            None => None,
        };
        self.push(name, FieldValue::Bit(on), "", text);
    }

    fn push(&mut self, name: impl Display, value: FieldValue, unit: &str, text: Option<String>) {
        let text = text.map(|text| text.trim_end().to_owned());
        self.fields.push(Field { name: name.to_string(), value, unit: unit.to_owned(), text });
    }
}

impl Crc {
    /// The two bytes that the frame should end with.
    pub fn expected(self) -> [u8; 2] {
        self.expected
    }

    /// Whether it does end with them.
    pub fn holds(self) -> bool {
        self.holds
    }
}

impl Field {
    /// The name in snake case, such as `current_l1`. A frame may have one name more than once.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value for programs.
    pub fn value(&self) -> &FieldValue {
        &self.value
    }

    /// The unit of a number, such as `A`. It is empty if there is none.
    pub fn unit(&self) -> &str {
        &self.unit
    }

    /// The value for people, with its unit. `None` for a clear bit that is not worth showing.
    pub fn text(&self) -> Option<&str> {
        self.text.as_deref()
    }
}

impl FieldValue {
    pub(super) fn integer(number: impl Into<i64>) -> Self {
        Self::Number(Decimal::new(number.into(), 0))
    }
}
