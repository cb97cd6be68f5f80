//! The codec against ABB's manuals. Every expected value is a literal taken from them.

mod fieldbus_tasks;
mod handshake;
mod models;
mod numbers;
mod parameter_block;
mod parameter_tables;
mod pse;
mod pst;
mod pstx;
mod slow_unit;
mod state;

use softstart_codec::{Block, Flag, Model, Output, Quantity, Value};

fn place(block: Block) -> (u8, u16, u16) {
    (block.function(), block.address(), block.count())
}

fn set_flags(flags: impl Iterator<Item = (Flag, bool)>) -> Vec<&'static str> {
    flags.filter(|(_, on)| *on).map(|(flag, _)| flag.name()).collect()
}

fn shown(values: impl Iterator<Item = (Quantity, Value)>) -> Vec<String> {
    let show =
        |(quantity, value): (Quantity, Value)| format!("{quantity} {value} {}", quantity.unit());
    values.map(|value| show(value).trim_end().to_owned()).collect()
}

/// The model has these output bits and no others.
fn assert_outputs(model: Model, bits: &[(u8, Output)]) {
    let rows: Vec<_> = model.outputs().iter().map(|row| (row.position(), row.meaning())).collect();
    assert_eq!(rows, bits);
    for &(position, output) in bits {
        assert_eq!(model.output_mask(output), Some(1 << position), "{output:?}");
    }
}
