//! Whether a line can keep its deadlines with one more unit.

use std::time::Duration;

use softstart_codec::Model;
use softstart_modbus::Settings;

use super::schedule::reserve;
use super::timing::wire_time;
use crate::unit::MEASUREMENT_LIMIT;

/// The age that state bits are planned to stay under, with room to the 1.5 s that is promised.
const STATE_PERIOD: Duration = Duration::from_millis(1400);

/// What one unit asks of its line. Sizes are the characters of a request and its reply.
#[derive(Clone, Copy, Debug)]
pub(super) struct Demand {
    pub model: Model,
    pub watchdog: Option<Duration>,
    /// The size of its output write, if it is controlled; else any read feeds it.
    pub image: Option<usize>,
    pub state: usize,
    pub measurements: usize,
    pub turnaround: Duration,
}

/// Says, with the numbers, why the line is too slow and what would do.
pub(super) fn check(demands: &[Demand], settings: Option<Settings>) -> Result<(), String> {
    let Err(numbers) = fits(demands, settings) else {
        return Ok(());
    };
    let Some(settings) = settings else {
        return Err(format!("the connection cannot keep its deadlines: {numbers}"));
    };
    let would_do = |baud: u32| {
        baud > settings.baud()
            && demands.iter().all(|demand| demand.model.baud_rates().contains(&baud))
            && fits(demands, Some(settings.with_baud(baud))).is_ok()
    };
    let rates = demands.iter().flat_map(|demand| demand.model.baud_rates().iter().copied());
    let remedy = match rates.filter(|&baud| would_do(baud)).min() {
        Some(baud) => format!("{baud} baud would do"),
        None => {
            "no baud rate would do: use a second line, or an adapter with less latency".to_owned()
        }
    };
    let units = demands.len();
    Err(format!(
        "the line cannot keep its deadlines with {units} unit{} at {} baud: {numbers}; {remedy}. If a unit's watchdog is longer or off, say so with the option watchdog",
        if units == 1 { "" } else { "s" },
        settings.baud()
    ))
}

fn fits(demands: &[Demand], settings: Option<Settings>) -> Result<(), String> {
    let cost = |demand: &Demand, size| wire_time(settings, size) + demand.turnaround;
    let feed = |demand: &Demand| cost(demand, demand.image.unwrap_or(demand.state));
    let watched = || demands.iter().filter_map(|demand| Some((demand, demand.watchdog?)));
    let reserve = reserve(watched().map(|(demand, _)| feed(demand)));
    let longest_read =
        demands.iter().map(|demand| cost(demand, demand.measurements)).max().unwrap_or_default();

    let mut load = 0.0;
    for (demand, watchdog) in watched() {
        let round: Duration =
            watched().filter(|&(_, other)| other <= watchdog).map(|(other, _)| feed(other)).sum();
        if round + longest_read + reserve > watchdog {
            return Err(format!(
                "feeding the watchdogs takes {} ms, one reading {} ms and the reserve for a timeout {} ms, but a watchdog allows {} ms",
                round.as_millis(),
                longest_read.as_millis(),
                reserve.as_millis(),
                watchdog.as_millis()
            ));
        }
        load += feed(demand).div_duration_f64(watchdog - reserve - longest_read / 2);
    }
    for demand in demands {
        if demand.image.is_some() || demand.watchdog.is_none_or(|watchdog| watchdog > STATE_PERIOD)
        {
            load += cost(demand, demand.state).div_duration_f64(STATE_PERIOD);
        }
        load += cost(demand, demand.measurements).div_duration_f64(MEASUREMENT_LIMIT);
    }
    if load > 1.0 {
        return Err(format!(
            "feeding the watchdogs and reading each state every 1.5 s takes {:.0} % of its time",
            (load * 100.0).ceil()
        ));
    }
    Ok(())
}
