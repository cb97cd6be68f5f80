//! The random things that happen.

use std::time::Duration;

use softstart::{Cause, Controller, Event, Mode, Model, Parameter, ParameterNumber, WhenRunning};
use softstart_sim::{Bus, Entry, Fault, Task};
use softstart_tests::{ms, secs};
use tokio::time::{Instant, sleep, timeout};

use crate::plant::{PARAMETERS, Plant, value};

/// No call may take longer than this.
const HANG: Duration = secs(45);

/// Runs a call, and drops it after `patience` if there is any.
async fn call<T>(patience: Option<Duration>, call: impl Future<Output = T>) -> Option<T> {
    let result = timeout(patience.unwrap_or(HANG), call).await.ok();
    assert!(result.is_some() || patience.is_some(), "a call hangs");
    result
}

impl Plant {
    pub async fn step(&mut self) {
        let patience = (self.rng.u8(..5) == 0).then(|| ms(self.rng.u64(..200)));
        match self.rng.u8(..24) {
            _ if self.motor.is_none() && self.rng.bool() => self.open(patience).await,
            0..=3 if self.motor.is_none() => self.open_beside_the_wiring().await,
            0..=5 => self.run(patience).await,
            6..=7 => self.stop(patience).await,
            8..=9 => self.reset(patience).await,
            10 => self.close(patience).await,
            11..=13 => self.task(patience).await,
            14 => self.trip().await,
            15 => self.local_control().await,
            16 => self.outage().await,
            17..=18 => self.line_fault(),
            19 => {
                self.say(format_args!("power cycle"));
                self.unit.power_cycle();
                self.checks.ended(Instant::now());
                self.trouble(false);
            }
            _ => {
                self.say(format_args!("heal"));
                self.heal();
                let time = secs(self.rng.u64(..8));
                self.wait(time).await;
            }
        }
        let longest = if self.rng.bool() { 50 } else { 1200 };
        let pause = ms(self.rng.u64(..longest));
        self.wait(pause).await;
    }

    async fn open(&mut self, patience: Option<Duration>) {
        let choice = [WhenRunning::Refuse, WhenRunning::Stop, WhenRunning::TakeOver(Mode::Forward)]
            [self.rng.usize(..3)];

        let opened =
            call(patience, Controller::builder().when_running(choice).open(self.server.url()))
                .await;
        self.say(format_args!(
            "open {choice:?}: {:?}",
            opened.as_ref().map(|opened| opened.as_ref().map(drop))
        ));
        self.motor = opened.and_then(Result::ok);
    }

    /// While auto mode is clear, the hard-wired input can start the motor.
    async fn open_beside_the_wiring(&mut self) {
        if self.unit.state().output_bits() != 0 {
            return;
        }
        self.say(format_args!("hard-wired start"));
        self.checks.hard_wired = true;
        self.unit.set_hardwired_start(true);
        self.wait(secs(3)).await;
        if self.unit.state().is_at_top_of_ramp() {
            let opened = call(None, Controller::open(self.server.url())).await;
            assert!(
                !matches!(opened, Some(Ok(_))) && self.unit.state().output_bits() == 0,
                "opened on a running motor"
            );
        }
        self.unit.set_hardwired_start(false);
        self.wait(secs(2)).await;
        self.checks.hard_wired = false;
    }

    async fn run(&mut self, patience: Option<Duration>) {
        let Some(motor) = &self.motor else { return };
        let modes: Vec<Mode> = self.case.model.modes().collect();
        let mode =
            if self.rng.bool() { Mode::Forward } else { modes[self.rng.usize(..modes.len())] };
        self.checks.requested(Instant::now());
        let result = call(patience, motor.run(mode)).await;
        self.say(format_args!("run {mode}: {result:?}"));
        if !matches!(result, Some(Ok(()))) {
            self.checks.failed(Instant::now());
        }
    }

    async fn stop(&mut self, patience: Option<Duration>) {
        self.check();
        let Some(motor) = &self.motor else { return };
        let (called, calm) = (Instant::now(), self.is_calm());
        let running = self.unit.state().output_bits() & self.case.wiring().energising != 0;
        // A stop has to pass work that is already queued.
        let queued = futures_util::future::join_all((0..6).map(|_| motor.diagnostics()));
        self.checks.ended(called);
        let (_, result) = tokio::join!(call(Some(ms(100)), queued), call(patience, motor.stop()));
        self.say(format_args!("stop: {result:?}"));
        let wiring = self.case.wiring();
        if matches!(result, Some(Ok(()))) && self.unit.state().is_powered() {
            assert_eq!(
                self.unit.state().output_bits() & wiring.energising,
                0,
                "a stop was confirmed that the unit does not have"
            );
        }
        if calm && running {
            sleep(ms(50).saturating_sub(called.elapsed())).await;
            let history = self.unit.take_history();
            let stopped = |entry: &Entry| matches!(entry, Entry::Outputs(bits) if bits & wiring.motor == wiring.stop);
            assert!(
                history.iter().any(|record| stopped(&record.entry) && record.at <= called + ms(40)),
                "a stop had to queue"
            );
            history.iter().for_each(|record| self.checks.record(record));
        }
    }

