//! Runs a pump for ten seconds under a lease, and stops it on Ctrl-C or when the unit withdraws.
//!
//! `cargo run -p softstart --example run_a_pump` uses a simulated PSTX. A URL as the argument
//! **starts that unit's motor**.

use std::time::Duration;

use softstart::{Controller, Model, Shutdown};
use softstart_sim::{Bus, Server, Softstarter};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let simulator = Server::memory(Bus::Rtu, &Softstarter::new(Model::Pstx)).await?;
    let url = std::env::args().nth(1).unwrap_or_else(|| simulator.url().to_owned());

    let mut shutdown = Shutdown::new()?;
    let pump = Controller::builder().lease(Duration::from_secs(2)).open(url).await?;
    pump.start().await?;
    for _ in 0..20 {
        tokio::select! {
            () = shutdown.requested() => break,
            () = tokio::time::sleep(Duration::from_millis(500)) => pump.renew(),
        }
        if let Some(reason) = pump.withdrawal() {
            eprintln!("the pump was stopped: {reason}");
            break;
        }
        let status = pump.status();
        match status.current() {
            Some(current) => println!("{:8} {current:6.1} A", status.state()),
            None => println!("{}", status.state()),
        }
    }
    pump.close().await?;
    Ok(())
}
