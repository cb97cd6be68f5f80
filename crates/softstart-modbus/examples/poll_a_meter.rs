//! Reads two input registers of unit 1 ten times, and reports how the line behaved.
//!
//! `cargo run -p softstart-modbus --example poll_a_meter -- /dev/ttyUSB0` polls a real port. Without
//! an argument it polls a slave of its own, which is written with this crate too and skips a reply.

use std::time::Duration;

use softstart_modbus::{
    Endpoint, Exception, Line, Request, Response, Settings, Unit, Words, memory, rtu,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::Instant;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).unwrap_or_else(|| {
        let port = memory::Listener::new();
        let name = port.name().to_owned();
        tokio::spawn(meter(port));
        name
    });
    let line = Line::open(Endpoint::serial(path, Settings::default())).await?;
    for _ in 0..10 {
        match line.read_input_registers(Unit::new(1)?, 0, 2).await {
            Ok(registers) => println!("{registers:?}"),
            Err(error) => println!("{error}"),
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    println!("{:?}", line.counters().await?);
    Ok(())
}

async fn meter(mut port: memory::Listener) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let (mut wire, settings) = port.accept().await;
    let (mut reader, began) = (rtu::RequestReader::new(settings), Instant::now());
    let (mut bytes, mut reply, mut count) = ([0; rtu::MAX_FRAME], [0; rtu::MAX_FRAME], 0);
    while let length @ 1.. = wire.read(&mut bytes).await? {
        reader.receive(&bytes[..length], began.elapsed());
        while let Some(frame) = reader.next_frame() {
            let asked = rtu::decode_request(frame)?;
            count += 1;
            let registers = [count, 230];
            let answer = match asked.request() {
                _ if asked.unit() != 1 || count == 4 => continue,
                Ok(Request::ReadInputRegisters(0, 2)) => {
                    Ok(Response::Words(Words::new(&registers)))
                }
                _ => Err(Exception::IllegalDataAddress),
            };
            wire.write_all(asked.reply(answer, &mut reply)?).await?;
        }
    }
    Ok(())
}
