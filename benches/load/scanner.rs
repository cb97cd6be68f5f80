//! Class 1 I/O on loopback, through the facade.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::{join_all, try_join_all};
use serde_json::{Value, json};
use softstart::{Configurator, Controller, Model};
use softstart_sim::{Bus, Entry, Server, Softstarter};

use crate::process::{MARK, child, cpu_time, milliseconds, peak_megabytes_of};

pub async fn serve(units: &[Softstarter]) -> Result<Server> {
    let server = units.iter().fold(Server::builder(Bus::Enip), |server, unit| server.unit(unit));
    Ok(server.listen(([127, 0, 0, 1], 0).into()).start().await?)
}

/// Runs a controller for each unit in a child process, and adds how much of its due each has sent.
async fn control(
    units: &[Softstarter],
    rpi: u32,
    seconds: u32,
    at_mark: impl FnMut(),
) -> Result<Value> {
    let server = serve(units).await?;
    let urls: Vec<String> = server.urls().iter().map(|url| format!("{url}&rpi={rpi}ms")).collect();
    let time = seconds.to_string();
    let arguments: Vec<&str> =
        ["controllers", &time].into_iter().chain(urls.iter().map(String::as_str)).collect();
    let mut figures = child(&arguments, at_mark).await?;
    figures["sent_percent"] =
        json!(figures["packets_per_second"].as_f64().map(|rate| rate * f64::from(rpi) / 10.0));
    Ok(figures)
}

pub async fn start_all(urls: &[&str]) -> Result<Vec<Controller>> {
    let mut motors = Vec::new();
    for urls in urls.chunks(25) {
        let opened = try_join_all(urls.iter().map(|&url| Controller::open(url))).await?;
        try_join_all(opened.iter().map(Controller::start)).await?;
        motors.extend(opened);
    }
    Ok(motors)
}

/// The child: it runs every motor, and has a consumer of each status that never reads.
pub async fn controllers(seconds: u64, urls: &[&str]) -> Result<Value> {
    let motors = start_all(urls).await?;
    let _slow_consumers: Vec<_> = motors.iter().map(|motor| motor.statuses()).collect();
    tokio::time::sleep(Duration::from_secs(1)).await;

    let sent = || motors.iter().map(|motor| motor.link().sent).sum::<u64>();
    println!("{MARK}");
    let before = (Instant::now(), cpu_time(), sent());
    tokio::time::sleep(Duration::from_secs(seconds)).await;
    let (time, cpu, sent) = (before.0.elapsed(), cpu_time() - before.1, sent() - before.2);
    println!("{MARK}");
    let figures = json!({
        "packets_per_second": sent as f64 / time.as_secs_f64() / motors.len() as f64,
        "cpu_percent": 100.0 * cpu.div_duration_f64(time),
        "megabytes": peak_megabytes_of(std::process::id())?,
        "lost": motors.iter().filter(|motor| motor.request().is_none()).count(),
    });
    join_all(motors.into_iter().map(Controller::close)).await;
    Ok(figures)
}

/// One unit at 10 ms, with the intervals at which its outputs arrive, beside a bare thread's.
pub async fn one_unit() -> Result<Value> {
    static MEASURING: AtomicBool = AtomicBool::new(false);
    let unit = Softstarter::new(Model::Pstx);
    let (mut bare, mut arrivals) = (None, Vec::new());
    let at_mark = || {
        let begins = !MEASURING.fetch_not(Ordering::Relaxed);
        if begins {
            bare = Some(std::thread::spawn(|| sleep_to_deadlines(&MEASURING)));
        }
        let outputs = unit
            .take_history()
            .into_iter()
            .filter(|record| matches!(record.entry, Entry::Outputs(_)));
        arrivals.extend(outputs.map(|record| record.at.into_std()));
        unit.record(begins);
    };
    let mut figures = control(std::slice::from_ref(&unit), 10, 30, at_mark).await?;
    let wakes = bare.and_then(|thread| thread.join().ok()).unwrap_or_default();
    ensure!(arrivals.len() > 2000 && wakes.len() > 2000, "too few intervals");
    let intervals = |times: &[Instant]| {
        times.windows(2).map(|pair| milliseconds(pair[1] - pair[0])).collect::<Value>()
    };
    (figures["intervals"], figures["bare_intervals"]) = (intervals(&arrivals), intervals(&wakes));
    Ok(figures)
}

fn sleep_to_deadlines(measuring: &AtomicBool) -> Vec<Instant> {
    let began = Instant::now();
    let wake = |tick| {
        std::thread::sleep(
            (began + Duration::from_millis(10) * tick).saturating_duration_since(Instant::now()),
        );
        Instant::now()
    };
    (1..6000).map(wake).take_while(|_| measuring.load(Ordering::Relaxed)).collect()
}

pub async fn units(count: usize, seconds: u32) -> Result<Value> {
    let units: Vec<_> = (0..count).map(|_| Softstarter::new(Model::Pstx)).collect();
    control(&units, 20, seconds, || {}).await
}

/// How many of the unit's 20 ms refreshes a task takes. A parameter read is two tasks.
pub async fn tasks() -> Result<Value> {
    const READS: u32 = 125;
    let server = serve(&[Softstarter::new(Model::Pstx)]).await?;
    let (unit, parameter) = (Configurator::open(server.url()).await?, &Model::Pstx.parameters()[1]);
    unit.read_parameter(parameter).await?;
    let began = Instant::now();
    for _ in 0..READS {
        ensure!(
            Some(unit.read_parameter(parameter).await?) == parameter.default(),
            "a wrong value"
        );
    }
    let cycles = milliseconds(began.elapsed()) / 20.0 / f64::from(2 * READS);
    unit.close().await;
    Ok(json!({ "cycles": cycles }))
}
