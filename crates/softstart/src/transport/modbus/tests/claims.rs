//! Which unit's work goes next. The test takes the place of the port, and answers each transaction.

use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use softstart_modbus::{Bits, Error as PortError, ReplyError, Request, Response, rtu};
use tokio::time::{Instant, advance};

use super::ms;
use crate::shared::lock;
use crate::transport::modbus::chooser::{Chooser, Step, Transaction};
use crate::transport::modbus::station::Station;
use crate::transport::modbus::work::Work;
use crate::transport::{Role, SharedUnit, Transport};
use crate::{Controller, Device, Error, Monitor, Relay, Stop};

/// Unit 1's reply to a read of eleven words that are all zero.
const NO_CURRENT: [u8; 27] =
    [1, 4, 22, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 54, 73];

/// Collects the units that are opened through it as the stations of one line.
#[derive(Debug, Default)]
struct Stations(Mutex<Vec<Station>>);

impl Transport for Stations {
    fn open(self: Arc<Self>, unit: SharedUnit, _: Role) -> Result<(), Error> {
        let mut stations = lock(&self.0);
        let address = softstart_modbus::Unit::new(1 + stations.len() as u8).unwrap();
        stations.push(Station::new(address, unit, Instant::now()));
        Ok(())
    }

    fn exchanges_images(&self) -> bool {
        false
    }

    fn wake(&self) {}
}

/// A line of idle PSTXs, whose watchdogs it does not keep.
#[derive(Default)]
struct Line {
    stations: Arc<Stations>,
    chooser: Chooser,
}

impl Line {
    fn device(&self, index: usize) -> Device {
        let url = format!("pstx+custom://memory/{:p}/{index}", Arc::as_ptr(&self.stations));
        url.parse::<Device>().unwrap().with_transport(self.stations.clone())
    }

    async fn monitors(&self, count: usize) -> Vec<Monitor> {
        let mut monitors = Vec::new();
        for index in 0..count {
            monitors.push(Monitor::open_offline(self.device(index)).await.unwrap());
        }
        monitors
    }

    /// Lets the next transaction take 1 ms. Gives its station and its work, unless the line is idle.
    async fn step(&mut self, is_answered: bool) -> Option<(usize, Work)> {
        let asked = Instant::now();
        let step = self.chooser.choose(&mut lock(&self.stations.0), &|_, _| asked, None);
        advance(ms(1)).await;
        let Step::Send(Transaction { station: index, work, .. }) = step else { return None };
        let unit = softstart_modbus::Unit::new(1).unwrap();
        let read = Request::ReadInputRegisters(1, 11);
        let auto_mode_and_ready = [0b101, 0];
        let result = match work {
            _ if !is_answered => Err(PortError::Reply(ReplyError::Timeout(ms(1)))),
            Work::STATE => Ok(Response::Bits(Bits::new(&auto_mode_and_ready, 16).unwrap())),
            Work::MEASUREMENTS => Ok(rtu::decode_response(unit, &read, &NO_CURRENT).unwrap()),
            _ => Ok(Response::Written),
        };
        let station = &mut lock(&self.stations.0)[index];
        station.unit.clone().update(|unit, now| station.ended(unit, &work, result, asked, now));
        Some((index, work))
    }

    /// Answers all that is due.
    async fn settle(&mut self) {
        while self.step(true).await.is_some() {}
    }

    async fn controller(&mut self, index: usize) -> Controller {
        let mut opening = Box::pin(Controller::open(self.device(index)));
        for _ in 0..1000 {
            if let Some(opened) = opening.as_mut().now_or_never() {
                return opened.unwrap();
            }
            self.step(true).await;
        }
        panic!("the controller does not open");
    }
}

#[tokio::test(start_paused = true)]
async fn each_silent_unit_gets_one_try_before_any_gets_a_second() {
    let mut line = Line::default();
    let _monitors = line.monitors(3).await;
    let mut tried = Vec::new();
    for _ in 0..6 {
        tried.push(line.step(false).await.unwrap().0);
    }
    assert_eq!(tried, [0, 1, 2, 0, 1, 2]);
}

#[tokio::test(start_paused = true)]
async fn the_state_is_read_twice_as_often_as_the_measurements() {
    let mut line = Line::default();
    let _monitors = line.monitors(1).await;
    line.settle().await;
    let mut works = Vec::new();
    for _ in 0..1000 {
        works.extend(line.step(true).await.map(|(_, work)| work));
    }
    let count = |wanted: Work| works.iter().filter(|&work| *work == wanted).count();
    assert_eq!((count(Work::STATE), count(Work::MEASUREMENTS), works.len()), (20, 10, 30));
}

#[tokio::test(start_paused = true)]
async fn a_stop_goes_before_every_reading_however_old() {
    let mut line = Line::default();
    let _monitors = line.monitors(3).await;
    line.settle().await;
    advance(ms(1500)).await;
    let mut stop = Box::pin(Stop::send(line.device(2)));
    assert!(stop.as_mut().now_or_never().is_none());
    // The first 15 coils end before the task toggle, and auto mode is the fourth.
    assert_eq!(line.step(true).await, Some((2, Work::coils(0x7FFF, 0b1000))));
}

#[tokio::test(start_paused = true)]
async fn a_command_goes_before_due_readings_but_not_before_an_overdue_state() {
    for (pause, first) in [(500, 1), (1100, 0)] {
        let mut line = Line::default();
        let _monitors = line.monitors(1).await;
        let motor = line.controller(1).await;
        for _ in 0..300 {
            line.step(true).await;
        }
        advance(ms(pause)).await;
        // The controlled unit's own state is made fresh, so that only its command competes.
        let unit = lock(&line.stations.0)[1].unit.clone();
        unit.update(|unit, now| unit.bits_read(0b101, now, now));
        let mut switching = Box::pin(motor.set_relay(Relay::K4, true));
        assert!(switching.as_mut().now_or_never().is_none());

        let relay = Work::coils(1 << 21, 1 << 21);
        let expected = if first == 1 { relay } else { Work::STATE };
        assert_eq!(line.step(true).await, Some((first, expected)), "after {pause} ms");
    }
}

#[tokio::test(start_paused = true)]
async fn a_start_goes_before_another_units_command() {
    let mut line = Line::default();
    let first = line.controller(0).await;
    let second = line.controller(1).await;
    for _ in 0..300 {
        line.step(true).await;
    }
    let mut switching = Box::pin(first.set_relay(Relay::K4, true));
    let mut starting = Box::pin(second.start());
    assert!(switching.as_mut().now_or_never().is_none());
    assert!(starting.as_mut().now_or_never().is_none());
    let (station, work) = line.step(true).await.unwrap();
    assert_eq!((station, work.written_bits().unwrap().1 & 0b1111), (1, 0b1011));
}

#[tokio::test(start_paused = true)]
async fn the_time_by_which_this_machine_oversleeps_counts_in_admission() {
    let mut line = Line::default();
    let _monitors = line.monitors(1).await;
    let pse: Device = "pse+rtu://memory/0?unit=47".parse().unwrap();
    for (overshoot, fits) in [(ms(0), true), (ms(13), false)] {
        lock(&line.stations.0)[0].overshoot = overshoot;
        for _ in 0..10 {
            advance(ms(100)).await;
            line.settle().await;
        }
        let demand = lock(&line.stations.0)[0].demand(&pse, true);
        assert_eq!(super::super::admission::check(&[demand; 10]).is_ok(), fits);
    }
}
