//! The adapter on loopback, spoken to byte by byte.

use std::net::SocketAddrV4;

use softstart_enip::wire::{Command, Datagram, ForwardOpenReply, Frame, Reply, RrData};
use softstart_enip::{RunIdle, pstx};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};

use crate::rig::{Rig, ms, until};

/// EIPScanner's Forward_Open message, as captured, but for the longest timeout.
const OPEN: &[u8] = b"\x54\x04\x21\0\x06\0\x25\0\x01\0\x0A\x05\0\0\0\0\x01\0\x86\x48\x01\0\xFF\xFF\x41\x2C\0\0\x07\0\0\0\x10\x27\0\0\x10\x48\x10\x27\0\0\x1A\x48\x01\x04\x20\x04\x24\x05\x2C\x96\x2C\x64";
const GET_VENDOR: &[u8] = b"\x0E\x03\x20\x01\x24\x01\x30\x01";

struct Peer {
    stream: TcpStream,
    session: u32,
    inputs: UdpSocket,
}

impl Peer {
    async fn connect(rig: &Rig) -> Self {
        let stream = TcpStream::connect(rig.adapter.address()).await.unwrap();
        let mut peer =
            Self { stream, session: 0, inputs: UdpSocket::bind("127.0.0.1:0").await.unwrap() };
        let reply = peer.call(Command::REGISTER_SESSION, &[1, 0, 0, 0]).await;
        peer.session = Frame::parse(&reply).unwrap().session;
        peer
    }

    fn frame(&self, command: Command, data: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        Frame { session: self.session, ..Frame::new(command, data) }.encode(&mut bytes);
        bytes
    }

    fn items(&self, message: &[u8]) -> Vec<u8> {
        let port = self.inputs.local_addr().unwrap().port();
        let input_address = Some(SocketAddrV4::new(0.into(), port));
        let mut data = Vec::new();
        RrData { input_address, ..RrData::new(message) }.encode(&mut data);
        data
    }

    async fn reply(&mut self) -> Vec<u8> {
        let mut bytes = vec![0; 24];
        self.stream.read_exact(&mut bytes).await.unwrap();
        bytes.resize(24 + usize::from(u16::from_le_bytes([bytes[2], bytes[3]])), 0);
        self.stream.read_exact(&mut bytes[24..]).await.unwrap();
        bytes
    }

    async fn call(&mut self, command: Command, data: &[u8]) -> Vec<u8> {
        self.stream.write_all(&self.frame(command, data)).await.unwrap();
        self.reply().await
    }

    async fn status(&mut self, command: Command, data: &[u8]) -> u32 {
        Frame::parse(&self.call(command, data).await).unwrap().status.0
    }

    async fn ask(&mut self, message: &[u8]) -> Vec<u8> {
        let reply = self.call(Command::SEND_RR_DATA, &self.items(message)).await;
        RrData::parse(&reply[24..]).unwrap().message.to_vec()
    }
}

#[tokio::test]
async fn a_captured_forward_open_is_served_and_outputs_may_come_from_any_port() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    let reply = peer.ask(OPEN).await;
    let opened = ForwardOpenReply::parse(Reply::parse(&reply).unwrap().data).unwrap();
    assert_eq!((opened.input_id, opened.input_api), (0x4886_0001, 10_000));

    // Inputs come first: some scanners send only after they have received.
    let mut buffer = [0; 100];
    let (size, from) = peer.inputs.recv_from(&mut buffer).await.unwrap();
    assert_eq!(from, rig.adapter.io_address().into());
    assert_eq!((size, &buffer[..10]), (44, &b"\x02\0\x02\x80\x08\0\x01\0\x86\x48"[..]));

    let mut bytes = Vec::new();
    let datagram =
        Datagram { connection_id: opened.output_id, sequence: 0, count: 0, data: &[3; 10] };
    datagram.encode_outputs(RunIdle::Run, &mut bytes);
    let other = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    other.send_to(&bytes, from).await.unwrap();
    until(|| rig.unit.state().outputs == [3; 10]).await;
    assert_eq!(peer.ask(OPEN).await[..6], *b"\xD4\0\x01\x01\x00\x01");
}

#[tokio::test]
async fn lengths_that_lie_are_refused_with_a_status() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    assert_eq!(peer.ask(b"\x0E\x09\x20\x01\x24\x01").await, b"\x8E\0\x26\0");
    assert_eq!(peer.ask(b"\x0E\x02\x20\x01\x25\x00").await, b"\x8E\0\x04\0");
    assert_eq!(peer.ask(&OPEN[..OPEN.len() - 1]).await, b"\xD4\0\x13\0");
    let mut items = peer.items(GET_VENDOR);
    items[14] = 200;
    assert_eq!(peer.status(Command::SEND_RR_DATA, &items).await, 0x03);
    assert_eq!(peer.ask(GET_VENDOR).await, b"\x8E\0\0\0\x5A\0");
}

#[tokio::test]
async fn every_damaged_request_is_answered() {
    let rig = Rig::loopback(pstx::adapter().max_connections(0));
    let mut peer = Peer::connect(&rig).await;
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..1500 {
        let mut items = peer.items(random.choice([OPEN, GET_VENDOR]).unwrap());
        for _ in 0..random.u8(1..4) {
            let at = random.usize(..items.len());
            items[at] = random.u8(..);
        }
        assert!(matches!(peer.status(Command::SEND_RR_DATA, &items).await, 0 | 3));
    }
    assert_eq!(peer.ask(GET_VENDOR).await, b"\x8E\0\0\0\x5A\0");
}

#[tokio::test]
async fn requests_split_over_or_sharing_segments_are_answered() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    peer.stream.set_nodelay(true).unwrap();
    let request = peer.frame(Command::SEND_RR_DATA, &peer.items(GET_VENDOR));
    for piece in request.repeat(3).chunks(request.len() + 30) {
        peer.stream.write_all(piece).await.unwrap();
        tokio::time::sleep(ms(2)).await;
    }
    for _ in 0..3 {
        assert!(peer.reply().await.ends_with(b"\x8E\0\0\0\x5A\0"));
    }
}

#[tokio::test]
async fn unconnected_send_list_services_and_the_session_rules() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    let wrapped = [b"\x52\x02\x20\x06\x24\x01\x0A\x05\x08\0", GET_VENDOR, b"\x01\0\x01\0"].concat();
    assert_eq!(peer.ask(&wrapped).await, b"\x8E\0\0\0\x5A\0");
    let services = peer.call(Command::LIST_SERVICES, &[]).await;
    assert_eq!(services[24..], *b"\x01\0\0\x01\x14\0\x01\0\x20\x01Communications\0\0");
    assert_eq!(peer.status(Command(0x99), &[]).await, 0x01);
    peer.session += 1;
    assert_eq!(peer.status(Command::SEND_RR_DATA, &peer.items(GET_VENDOR)).await, 0x64);
    peer.stream.write_all(&peer.frame(Command::UNREGISTER_SESSION, &[])).await.unwrap();
    assert_eq!(peer.stream.read(&mut [0]).await.unwrap(), 0);
}
