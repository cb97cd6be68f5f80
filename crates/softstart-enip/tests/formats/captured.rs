//! Packets captured between EIPScanner and OpENer at the PSTX's sizes, read and written.

use softstart_enip::pstx;
use softstart_enip::wire::*;

use crate::{encoded, hex};

const REGISTER: &str = "65000400000000000000000000000000000000000000000001000000";
const REGISTER_REPLY: &str = "65000400010000000000000000000000000000000000000001000000";
const OPEN: &str = "6f0046000100000000000000000000000000000000000000000000000000020000000000b2003600540421000600250001000a0500000000010086480100ffff412c000002000000102700001048102700001a480104200424052c962c64";
const OPEN_REPLY: &str = "6f0042000100000000000000000000000000000000000000000000000000030000000000b2001e00d400000013005a8d010086480100ffff412c00001027000010270000000000801000000208ae000000000000000000000000";
const OUTPUTS: &str = "02000280080013005a8d05000000b10010000500010000000102030405060708090a";
const INPUTS: &str =
    "0200028008000100864805000000b1001a0005000102030405060708090a0000000000000000000000000000";
const CLOSE: &str = "6f002e000100000000000000000000000000000000000000000000000000020000000000b2001e004e04210006002500010000000100ffff412c00000400200424052c962c64";
const CLOSE_REPLY: &str = "6f001e000100000000000000000000000000000000000000000000000000020000000000b2000e00ce0000000100ffff412c00000000";

pub const FRAMES: [&str; 6] = [REGISTER, REGISTER_REPLY, OPEN, OPEN_REPLY, CLOSE, CLOSE_REPLY];
pub const DATAGRAMS: [&str; 2] = [OUTPUTS, INPUTS];

const TRIAD: Triad = Triad { connection: 1, vendor: 0xFFFF, originator: 0x2C41 };
const MANAGER: Path = Path(&[0x21, 0, 6, 0, 0x25, 0, 1, 0]);
const ASSEMBLIES: [Segment; 4] = [
    Segment::Class(4),
    Segment::Instance(5),
    Segment::ConnectionPoint(150),
    Segment::ConnectionPoint(100),
];
const DATA: [u8; 10] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];

fn both_ways(captured: &str, items: RrData) {
    let (bytes, data) = (hex(captured), encoded(|out| items.encode(out)));
    let frame = Frame { session: 1, ..Frame::new(Command::SEND_RR_DATA, &data) };
    assert_eq!(encoded(|out| frame.encode(out)), bytes);
    assert_eq!(Frame::parse(&bytes), Ok(frame));
    assert_eq!(RrData::parse(&data), Ok(items));
}

fn request(captured: &str, service: Service, data: &[u8]) {
    let request = Request { service, path: MANAGER, data };
    let message = encoded(|out| request.encode(out));
    assert_eq!(Request::parse(&message), Ok(request));
    both_ways(captured, RrData::new(&message));
}

fn reply(captured: &str, service: Service, data: &[u8], output_address: Option<&str>) {
    let reply = Reply { service, status: Status::SUCCESS, data };
    let message = encoded(|out| reply.encode(out));
    assert_eq!(Reply::parse(&message), Ok(reply));
    let output_address = output_address.map(|address| address.parse().unwrap());
    both_ways(captured, RrData { output_address, ..RrData::new(&message) });
}

#[test]
fn register_session() {
    for (captured, session) in [(REGISTER, 0), (REGISTER_REPLY, 1)] {
        let frame = Frame { session, ..Frame::new(Command::REGISTER_SESSION, &[1, 0, 0, 0]) };
        assert_eq!(Frame::parse(&hex(captured)), Ok(frame));
        assert_eq!(encoded(|out| frame.encode(out)), hex(captured));
    }
}

#[test]
fn forward_open() {
    let path = Path::build(&ASSEMBLIES);
    let open = ForwardOpen {
        tick: 10,
        timeout_ticks: 5,
        output_id: 0,
        input_id: 0x4886_0001,
        triad: TRIAD,
        timeout_multiplier: 2,
        output_rpi: 10_000,
        output: NetworkParameters::new(ConnectionType::PointToPoint, 16),
        input_rpi: 10_000,
        input: NetworkParameters::new(ConnectionType::PointToPoint, 26),
        transport: 1,
        path: Path(&path),
    };
    let data = encoded(|out| open.encode(out));
    assert_eq!(ForwardOpen::parse(&data), Ok(open));
    request(OPEN, Service::FORWARD_OPEN, &data);
    assert_eq!(open.path.segments().collect::<Vec<_>>(), ASSEMBLIES.map(Ok));
    assert_eq!(MANAGER.to_string(), "class 6, instance 1");
}

