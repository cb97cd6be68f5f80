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
    ];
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
    /// Every sound frame gets its reply.
    async fn call(&mut self, command: Command, data: &[u8]) -> Vec<u8> {
        self.context += 1;
        let request =
            Frame { session: self.handle, context: self.context, ..Frame::new(command, data) };
        self.stream.send(&encoded(|out| request.encode(out))).await.unwrap();
        let bytes = next_frame(&mut self.stream, &mut self.splitter).await.expect("a reply");
        let reply = Frame::parse(&bytes).unwrap();
        assert_eq!((reply.command, reply.context), (command, self.context));
        self.handle = reply.session;
        reply.data.to_vec()
    }

    /// The reply fits the request. Gives the ID for outputs if it opens a connection.
    async fn ask(&mut self, items: &[u8]) -> Option<u32> {
        let data = self.call(Command::SEND_RR_DATA, items).await;
        let message = RrData::parse(items).map_or(&[][..], |items| items.message);
        assert_eq!(data.is_empty(), message.is_empty());
        let service = *message.first()?;
        let reply = Reply::parse(RrData::parse(&data).unwrap().message).unwrap();
        assert!(reply.service.0 == service & 0x7F || service == Service::UNCONNECTED_SEND.0);
        if reply.service != Service::FORWARD_OPEN || !reply.status.is_success() {
            return None;
        }
        let request = Request::parse(message).unwrap();
        let request = request.embedded().map_or(request, |(inner, _)| inner);
        let opened = ForwardOpenReply::parse(reply.data).unwrap();
        assert_eq!(opened.triad, ForwardOpen::parse(request.data).unwrap().triad);
        Some(opened.output_id)
    }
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
    let connect = async || Stream::connect(&switch, host.address()).await.unwrap();
    let mut session =
        Session { stream: connect().await, splitter: Splitter::default(), handle: 0, context: 0 };
    session.call(Command::REGISTER_SESSION, &[1, 0, 0, 0]).await;

    let (mut other, mut id) = (connect().await, 0);
    for step in steps(input) {
        match step.kind & 3 {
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
