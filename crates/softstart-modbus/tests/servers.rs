//! What gateways and device servers do, in simulated time, against a scripted server.
#![cfg(feature = "tokio")]

use std::time::Duration;

use softstart_modbus::{Endpoint, Line, Settings, Unit, memory};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::time::{Instant, sleep};

const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

async fn read(line: &Line) -> Result<u16, String> {
    let words = line.read_input_registers(Unit::new(47).unwrap(), 0, 1).await;
    words.map(|words| words[0]).map_err(|error| error.to_string())
}

/// Waits for a Modbus TCP read, and gives its transaction number.
async fn request(stream: &mut DuplexStream) -> [u8; 2] {
    let mut frame = [0; 12];
    stream.read_exact(&mut frame).await.unwrap();
    [frame[0], frame[1]]
}

async fn reply(stream: &mut DuplexStream, [high, low]: [u8; 2], pdu: &[u8]) {
    let header = [high, low, 0, 0, 0, pdu.len() as u8 + 1, 47];
    stream.write_all(&[&header, pdu].concat()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_server_that_accepts_and_then_fails_is_tried_less_and_less_often() {
    let mut port = memory::Listener::new();
    let line = Line::open(Endpoint::rtu_over_tcp(port.name(), Settings::default())).await.unwrap();
    let mut connections = 0;
    let refuse_each = async {
        loop {
            let mut stream = port.accept().await.0;
            connections += 1;
            stream.write_all(b"Port in use\x1b\r\n").await.unwrap();
        }
    };
    let ask = async {
        for _ in 0..1000 {
            sleep(ms(10)).await;
            let error = read(&line).await.unwrap_err();
            assert!(error.contains(r#"said "Port in use"#) && !error.contains('\x1b'), "{error}");
            assert!(error.contains("another client"), "{error}");
        }
    };
    tokio::select! {
        () = refuse_each => {}
        () = ask => {}
    }
    assert!((10..=16).contains(&connections), "{connections} connections in 10 s");
}

#[tokio::test(start_paused = true)]
async fn telnet_mode_is_named() {
    for endpoint in [Endpoint::tcp, |name| Endpoint::rtu_over_tcp(name, Settings::default())] {
        let mut port = memory::Listener::new();
        let line = Line::open(endpoint(port.name().to_owned())).await.unwrap();
        let mut stream = port.accept().await.0;
        // IAC DO BINARY and IAC WILL SUPPRESS-GO-AHEAD, from RFC 854, 856 and 858.
        stream.write_all(&[255, 253, 0, 255, 251, 3]).await.unwrap();
        let error = read(&line).await.unwrap_err();
        assert!(error.contains("telnet"), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn any_greeting_before_the_first_modbus_tcp_reply_is_skipped() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let mut port = memory::Listener::new();
        let line = Line::open(Endpoint::tcp(port.name())).await.unwrap();
        let mut stream = port.accept().await.0;
        let byte = |random: &mut fastrand::Rng| if random.bool() { 0 } else { random.u8(2..) };
        let greeting: Vec<u8> = (0..random.usize(1..60)).map(|_| byte(&mut random)).collect();
        let is_early = random.bool();
        let server = async {
            if is_early {
                stream.write_all(&greeting).await.unwrap();
            }
            let number = request(&mut stream).await;
            if !is_early {
                stream.write_all(&greeting).await.unwrap();
            }
            reply(&mut stream, number, &[4, 2, 0, 7]).await;
        };
        assert_eq!(tokio::join!(read(&line), server).0, Ok(7), "{greeting:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_gateway_whose_timeout_is_known_gets_no_request_while_it_waits_for_a_unit() {
    let mut port = memory::Listener::new();
    let line = Line::open(Endpoint::tcp(port.name())).await.unwrap();
    let mut stream = port.accept().await.0;
    let master = async {
        read(&line).await.unwrap_err();
        sleep(ms(1000)).await;
        read(&line).await.unwrap_err();
        read(&line).await
    };
    let gateway = async {
        for _ in 0..2 {
            let number = request(&mut stream).await;
            let early = tokio::time::timeout(ms(700), stream.read_u8()).await;
            assert!(early.is_err(), "a request came behind an unanswered one");
            reply(&mut stream, number, &[0x84, 0x0B]).await;
        }
        let free = Instant::now();
        let number = request(&mut stream).await;
        assert!(free.elapsed() < ms(5));
        reply(&mut stream, number, &[4, 2, 0, 7]).await;
    };
    assert_eq!(tokio::join!(master, gateway).0, Ok(7));
}
