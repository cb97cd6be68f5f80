//! The task that owns a line's port and carries out the scheduler's decisions.

use std::sync::Arc;
use std::time::Duration;

use softstart_modbus::{Error, Port};
use tokio::time::Instant;

use super::registry::{LINES, Line};
use super::schedule::{self, Decision, Feed, Rank};
use super::station::{Claims, Station};
use super::timing::SHORTEST_TIMEOUT;
use super::work::Work;
use crate::unit::{Shared, lock};
use crate::{Cause, Device};

/// The longest pause, which is how exactly pulses and leases end on a quiet line.
const TICK: Duration = Duration::from_millis(20);

pub(super) struct Driver {
    line: Arc<Line>,
    port: Option<Port>,
    feeds: Vec<Feed>,
    measurements_turn: bool,
    /// Units that have left, and are told so once the port no longer serves them.
    leaving: Vec<Arc<Shared>>,
}

enum Step {
    Send {
        station: usize,
        address: softstart_modbus::Unit,
        device: Device,
        work: Work,
        timeout: Duration,
    },
    Wait(Instant),
}

impl Driver {
    pub fn new(line: Arc<Line>) -> Self {
        Self { line, port: None, feeds: Vec::new(), measurements_turn: true, leaving: Vec::new() }
    }

    pub async fn run(mut self) {
        while self.keep_line().await {
            let until = match self.serve().await {
                Ok(None) => continue,
                Ok(Some(until)) => until,
                Err(error) => self.port_failed(error),
            };
            let listen = async {
                match &mut self.port {
                    Some(port) => port.listen().await,
                    None => std::future::pending().await,
                }
            };
            tokio::select! {
                biased;
                () = self.line.wake.notified() => {}
                () = listen => {}
                () = tokio::time::sleep_until(until) => {}
            }
        }
    }

    /// Does one transaction, or says how long there is none.
    async fn serve(&mut self) -> Result<Option<Instant>, Error> {
        let port = match &mut self.port {
            Some(port) => port,
            None => self.port.insert(Port::open(self.line.endpoint.clone()).await?),
        };
        if let Some(later) = port.reopens_at().filter(|&at| at > Instant::now()) {
            return Ok(Some(later.min(Instant::now() + 5 * TICK)));
        }
        // The choice is made after the gap, so that a stop which comes during it goes first.
        port.ready(SHORTEST_TIMEOUT).await?;
        let step = choose(
            &mut lock(&self.line.stations),
            &mut self.feeds,
            &mut self.measurements_turn,
            port,
        );
        match step {
            Step::Wait(until) => return Ok(Some(until)),
            Step::Send { station, address, device, work, timeout } => {
                let asked = Instant::now();
                let Some(request) = work.request(&device) else {
                    return Ok(Some(asked + TICK));
                };
                let result = port.transact_now(address, &request, timeout).await;
                // Only this task removes stations, so the index still holds.
                let station = &mut lock(&self.line.stations)[station];
                station
                    .shared
                    .clone()
                    .update(|unit, now| station.ended(unit, &work, result, asked, now));
            }
        }
        Ok(None)
    }

    /// Tells every unit, and says when to try again.
    fn port_failed(&mut self, error: Error) -> Instant {
        let now = Instant::now();
        for station in lock(&self.line.stations).iter_mut() {
            station.shared.update(|unit, _| {
                let cause = Cause::Modbus(error.clone());
                if matches!(error, Error::Open(_)) {
                    unit.fail(cause.clone());
                }
                unit.link.missed(cause);
                // The first frame after a reopening must not wait for a back-off.
                unit.link.misses = unit.link.misses.min(2);
                if !unit.link.is_up() {
                    station.jobs.drain(..).for_each(|job| job.fail(unit.link.cause()));
                }
            });
        }
        if self.port.is_some() { now } else { now + 5 * TICK }
    }

