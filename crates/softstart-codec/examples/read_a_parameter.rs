//! Reads a PSTX's kick start time with the codec alone, as a program with its own bus driver would.
//!
//! `exchange` stands in for that driver and the unit: ten bytes go out, and 24 come back.

use std::time::Duration;

use softstart_codec::fbt::{Answer, Handshake, Task};
use softstart_codec::pstx::{Inputs, Outputs};
use softstart_codec::{Model, Output};

const CYCLE: Duration = Duration::from_millis(20);

/// A unit that acknowledges each task at once, with the value 50.
fn exchange(outputs: [u8; 10]) -> [u8; 24] {
    let toggle = outputs[1] >> 7;
    let mut inputs = [0; 24];
    inputs[0] = 0b0000_1101 | toggle << 5;
    inputs[2] = 50;
    inputs
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut known = Model::Pstx.parameters().iter();
    let parameter = known.find(|row| row.is_named("Kick start time")).ok_or("no such parameter")?;
    let task = Task::ReadLower(parameter.number()).encode()?;

    let mut handshake = Handshake::new();
    for now in (0..500).map(|cycle| CYCLE * cycle) {
        // This takes the task only once the handshake is in step with the unit.
        let _ = handshake.begin(task);
        let (task_words, toggle) = handshake.image(now);
        let mut words = [0; 3];
        words[..task_words.as_slice().len()].copy_from_slice(task_words.as_slice());
        let outputs = Outputs::new(Model::Pstx.stop_bits(), words).with(Output::TaskToggle, toggle);
        let outputs = outputs.ok_or("a PSTX has a task toggle")?.to_bytes();

        let image = exchange(outputs);
        println!("{:>3} ms  out {outputs:02X?}  in {:02X?}", now.as_millis(), &image[..4]);
        let inputs = Inputs::new(&image);
        handshake.image_read(
            inputs.task_toggle(),
            inputs.task_response(),
            inputs.task_value(),
            now,
        );

        match handshake.take_answer() {
            Some(Answer::Executed(raw)) => {
                println!(
                    "{} = {} {}",
                    parameter.name(),
                    parameter.decode(raw.into()),
                    parameter.unit()
                );
                return Ok(());
            }
            Some(other) => return Err(format!("the task failed: {other:?}").into()),
            None => {}
        }
    }
    Err("the unit does not get in step".into())
}
