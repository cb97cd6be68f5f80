//! What `serve --history` costs, and how fast it answers from a long history.

use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::{Value, json};
use softstart::Model;
use softstart_sim::Softstarter;
use tokio::time::{interval, sleep};

use crate::process::{cpu_time_of, milliseconds, peak_megabytes_of};
use crate::service::{Service, write_plant};

const UNITS: usize = 500;
const MINUTE: Duration = Duration::from_secs(60);
/// Each motor is on while this many others start, which is for 12 s.
const RUNNING_AT_ONCE: usize = 100;
const STORED_STARTS: u32 = 100_000;

/// Starts each motor once in a minute. Gives the service's share of a core, in percent.
async fn a_minute_of_starts(units: &[Softstarter], service: &Service) -> Result<f64> {
    let mut turns = interval(MINUTE / UNITS as u32);
    let (began, before) = (Instant::now(), cpu_time_of(service.id()?)?);
    for turn in 0..UNITS {
        turns.tick().await;
        units[turn].set_hardwired_start(true);
        units[(turn + UNITS - RUNNING_AT_ONCE) % UNITS].set_hardwired_start(false);
    }
    let share = (cpu_time_of(service.id()?)? - before).div_duration_f64(began.elapsed());
    Ok(100.0 * share)
}

async fn stop_all(units: &[Softstarter]) {
    units.iter().for_each(|unit| unit.set_hardwired_start(false));
    sleep(Duration::from_secs(3)).await;
}

/// `options` are added to each unit's URL.
pub async fn measure(program: &str, options: &str) -> Result<Value> {
    let unit = |_| {
        Softstarter::builder(Model::Pstx).watchdog(None).stop_ramp(Duration::from_secs(1)).build()
    };
    let units: Vec<_> = (0..UNITS).map(unit).collect();
    let server = crate::scanner::serve(&units).await?;
    let folder = tempfile::tempdir()?;
    write_plant(folder.path(), &server, options)?;

    let service = Service::start(program, folder.path(), "").await?;
    let without = a_minute_of_starts(&units, &service).await?;
    let megabytes_without = peak_megabytes_of(service.id()?)?;
    stop_all(&units).await;
    service.end().await?;
    let service = Service::start(program, folder.path(), "--history plant.db").await?;
    let with = a_minute_of_starts(&units, &service).await?;
    // The last starts get their time.
    sleep(Duration::from_secs(8)).await;
    stop_all(&units).await;
    let megabytes = peak_megabytes_of(service.id()?)?;
    service.end().await?;

    let file = folder.path().join("plant.db");
    let bytes_per_start = std::fs::metadata(&file)?.len() / UNITS as u64;
    let database = rusqlite::Connection::open(file)?;
    let whole = "SELECT count(*) FROM records WHERE outcome = 'running' AND NOT has_gap";
    let kept: u32 = database.query_row(whole, [], |row| row.get(0))?;
    lengthen(database)?;
    let service =
        Service::start(program, folder.path(), "--history plant.db --history-limit 10GB").await?;
    let (route, slowest) = slowest_route(&service).await?;
    service.end().await?;
    Ok(json!({
        "percent_without": without,
        "percent_with": with,
        "megabytes_without": megabytes_without,
        "megabytes_with": megabytes,
        "bytes_per_start": bytes_per_start,
        "lost": UNITS as u32 - kept,
        "slowest_route": route,
        "slowest_ms": milliseconds(slowest),
    }))
}

/// Gives the first unit so many more starts, ten minutes apart, each with curves and four changes.
/// That is the hardest case for a unit's page.
fn lengthen(database: rusqlite::Connection) -> Result<()> {
    let copies = format!(
        "WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < {STORED_STARTS})"
    );
    let alike =
        "device, kind, model, layout, quantities, is_complete, lead, longest_interval, outcome,
        peak_current, time_to_top_of_ramp, i2t, thermal_rise";
    Ok(database.execute_batch(&format!(
        "PRAGMA journal_mode = OFF; BEGIN;
         {copies} INSERT INTO records (number, time, {alike})
             SELECT n + 1, time + n * 600000, {alike} FROM copies, records WHERE id = 1;
         INSERT INTO curves (record, lines) SELECT id, (SELECT lines FROM curves WHERE record = 1)
             FROM records WHERE device = 'm0' AND number > 1;
         {copies} INSERT INTO changes (device, time, state, remote, events, note)
             SELECT device, time + n * 600000, state, remote, events, note
             FROM copies, (SELECT * FROM changes WHERE device = 'm0' LIMIT 4);
         COMMIT;"
    ))?)
}

/// Of all that the page asks for, each ten times.
async fn slowest_route(service: &Service) -> Result<(&'static str, Duration)> {
    let mut slowest = ("", Duration::ZERO);
    for route in [
        "/api/plant",
        "/api/devices?device=m0",
        "/api/history?kind=trip&limit=5",
        "/api/history?device=m0&kind=start&limit=11",
        "/api/history?device=m0&kind=start&limit=11&before=50000",
        "/api/history?device=m0&kind=trip&limit=11",
        "/api/history/50000",
        "/api/changes?device=m0&limit=11",
        "/api/changes?device=m499&limit=11",
        "/api/trend?device=m0",
    ] {
        for _ in 0..10 {
            let began = Instant::now();
            service.get(route).await?;
            if began.elapsed() > slowest.1 {
                slowest = (route, began.elapsed());
            }
        }
    }
    Ok(slowest)
}
