//! A holder and its clients, in simulated time. The other modules' `shared` cases run through one too.

use std::time::Duration;

use softstart::{
    Cause, Configurator, Controller, ErrorKind, Model, Monitor, State, Stop, Withdrawal,
};
use softstart_sim::{Bus, Server, Softstarter};
use softstart_tests::{
    Case, Program, Socket, ms, reach, secs, simulate, stop, until, with_options,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};

struct Plant {
    units: Vec<Softstarter>,
    server: Server,
    socket: Socket,
}

impl Plant {
    /// Without watchdogs, so that only a stop ends a run.
    async fn new(model: Model, count: u8) -> Self {
        let unit = |at| Case::new(model, Bus::Rtu).unit().address(at).watchdog(None).build();
        let units: Vec<_> = (33..33 + count).map(unit).collect();
        let server = Self::serve(&units).await;
        Self { socket: Socket::held(server.url()), units, server }
    }

    async fn serve(units: &[Softstarter]) -> Server {
        let server = Server::builder(Bus::Rtu).in_memory();
        units.iter().fold(server, |server, unit| server.unit(unit)).start().await.unwrap()
    }

    fn url(&self, index: usize) -> &str {
        &self.server.urls()[index]
    }

    async fn run(&self, index: usize) -> (Program, Controller) {
        let program = self.socket.program();
        let motor = Controller::open(program.device(self.url(index))).await.unwrap();
        motor.start().await.unwrap();
        reach(&motor, State::Running).await;
        (program, motor)
    }

    fn has_start(&self, index: usize) -> bool {
        let unit = &self.units[index];
        unit.state().output_bits() & Case::new(unit.model(), Bus::Rtu).wiring().energising != 0
    }

    async fn time_to_stop(&self, index: usize) -> Duration {
        let began = Instant::now();
        until(|| !self.has_start(index)).await;
        began.elapsed()
    }

    fn kill_holder(&self) {
        self.server.unplug();
        self.socket.end_holder();
    }

    async fn start_holder(&mut self) {
        self.server = Self::serve(&self.units).await;
        self.socket.start_holder(self.server.url(), true);
    }
}

#[test]
fn a_killed_client_has_its_motor_stopped_within_1_s_and_a_frozen_one_within_3_s() {
    simulate(async {
        let plant = Plant::new(Model::Pse, 3).await;
        let [killed, frozen, other] = [plant.run(0).await, plant.run(1).await, plant.run(2).await];
        killed.0.kill();
        assert!(plant.time_to_stop(0).await < ms(100));
        frozen.0.set_frozen(true);
        assert!(plant.time_to_stop(1).await < ms(2100));
        sleep(secs(10)).await;
        frozen.0.set_frozen(false);
        sleep(secs(10)).await;
        assert_eq!(frozen.1.withdrawal(), Some(Withdrawal::HolderLost));
        assert_eq!(
            (plant.units[1].state().starts(), frozen.1.status().state()),
            (1, State::Stopped)
        );
        assert_eq!(other.1.withdrawal(), None);
        assert!(plant.units[2].state().longest_output_gap() < ms(300));

        frozen.1.start().await.unwrap();
        reach(&frozen.1, State::Running).await;
        frozen.1.close().await.unwrap();
    });
}

#[test]
fn a_start_that_waited_in_the_socket_while_its_client_gave_up_is_not_made() {
    simulate(async {
        let plant = Plant::new(Model::Pstx, 1).await;
        let program = plant.socket.program();
        let motor = Controller::open(program.device(plant.url(0))).await.unwrap();
        program.set_frozen(true);
        assert_eq!(motor.start().await.unwrap_err().kind(), ErrorKind::Unconfirmed);
        program.set_frozen(false);
        sleep(secs(10)).await;
        assert_eq!(plant.units[0].state().starts(), 0);
    });
}

#[test]
fn a_client_that_freezes_before_it_can_take_its_start_back_has_its_motor_stopped_in_time() {
    simulate(async {
        let plant = Plant::new(Model::Pse, 1).await;
        let program = plant.socket.program();
        let motor = Controller::open(program.device(plant.url(0))).await.unwrap();
        let unit_has_start = async {
            while plant.units[0].state().starts() == 0 {
                sleep(ms(1)).await;
            }
            program.set_frozen(true);
        };
        tokio::select! {
            biased;
            () = unit_has_start => {}
            result = motor.start() => panic!("the start was to be given up: {result:?}"),
        }
        assert!(plant.time_to_stop(0).await < ms(2100));
        program.set_frozen(false);
        sleep(secs(10)).await;
        assert_eq!((plant.units[0].state().starts(), motor.request()), (1, None));
    });
}

