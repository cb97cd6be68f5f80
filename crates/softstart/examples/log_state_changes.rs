//! Prints each change of a unit's state, and writes nothing to it.
//!
//! `cargo run -p softstart --example log_state_changes -- URL` follows a unit for ten seconds.
//! Without a URL it follows a simulated PSE, which is started by its hard-wired input and then trips.

use std::time::Duration;

use softstart::{Event, Model, Monitor};
use softstart_sim::{Bus, Server, Softstarter};
use tokio::time::{sleep, timeout};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let unit = Softstarter::builder(Model::Pse).start_ramp(Duration::from_secs(2)).build();
    let simulator = Server::memory(Bus::Rtu, &unit).await?;
    tokio::spawn(async move {
        sleep(Duration::from_secs(1)).await;
        unit.set_hardwired_start(true);
        sleep(Duration::from_secs(6)).await;
        unit.trip(Event::PhaseLoss);
    });

    let url = std::env::args().nth(1).unwrap_or_else(|| simulator.url().to_owned());
    let mut statuses = Monitor::open(url).await?.statuses();
    let mut last = None;
    let follow = async {
        loop {
            let status = statuses.recv().await;
            let now = Some((status.state(), status.events()));
            if std::mem::replace(&mut last, now) != now {
                match status.error() {
                    Some(error) => println!("offline: {error}"),
                    None => println!("{} {}", status.state(), status.events().unwrap_or_default()),
                }
            }
        }
    };
    timeout(Duration::from_secs(10), follow).await.ok();
    Ok(())
}
