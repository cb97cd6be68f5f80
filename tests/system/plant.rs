//! One seed's unit, bus and program.

use std::time::Duration;

use fastrand::Rng;
use softstart::{Controller, Model, Monitor};
use softstart_sim::{Bus, Server, Softstarter};
use softstart_tests::{Case, ms, secs, until};
use tokio::time::{Instant, sleep};

use crate::checks::Checks;

/// The numbers of the parameters that the tasks use.
pub const PARAMETERS: [u16; 3] = [301, 302, 303];

/// No half of a value occurs in another parameter, so a wrong answer shows in either.
pub fn value(parameter: u16, serial: u16) -> i32 {
    i32::from(parameter) << 16 | i32::from((parameter % 10) * 10_000 + serial)
}

pub struct Plant {
    pub rng: Rng,
    pub case: Case,
    pub unit: Softstarter,
    pub server: Server,
    pub motor: Option<Controller>,
    /// Keeps the line open, as other units' handles would.
    pub monitor: Monitor,
    /// A controlled unit on the same Modbus line, which nobody ever starts.
    neighbour: Option<(Softstarter, Controller)>,
    pub checks: Checks,
    pub verbose: bool,
    began: Instant,
    /// Whether a standing fault or silence is set, and since when no fault of any kind has been.
    pub troubled: bool,
    pub calm_since: Instant,
}

impl Plant {
    pub async fn new(seed: u64, verbose: bool) -> Self {
        let modbus = [Model::Pstx, Model::Pse, Model::Pst]
            .map(|model| [Bus::Rtu, Bus::RtuTcp, Bus::Tcp].map(|bus| Case::new(model, bus)));
        let more = [
            Case::new(Model::Pstx, Bus::Enip),
            Case { builtin: true, ..Case::new(Model::Pstx, Bus::Rtu) },
        ];
        let cases = [modbus.as_flattened(), &more].concat();
        let (case, mut rng) = (cases[seed as usize % cases.len()], Rng::with_seed(seed));

        let mut unit = case.unit().start_ramp(secs(1)).stop_ramp(secs(1));
        if rng.u8(..4) != 0 {
            unit = unit.watchdog(None);
        }
        if case.model == Model::Pstx {
            unit = unit.task_delay(ms(rng.choice([0, 0, 30, 400]).unwrap()));
            unit = PARAMETERS
                .into_iter()
                .fold(unit, |unit, number| unit.parameter(number, 0..=i32::MAX, value(number, 0)));
        }
        let unit = unit.build();
        unit.record(true);
        let other = (case.bus != Bus::Enip && rng.bool()).then(|| {
            Softstarter::builder(rng.choice(Model::ALL).copied().unwrap())
                .address(48)
                .watchdog(None)
                .build()
        });
        let server = Server::builder(case.bus).in_memory().seed(seed).unit(&unit);
        let server =
            other.iter().fold(server, |server, other| server.unit(other)).start().await.unwrap();
        let neighbour = match other {
            Some(other) => Some((other, Controller::open(&server.urls()[1]).await.unwrap())),
            None => None,
        };
        let monitor = Monitor::open(server.url()).await.unwrap();
        let now = Instant::now();
        Self {
            rng,
            case,
            unit,
            server,
            motor: None,
            monitor,
            neighbour,
            checks: Checks::new(case),
            verbose,
            began: now,
            troubled: false,
            calm_since: now,
        }
    }

    pub fn say(&self, what: std::fmt::Arguments<'_>) {
        if self.verbose {
            println!("{:>9.3} {what}", self.began.elapsed().as_secs_f64());
        }
    }

    /// Whether the link has been faultless for so long that every promise of time holds.
    pub fn is_calm(&self) -> bool {
        !self.troubled && Instant::now() >= self.calm_since + secs(6)
    }

    pub fn trouble(&mut self, lasting: bool) {
        self.troubled |= lasting;
        self.calm_since = Instant::now();
    }

    pub fn heal(&mut self) {
        self.server.clear_faults();
        self.server.set_silent(0, false);
        self.server.plug_in();
        if self.troubled {
            (self.troubled, self.calm_since) = (false, Instant::now());
        }
    }

    /// Lets time pass, and checks all that has happened.
    pub async fn wait(&mut self, time: Duration) {
        let end = Instant::now() + time;
        loop {
            self.check();
            if Instant::now() >= end {
                return;
            }
            sleep(ms(250).min(end - Instant::now())).await;
        }
    }

    pub fn check(&mut self) {
        for record in self.unit.take_history() {
            if self.verbose && self.checks.is_news(&record) {
                println!("{:>9.3}     {:X?}", (record.at - self.began).as_secs_f64(), record.entry);
            }
            self.checks.record(&record);
        }
        self.checks.status(&self.monitor.status());
        if self.is_calm() {
            self.checks.at_rest(&self.unit.state(), self.calm_since + secs(6));
            assert!(
                self.monitor.status().is_online(),
                "the link has not come back: {:?}",
                self.monitor.status().error()
            );
        }
    }

    pub async fn finish(mut self) {
        self.say(format_args!("finish"));
        self.heal();
        self.motor = None;
        self.checks.ended(Instant::now());
        self.wait(secs(8)).await;
        until(|| !self.unit.state().is_energised()).await;
        if let Some((other, motor)) = self.neighbour {
            motor.close().await.unwrap();
            assert_eq!(other.state().starts(), 0, "the neighbour was started");
        }
    }
}
