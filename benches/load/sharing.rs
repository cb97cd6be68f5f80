//! How long a stop takes from its call to the unit: in the process that holds the line, and in a
//! client of that.

use std::time::Duration;

use anyhow::{Result, bail};
use serde_json::{Value, json};
use softstart::sharing::Sharing;
use softstart::{Model, Monitor, Stop};
use softstart_sim::{Bus, Server, Softstarter};
use tokio::sync::Notify;
use tokio::time::sleep;

use crate::process::{MARK, child};

/// The holder ends by itself then, if the benchmark has not ended it.
const HOLDING: Duration = Duration::from_secs(300);

pub async fn stops() -> Result<Value> {
    let unit = Softstarter::new(Model::Pstx);
    let server = Server::builder(Bus::Rtu).unit(&unit).start().await?;
    let in_the_holder = times_of_stops(&unit, server.url()).await?;

    let (is_ready, arguments) = (Notify::new(), ["holder", server.url()]);
    let as_a_client = async {
        is_ready.notified().await;
        times_of_stops(&unit, server.url()).await
    };
    let through_the_socket = tokio::select! {
        times = as_a_client => times?,
        ended = child(&arguments, || is_ready.notify_one()) => bail!("the holder has ended: {ended:?}"),
    };
    Ok(json!({ "in_the_holder": in_the_holder, "through_the_socket": through_the_socket }))
}

pub async fn holder(url: &str) -> Result<Value> {
    let _sharing = Sharing::builder().allow_control(true).start()?;
    let _monitor = Monitor::open(url).await?;
    println!("{MARK}");
    sleep(HOLDING).await;
    Ok(Value::Null)
}

/// In milliseconds. Each stop is a new handle, so a client has to find the holder and connect first.
async fn times_of_stops(unit: &Softstarter, url: &str) -> Result<Vec<f64>> {
    crate::stops::times(unit, url, async |_| Ok(Stop::send(url).await.map(drop)?)).await
}
