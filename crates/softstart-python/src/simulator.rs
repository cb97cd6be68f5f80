//! Simulated units, served on the driver's thread.

use std::net::Ipv4Addr;
use std::sync::Mutex;

use pyo3::prelude::*;
use serde_json::json;
use softstart_sim::{Bus, Load, Model, Reaction, Server, Softstarter, SoftstarterBuilder};

use crate::waiting::{self, duration};
use crate::{errors, lock};

const FIRST_ADDRESS: u8 = 47;
const MOST_UNITS: u8 = 200;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    model: String,
    bus: String,
    count: i64,
    rated_current: f64,
    load: String,
    start_ramp: Option<f64>,
    stop_ramp: Option<f64>,
    has_watchdog: bool,
    watchdog: Option<f64>,
    watchdog_reaction: String,
    paced: bool,
    seed: u64,
}

fn choose<T: Copy>(option: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    let found = choices.iter().find(|(choice, _)| *choice == name);
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(choice, _)| choice).collect();
        errors::invalid(format!("{option} is one of {}, not {name:?}", names.join(", ")))
    })
}

impl Settings {
    fn unit(&self) -> PyResult<SoftstarterBuilder> {
        let loads = [("pump", Load::Pump), ("fan", Load::Fan), ("conveyor", Load::Conveyor)];
        let reactions = [("trip", Reaction::Trip), ("local", Reaction::SwitchToLocal)];
        let mut unit = Softstarter::builder(errors::parse::<Model>(&self.model)?)
            .rated_current(self.rated_current)
            .load(choose("load", &self.load, &loads)?)
            .watchdog_reaction(choose("watchdog_reaction", &self.watchdog_reaction, &reactions)?);
        if let Some(seconds) = self.start_ramp {
            unit = unit.start_ramp(duration("start_ramp", seconds)?);
        }
        if let Some(seconds) = self.stop_ramp {
            unit = unit.stop_ramp(duration("stop_ramp", seconds)?);
        }
        if let Some(seconds) = self.watchdog {
            unit = unit.watchdog(Some(duration("watchdog", seconds)?));
        }
        Ok(if self.has_watchdog { unit } else { unit.watchdog(None) })
    }

    fn units(&self) -> PyResult<Vec<Softstarter>> {
        let count = u8::try_from(self.count).ok().filter(|count| (1..=MOST_UNITS).contains(count));
        let count = count.ok_or_else(|| {
            errors::invalid(format!("count is from 1 to {MOST_UNITS}, not {}", self.count))
        })?;
        let unit = self.unit()?;
        Ok((0..count).map(|index| unit.clone().address(FIRST_ADDRESS + index).build()).collect())
    }

    fn bus(&self) -> PyResult<Bus> {
        let buses =
            [("rtu", Bus::Rtu), ("rtu-tcp", Bus::RtuTcp), ("tcp", Bus::Tcp), ("enip", Bus::Enip)];
        choose("bus", &self.bus, &buses)
    }
}

#[pyclass(frozen, module = "softstart._native")]
pub struct Simulator {
    server: Mutex<Option<Server>>,
    units: Vec<Softstarter>,
    #[pyo3(get)]
    urls: Vec<String>,
}

#[pymethods]
impl Simulator {
    #[new]
    fn new(py: Python<'_>, settings: Settings) -> PyResult<Self> {
        let (bus, units) = (settings.bus()?, settings.units()?);
        let mut builder = Server::builder(bus).paced(settings.paced).seed(settings.seed);
        for unit in &units {
            builder = builder.unit(unit);
        }
        if bus != Bus::Rtu {
            builder = builder.listen((Ipv4Addr::LOCALHOST, 0).into());
        }
        let server = waiting::wait(py, builder.start())?.map_err(errors::invalid)?;
        Ok(Self { urls: server.urls().to_vec(), server: Mutex::new(Some(server)), units })
    }

    fn command(&self, line: &str) -> PyResult<String> {
        waiting::refuse_a_fork()?;
        let answer = lock(&self.server).as_ref().map(|server| server.command(line));
        answer.ok_or_else(|| errors::closed("the simulator"))?.map_err(errors::invalid)
    }

    fn state(&self, index: usize) -> PyResult<String> {
        waiting::refuse_a_fork()?;
        let state = self.units.get(index).ok_or_else(|| errors::invalid("no such unit"))?.state();
        let record = json!({
            "energised": state.is_energised(),
            "at_top_of_ramp": state.is_at_top_of_ramp(),
            "stopping": state.is_stopping(),
            "tripped": state.is_tripped(),
            "remote": state.is_remote(),
            "mode": state.mode(),
            "events": state.events(),
            "current": state.current(),
            "speed": state.speed(),
            "starts": state.starts(),
            "writes": state.writes(),
        });
        Ok(record.to_string())
    }

    fn parameter(&self, index: usize, number: u16) -> PyResult<Option<i32>> {
        waiting::refuse_a_fork()?;
        Ok(self.units.get(index).and_then(|unit| unit.state().parameter(number)))
    }

    fn close(&self) {
        let server = lock(&self.server).take();
        if waiting::is_forked() {
            std::mem::forget(server);
        }
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        self.close();
    }
}