    async fn reset(&mut self, patience: Option<Duration>) {
        self.check();
        let Some(motor) = &self.motor else { return };
        self.checks.ended(Instant::now());
        self.checks.pulses_are_whole = self.is_calm();
        let result = call(patience, motor.reset()).await;
        self.say(format_args!("reset: {result:?}"));
        self.check();
        self.checks.pulses_are_whole = false;
    }

    async fn close(&mut self, patience: Option<Duration>) {
        let Some(motor) = self.motor.take() else {
            return;
        };
        self.checks.ended(Instant::now());
        if self.rng.bool() {
            return self.say(format_args!("drop"));
        }
        let calm = self.is_calm();
        let result = call(patience, motor.close()).await;
        self.say(format_args!("close: {result:?}"));
        if let (Some(result), true) = (result, calm) {
            assert!(
                result.is_ok() && !self.unit.state().is_energised(),
                "closed on a running motor: {result:?}"
            );
        }
    }

    async fn task(&mut self, patience: Option<Duration>) {
        let (Some(motor), Model::Pstx) = (&self.motor, self.case.model) else {
            return;
        };
        let (number, calm) = (PARAMETERS[self.rng.usize(..3)], self.is_calm());
        let parameter = Parameter::new(ParameterNumber::new(number).unwrap(), "test");
        let has = || self.unit.state().parameter(number).unwrap();
        let result = if self.rng.bool() {
            let read = call(patience, motor.read_parameter(&parameter)).await;
            read.map(|read| read.map(|read| assert_eq!(read, has(), "another task's answer")))
        } else {
            let value = value(number, self.rng.u16(1..10_000));
            self.checks.writing(Task::Write(parameter.number(), value));
            let written = call(patience, motor.write_parameter(&parameter, value)).await;
            self.checks.written(Instant::now());
            written.map(|written| {
                written.map(|()| assert_eq!(has(), value, "a write was confirmed that did not run"))
            })
        };
        self.say(format_args!("task on {number}: {result:?}"));
        if let Some(Err(error)) = result {
            assert!(!calm && !matches!(error.cause(), Cause::Task(..)), "{error}");
        }
    }

    /// How long the driver may take to see a change, or else to give up on seeing.
    fn time_to_notice(&self) -> Duration {
        if self.is_calm() { ms(250) } else { ms(2100) }
    }

    async fn trip(&mut self) {
        let event = [Event::PhaseLoss, Event::MotorOverload][self.rng.usize(..2)];
        self.say(format_args!("trip {event}"));
        if !self.unit.state().is_powered() {
            return;
        }
        // A pulse that is under way would take the trip away before anyone could see it.
        self.unit.trip_persistent(event);
        self.noticed().await;
        self.unit.clear(event);
        if self.rng.bool() {
            self.unit.reset();
        }
    }

    async fn local_control(&mut self) {
        if self.case.model != Model::Pst {
            self.say(format_args!("local control"));
            self.unit.set_local(true);
            self.noticed().await;
            self.unit.set_local(false);
        }
    }

    async fn noticed(&mut self) {
        let time = self.time_to_notice();
        self.checks.ended(Instant::now() + time);
        self.wait(time).await;
    }

    async fn outage(&mut self) {
        let time = ms(self.rng.u64(100..4000));
        self.say(format_args!("outage of {time:?}"));
        self.check();
        if self.rng.bool() {
            self.server.set_silent(0, true)
        } else {
            self.server.unplug()
        }
        self.trouble(true);
        // A reply that was late may still break the silence.
        if time > ms(1500) {
            self.checks.ended(Instant::now() + ms(1500));
        }
        self.wait(time).await;
        if self.rng.u8(..4) != 0 {
            self.heal();
        }
    }

    fn line_fault(&mut self) {
        let faults: Vec<Fault> = Fault::all(self.case.bus).collect();
        let fault = match faults[self.rng.usize(..faults.len())] {
            Fault::Late(_) => Fault::Late(ms(self.rng.u64(20..450))),
            Fault::Exception(_) => Fault::Exception([1, 4, 6, 11][self.rng.usize(..4)]),
            fault => fault,
        };
        let probability =
            if self.case.bus == Bus::Enip || self.rng.bool() { self.rng.f64() * 0.6 } else { 0.05 };
        self.say(format_args!("fault {fault:?} at {probability:.2}"));
        self.server.set_fault(fault, probability).unwrap();
        self.trouble(true);
    }
}
