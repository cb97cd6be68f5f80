//! The simulator from outside. Frames, addresses and bits are literals from ABB's manuals.

mod control;
mod enip;
mod frames;
mod line;
mod motor;
mod parameters;
mod quirks;
mod random;
mod sockets;
mod typed;

use std::time::Duration;

use softstart_modbus::rtu::crc16;
use softstart_sim::{Model, Softstarter, SoftstarterBuilder};

const CONFIGURATION: &str = "2F 10 40 50 00 07 0E 30 10 09 06 00 6E 06 00 00 DC 2E E1 00 00 29 4C";

/// The output bits that stop, start and reset each model.
const BITS: [(Model, u32, u32, u32); 3] = [
    (Model::Pstx, 0b1000, 0b1011, 0b0100),
    (Model::Pse, 0b010_0010, 0b010_0100, 0b100_0000),
    (Model::Pst, 0b1000, 0b1011, 0b0100),
];

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

fn sealed(mut frame: Vec<u8>) -> Vec<u8> {
    frame.extend(crc16(&frame).to_le_bytes());
    frame
}

/// A builder without a watchdog, so that a test can let time pass.
fn patient(model: Model) -> SoftstarterBuilder {
    Softstarter::builder(model).watchdog(None)
}

/// Builds the unit, and configures it if it is a PST.
fn ready(builder: SoftstarterBuilder) -> Softstarter {
    let unit = builder.build();
    if unit.model() == Model::Pst {
        unit.exchange(&hex(CONFIGURATION)).unwrap();
    }
    unit
}

/// Gives the reply's bytes after the function code, or the exception code.
fn ask(
    unit: &Softstarter,
    function: u8,
    address: u16,
    operand: u16,
    data: &[u8],
) -> Result<Vec<u8>, u8> {
    let mut frame = vec![unit.address(), function];
    frame.extend([address, operand].map(u16::to_be_bytes).as_flattened());
    if !data.is_empty() {
        frame.push(data.len() as u8);
        frame.extend(data);
    }
    let reply = unit.exchange(&sealed(frame)).expect("a reply");
    if reply[1] == function { Ok(reply[2..reply.len() - 2].to_vec()) } else { Err(reply[2]) }
}

fn read(unit: &Softstarter, function: u8, address: u16, count: u16) -> Vec<u16> {
    let reply = ask(unit, function, address, count, &[]).unwrap();
    reply[1..].chunks(2).map(|word| u16::from_be_bytes([word[0], word[1]])).collect()
}

fn write(unit: &Softstarter, address: u16, words: &[u16]) -> Result<(), u8> {
    let data: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
    ask(unit, 16, address, words.len() as u16, &data).map(drop)
}

fn outputs(unit: &Softstarter, bits: u32) {
    let (address, bytes) = match unit.model() {
        Model::Pstx => (0, 4),
        Model::Pse => (0x100, 4),
        _ => (0x100, 2),
    };
    ask(unit, 15, address, 8 * bytes as u16, &bits.to_le_bytes()[..bytes]).unwrap();
}

fn inputs(unit: &Softstarter) -> u64 {
    let (function, count) = if unit.model() == Model::Pst { (1, 48) } else { (2, 16) };
    let reply = ask(unit, function, 0, count, &[]).unwrap();
    reply[1..].iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte))
}

async fn wait(milliseconds: u64) {
    tokio::time::sleep(Duration::from_millis(milliseconds)).await;
}
