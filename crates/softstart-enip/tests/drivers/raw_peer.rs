//! The adapter on loopback, spoken to byte by byte.

use std::net::SocketAddrV4;

use softstart_enip::wire::{Command, Datagram, ForwardOpenReply, Frame, Reply, RrData};
use softstart_enip::{RunIdle, pstx};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};

use crate::opens::{CLASS_3, OWNER, Open};
use crate::rig::{Rig, hex, ms, until};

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

impl Peer {
    /// Opens a connection, and gives the ID for what is sent on it.
    async fn open(&mut self, open: Open) -> [u8; 4] {
        let reply = self.ask(&open.message()).await;
        assert_eq!(reply[2..4], [0, 0], "{reply:02X?}");
        reply[4..8].try_into().unwrap()
    }

    /// Sends a message on a class 3 connection, and gives the reply without its count.
    async fn ask_on(&mut self, id: [u8; 4], count: u16, message: &[u8]) -> Vec<u8> {
        let reply = self.call(Command::SEND_UNIT_DATA, &unit_data(id, count, message)).await;
        let message = reply.get(46..).expect("a connected reply");
        assert_eq!(reply[24..], unit_data([0x0D, 0x0C, 0x0B, 0x0A], count, message));
        message.to_vec()
    }
}

fn unit_data(id: [u8; 4], count: u16, message: &[u8]) -> Vec<u8> {
    let size = (message.len() as u16 + 2).to_le_bytes();
    [
        &hex("00000000 0000 0200 A100 0400")[..],
        &id,
        &[0xB1, 0],
        &size,
        &count.to_le_bytes(),
        message,
    ]
    .concat()
}

/// A timeout of 48 s, which a loaded machine does not reach.
const SLOW: u32 = 3_000_000;

#[tokio::test]
async fn a_repeated_class_3_count_gets_the_same_reply_and_is_not_carried_out() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    let id = peer.open(Open { rpi: SLOW, ..CLASS_3 }).await;
    let mut random = fastrand::Rng::with_seed(5);
    let (mut last, mut reads) = (None, 0_u32);
    for _ in 0..200 {
        let count = random.choice([0, 1, 0xFFFF]).unwrap();
        reads += u32::from(last.replace(count) != Some(count));
        let reply = peer.ask_on(id, count, &hex("0E03 2004 2464 3003")).await;
        assert_eq!(reply[..8], [hex("8E000000"), reads.to_le_bytes().into()].concat());
    }
    assert_eq!(rig.unit.state().reads, reads);
}

#[tokio::test]
async fn a_class_3_connection_serves_only_its_session_and_its_size() {
    let rig = Rig::loopback(pstx::adapter());
    let (mut peer, mut other) = (Peer::connect(&rig).await, Peer::connect(&rig).await);
    let id =
        peer.open(Open { rpi: SLOW, output: (0x4200, 12), input: (0x4200, 8), ..CLASS_3 }).await;
    let stray = other.frame(Command::SEND_UNIT_DATA, &unit_data(id, 1, &hex("0102 2001 2401")));
    other.stream.write_all(&stray).await.unwrap();
    assert_eq!(other.ask(GET_VENDOR).await, hex("8E000000 5A00"));
    assert_eq!(peer.ask_on(id, 1, GET_VENDOR).await, hex("8E000000 5A00"));
    assert_eq!(peer.ask_on(id, 2, &hex("0102 2001 2401")).await, hex("81001100"));
    assert_eq!(peer.ask_on(id, 3, &hex("1003 2004 2496 3003 010203")).await, hex("90001500"));
    assert_eq!(peer.status(Command::SEND_UNIT_DATA, &unit_data(id, 4, &[])[..19]).await, 0x03);
    peer.session += 1;
    assert_eq!(peer.status(Command::SEND_UNIT_DATA, &unit_data(id, 4, GET_VENDOR)).await, 0x64);
}

#[tokio::test]
async fn a_key_in_a_requests_path_is_checked() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    for (key, reply) in [
        ("0000 0000 0000 0000", "8E000000 5A00"),
        ("5A00 2B00 3700 0101", "8E000000 5A00"),
        ("5A00 2B00 3800 0101", "8E002501 1401"),
        ("5A00 2B00 3700 0201", "8E002501 1601"),
    ] {
        assert_eq!(peer.ask(&hex(&format!("0E08 3404 {key} 2001 2401 3001"))).await, hex(reply));
    }
}

#[tokio::test]
async fn outputs_under_an_unchanged_count_are_not_new_but_their_mode_is() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    let connection_id = u32::from_le_bytes(peer.open(Open { rpi: SLOW, ..OWNER }).await);
    let (run, idle) = (RunIdle::Run, RunIdle::Idle);
    for (sequence, count, mode) in [(1, 0, run), (2, 0, run), (3, 0, idle), (4, 1, run)] {
        let (data, mut bytes) = ([sequence as u8, 0, 0, 0, 0, 0, 0, 0, 0, 0], Vec::new());
        Datagram { connection_id, sequence, count, data: &data }.encode_outputs(mode, &mut bytes);
        peer.inputs.send_to(&bytes, rig.adapter.io_address()).await.unwrap();
    }
    until(|| rig.unit.state().seen.len() == 4).await;
    assert_eq!(rig.unit.state().seen, [(1, run), (1, run), (1, idle), (4, run)]);
}

#[tokio::test]
async fn heartbeats_of_any_size_are_taken() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    let id = peer.open(Open { rpi: SLOW, path: "2004 2405 2C06 2C64", ..OWNER }).await;
    for size in 0..8_u8 {
        let rest = [size, 0, 0, 0, 0xB1, 0, size, 0];
        let bytes = [&hex("0200 0280 0800")[..], &id, &rest, &vec![0; size.into()]].concat();
        peer.inputs.send_to(&bytes, rig.adapter.io_address()).await.unwrap();
    }
    until(|| rig.adapter.counts().datagrams_received == 8).await;
}

#[tokio::test]
async fn the_refusal_of_a_protocol_version_names_the_right_one() {
    let rig = Rig::loopback(pstx::adapter());
    let mut peer = Peer::connect(&rig).await;
    (peer.stream, peer.session) = (TcpStream::connect(rig.adapter.address()).await.unwrap(), 0);
    let reply = peer.call(Command::REGISTER_SESSION, &[7, 0, 0, 0]).await;
    assert_eq!((&reply[4..12], &reply[24..]), (&hex("00000000 69000000")[..], &[1, 0, 0, 0][..]));
}

#[tokio::test]
async fn the_mask_is_that_of_the_hosts_interface() {
    let rig = Rig::loopback(pstx::adapter());
    let interface = rig.client.get_attribute(0xF5, 1, 5).await.unwrap();
    assert_eq!(interface[..8], hex("0100007F 000000FF"));
}