    /// Removes the units that nobody wants, and the line with the last. Returns whether it goes on.
    async fn keep_line(&mut self) -> bool {
        if !self.prune()
            && let Some(port) = self.port.take().filter(|port| !port.endpoint().is_in_memory())
        {
            // Closing waits for the last byte to leave, and other lines share this thread.
            tokio::task::spawn_blocking(|| drop(port)).await.ok();
        }
        let goes_on = self.port.is_some() || {
            let mut lines = lock(&LINES);
            let joined = !lock(&self.line.stations).is_empty();
            if !joined {
                lines.remove(&self.line.key);
            }
            joined
        };
        self.leaving.drain(..).for_each(|shared| shared.update(|unit, _| unit.released = true));
        goes_on
    }

    /// Returns whether any unit is left.
    fn prune(&mut self) -> bool {
        let mut stations = lock(&self.line.stations);
        let needed =
            stations.iter().any(|station| station.shared.with(|unit, now| unit.is_wanted(now)));
        // A stop that was given up on stays pending for as long as the line is open.
        let leaving = stations.extract_if(.., |station| {
            !needed
                || station.shared.with(|unit, now| !unit.is_wanted(now) && unit.control.is_none())
        });
        self.leaving.extend(leaving.map(|station| station.shared));
        !stations.is_empty()
    }
}

impl Drop for Driver {
    /// An in-memory line's task also ends with its runtime.
    fn drop(&mut self) {
        lock(&LINES).retain(|_, line| !Arc::ptr_eq(line, &self.line));
    }
}

fn choose(
    stations: &mut [Station],
    feeds: &mut Vec<Feed>,
    measurements_turn: &mut bool,
    port: &Port,
) -> Step {
    let now = Instant::now();
    let mut claims =
        Claims { best: None, next_due: None, now, measurements_turn: *measurements_turn };
    feeds.clear();
    for (index, station) in stations.iter_mut().enumerate() {
        station.jobs.retain(|job| !job.answer.is_closed());
        let address = station.address;
        station.shared.clone().with(|unit, _| {
            if !unit.link.is_up() {
                station.jobs.drain(..).for_each(|job| job.fail(unit.link.cause()));
            }
            station.refuse_starved_job(&unit.device, now);
            if unit.control.is_none() {
                (station.written_at, station.failing_writes_since) = (None, None);
            }
            let trust = |function| port.trusted_at(address, function);
            feeds.extend(station.feed(index, unit, &trust, now));
            station.claim(index, unit, &trust, &mut claims);
        });
    }
    feeds.sort_by_key(|feed| feed.deadline);

    let (index, claimed) = match (
        schedule::decide(feeds, claims.best.as_ref().map(|(claim, _)| claim), now),
        claims.best,
    ) {
        (Decision::Feed(index), _) => (index, None),
        (Decision::Grant, Some((claim, work))) => {
            if matches!(claim.rank, Rank::OverdueMeasurements | Rank::Command) {
                *measurements_turn = claim.rank == Rank::Command;
            }
            (claim.station, Some(work))
        }
        (Decision::Refuse(spare), Some((claim, _))) => {
            stations[claim.station].refuse_job(claim.cost, Some(spare));
            return Step::Wait(now);
        }
        (Decision::Idle(feed_due), _) => {
            stations.iter_mut().for_each(|station| station.fresh = false);
            return Step::Wait(
                [feed_due, claims.next_due].into_iter().flatten().fold(now + TICK, Instant::min),
            );
        }
        (_, None) => return Step::Wait(now + TICK),
    };
    if claimed.is_some() {
        stations.iter_mut().for_each(|station| station.fresh = false);
    }
    let station = &mut stations[index];
    station.fresh = claimed.is_none();
    let address = station.address;
    station.shared.clone().update(|unit, now| {
        let trust = |function| port.trusted_at(address, function);

        let work = match claimed {
            // A handle on another thread may have changed the outputs since the claim was made.
            Some(work) if !Station::is_current(unit, &work) => return Step::Wait(now),
            Some(work) => work,
            None => Station::feeding(unit, &trust, now),
        };
        let own = station.runs_out_at(unit).filter(|&at| at > now);
        let spare = schedule::spare_time(feeds, index, own, station.cost(&unit.device, &work), now);
        let timeout = station.timeout(&unit.device, spare);
        station.sending(unit, &work, trust(work.function(&unit.device)), now);
        Step::Send { station: index, address, device: unit.device.clone(), work, timeout }
    })
}
