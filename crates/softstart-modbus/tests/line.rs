//! What happens on real RS-485 lines, in simulated time, against a scripted slave.
#![cfg(feature = "tokio")]

use std::time::Duration;

use softstart_modbus::{
    Endpoint, Error, Exception, Line, OpenError, ReplyError, Settings, Unit, memory, rtu,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::time::{Instant, sleep, timeout};

const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn unit() -> Unit {
    Unit::new(47).unwrap()
}

fn sealed(body: &[u8]) -> Vec<u8> {
    [body, &rtu::crc16(body).to_le_bytes()].concat()
}

/// The reply to a read of one input register.
fn reply(value: u8) -> Vec<u8> {
    sealed(&[47, 4, 2, 0, value])
}

struct Slave(DuplexStream);

impl Slave {
    async fn request(&mut self) -> Vec<u8> {
        let mut frame = [0; 256];
        let length = self.0.read(&mut frame).await.unwrap();
        frame[..length].to_vec()
    }

    async fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).await.unwrap();
    }

    /// Waits for a request, and sends these bytes.
    async fn answer(&mut self, bytes: &[u8]) {
        self.request().await;
        self.send(bytes).await;
    }
}

async fn open(settings: Settings) -> (Line, Slave, memory::Listener) {
    let mut port = memory::Listener::new();
    let line = Line::open(Endpoint::serial(port.name(), settings)).await.unwrap();
    (line, Slave(port.accept().await.0), port)
}

async fn read(line: &Line) -> Result<u16, Error> {
    Ok(line.read_input_registers(unit(), 0, 1).await?[0])
}

/// The outcome of a read that gets these bytes, checked to leave the next read unharmed.
async fn read_answered_by(bytes: &[u8]) -> Result<u16, Error> {
    let (line, mut slave, _port) = open(Settings::default()).await;
    let (outcome, ()) = tokio::join!(read(&line), slave.answer(bytes));
    let next = reply(99);
    assert_eq!(tokio::join!(read(&line), slave.answer(&next)).0, Ok(99));
    outcome
}

