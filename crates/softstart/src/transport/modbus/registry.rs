//! The lines that this process has open. Handles that name the same port share it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use softstart_modbus::Endpoint;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::jobs::{Job, Tap};
use super::station::Station;
use super::{admission, driver};
use crate::transport::{Attached, runtime};
use crate::unit::{CONFIRM_LIMIT, Shared, lock};
use crate::{Bus, Cause, Device};

/// Locks are taken in this order: the registry, a line's stations, a unit.
pub(super) static LINES: Mutex<BTreeMap<String, Arc<Line>>> = Mutex::new(BTreeMap::new());

#[derive(Debug)]
pub(super) struct Line {
    pub key: String,
    pub endpoint: Endpoint,
    pub stations: Mutex<Vec<Station>>,
    pub wake: Notify,
}

pub(in crate::transport) async fn attach(device: &Device) -> Result<Attached, Cause> {
    let give_up = Instant::now() + CONFIRM_LIMIT + Duration::from_secs(1);
    loop {
        match try_attach(device) {
            // What stands in the way has no handle left, and goes once its stop is confirmed or given up.
            Err((_, true)) if Instant::now() < give_up => {
                tokio::time::sleep(Duration::from_millis(5)).await
            }
            result => return result.map_err(|(cause, _)| cause),
        }
    }
}

/// An error comes with whether it is about to pass.
fn try_attach(device: &Device) -> Result<Attached, (Cause, bool)> {
    let settings = device.spec.modbus.settings;
    let endpoint = match device.bus() {
        Bus::RtuTcp => Endpoint::rtu_over_tcp(device.target(), settings),
        Bus::Tcp => Endpoint::tcp(device.target()),
        _ => Endpoint::serial(device.target(), settings),
    };
    let runtime = runtime(device).map_err(|cause| (cause, false))?;
    let key = device.line_key();
    let mut lines = lock(&LINES);
    let (line, is_new) = match lines.get(&key) {
        Some(line) => (line.clone(), false),
        None => (
            Arc::new(Line {
                key: key.clone(),
                endpoint,
                stations: Mutex::default(),
                wake: Notify::new(),
            }),
            true,
        ),
    };
    let shared = line.join(device)?;
    if is_new {
        lines.insert(key, line.clone());
    }
    drop(lines);
    if is_new {
        runtime.spawn(driver::Driver::new(line.clone()).run());
    }
    line.wake.notify_one();
    Ok((shared, Arc::new(Tap { line, device: device.clone() })))
}

impl Line {
    fn join(&self, device: &Device) -> Result<Arc<Shared>, (Cause, bool)> {
        let mut stations = lock(&self.stations);
        let has_handles = |station: &Station| station.shared.with(|unit, _| unit.handles > 0);
        let conflict = |text, passing| Err((Cause::Conflict(text), passing));
        if self.endpoint.settings() != device.line_settings() {
            let describe = |settings: Option<softstart_modbus::Settings>| match settings {
                Some(line) => format!(
                    "{line}, echo={}, late={:?}",
                    line.echo() == Some(true),
                    line.late_limit()
                ),
                None => "Modbus TCP".to_owned(),
            };
            let (open, asked) =
                (describe(self.endpoint.settings()), describe(device.line_settings()));
            let text = format!(
                "{} is already open as {open}, and this unit asks for {asked}; all units on a line need the same settings",
                device.target()
            );
            return conflict(text, !stations.iter().any(has_handles));
        }
        let Some(address) = device.spec.modbus.unit else {
            return conflict("the unit has no address".to_owned(), false);
        };
        if let Some(station) = stations.iter().find(|station| station.address == address) {
            let other = station.shared.with(|unit, _| unit.device.clone());
            if other.model() != device.model() || other.spec.modbus.map != device.spec.modbus.map {
                return conflict(
                    format!("unit {address} on this line is already open as {}", other.url()),
                    !has_handles(station),
                );
            }
            station.shared.with(|unit, _| unit.join(device));
            return Ok(station.shared.clone());
        }
        let station = Station::new(address, Arc::new(Shared::new(device)), Instant::now());
        let shared = station.shared.clone();
        self.check(&stations, &station, device, false).map_err(|cause| (cause, false))?;
        shared.with(|unit, _| unit.join(device));
        stations.push(station);
        Ok(shared)
    }

    fn check(
        &self,
        stations: &[Station],
        newcomer: &Station,
        device: &Device,
        controlled: bool,
    ) -> Result<(), Cause> {
        let others = stations
            .iter()
            .filter(|station| station.admitted && station.address != newcomer.address);
        let mut demands: Vec<_> = others
            .map(|station| {
                station.shared.with(|unit, _| {
                    station
                        .demand(&unit.device, station.admitted_to_control && unit.control.is_some())
                })
            })
            .collect();
        demands.push(newcomer.demand(device, controlled));
        admission::check(&demands, self.endpoint.settings()).map_err(Cause::LineOverloaded)
    }

    pub fn admit(&self, device: &Device, controlled: bool) -> Result<(), Cause> {
        let mut stations = lock(&self.stations);
        let Some(index) =
            stations.iter().position(|station| Some(station.address) == device.spec.modbus.unit)
        else {
            return Ok(());
        };
        if controlled || !stations[index].admitted {
            self.check(&stations, &stations[index], device, controlled)?;
        }
        let station = &mut stations[index];
        station.admitted = true;
        station.admitted_to_control |= controlled;
        Ok(())
    }

    pub fn queue(&self, device: &Device, job: Job) {
        if let Some(station) = lock(&self.stations)
            .iter_mut()
            .find(|station| Some(station.address) == device.spec.modbus.unit)
        {
            station.jobs.push_back(job);
        }
        self.wake.notify_one();
    }
}
