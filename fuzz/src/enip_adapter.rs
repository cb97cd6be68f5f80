//! EtherNet/IP as an adapter meets it, on a network in memory. A step's kind says where its bytes go.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use softstart_enip::memory::Switch;
use softstart_enip::raw::{Socket, Stream};
use softstart_enip::wire::*;
use softstart_enip::{Adapter, Device, pstx};
use tokio::time::{sleep, timeout};

use crate::enip_wire::{self as wire, encoded, next_frame};
use crate::input::{hex, seed, simulate, steps};

/// A CIP request, in a sound frame of a registered session.
const MESSAGE: u8 = 0;
/// The data of such a frame.
const ITEMS: u8 = 1;
/// A datagram, with the ID of the last connection that was opened.
const OUTPUTS: u8 = 2;
/// Bytes on another TCP connection, and on both UDP ports.
const RAW: u8 = 3;
/// A sequence count and a CIP request, on the last connection that was opened.
const CONNECTED: u8 = 4;
/// The data of a SendUnitData frame.
const CONNECTED_ITEMS: u8 = 5;

/// A Forward_Open up to its timeout multiplier, and the same as a Large_Forward_Open.
const OPEN: &str = "54 02 2006 2401 0A05 00000000 01000000 0100 0200 03000000 00 000000";
const LARGE_OPEN: &str = "5B 02 2006 2401 0A05 00000000 01000000 0100 0200 03000000 00 000000";

pub fn seeds() -> Vec<Vec<u8>> {
    let [open, close, outputs, register] =
        [wire::OPEN, wire::CLOSE, wire::OUTPUTS, wire::REGISTER].map(hex);
    let list = encoded(|out| Frame::new(Command::LIST_IDENTITY, &[]).encode(out));
    let items = encoded(|out| RrData::new(&open).encode(out));
    let mut seeds = vec![
        seed(&[(MESSAGE, 0, &open), (OUTPUTS, 20, &outputs), (MESSAGE, 0, &close)]),
        seed(&[(ITEMS, 0, &items), (OUTPUTS, 255, &outputs), (MESSAGE, 0, &open)]),
        seed(&[(RAW, 0, &register), (RAW, 0, &list)]),
    ];
    let requests = [
        "01 02 2001 2401",
        "0E 03 20F5 2401 3005",
        "10 03 2004 2496 3003 0102030405060708090A",
        "52 02 2006 2401 0A05 0800 0E03200124013001 0100 0100",
        "0E 08 3404 5A00 2B00 3700 0101 2001 2401 3001",
        "01 02 2002 2401",
        "01 02 2004 2400",
        "10 03 2006 2401 3001 0000",
        "01 02 2047 2401",
        "0E 03 2048 2401 3004",
        "10 03 20F5 2401 300D 1000",
        "4C 03 20F6 2403 3004",
    ];
    let class_3 = hex(&format!("{OPEN} 10270000 F843 10270000 F843 A3 02 2002 2401"));
    let read = hex("0100 0E03 2004 2464 3003");
    let items = hex("00000000 0000 0200 A100 0400 01000100 B100 0800 0100 010220012401");
    seeds.push(seed(&[(MESSAGE, 0, &class_3), (CONNECTED, 1, &read), (CONNECTED, 50, &read)]));
    seeds.push(seed(&[(MESSAGE, 0, &class_3), (CONNECTED_ITEMS, 0, &items)]));
    let opens = [
        format!("{LARGE_OPEN} 10270000 10000048 10270000 1A000028 01 04 2004 2400 2C96 2C64"),
        format!("{LARGE_OPEN} 10270000 A00F0042 10270000 A00F0042 A3 02 2002 2401"),
        format!("{OPEN} 00000000 0000 00000000 0000 01 02 2001 2401"),
        format!("{OPEN} 00000000 0000 10270000 1A48 11 04 4305 2004 2405 2C64"),
        format!("{OPEN} 10270000 1048 00000000 0000 01 02 2004 2C96"),
    ];
    seeds.extend(opens.map(|open| seed(&[(MESSAGE, 0, &hex(&open)), (OUTPUTS, 50, &outputs)])));
    seeds.extend(requests.map(|request| seed(&[(MESSAGE, 0, &hex(request))])));
    seeds
}

/// It has one owner at a time, and only that one sets outputs.
#[derive(Default)]
struct Unit {
    owned: AtomicBool,
}

impl Device for Unit {
    fn read(&self, _: u16, data: &mut [u8]) {
        data.fill(0x5A);
    }

    fn outputs(&self, instance: u16, data: &[u8], _: RunIdle) {
        assert!(self.owned.load(Relaxed), "outputs without an owner");
        assert_eq!((instance, data.len()), (150, 10));
    }

    fn owner_opened(&self, _: u16) {
        assert!(!self.owned.swap(true, Relaxed), "a second owner");
    }

    fn owner_closed(&self, _: u16) {
        assert!(self.owned.swap(false, Relaxed), "there was no owner");
    }

    fn owner_timed_out(&self, instance: u16) {
        self.owner_closed(instance);
    }
}

struct Session {
    stream: Stream,
    splitter: Splitter,
    handle: u32,
    context: u64,
}

impl Session {
    async fn register(switch: &Switch, target: SocketAddrV4) -> Self {
        let stream = Stream::connect(switch, target).await.unwrap();
        let mut session = Self { stream, splitter: Splitter::default(), handle: 0, context: 0 };
        session.call(Command::REGISTER_SESSION, &[1, 0, 0, 0]).await.expect("a reply");
        session
    }

