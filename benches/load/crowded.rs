//! Ten controlled PSEs and an eleventh that dies, on a pty paced at 19200 baud, for a minute.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use softstart::{Controller, Model};
use softstart_sim::{Bus, Entry, Server, Softstarter};
use tokio::time::{Instant, sleep};

use crate::process::milliseconds;

const ALIVE: usize = 10;
const MINUTE: Duration = Duration::from_secs(60);

pub async fn line() -> Result<Value> {
    let units: Vec<_> = (33..=43)
        .map(|address| Softstarter::builder(Model::Pse).address(address).build())
        .collect();
    let server = units
        .iter()
        .fold(Server::builder(Bus::Rtu), |server, unit| server.unit(unit))
        .paced(true)
        .start()
        .await?;
    let mut motors = Vec::new();
    for url in server.urls() {
        let motor = Controller::open(url).await?;
        motor.start().await?;
        motors.push(motor);
    }

    let (began, mut oldest) = (Instant::now(), Duration::ZERO);
    let watch = async {
        while began.elapsed() < MINUTE {
            sleep(Duration::from_millis(10)).await;
            server.set_silent(ALIVE, began.elapsed() > Duration::from_secs(5));
            oldest = motors[..ALIVE]
                .iter()
                .map(|motor| motor.status().age().unwrap_or(MINUTE))
                .fold(oldest, Duration::max);
        }
    };
    let (mut slowest, mut stops) = (Duration::ZERO, 0);
    let stop_and_start = async {
        while began.elapsed() < MINUTE {
            sleep(Duration::from_millis(400 + 7 * (stops % 31))).await;
            let (motor, unit) = (&motors[stops as usize % ALIVE], &units[stops as usize % ALIVE]);
            ensure!(motor.request().is_some(), "a motor was lost: {:?}", motor.withdrawal());
            unit.record(true);
            let called = Instant::now();
            motor.stop().await?;
            let stop = Entry::Outputs(Model::Pse.stop_bits());
            let arrived = unit
                .take_history()
                .into_iter()
                .find(|record| record.entry == stop && record.at >= called)
                .context("no stop")?
                .at;
            unit.record(false);
            (slowest, stops) = (slowest.max(arrived - called), stops + 1);
            motor.start().await?;
        }
        anyhow::Ok(())
    };
    tokio::join!(watch, stop_and_start).1?;
    let gap = units[..ALIVE]
        .iter()
        .map(|unit| unit.state().longest_output_gap())
        .max()
        .unwrap_or_default();
    futures_util::future::join_all(motors.into_iter().map(Controller::close)).await;
    Ok(
        json!({ "longest_gap": milliseconds(gap), "oldest_state": milliseconds(oldest), "slowest_stop": milliseconds(slowest), "stops": stops }),
    )
}
