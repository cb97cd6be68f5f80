//! Starts a simulated 400 kW pump over Modbus RTU in memory, and prints its start curve as CSV.

use std::time::Duration;

use softstart_modbus::{Endpoint, Line, Settings, Unit};
use softstart_sim::{Bus, Mode, Model, Server, Softstarter};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let pump = Softstarter::builder(Model::Pstx).rated_current(700.0).build();
    let server = Server::memory(Bus::Rtu, &pump).await?;
    let line = Line::open(Endpoint::serial(server.target(), Settings::default())).await?;

    let start = Model::Pstx.run_bits(Mode::Forward).ok_or("no such mode")?;
    let coils: Vec<bool> = (0..32).map(|bit| start >> bit & 1 != 0).collect();
    let first_coil = Model::Pstx.register_map().output_bits().address();

    println!("time_s,current_a,voltage_percent,speed_percent");
    let mut interval = tokio::time::interval(Duration::from_millis(250));
    let began = tokio::time::Instant::now();
    for _ in 0..24 {
        interval.tick().await;
        // Each write also feeds the watchdog.
        line.write_coils(Unit::new(pump.address())?, first_coil, &coils).await?;
        let (time, state) = (began.elapsed().as_secs_f64(), pump.state());
        println!("{time:.2},{:.0},{:.0},{:.0}", state.current(), state.voltage(), state.speed());
    }
    Ok(())
}