    /// Whether the adapter has closed the session, as it does after a timeout.
    async fn has_ended(&mut self) -> bool {
        self.call(Command::LIST_SERVICES, &[]).await.is_none()
    }

    /// The data of the reply; none if the session has ended, or the frame is passed over.
    async fn call(&mut self, command: Command, data: &[u8]) -> Option<Vec<u8>> {
        self.context += 1;
        let request =
            Frame { session: self.handle, context: self.context, ..Frame::new(command, data) };
        self.stream.send(&encoded(|out| request.encode(out))).await.ok()?;
        let next = next_frame(&mut self.stream, &mut self.splitter);
        let bytes = timeout(Duration::from_millis(1), next).await.ok()??;
        let reply = Frame::parse(&bytes).unwrap();
        assert_eq!((reply.command, reply.context), (command, self.context));
        self.handle = reply.session;
        Some(reply.data.to_vec())
    }

    /// The reply fits the request. Gives the ID for outputs if it opens a connection.
    async fn ask(&mut self, items: &[u8]) -> Option<u32> {
        let data = self.call(Command::SEND_RR_DATA, items).await.expect("a reply");
        let message = RrData::parse(items).map_or(&[][..], |items| items.message);
        assert_eq!(data.is_empty(), message.is_empty());
        let service = *message.first()?;
        let reply = Reply::parse(RrData::parse(&data).unwrap().message).unwrap();
        assert!(reply.service.0 == service & 0x7F || service == Service::UNCONNECTED_SEND.0);
        let opens = matches!(reply.service, Service::FORWARD_OPEN | Service::LARGE_FORWARD_OPEN);
        if !opens || !reply.status.is_success() {
            return None;
        }
        let request = Request::parse(message).unwrap();
        let request = request.embedded().map_or(request, |(inner, _)| inner);
        // Both forms have the connection's name in the same place.
        assert_eq!(reply.data[8..16], request.data[10..18]);
        Some(ForwardOpenReply::parse(reply.data).unwrap().output_id)
    }

    /// If there is a reply, it has the request's count and is a CIP reply.
    async fn ask_connected(&mut self, data: &[u8]) {
        let reply = self.call(Command::SEND_UNIT_DATA, data).await.unwrap_or_default();
        if reply.is_empty() {
            return;
        }
        let [asked, answered] =
            [data, &reply].map(|data| Items::parse(&data[6..]).unwrap().nth(1).unwrap().data);
        assert_eq!(asked[..2], answered[..2]);
        Reply::parse(&answered[2..]).unwrap();
    }
}

fn unit_data(id: u32, data: &[u8]) -> Vec<u8> {
    let items =
        [Item { kind: 0xA1, data: &id.to_le_bytes() }, Item { kind: Item::CONNECTED_DATA, data }];
    [vec![0; 6], encoded(|out| Items::encode(&items, out))].concat()
}

pub fn run(input: &[u8]) {
    let stream: Vec<u8> = steps(input).flat_map(|step| step.bytes).copied().collect();
    wire::check_splitter(&stream, input.len() % 31 + 1);
    steps(input).for_each(|step| wire::check_requests(step.bytes));
    simulate(converse(input));
}

async fn converse(input: &[u8]) {
    let switch = Switch::new();
    let host = switch.add_host();
    let config = pstx::adapter().discovery(true).max_frame(2048);
    let adapter = Adapter::attach(&config, &host, Arc::new(Unit::default())).unwrap();
    let mut socket =
        Socket::bind(&switch, SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, IO_PORT)).unwrap();
    let mut session = Session::register(&switch, host.address()).await;
    let mut other = Stream::connect(&switch, host.address()).await.unwrap();
    let mut id = 0;
    for step in steps(input) {
        if session.has_ended().await {
            session = Session::register(&switch, host.address()).await;
        }
        match step.kind % 6 {
            MESSAGE => {
                id = session
                    .ask(&encoded(|out| RrData::new(step.bytes).encode(out)))
                    .await
                    .unwrap_or(id)
            }
            ITEMS => id = session.ask(step.bytes).await.unwrap_or(id),
            OUTPUTS => {
                socket.send(adapter.io_address(), &wire::with_id(step.bytes, id));
                sleep(step.millis()).await;
            }
            CONNECTED => {
                session.ask_connected(&unit_data(id, step.bytes)).await;
                sleep(step.millis()).await;
            }
            CONNECTED_ITEMS => session.ask_connected(step.bytes).await,
            _ => {
                socket.send(adapter.address(), step.bytes);
                socket.send(adapter.io_address(), step.bytes);
                // The adapter may have closed this one.
                let _ = other.send(step.bytes).await;
            }
        }
    }

    let mut splitter = Splitter::default();
    let moment = Duration::from_millis(1);
    while let Ok(Some(frame)) = timeout(moment, next_frame(&mut other, &mut splitter)).await {
        wire::check_replies(&frame);
    }
    assert!(splitter.pending().is_empty(), "half a reply");
    while let Some(bytes) = socket.try_receive() {
        match Datagram::parse(&bytes) {
            Ok(inputs) => assert_eq!(inputs.data, [0x5A; 24]),
            Err(_) => {
                assert_eq!(Frame::parse(&bytes).unwrap().status, EncapsulationStatus::SUCCESS)
            }
        }
    }
    adapter.shutdown().await;
}
