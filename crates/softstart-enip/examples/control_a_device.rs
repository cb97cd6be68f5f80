//! Owns a valve's cyclic I/O and opens the valve.

mod valve;

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use softstart_enip::{Client, Connection, ConnectionConfig, Image, Network, Rpi};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let device = valve::start(1)?;

    let client = Client::new(&Network::system(), device.address());
    let config = ConnectionConfig::exclusive_owner(100, 1, 150, 1)
        .rpi(Rpi::new(Duration::from_millis(10))?)
        .io_port(0);
    let image = Arc::new(Image::new());
    let connection = Connection::open(&client, &config, image.clone()).await?;

    image.set_outputs(&[100]);
    for mark in [25, 50, 75, 100] {
        let Some(inputs) = image.wait_for(|inputs| inputs[0] >= mark).await else {
            return Err(connection.lost().await.into());
        };
        println!("{:3} % open", inputs[0]);
    }
    let counters = connection.counters();
    println!("{} sent, {} received, {} lost", counters.sent, counters.received, counters.lost);
    Ok(connection.close().await?)
}
