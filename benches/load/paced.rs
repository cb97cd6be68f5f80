//! How full a paced line gets.

use std::time::Instant;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use softstart_modbus::{Endpoint, Line, Settings, Unit};
use softstart_sim::{Bus, Model, Server, Softstarter};

/// Reads from a simulated PSTX that keeps the pace of 19200 baud, for about ten seconds.
pub async fn line() -> Result<Value> {
    const READS: u32 = 400;
    // A request of 8 and a reply of 27 characters, each after a gap of 3.5; a character has 11 bits.
    const LIMIT: f64 = 19200.0 / 11.0 / (8.0 + 27.0 + 7.0);
    let server =
        Server::builder(Bus::Rtu).unit(&Softstarter::new(Model::Pstx)).paced(true).start().await?;
    let line = Line::open(Endpoint::serial(server.target(), Settings::default())).await?;
    let began = Instant::now();
    for _ in 0..READS {
        line.read_input_registers(Unit::new(47)?, 1, 11).await?;
    }
    let rate = f64::from(READS) / began.elapsed().as_secs_f64();
    ensure!(server.stats().gap_violations == 0, "a request did not keep the gap");
    Ok(json!({ "rate": rate, "limit": LIMIT }))
}
