//! The example on this computer, against the simulator. A TCP connection stands in for the UART.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::{Duration, Instant};

use embedded_pse::{Error, Line};
use softstart_codec::{Inputs, MotorState};
use softstart_modbus::{Settings, Unit};
use softstart_sim::{Bus, Event, Fault, Model, Server, Softstarter};
use tokio::runtime::Runtime;

struct Port(TcpStream);

impl embedded_io::ErrorType for Port {
    type Error = io::Error;
}

impl embedded_io::ReadReady for Port {
    fn read_ready(&mut self) -> io::Result<bool> {
        Ok(self.0.peek(&mut [0]).is_ok())
    }
}

impl embedded_io::Read for Port {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes)
    }
}

impl embedded_io::Write for Port {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Bench {
    unit: Softstarter,
    server: Server,
    _runtime: Runtime,
}

impl Bench {
    /// Without a watchdog, only the example's own stop can end a run.
    fn new(model: Model) -> Self {
        let second = Duration::from_secs(1);
        let unit =
            Softstarter::builder(model).watchdog(None).start_ramp(second).stop_ramp(second).build();
        let server =
            Server::builder(Bus::RtuTcp).unit(&unit).listen((Ipv4Addr::LOCALHOST, 0).into());
        let runtime = Runtime::new().unwrap();
        Self { server: runtime.block_on(server.start()).unwrap(), unit, _runtime: runtime }
    }

    fn run(&self, mut goes_on: impl FnMut(&Inputs) -> bool) -> Result<(), Error> {
        let stream = TcpStream::connect(self.server.target()).unwrap();
        stream.set_read_timeout(Some(Duration::from_millis(1))).unwrap();
        let began = Instant::now();
        let mut line = Line::new(Port(stream), Settings::default(), || began.elapsed());
        embedded_pse::run(&mut line, Unit::new(47).unwrap(), |inputs| {
            assert!(began.elapsed() < Duration::from_secs(60), "the run never ended");
            goes_on(inputs)
        })
    }

    /// Runs until the example gives up, and lets something happen once the motor is on.
    fn run_and(&self, happening: impl FnOnce()) -> Result<(), Error> {
        let mut happening = Some(happening);
        self.run(|inputs| {
            if let Some(happen) = happening.take_if(|_| inputs.run_bit() == Some(true)) {
                happen();
            }
            true
        })
    }

    #[track_caller]
    fn assert_stopped_after_one_start(&self) {
        let state = self.unit.state();
        assert!(!state.is_energised());
        // Stop and Auto mode, 1SFC132068M0201, 3.2.
        assert_eq!((state.output_bits(), state.starts()), (0x22, 1));
    }
}

#[test]
fn it_starts_a_pse_reads_its_current_and_stops_it() {
    let bench = Bench::new(Model::Pse);
    let mut amperes = None;
    let outcome = bench.run(|inputs| {
        amperes = inputs.current();
        inputs.state() != Some(MotorState::Running)
    });
    assert_eq!(outcome, Ok(()));
    assert!(amperes.unwrap().to_f64() > 10.0);
    bench.assert_stopped_after_one_start();
}

#[test]
fn a_trip_clears_the_start() {
    let bench = Bench::new(Model::Pse);
    assert_eq!(bench.run_and(|| bench.unit.trip(Event::PhaseLoss)), Err(Error::Tripped));
    bench.assert_stopped_after_one_start();
}

#[test]
fn damaged_replies_end_the_run_and_the_stop_is_repeated() {
    let bench = Bench::new(Model::Pse);
    let outcome =
        bench.run_and(|| (0..3).for_each(|_| bench.server.inject(Fault::BadCrc).unwrap()));
    assert!(matches!(outcome, Err(Error::Reply(_))), "{outcome:?}");
    bench.assert_stopped_after_one_start();
}

#[test]
fn a_stop_that_does_not_arrive_is_no_success() {
    let bench = Bench::new(Model::Pse);
    assert_eq!(bench.run_and(|| bench.server.set_silent(0, true)), Err(Error::StopNotConfirmed));
}

#[test]
fn a_motor_that_already_runs_is_left_alone() {
    let bench = Bench::new(Model::Pse);
    bench.unit.set_hardwired_start(true);
    std::thread::sleep(Duration::from_millis(500));
    assert!(matches!(bench.run(|_| true), Err(Error::NotAtRest(_))));
    assert_eq!(bench.unit.state().writes(), 0);
}
