//! Modbus servers in memory: pacing, baud rates and faults, as a master meets them.

use softstart_modbus::{Endpoint, Error, Exception, Line, ReplyError, Settings, Unit};
use softstart_sim::pstx::{AnalogFunction, Layout};
use softstart_sim::{Bus, Fault, Parity, Server};
use tokio::time::Instant;

use crate::*;

fn endpoint(bus: Bus, server: &Server, settings: Settings) -> Endpoint {
    match bus {
        Bus::Rtu => Endpoint::serial(server.target(), settings),
        Bus::RtuTcp => Endpoint::rtu_over_tcp(server.target(), settings),
        _ => Endpoint::tcp(server.target()),
    }
}

async fn open(bus: Bus, server: &Server) -> Line {
    Line::open(endpoint(bus, server, Settings::default())).await.unwrap()
}

async fn hertz(line: &Line, address: u8) -> Result<Vec<u16>, Error> {
    line.read_holding_registers(Unit::new(address).unwrap(), 0x206, 1).await
}

#[tokio::test(start_paused = true)]
async fn mixed_models_share_a_line_on_every_bus() {
    for bus in [Bus::Rtu, Bus::RtuTcp, Bus::Tcp] {
        let units = [(Model::Pstx, 1), (Model::Pse, 2), (Model::Pse, 40)]
            .map(|(model, at)| patient(model).address(at).build());
        let server = units.iter().fold(Server::builder(bus), |it, unit| it.unit(unit));
        let server = server.in_memory().baud(19_200).start().await.unwrap();
        let line = open(bus, &server).await;
        line.write_coils(Unit::new(1).unwrap(), 0, &[true, true, false, true]).await.unwrap();
        assert_eq!(units.each_ref().map(|unit| unit.state().is_energised()), [true, false, false]);
        server.set_silent(1, true);
        assert!(hertz(&line, 2).await.is_err() && hertz(&line, 3).await.is_err());
        server.set_silent(1, false);
        assert_eq!([hertz(&line, 2).await.unwrap(), hertz(&line, 40).await.unwrap()], [[50]; 2]);
        assert_eq!((server.stats().requests, server.stats().gap_violations), (5, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_paced_line_takes_the_time_on_the_wire() {
    let server =
        Server::builder(Bus::Rtu).unit(&patient(Model::Pse).build()).in_memory().baud(1200);
    let server = server.start().await.unwrap();
    let line =
        Line::open(endpoint(Bus::Rtu, &server, Settings::default().with_baud(1200))).await.unwrap();
    wait(100).await;
    let began = Instant::now();
    hertz(&line, 47).await.unwrap();
    // 8 + 3.5 + 7 characters of 11 bits take 169.6 ms.
    assert_eq!(began.elapsed(), Duration::from_millis(170));
}

#[tokio::test(start_paused = true)]
async fn a_master_that_keeps_no_gap_is_counted() {
    let server = Server::memory(Bus::Rtu, &patient(Model::Pse).build()).await.unwrap();
    let line =
        Line::open(endpoint(Bus::Rtu, &server, Settings::default().with_gap(Duration::ZERO)))
            .await
            .unwrap();
    for _ in 0..3 {
        hertz(&line, 47).await.unwrap();
    }
    assert_eq!(server.stats().gap_violations, 2);
}

#[tokio::test(start_paused = true)]
async fn a_unit_hears_only_its_own_baud_rate_and_only_a_plug_any_parity() {
    let (pse, pstx) = (patient(Model::Pse).build(), patient(Model::Pstx).address(1).build());
    let server =
        Server::builder(Bus::Rtu).unit(&pse).unit(&pstx).in_memory().start().await.unwrap();
    let odd = Settings::default().with_parity(Parity::Odd);
    let line = Line::open(endpoint(Bus::Rtu, &server, odd)).await.unwrap();
    assert!(line.read_input_registers(Unit::new(1).unwrap(), 1, 1).await.is_err());
    line.write_register(Unit::new(47).unwrap(), 0x4064, 576).await.unwrap();
    assert!(hertz(&line, 47).await.is_err());
    let line = Line::open(endpoint(Bus::Rtu, &server, odd.with_baud(57_600))).await.unwrap();
    assert_eq!(hertz(&line, 47).await.unwrap(), [50]);
}

#[tokio::test(start_paused = true)]
async fn each_fault_strikes_once_and_in_its_own_way() {
    use ReplyError::*;
    let timeout = Some(Timeout(Duration::from_millis(100)));
    for (fault, expected) in [
        (Fault::LostRequest, timeout),
        (Fault::LostReply, timeout),
        (Fault::Late(Duration::from_millis(150)), timeout),
        (Fault::BadCrc, Some(Crc)),
        (Fault::LostStart, Some(LostStart)),
        (Fault::Echo, Some(UnexpectedEcho)),
        (Fault::Exception(6), Some(Exception(self::Exception::Busy))),
    ] {
        let unit = patient(Model::Pse).build();
        let server = Server::memory(Bus::Rtu, &unit).await.unwrap();
        let line = open(Bus::Rtu, &server).await;
        server.inject(fault).unwrap();
        let error = line.write_coils(Unit::new(47).unwrap(), 0x100, &[true]).await.err();
        assert_eq!(
            error.map(|it| it.to_string()),
            expected.map(|it| Error::from(it).to_string()),
            "{fault}"
        );
        let arrives = !matches!(fault, Fault::LostRequest | Fault::Exception(_));
        assert_eq!(unit.state().output_bits(), arrives.into(), "{fault}");
        wait(1000).await;
        assert_eq!(hertz(&line, 47).await.unwrap(), [50], "{fault}");
    }
}

#[tokio::test(start_paused = true)]
async fn standing_faults_follow_the_seed_and_never_change_data() {
    async fn run(bus: Bus, seed: u64) -> Vec<bool> {
        let server = Server::builder(bus).unit(&patient(Model::Pse).build()).in_memory().seed(seed);
        let server = server.start().await.unwrap();
        let line = open(bus, &server).await;
        Fault::all(bus).for_each(|fault| server.set_fault(fault, 0.05).unwrap());
        let mut answered = Vec::new();
        for _ in 0..200 {
            answered.push(hertz(&line, 47).await.map(|words| assert_eq!(words, [50])).is_ok());
            wait(50).await;
        }
        answered
    }
    for bus in [Bus::Rtu, Bus::RtuTcp, Bus::Tcp] {
        let first = run(bus, 1).await;
        assert!(first.contains(&true) && first.contains(&false));
        assert_eq!(first, run(bus, 1).await);
        assert_ne!(first, run(bus, 2).await);
    }
}

#[tokio::test(start_paused = true)]
async fn the_adapter_can_be_unplugged_and_the_server_dropped() {
    let server = Server::memory(Bus::Rtu, &patient(Model::Pse).build()).await.unwrap();
    let (line, port) =
        (open(Bus::Rtu, &server).await, endpoint(Bus::Rtu, &server, Settings::default()));
    hertz(&line, 47).await.unwrap();
    server.unplug();
    assert!(Line::open(port.clone()).await.is_err() && hertz(&line, 47).await.is_err());
    assert_eq!(server.stats().sessions, 0);
    server.plug_in();
    wait(2000).await;
    assert_eq!(hertz(&line, 47).await.unwrap(), [50]);
    drop(server);
    assert!(Line::open(port).await.is_err() && hertz(&line, 47).await.is_err());
}

#[tokio::test(start_paused = true)]
async fn urls_state_what_differs_from_the_defaults() {
    let layout = Layout::STANDARD.with_analog(&[None, Some(AnalogFunction::ActivePower)]).unwrap();
    let pstx = patient(Model::Pstx).builtin_map().layout(layout).build();
    let server =
        Server::builder(Bus::Rtu).unit(&patient(Model::Pst).address(5).build()).unit(&pstx);
    let server = server.in_memory().parity(Parity::None).start().await.unwrap();
    let urls: Vec<_> =
        server.urls().iter().map(|url| url.replace(server.target(), "PORT")).collect();
    assert_eq!(
        urls,
        [
            "pst+rtu://PORT?unit=5&parity=none",
            "pstx+rtu://PORT?unit=47&baud=9600&parity=none&map=builtin&ai=none,active_power",
        ]
    );
}

#[tokio::test(start_paused = true)]
async fn wrong_settings_are_named() {
    let on = |bus, unit: SoftstarterBuilder| Server::builder(bus).in_memory().unit(&unit.build());
    let pse = || patient(Model::Pse);
    for (builder, words) in [
        (Server::builder(Bus::Tcp), "not 0"),
        (on(Bus::Enip, pse()), "no EtherNet/IP"),
        (on(Bus::Rtu, pse().address(248)), "1 to 247"),
        (on(Bus::Rtu, pse().rated_current(700.0)), "1 to 370 A"),
        (on(Bus::Rtu, pse().rated_current(f64::NAN)), "not NaN"),
        (on(Bus::Rtu, pse().builtin_map()), "no option builtin_map"),
        (on(Bus::Rtu, pse().parameter(23, 0..=1, 0)), "parameter 23"),
        (on(Bus::Rtu, pse()).baud(38_400), "38400 baud"),
        (on(Bus::Rtu, pse()).unit(&pse().build()), "address 47"),
        (on(Bus::Tcp, pse()).serial("COM3"), "no serial port"),
    ] {
        let message = builder.start().await.unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    let server = on(Bus::Tcp, pse()).start().await.unwrap();
    assert_eq!(
        server.inject(Fault::BadCrc).unwrap_err().to_string(),
        "the fault bad_crc does not occur on tcp"
    );
    assert!(server.set_fault(Fault::LostReply, 1.5).is_err());
}
