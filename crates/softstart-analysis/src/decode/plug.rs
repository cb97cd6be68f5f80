//! The registers of the fieldbus plug.

use softstart::Model;
use softstart::codec::plug::{self, Field};

use super::Explanation;

/// The plug gives its baud rate in hundreds.
const BAUD_STEP: u32 = 100;

pub fn baud_rate(word: u16, out: &mut Explanation) {
    out.add_integer(Field::BaudRate, u32::from(word) * BAUD_STEP);
}

/// Explains the fields of its identity that lie wholly in `bytes`, which begin at word `first`.
pub fn info(first: usize, bytes: &[u8], out: &mut Explanation) {
    for &field in Field::ALL {
        let block = field.block();
        let Some(from) = usize::from(block.address() - plug::INFO.address()).checked_sub(first)
        else {
            continue;
        };
        let to = from + usize::from(block.count());
        match bytes.get(2 * from..2 * to) {
            Some(&[high, low]) if field == Field::BaudRate => {
                baud_rate(u16::from_be_bytes([high, low]), out)
            }
            Some(&[high, low]) => out.add_integer(field, u16::from_be_bytes([high, low])),
            Some(padded) => {
                let text = padded.split(|&byte| byte == 0).next().unwrap_or_default();
                out.add_text(field, text.escape_ascii());
            }
            None => {}
        }
    }
}

/// Explains a configuration telegram. `None` if the words are too few for one.
pub fn configuration(model: Model, words: &[u16], out: &mut Explanation) -> Option<()> {
    let [binary, analog, parameters, diagnostics, parameter_bytes, product, timeout] =
        *words.first_chunk()?;
    let [binary_inputs, binary_outputs] = binary.to_be_bytes();
    let [analog_inputs, analog_outputs] = analog.to_be_bytes();
    let [diagnostic_bytes, _] = diagnostics.to_be_bytes();
    out.add_integer("binary_inputs", binary_inputs);
    out.add_integer("binary_outputs", binary_outputs);
    out.add_integer("analog_inputs", analog_inputs);
    out.add_integer("analog_outputs", analog_outputs);
    out.add_integer("parameters", parameters);
    out.add_integer("diagnostic_bytes", diagnostic_bytes);
    out.add_integer("parameter_bytes", parameter_bytes);
    out.add_integer("product_code", product);
    out.add_integer("bus_timeout", timeout);
    if !model.needs_configuration() {
        out.notes.push(format!("a {} must not be sent this telegram", model.label()));
    }
    Some(())
}