#[tokio::test(start_paused = true)]
async fn a_late_reply_is_never_taken_for_the_next_requests_answer() {
    for delay in (115..=605).step_by(10) {
        let (line, mut slave, _port) = open(Settings::default()).await;
        let master = async { (read(&line).await, read(&line).await, read(&line).await) };
        let script = async {
            slave.request().await;
            sleep(ms(delay)).await;
            slave.send(&reply(1)).await;
            slave.answer(&reply(2)).await;
            slave.answer(&reply(3)).await;
        };
        assert_eq!(
            tokio::join!(master, script).0,
            (Err(ReplyError::Timeout(ms(100)).into()), Ok(2), Ok(3)),
            "{delay} ms"
        );
        assert_eq!(line.counters().await.unwrap().late_replies, 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_that_cannot_wait_out_a_late_reply_ends_as_ambiguous() {
    let mut listener = memory::Listener::new();
    let mut port =
        softstart_modbus::Port::open(Endpoint::serial(listener.name(), Settings::default()))
            .await
            .unwrap();
    let mut slave = Slave(listener.accept().await.0);
    let request = softstart_modbus::Request::ReadInputRegisters(0, 1);
    assert!(tokio::join!(port.transact(unit(), &request, ms(100)), slave.request()).0.is_err());
    let late = reply(1);
    assert_eq!(
        tokio::join!(port.transact_now(unit(), &request, ms(100)), slave.answer(&late)).0,
        Err(ReplyError::Ambiguous.into())
    );
}

#[tokio::test(start_paused = true)]
async fn another_units_frame_is_skipped_and_the_same_timeout_runs_on() {
    // Its data even holds a sound reply of the right unit.
    let foreign = sealed(&[&[48, 4, 8, 0][..], &reply(1)].concat());
    assert_eq!(read_answered_by(&[foreign.clone(), reply(2)].concat()).await, Ok(2));

    let (line, mut slave, _port) = open(Settings::default()).await;
    let began = Instant::now();
    let script = async {
        slave.request().await;
        sleep(ms(90)).await;
        slave.send(&foreign).await;
    };
    assert_eq!(tokio::join!(read(&line), script).0, Err(ReplyError::Timeout(ms(100)).into()));
    assert!(began.elapsed() < ms(115));
}

#[tokio::test(start_paused = true)]
async fn an_echo_is_removed_and_compared_if_stated_and_else_suggests_the_option() {
    let cases = [
        (true, 0, Ok(7)),
        (true, 1, Err(ReplyError::BadEcho)),
        (false, 0, Err(ReplyError::UnexpectedEcho)),
    ];
    for (stated, damage, expected) in cases {
        let (line, mut slave, _port) = open(Settings::default().with_echo(stated)).await;
        let script = async {
            let mut echo = slave.request().await;
            echo[3] ^= damage;
            slave.send(&[echo, reply(7)].concat()).await;
        };
        assert_eq!(tokio::join!(read(&line), script).0, expected.map_err(Error::from));
    }
    assert!(ReplyError::UnexpectedEcho.to_string().contains("echo=true"));
}

#[tokio::test(start_paused = true)]
async fn the_echo_of_function_5_or_6_is_no_success() {
    for (settings, expected) in [
        (Settings::default(), ReplyError::UnexpectedEcho),
        (Settings::default().with_echo(true), ReplyError::Timeout(ms(100))),
    ] {
        for coil in [true, false] {
            let (line, mut slave, _port) = open(settings).await;
            let write = async {
                if coil {
                    line.write_coil(unit(), 1, true).await
                } else {
                    line.write_register(unit(), 1, 2).await
                }
            };
            let only_echo = async {
                loop {
                    let request = slave.request().await;
                    slave.send(&request).await;
                }
            };
            tokio::select! {
                outcome = write => assert_eq!(outcome, Err(expected.into())),
                () = only_echo => {}
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_frame_is_found_in_any_noise_also_an_exception() {
    let mut rng = fastrand::Rng::with_seed(3);
    let refusal = sealed(&[47, 0x84, 2]);
    for _ in 0..500 {
        let mut noise = || {
            (0..rng.usize(..12))
                .map(|_| [0, 0xFF, 47, 4, 2, rng.u8(..)][rng.usize(..6)])
                .collect::<Vec<u8>>()
        };
        assert_eq!(read_answered_by(&[noise(), reply(7), noise()].concat()).await, Ok(7));
        let outcome = read_answered_by(&[noise(), refusal.clone(), noise()].concat()).await;
        assert_eq!(outcome, Err(ReplyError::Exception(Exception::IllegalDataAddress).into()));
    }
    assert_eq!(read_answered_by(&[vec![0xFF; 3000], reply(7)].concat()).await, Ok(7));
}

#[tokio::test(start_paused = true)]
async fn a_stray_byte_on_an_idle_line_is_forgotten() {
    let (line, mut slave, _port) = open(Settings::default()).await;
    slave.send(&[47]).await;
    sleep(ms(50)).await;
    // With the stray byte these would make a frame.
    let headless = &reply(7)[1..];
    assert_eq!(
        tokio::join!(read(&line), slave.answer(headless)).0,
        Err(ReplyError::LostStart.into())
    );
}

#[tokio::test(start_paused = true)]
async fn pieces_16_ms_apart_are_one_frame_whatever_its_data_looks_like() {
    let (line, mut slave, _port) = open(Settings::default()).await;
    let frame = sealed(&[&[47, 4, 6][..], &sealed(&[47, 0x84, 2]), &[0]].concat());
    let script = async {
        slave.request().await;
        for piece in frame.chunks(4) {
            sleep(ms(16)).await;
            slave.send(piece).await;
        }
    };
    assert_eq!(tokio::join!(line.read_input_registers(unit(), 0, 3), script).0.unwrap()[0], 0x2F84);
}

#[tokio::test(start_paused = true)]
async fn a_request_keeps_the_gap_after_the_last_byte_on_the_wire() {
    for (baud, gap) in [(1200, 32_083), (19200, 2005), (115_200, 1750)] {
        let (line, mut slave, _port) = open(Settings::default().with_baud(baud)).await;
        let script = async {
            slave.answer(&reply(1)).await;
            sleep(ms(1)).await;
            slave.send(&[0]).await;
            let last_byte = Instant::now();
            slave.answer(&reply(2)).await;
            last_byte.elapsed().as_micros()
        };
        let (_, _, silence) = tokio::join!(read(&line), read(&line), script);
        assert!((gap..gap + 1100).contains(&silence), "{baud}: {silence}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_damaged_reply_is_named_and_the_next_request_works() {
    let mut flipped = reply(7);
    flipped[4] ^= 1;
    assert_eq!(read_answered_by(&flipped).await, Err(ReplyError::Crc.into()));
    for lost in 1..=3 {
        assert_eq!(read_answered_by(&reply(7)[lost..]).await, Err(ReplyError::LostStart.into()));
    }
    assert!(matches!(
        read_answered_by(&reply(7)[..5]).await,
        Err(Error::Reply(ReplyError::Incomplete { expected: 7, received: 5, .. }))
    ));
    assert_eq!(read_answered_by(&[0xAA; 20]).await, Err(ReplyError::Noise(20).into()));
    assert_eq!(
        read_answered_by(&sealed(&[47, 4, 4, 0, 0, 0, 0])).await,
        Err(ReplyError::Mismatch.into())
    );
}

#[tokio::test(start_paused = true)]
async fn a_dropped_call_has_its_reply_consumed() {
    let (line, mut slave, _port) = open(Settings::default()).await;
    let master = async { (timeout(ms(10), read(&line)).await.is_err(), read(&line).await) };
    let script = async {
        slave.request().await;
        assert!(timeout(ms(50), slave.request()).await.is_err(), "the next request must wait");
        slave.send(&reply(1)).await;
        slave.answer(&reply(2)).await;
    };
    assert_eq!(tokio::join!(master, script).0, (true, Ok(2)));
}

#[tokio::test(start_paused = true)]
async fn tasks_that_share_a_port_take_turns() {
    let (line, mut slave, _port) = open(Settings::default()).await;
    let ask = |address| {
        let line = line.clone();
        tokio::spawn(async move {
            assert_eq!(line.read_input_registers(unit(), address, 1).await, Ok(vec![address]))
        })
    };
    let tasks: Vec<_> = (0..200).map(ask).collect();
    for _ in &tasks {
        let request = slave.request().await;
        assert!(request.len() == 8 && timeout(ms(20), slave.request()).await.is_err());
        slave.send(&reply(request[3])).await;
    }
    for task in tasks {
        task.await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn the_timeout_starts_after_the_time_on_the_wire() {
    let (line, mut slave, _port) = open(Settings::default().with_baud(1200)).await;
    let script = async {
        assert_eq!(slave.request().await.len(), 229);
        // 229 and 8 characters of 11 bits take 2173 ms.
        sleep(ms(2173 + 95)).await;
        slave.send(&sealed(&[47, 16, 0x30, 0, 0, 110])).await;
    };
    assert_eq!(tokio::join!(line.write_registers(unit(), 0x3000, &[0; 110]), script).0, Ok(()));
}

#[tokio::test(start_paused = true)]
async fn a_broadcast_awaits_no_reply() {
    let (line, mut slave, _port) = open(Settings::default()).await;
    let began = Instant::now();
    line.write_coils(Unit::BROADCAST, 0, &[true, false, true]).await.unwrap();
    assert!(began.elapsed() < ms(5));
    assert_eq!(slave.request().await, sealed(&[0, 15, 0, 0, 0, 3, 1, 0b101]));
}

#[tokio::test(start_paused = true)]
async fn an_unplugged_adapter_is_opened_again_with_back_off() {
    let (line, mut slave, mut port) = open(Settings::default()).await;
    port.set_present(false);
    let (lost, _) = tokio::join!(read(&line), async move { slave.request().await });
    assert!(
        matches!(&lost, Err(error @ Error::Disconnected { .. }) if error.may_have_arrived()),
        "{lost:?}"
    );
    for _ in 0..100 {
        sleep(ms(60)).await;
        assert!(
            matches!(read(&line).await, Err(error @ Error::Open(OpenError::Missing(_))) if !error.may_have_arrived())
        );
    }
    port.set_present(true);
    assert!(read(&line).await.is_err(), "the back-off has not run out");
    sleep(ms(1000)).await;
    let script = async { Slave(port.accept().await.0).answer(&reply(7)).await };
    assert_eq!(tokio::join!(read(&line), script).0, Ok(7));
    assert_eq!(line.counters().await.unwrap().reopens, 1);
}

#[tokio::test(start_paused = true)]
async fn a_line_that_is_never_silent_is_an_error_and_no_hang() {
    let (line, mut slave, _port) = open(Settings::default()).await;
    let babble = async {
        for _ in 0..200 {
            slave.send(&[0x55]).await;
            sleep(ms(1)).await;
        }
    };
    assert_eq!(tokio::join!(read(&line), babble).0, Err(Error::NeverQuiet));
}

#[tokio::test(start_paused = true)]
async fn modbus_tcp_tells_a_late_reply_by_its_number() {
    let mut port = memory::Listener::new();
    let line = Line::open(Endpoint::tcp(port.name())).await.unwrap();
    let mut slave = Slave(port.accept().await.0);
    let script = async {
        let (first, second) = (slave.request().await, slave.request().await);
        for (request, value) in [(first, 1), (second, 2)] {
            slave.send(&[&request[..2], &[0, 0, 0, 5, 47, 4, 2, 0, value]].concat()).await;
        }
    };
    let (first, second, ()) = tokio::join!(read(&line), read(&line), script);
    assert_eq!((first, second), (Err(ReplyError::Timeout(ms(100)).into()), Ok(2)));
}

#[test]
fn missing_busy_and_forbidden_ports_each_have_their_remedy() {
    let remedies = [
        (OpenError::Missing as fn(_) -> _, "plugged in"),
        (OpenError::Busy, "end the other"),
        (OpenError::NotPermitted, "dialout"),
    ];
    for (error, remedy) in remedies {
        let message = error("/dev/ttyUSB0".to_owned()).to_string();
        assert!(message.contains("/dev/ttyUSB0") && message.contains(remedy), "{message}");
    }
}