#[test]
fn a_start_that_was_planned_before_the_holder_was_lost_is_refused_once() {
    simulate(async {
        let plant = Plant::new(Model::Pstx, 1).await;
        let program = plant.socket.program();
        let motor = Controller::open(program.device(plant.url(0))).await.unwrap();
        program.set_frozen(true);
        sleep(secs(5)).await;
        program.set_frozen(false);
        motor.set_emergency_mode(false).await.unwrap();
        let error = motor.start().await.unwrap_err();
        assert!(matches!(error.cause(), Cause::Withdrawn(Withdrawal::HolderLost)), "{error}");
        sleep(secs(2)).await;
        assert_eq!(plant.units[0].state().starts(), 0);
        motor.start().await.unwrap();
    });
}

#[test]
fn a_stop_from_outside_while_a_controller_opens_is_told_to_it_and_gets_its_verdict() {
    for after in (0..200).step_by(5).map(ms) {
        simulate(async {
            let plant = Plant::new(Model::Pse, 1).await;
            let (program, other) = (plant.socket.program(), plant.socket.program());
            let later = async {
                sleep(after).await;
                stop(other.device(plant.url(0))).await
            };
            let (motor, stopped) =
                tokio::join!(Controller::open(program.device(plant.url(0))), later);
            stopped.unwrap_or_else(|error| panic!("{after:?}: {error}"));
            assert_eq!(
                motor.unwrap().withdrawal(),
                Some(Withdrawal::StoppedFromOutside),
                "{after:?}"
            );
        });
    }
}

#[test]
fn a_start_whose_answer_is_not_heard_is_withdrawn() {
    simulate(async {
        let plant = Plant::new(Model::Pstx, 1).await;
        let program = plant.socket.program();
        let motor = Controller::open(program.device(plant.url(0))).await.unwrap();
        let mut start = Box::pin(motor.start());
        timeout(Duration::ZERO, &mut start).await.unwrap_err();
        sleep(secs(1)).await;
        assert!(plant.has_start(0));
        drop(start);
        assert_eq!(motor.request(), None);
        assert!(plant.time_to_stop(0).await < ms(100));
    });
}

#[test]
fn a_controller_whose_holder_ends_stops_its_motor_through_the_next() {
    simulate(async {
        let mut plant = Plant::new(Model::Pstx, 1).await;
        let (_program, motor) = plant.run(0).await;
        plant.kill_holder();
        sleep(ms(1)).await;
        assert_eq!((motor.request(), motor.withdrawal()), (None, Some(Withdrawal::HolderLost)));
        sleep(secs(3)).await;
        assert!(!motor.status().is_online(), "a last status must not stand for ever");
        assert_eq!(motor.stop().await.unwrap_err().kind(), ErrorKind::Unconfirmed);
        assert!(plant.has_start(0));
        plant.start_holder().await;
        assert!(plant.time_to_stop(0).await < ms(400));
        motor.close().await.unwrap();
        assert_eq!(
            (plant.units[0].state().starts(), plant.units[0].state().is_energised()),
            (1, false)
        );
    });
}

#[test]
fn a_stop_gets_its_verdict_from_the_next_holder() {
    simulate(async {
        let mut plant = Plant::new(Model::Pse, 1).await;
        let (program, _motor) = plant.run(0).await;
        let stopper = plant.socket.program();
        let stop = Stop::send(stopper.device(plant.url(0))).await.unwrap();
        program.kill();
        plant.kill_holder();
        plant.start_holder().await;
        let two_more_end = async {
            for _ in 0..2 {
                sleep(ms(300)).await;
                plant.kill_holder();
                plant.start_holder().await;
            }
        };
        let (verdict, ()) = tokio::join!(stop.finish(), two_more_end);
        assert_eq!(verdict.unwrap().state(), State::Stopped);
        assert!(!plant.units[0].state().is_energised());
    });
}

