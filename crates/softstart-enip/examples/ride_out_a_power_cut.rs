//! Notices that a device is gone, and connects again when it is back.

mod valve;

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use softstart_enip::{Client, Connection, ConnectionConfig, Image, Network};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let device = valve::start(1)?;

    let client =
        Client::new(&Network::system(), device.address()).with_timeout(Duration::from_millis(300));
    let config = ConnectionConfig::exclusive_owner(100, 1, 150, 1).io_port(0);
    let image = Arc::new(Image::new());
    let connection = Connection::open(&client, &config, image.clone()).await?;
    image.set_outputs(&[50]);
    image.wait_for(|inputs| inputs == [50]).await;
    println!("half open; the power goes");

    device.power_off();
    println!("{}", connection.lost().await);
    drop(connection);

    for attempt in 1..=10 {
        match Connection::open(&client, &config, image.clone()).await {
            Ok(connection) => {
                // The image has forgotten the set point: a command is never repeated by itself.
                let inputs = image.wait_for(|inputs| inputs == [0]).await;
                println!("connected again, inputs {inputs:?}");
                return Ok(connection.close().await?);
            }
            Err(error) => println!("attempt {attempt}: {error}"),
        }
        if attempt == 2 {
            device.power_on();
        }
    }
    Err("the device did not come back".into())
}