#[test]
fn forward_open_reply() {
    let opened = ForwardOpenReply {
        output_id: 0x8D5A_0013,
        input_id: 0x4886_0001,
        triad: TRIAD,
        output_api: 10_000,
        input_api: 10_000,
    };
    let data = encoded(|out| opened.encode(out));
    assert_eq!(ForwardOpenReply::parse(&data), Ok(opened));
    reply(OPEN_REPLY, Service::FORWARD_OPEN, &data, Some("0.0.0.0:2222"));
}

#[test]
fn forward_close_and_its_reply() {
    let path = Path::build(&ASSEMBLIES);
    let close = ForwardClose { tick: 0, timeout_ticks: 0, triad: TRIAD, path: Path(&path) };
    let data = encoded(|out| close.encode(out));
    assert_eq!(ForwardClose::parse(&data), Ok(close));
    request(CLOSE, Service::FORWARD_CLOSE, &data);

    let closed = ForwardCloseReply { triad: TRIAD };
    let data = encoded(|out| closed.encode(out));
    assert_eq!(ForwardCloseReply::parse(&data), Ok(closed));
    reply(CLOSE_REPLY, Service::FORWARD_CLOSE, &data, None);
}

#[test]
fn output_datagram() {
    let bytes = hex(OUTPUTS);
    let expected = Datagram { connection_id: 0x8D5A_0013, sequence: 5, count: 5, data: &DATA };
    let datagram = Datagram::parse(&bytes).unwrap();
    let (mode, data) = RunIdle::parse(datagram.data).unwrap();
    assert_eq!((mode, Datagram { data, ..datagram }), (RunIdle::Run, expected));
    assert_eq!(encoded(|out| expected.encode_outputs(mode, out)), bytes);

    let outputs = pstx::outputs(data).unwrap();
    assert_eq!((outputs.bits(), outputs.words()), (0x0403_0201, [0x0605, 0x0807, 0x0A09]));
    assert_eq!(pstx::output_datagram(0x8D5A_0013, 5, mode, outputs)[..], bytes);
}

#[test]
fn input_datagram() {
    let data = [&DATA[..], &[0; 14]].concat();
    let datagram = Datagram { connection_id: 0x4886_0001, sequence: 5, count: 5, data: &data };
    assert_eq!(Datagram::parse(&hex(INPUTS)), Ok(datagram));
    assert_eq!(encoded(|out| datagram.encode(out)), hex(INPUTS));

    let inputs = pstx::inputs(&data).unwrap();
    assert_eq!((inputs.bits(), inputs.task_value()), (0x0201, 0x0403));
    assert!(pstx::inputs(&data[1..]).is_none());
}

#[test]
fn an_electronic_key_and_wide_segments() {
    let bytes = hex("34 04 5a00 2b00 3700 81 43  20 04  25 00 0103  2d 00 0203");
    let key = ElectronicKey {
        vendor: 90,
        device_type: 43,
        product_code: 55,
        major_revision: 1,
        minor_revision: 67,
        compatible: true,
    };
    let segments = [
        Segment::Key(key),
        Segment::Class(4),
        Segment::Instance(0x301),
        Segment::ConnectionPoint(0x302),
    ];
    assert_eq!(Path(&bytes).segments().collect::<Vec<_>>(), segments.map(Ok));
    assert_eq!(Path::build(&segments), bytes);
}

#[test]
fn a_status_is_given_in_words() {
    let words = |reply| Reply::parse(&hex(reply)).unwrap().status.to_string();
    assert_eq!(words("8e001400"), "no such attribute (status 14h)");
    assert_eq!(
        words("d4000101 0601"),
        "another connection owns the outputs (status 01h, extended 0106h)"
    );
    assert_eq!(
        words("d4000102 2701 1000"),
        "wrong output size (status 01h, extended 0127h; the target expects 16 bytes, headers included)"
    );
    assert_eq!(words("8e00d101 0601"), "unknown error (status D1h, extended 0106h)");
}

#[test]
fn a_product_name_cannot_drive_a_terminal() {
    let identity =
        Identity::parse(&hex("5a00 2b00 3700 0143 3000 78563412 05 1b5b324ae9")).unwrap();
    assert_eq!(identity.product_name, "\u{FFFD}[2Jé");
    assert_eq!((identity.serial_number, identity.minor_revision), (0x1234_5678, 67));
}
