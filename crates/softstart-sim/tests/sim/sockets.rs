//! Modbus servers on loopback and on ptys, in real time.

use softstart_sim::{Bus, Fault, Server};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::*;

const REQUEST: &str = "2F 03 20 00 00 04 49 87";
const REPLY: &str = "2F 03 08 00 00 00 00 00 00 00 00 0A FF";

async fn talk(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    request: &str,
    length: usize,
) -> Vec<u8> {
    stream.write_all(&hex(request)).await.unwrap();
    let mut reply = vec![0; length];
    let read = tokio::time::timeout(Duration::from_secs(30), stream.read_exact(&mut reply));
    read.await.unwrap().unwrap();
    reply
}

async fn serve(bus: Bus) -> Server {
    Server::builder(bus).unit(&patient(Model::Pse).build()).start().await.unwrap()
}

#[tokio::test]
async fn a_busy_default_port_gives_way_and_a_stated_one_is_an_error() {
    let (first, second) = (serve(Bus::RtuTcp).await, serve(Bus::RtuTcp).await);
    assert_ne!(first.target(), second.target());
    let third = Server::builder(Bus::Tcp)
        .unit(&patient(Model::Pse).build())
        .listen(first.target().parse().unwrap());
    assert!(
        third.start().await.unwrap_err().to_string().starts_with("cannot listen on 127.0.0.1:")
    );
}

#[tokio::test]
async fn faults_put_their_bytes_on_the_line() {
    let server = serve(Bus::RtuTcp).await;
    let mut stream = TcpStream::connect(server.target()).await.unwrap();
    server.inject(Fault::ForeignFrame).unwrap();
    let foreign = sealed(hex("F7 03 08 FF FF FF FF FF FF FF FF"));
    assert_eq!(talk(&mut stream, REQUEST, 26).await, [foreign, hex(REPLY)].concat());
    server.inject(Fault::Echo).unwrap();
    assert_eq!(talk(&mut stream, REQUEST, 21).await, [hex(REQUEST), hex(REPLY)].concat());
    server.inject(Fault::StrayByte).unwrap();
    assert_eq!(talk(&mut stream, REQUEST, 14).await[..13], hex(REPLY));
    server.inject(Fault::NoiseAfter).unwrap();
    assert_eq!(talk(&mut stream, REQUEST, 14).await[..13], hex(REPLY));
}

#[tokio::test]
async fn modbus_tcp_keeps_frames_whole_and_lets_replies_overtake() {
    let server = serve(Bus::Tcp).await;
    let mut stream = TcpStream::connect(server.target()).await.unwrap();
    let request = |number| format!("00 {number} 00 00 00 06 FF 03 02 06 00 01 ");
    let reply = |number| hex(&format!("00 {number} 00 00 00 05 FF 03 02 00 32"));
    server.inject(Fault::Late(Duration::from_secs(3600))).unwrap();
    server.inject(Fault::Pieces).unwrap();
    let requests = ["01", "02", "03"].map(request).concat();
    assert_eq!(talk(&mut stream, &requests, 22).await, ["02", "03"].map(reply).concat());
    server.unplug();
    assert_eq!(stream.read(&mut [0]).await.unwrap_or(0), 0);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn masters_come_and_go_on_a_pty() {
    use softstart_modbus::{Settings, open_serial};

    let server =
        Server::builder(Bus::Rtu).unit(&patient(Model::Pse).build()).paced(true).strict_baud();
    let server = server.start().await.unwrap();
    assert_eq!(server.url(), format!("pse+rtu://{}?unit=47", server.target()));
    let mut slow = open_serial(server.target(), Settings::default().with_baud(9600)).unwrap();
    slow.write_all(&sealed(hex("2F 03 02 06 00 01"))).await.unwrap();
    while server.stats().requests == 0 {
        wait(5).await;
    }
    drop(slow);
    for _ in 0..2 {
        let mut port = open_serial(server.target(), Settings::default()).unwrap();
        assert_eq!(talk(&mut port, REQUEST, 13).await, hex(REPLY));
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_pty_that_nobody_reads_never_blocks_and_is_emptied() {
    use std::io::Write;

    use rustix::fs::{Mode, OFlags};

    let server = serve(Bus::Rtu).await;
    let port = rustix::fs::open(
        server.target(),
        OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
        Mode::empty(),
    );
    let mut port = std::fs::File::from(port.unwrap());
    let requests = sealed(hex("2F 03 40 00 00 33")).repeat(20);
    for round in 1..=50 {
        port.write_all(&requests).unwrap();
        while server.stats().requests < 20 * round {
            wait(1).await;
        }
    }
    while rustix::io::ioctl_fionread(&port).unwrap() > 0 {
        wait(50).await;
    }
    assert_eq!(server.stats().requests, 1000);
}