#[test]
fn a_stop_from_another_process_is_told_from_the_programs_own() {
    simulate(async {
        let plant = Plant::new(Model::Pstx, 1).await;
        let (program, motor) = plant.run(0).await;
        stop(program.device(plant.url(0))).await.unwrap();
        assert_eq!(motor.withdrawal(), Some(Withdrawal::Stopped));
        motor.start().await.unwrap();
        let other = plant.socket.program();
        stop(other.device(plant.url(0))).await.unwrap();
        assert_eq!(motor.withdrawal(), Some(Withdrawal::StoppedFromOutside));
        let error = Controller::open(other.device(plant.url(0))).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::HeldElsewhere, "{error}");
    });
}

#[test]
fn a_holder_without_control_lets_clients_only_read_and_stop() {
    simulate(async {
        let plant = Plant::new(Model::Pstx, 1).await;
        plant.socket.start_holder(plant.url(0), false);
        let program = plant.socket.program();
        let device = program.device(plant.url(0));
        let errors = [
            Controller::open(&device).await.unwrap_err(),
            Configurator::open(&device).await.unwrap_err(),
        ];
        assert!(
            errors.iter().all(|error| error.to_string().contains("serve --control")),
            "{errors:?}"
        );
        Monitor::open(&device).await.unwrap();
        assert_eq!(plant.units[0].state().writes(), 0);
        stop(&device).await.unwrap();
    });
}

#[test]
fn clients_add_no_readings_to_the_line() {
    simulate(async {
        let plant = Plant::new(Model::Pse, 1).await;
        let _own = Monitor::open(plant.url(0)).await.unwrap();
        let requests_in_a_minute = async || {
            let before = plant.server.stats().requests;
            sleep(secs(60)).await;
            plant.server.stats().requests - before
        };
        let alone = requests_in_a_minute().await;
        let program = plant.socket.program();
        let mut clients = tokio::task::JoinSet::new();
        for _ in 0..20 {
            let monitor = Monitor::open(program.device(plant.url(0))).await.unwrap();
            clients.spawn(async move { while monitor.refresh().await.is_ok() {} });
        }
        assert!(requests_in_a_minute().await.abs_diff(alone) <= 2);
        assert!(clients.try_join_next().is_none());
    });
}

#[test]
fn each_client_reads_the_unit_as_its_own_url_says_and_no_url_leads_off_the_line() {
    simulate(async {
        let (plant, other) = (Plant::new(Model::Pstx, 1).await, Plant::new(Model::Pstx, 1).await);
        let (program, motor) = plant.run(0).await;
        let url = with_options(other.url(0), "di=none,none,run_status");
        let monitor = Monitor::open(program.device(&url)).await.unwrap();
        assert!(motor.status().flags().len() > 1);
        assert_eq!(monitor.status().flags().len(), 1);
        assert!(monitor.status().current().unwrap() > 1.0);
        assert_eq!(other.server.stats().requests, 0);
        let error = Monitor::open(program.device(&plant.url(0).replacen("pstx", "pse", 1))).await;
        assert!(matches!(error.unwrap_err().cause(), Cause::Conflict(_)));
    });
}

/// A map of MessagePack, from its keys and their encoded values.
fn map(fields: &[(&str, &[u8])]) -> Vec<u8> {
    let field = |(key, value): &(&str, &[u8])| [&text(key)[..], value].concat();
    [vec![0x80 + fields.len() as u8], fields.iter().flat_map(field).collect()].concat()
}

fn text(text: &str) -> Vec<u8> {
    [&[0xD9, text.len() as u8], text.as_bytes()].concat()
}

fn message(value: &[u8]) -> Vec<u8> {
    [&(value.len() as u16).to_be_bytes(), value].concat()
}

/// What a client of version 1 says first, written out from the MessagePack specification.
fn opening(url: &str, purpose: &[u8]) -> Vec<u8> {
    let process =
        map(&[("program", &text("by hand")), ("id", &[7]), ("token", &[0xCD, 0xFF, 0xFF])]);
    let hello =
        map(&[("version", &[1]), ("process", &process), ("line", &text("")), ("unit", &[33])]);
    let open = map(&[("open", &map(&[("url", &text(url)), ("purpose", purpose)]))]);
    [message(&hello), message(&open)].concat()
}

fn order(order: &[u8]) -> Vec<u8> {
    message(&map(&[("order", &map(&[("number", &[1]), ("order", order)]))]))
}

const FALSE: &[u8] = &[0xC2];

