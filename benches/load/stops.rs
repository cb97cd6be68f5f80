//! How long a stop takes from its call to the unit, in a process that has much else to do.

use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use softstart::{Controller, Model};
use softstart_sim::{Bus, Entry, Server, Softstarter};
use tokio::time::{Instant, sleep};

use crate::process::{child, milliseconds};
use crate::scanner;

const STOPS: u64 = 300;
const OTHER_MOTORS: usize = 500;

/// The other motors' units are in this process, and all the rest in a child.
pub async fn under_load() -> Result<Value> {
    let others: Vec<_> = (0..OTHER_MOTORS).map(|_| Softstarter::new(Model::Pstx)).collect();
    let server = scanner::serve(&others).await?;
    let urls = server.urls().iter().map(String::as_str);
    child(&["stopper"].into_iter().chain(urls).collect::<Vec<_>>(), || {}).await
}

/// The child.
pub async fn stopper(others: &[&str]) -> Result<Value> {
    let _running = scanner::start_all(others).await?;
    let (serial, network) = (Softstarter::new(Model::Pstx), Softstarter::new(Model::Pstx));
    let line = Server::builder(Bus::Rtu).unit(&serial).start().await?;
    let adapter = scanner::serve(std::slice::from_ref(&network)).await?;
    let stop = async |motor: &Controller| Ok(motor.stop().await?);
    Ok(json!({
        "rtu": times(&serial, line.url(), stop).await?,
        "enip": times(&network, adapter.url(), stop).await?,
    }))
}

/// Starts a motor again and again, and gives the milliseconds that each `stop` took to the unit.
pub async fn times(
    unit: &Softstarter,
    url: &str,
    stop: impl AsyncFn(&Controller) -> Result<()>,
) -> Result<Vec<f64>> {
    let motor = Controller::open(url).await?;
    let mut times = Vec::new();
    for round in 0..STOPS {
        motor.start().await?;
        sleep(Duration::from_millis(20 + round % 23)).await;
        unit.record(true);
        let called = Instant::now();
        stop(&motor).await?;
        let stop_bits = Entry::Outputs(Model::Pstx.stop_bits());
        let history = unit.take_history();
        let arrival = history.iter().find(|record| record.entry == stop_bits).context("no stop")?;
        times.push(milliseconds(arrival.at - called));
        unit.record(false);
    }
    motor.close().await?;
    Ok(times)
}
