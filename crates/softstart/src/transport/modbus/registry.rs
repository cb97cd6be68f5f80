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
use crate::shared::{Shared, lock};
use crate::transport::{Attached, Role, runtime};
use crate::unit::{CONFIRM_LIMIT, SILENCE_LIMIT, Unit};
use crate::{Bus, Cause, Device};

/// Locks are taken in this order: the registry, a line's stations, a unit.
pub(super) static LINES: Mutex<BTreeMap<String, Arc<Line>>> = Mutex::new(BTreeMap::new());

#[derive(Debug)]
pub(super) struct Line {
    pub key: String,
    pub endpoint: Endpoint,
    pub stations: Mutex<Vec<Station>>,
    pub wake: Notify,
    /// Held while a lock file is taken.
    pub reserving: Mutex<()>,
}

pub(in crate::transport) async fn attach(device: &Device, role: Role) -> Result<Attached, Cause> {
    let give_up = Instant::now() + CONFIRM_LIMIT + Duration::from_secs(1);
    loop {
        match try_attach(device, role) {
            // What stands in the way has no handle left, and goes once its stop is confirmed or given up.
            Err((_, true)) if Instant::now() < give_up => {
                tokio::time::sleep(Duration::from_millis(5)).await
            }
            result => return result.map_err(|(cause, _)| cause),
        }
    }
}

/// An error comes with whether it is about to pass.
fn try_attach(device: &Device, role: Role) -> Result<Attached, (Cause, bool)> {
    let settings = device.spec.modbus.settings;
    let endpoint = match device.bus() {
        Bus::RtuTcp => Endpoint::rtu_over_tcp(device.target(), settings),
        Bus::Tcp => Endpoint::tcp(device.target()),
        _ => Endpoint::serial(device.target(), settings),
    };
    // A start must not wait in a TCP connection for longer than its request can stand unanswered.
    let endpoint = endpoint.with_delivery_limit(SILENCE_LIMIT.max(device.timeout()));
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
                reserving: Mutex::default(),
            }),
            true,
        ),
    };
    let shared = line.join(device, role)?;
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
    fn join(&self, device: &Device, role: Role) -> Result<Arc<Shared>, (Cause, bool)> {
        let mut stations = lock(&self.stations);
        let has_handles = |station: &Station| station.shared.read(Unit::has_handles);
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
            let other = station.shared.read(|unit| unit.device().clone());
            if other.model() != device.model() || other.spec.modbus.map != device.spec.modbus.map {
                return conflict(
                    format!("unit {address} on this line is already open as {}", other.url()),
                    !has_handles(station),
                );
            }
            station.shared.update_quietly(|unit, _| unit.handle_opened(device));
            return Ok(station.shared.clone());
        }
        let station = Station::new(address, Arc::new(Shared::new(device)), Instant::now());
        let shared = station.shared.clone();
        if role != Role::Stopper {
            self.check(&stations, &station, device, false).map_err(|cause| (cause, false))?;
        }
        shared.update_quietly(|unit, _| unit.handle_opened(device));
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
            .filter(|station| station.admitted.is_some() && station.address != newcomer.address);
        let demand = |station: &Station| {
            let writes = station.admitted != Some(Role::Reader);
            station
                .shared
                .read(|unit| station.demand(unit.device(), writes && unit.is_controlled()))
        };
        let mut demands: Vec<_> = others.map(demand).collect();
        demands.push(newcomer.demand(device, controlled));
        admission::check(&demands, self.endpoint.settings()).map_err(Cause::LineOverloaded)
    }

    pub fn admit(&self, device: &Device, role: Role) -> Result<(), Cause> {
        let mut stations = lock(&self.stations);
        let Some(index) = position(&stations, device) else { return Ok(()) };
        let is_covered = match stations[index].admitted {
            None | Some(Role::Stopper) => false,
            Some(Role::Reader | Role::Controller) => role != Role::Controller,
        };
        if !is_covered {
            self.check(&stations, &stations[index], device, role != Role::Reader)?;
            stations[index].admitted = Some(role);
        }
        Ok(())
    }

    pub fn with_station<T>(
        &self,
        device: &Device,
        act: impl FnOnce(&mut Station) -> T,
    ) -> Option<T> {
        let mut stations = lock(&self.stations);
        let index = position(&stations, device)?;
        Some(act(&mut stations[index]))
    }

    pub fn queue(&self, device: &Device, job: Job) {
        self.with_station(device, |station| station.jobs.push_back(job));
        self.wake.notify_one();
    }
}

fn position(stations: &[Station], device: &Device) -> Option<usize> {
    stations.iter().position(|station| Some(station.address) == device.spec.modbus.unit)
}
