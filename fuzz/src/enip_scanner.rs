//! EtherNet/IP as a scanner meets it, on a network in memory. It asks for the identity, opens a
//! connection and closes it. The steps are the device's replies in their order, and its inputs.

use std::cell::Cell;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::Arc;
use std::time::Duration;

use softstart_enip::eds::Eds;
use softstart_enip::memory::Switch;
use softstart_enip::raw::{Listener, Socket};
use softstart_enip::wire::*;
use softstart_enip::{Client, Connection, ConnectionConfig, Image, pstx};
use tokio::time::sleep;

use crate::enip_wire::{self as wire, encoded, next_frame};
use crate::input::{Step, contains, hex, seed, simulate, steps};

/// A CIP reply, in a sound frame.
const MESSAGE: u8 = 0;
/// The data of a sound frame.
const ITEMS: u8 = 1;
/// A datagram, with the ID that the scanner asked for.
const INPUTS: u8 = 2;
/// Bytes in place of a frame.
const RAW: u8 = 3;

/// In the number of the first step: inputs have a run/idle header.
const WITH_HEADER: u8 = 2;

const SCANNER: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(192, 0, 2, 1), IO_PORT);

pub fn seeds() -> Vec<Vec<u8>> {
    let [opened, closed, inputs] = [wire::OPEN_REPLY, wire::CLOSE_REPLY, wire::INPUTS].map(hex);
    let identity = hex("81000000 5a00 2b00 3700 0143 3000 78563412 04 50535458");
    let item = IdentityItem {
        address: SCANNER,
        identity: Identity::parse(&identity[4..]).unwrap(),
        state: 3,
    };
    let item = encoded(|out| item.encode(out));
    let (register, identity) = ((ITEMS, 0, &[1, 0, 0, 0][..]), (MESSAGE, 0, &identity[..]));
    let inputs = (INPUTS, 10, &inputs[..]);
    let headed = hex(&wire::INPUTS.replace("b1001a000500", "b1001e00050001000000"));
    vec![
        seed(&[
            (ITEMS, WITH_HEADER, register.2),
            identity,
            (ITEMS, 0, &opened),
            (INPUTS, 10, &headed),
        ]),
        seed(&[register, identity, (MESSAGE, 0, &hex("d4000101 1503"))]),
        seed(&[register, identity, (ITEMS, 0, &opened), inputs, inputs, (MESSAGE, 0, &closed)]),
        seed(&[register, identity, (MESSAGE, 0, &hex("d4000102 2701 1000"))]),
        seed(&[register, identity, (MESSAGE, 0, &hex("d4000101 0601"))]),
        seed(&[(RAW, 0, &encoded(|out| Frame::new(Command::LIST_IDENTITY, &item).encode(out)))]),
    ]
}

pub fn run(input: &[u8]) {
    steps(input).for_each(|step| wire::check_replies(step.bytes));
    simulate(async {
        let switch = Switch::new();
        let host = switch.add_host();
        let listener = Listener::bind(&switch, host.address()).unwrap();
        let socket =
            Socket::bind(&switch, SocketAddrV4::new(*host.address().ip(), IO_PORT)).unwrap();
        let id = Cell::new(None);
        let device = async {
            tokio::join!(answer(listener, input, &id), produce(&socket, input, &id));
            std::future::pending().await
        };
        tokio::select! {
            biased;
            () = device => {}
            () = scan(Client::new(&switch.network(), host.address()), input) => {}
        }
    });
}

fn owner(input: &[u8]) -> ConnectionConfig {
    const SHEET: &[u8] = br#"[Device] VendCode=1; ProdType=1; ProdCode=1; MajRev=1; MinRev=1;
        [Connection Manager] Connection1=0x04010002,0x44644405,,10,,,24,,,,,,,,"20 04 2C 96 2C 64";"#;
    if steps(input).next().is_some_and(|step| step.number & WITH_HEADER != 0) {
        Eds::parse(SHEET).unwrap().connections()[0].config()
    } else {
        pstx::exclusive_owner()
    }
}

async fn scan(client: Client, input: &[u8]) {
    let patience = Duration::from_millis(300);
    let client = client.with_timeout(patience);
    if let Ok(identity) = client.identity().await {
        assert!(contains(input, &identity.serial_number.to_le_bytes()));
        assert!(!identity.product_name.contains(char::is_control));
    }
    let config = owner(input).first_input_timeout(patience).ownership_patience(patience);
    let image = Arc::new(Image::new());
    let connection = match Connection::open(&client, &config, image.clone()).await {
        Ok(connection) => connection,
        Err(error) => return assert!(!error.to_string().contains(char::is_control)),
    };
    for _ in 0..8 {
        if let Some(inputs) = image.inputs() {
            assert!(inputs.len() == 24 && contains(input, &inputs), "these inputs were not sent");
        }
        sleep(Duration::from_millis(80)).await;
    }
    // A refusal is as good an end as any.
    let _ = connection.close().await;
}

async fn answer(mut listener: Listener, input: &[u8], id: &Cell<Option<u32>>) {
    let mut replies = steps(input).filter(|step| step.kind & 3 != INPUTS);
    loop {
        let (mut stream, mut splitter) = (listener.accept().await, Splitter::default());
        while let Some(bytes) = next_frame(&mut stream, &mut splitter).await {
            wire::check_requests(&bytes);
            let Some(step) = replies.next() else { return };
            // The scanner may have given up on this connection.
            let _ = stream.send(&reply(Frame::parse(&bytes).unwrap(), step, id)).await;
        }
    }
}

fn reply(request: Frame<'_>, step: Step<'_>, id: &Cell<Option<u32>>) -> Vec<u8> {
    let mut data = match step.kind & 3 {
        MESSAGE => encoded(|out| RrData::new(step.bytes).encode(out)),
        ITEMS => step.bytes.to_vec(),
        _ => return step.bytes.to_vec(),
    };
    // Unless the step's number is odd, a reply to Forward_Open repeats the scanner's own numbers.
    if let Ok(message) = RrData::parse(request.data).and_then(|items| Request::parse(items.message))
        && message.service == Service::FORWARD_OPEN
    {
        id.set(Some(ForwardOpen::parse(message.data).unwrap().input_id));
        if let Some(numbers) = data.get_mut(24..36).filter(|_| step.number & 1 == 0) {
            numbers.copy_from_slice(&message.data[6..18]);
        }
    }
    encoded(|out| Frame { session: 1, data: &data, ..request }.encode(out))
}

async fn produce(socket: &Socket, input: &[u8], id: &Cell<Option<u32>>) {
    for step in steps(input).filter(|step| step.kind & 3 == INPUTS) {
        sleep(step.millis()).await;
        match id.get().filter(|_| step.kind & 4 == 0) {
            Some(id) => socket.send(SCANNER, &wire::with_id(step.bytes, id)),
            None => socket.send(SCANNER, step.bytes),
        }
    }
}