#[test]
fn a_client_of_version_1_can_stop_a_motor() {
    simulate(async {
        let plant = Plant::new(Model::Pstx, 1).await;
        let _running = plant.run(0).await;
        let mut stream = plant.socket.connect().unwrap();
        let stop = map(&[("stop", &map(&[("spares_controller", FALSE)]))]);
        stream.write_all(&opening(plant.url(0), &stop)).await.unwrap();
        assert!(plant.time_to_stop(0).await < ms(100));
    });
}

#[test]
fn a_reader_that_orders_a_start_moves_nothing() {
    simulate(async {
        let plant = Plant::new(Model::Pstx, 1).await;
        let program = plant.socket.program();
        let _controller = Controller::open(program.device(plant.url(0))).await.unwrap();
        let mut stream = plant.socket.connect().unwrap();
        let read = map(&[("read", &map(&[("awaits_reading", FALSE)]))]);
        stream.write_all(&opening(plant.url(0), &read)).await.unwrap();
        sleep(secs(1)).await;
        stream.write_all(&order(&map(&[("run", &text("forward"))]))).await.unwrap();
        let mut said = Vec::new();
        stream.read_to_end(&mut said).await.unwrap();
        assert!(String::from_utf8_lossy(&said).contains("the handle is not open for that"));
        assert_eq!(plant.units[0].state().starts(), 0);
    });
}

#[test]
fn clients_that_flood_never_read_or_send_nonsense_are_dropped_and_delay_nobody() {
    simulate(async {
        let plant = Plant::new(Model::Pse, 2).await;
        let (_program, motor) = plant.run(0).await;
        let read = opening(plant.url(1), &map(&[("read", &map(&[("awaits_reading", FALSE)]))]));
        let mut random = fastrand::Rng::with_seed(1);
        let noise: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(5000).collect();
        let nested = message(&[0x91; 60_000]);
        let mut clients = tokio::task::JoinSet::new();
        for (first, then) in [
            (&read, order(&text("diagnostics"))),
            (&read, message(&text("beat"))),
            (&read, noise.clone()),
            (&noise, noise.clone()),
            (&nested, nested.clone()),
        ] {
            let (mut stream, first) = (plant.socket.connect().unwrap(), first.clone());
            clients.spawn(async move {
                stream.write_all(&first).await.ok();
                while stream.write_all(&then).await.is_ok() {
                    sleep(ms(1)).await;
                }
            });
        }
        timeout(secs(60), clients.join_all()).await.expect("all are dropped");
        assert_eq!(motor.withdrawal(), None);
        assert!(plant.units[0].state().longest_output_gap() < ms(300));
    });
}

#[test]
fn a_reader_that_is_dropped_while_it_changes_holders_has_nothing_more_sent() {
    simulate(async {
        let mut plant = Plant::new(Model::Pse, 1).await;
        let program = plant.socket.program();
        let reader = Monitor::open(program.device(plant.url(0))).await.unwrap();
        plant.kill_holder();
        plant.start_holder().await;
        // The reader then waits for its first status from the new holder.
        plant.server.set_silent(0, true);
        until(|| plant.server.stats().requests > 0).await;
        drop(reader);
        sleep(ms(10)).await;
        let requests = plant.server.stats().requests;
        sleep(secs(5)).await;
        assert_eq!(plant.server.stats().requests, requests);
    });
}

#[test]
fn a_holder_of_another_version_is_named() {
    simulate(async {
        let knock = softstart::sharing::memory::Knock::new(1, || {
            let (near, mut far) = tokio::io::duplex(1024);
            let process = map(&[("program", &text("old\x1b")), ("id", &[7]), ("token", &[1])]);
            let welcome = map(&[
                ("version", &[0]),
                ("process", &process),
                ("hold", &text("answered")),
                ("allows_control", FALSE),
                ("is_full", FALSE),
                ("proof", &[0xC0]),
            ]);
            tokio::spawn(async move {
                far.write_all(&message(&welcome)).await.unwrap();
                far.read_to_end(&mut Vec::new()).await.ok();
            });
            Some(near)
        });
        let device = knock.device("pse+rtu://memory/held?unit=1".parse().unwrap());
        let error = Monitor::open(device).await.unwrap_err().to_string();
        assert!(
            error.contains(r"old\u001b (process 7)") && error.contains("restart that one"),
            "{error}"
        );
    });
}
