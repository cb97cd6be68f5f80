//! The readers of softstart-analysis. The first byte says what follows it, and for which model.

use softstart::Model;
use softstart_analysis::decode::{Decoder, Explanation};
use softstart_analysis::recording::Recording;
use softstart_analysis::trace::{self, Direction, Packet, Protocol};
use softstart_analysis::{hex, starts};

use crate::enip_wire::{self as wire, encoded};
use crate::input::{self, seed, steps};
use crate::modbus::{EXCHANGES, is_sound, rtu_frame, tcp_frame};

const RECORDING: u8 = 0;
const HEX: u8 = 1;
const TRACE: u8 = 2;
/// Steps that are frames in a trace, so that they get a CRC or a header that holds.
const FRAMES: u8 = 3;
/// With `TRACE`: steps that are TCP segments or UDP datagrams, which get a capture around them.
const SEGMENTS: u8 = 0x80;

pub fn seeds() -> Vec<Vec<u8>> {
    let trace = include_bytes!("../../crates/softstart-analysis/tests/samples/format-1.pcapng");
    let recording = "elapsed (s),device,state,current_l1 (A),motor_voltage (%),format\n\
        0.00,'=a,stopped,0.0,0,1\n0.10,'=a,ramping,1200.5,40,1\n0.20,'=a,offline,,,1\n";
    let pasted = "Tx:000012-2F 03 20 00 00 04 49 87\n[2F][03][08] 0000 0000 0x0 0,0 0A FF # reply";
    let [open, opened, outputs, inputs] =
        [wire::OPEN, wire::OPEN_REPLY, wire::OUTPUTS, wire::INPUTS].map(input::hex);
    let open = encoded(|out| softstart_enip::wire::RrData::new(&open).encode(out));
    let mut seeds = vec![
        (RECORDING, recording.into()),
        (RECORDING, recording.replace(',', ";").replace('.', ",").into()),
        (HEX, pasted.into()),
        (HEX, [wire::REGISTER, wire::OUTPUTS, wire::INPUTS].join("\n").into()),
        (TRACE, trace.into()),
        (FRAMES, seed(&[(2, 0, &open), (2, 1, &opened), (3, 0, &outputs), (3, 1, &inputs)])),
    ];
    for (model, (request, reply)) in (0..).zip(EXCHANGES) {
        let frames = seed(&[(0, 0, &input::hex(request)), (0, 1, &input::hex(reply))]);
        seeds.push((FRAMES | model << 2, frames));
    }
    let [request, reply] = [EXCHANGES[0].0, EXCHANGES[0].1].map(|it| tcp_frame(7, &input::hex(it)));
    let register = input::hex(wire::REGISTER);
    let segments = seed(&[
        (0, 4, &request[4..]),
        (0, 0, &request[..4]),
        (1, 0, &reply),
        (2, 0, &register),
        (6, 0, &outputs),
    ]);
    seeds.push((TRACE, capture(&segments)));
    seeds.push((HEX, hex::format(&ip_packet(steps(&segments).last().unwrap())).into()));
    seeds.push((TRACE | SEGMENTS, segments));
    seeds.into_iter().map(|(kind, bytes)| [vec![kind], bytes].concat()).collect()
}

pub fn run(input: &[u8]) {
    let Some((&kind, bytes)) = input.split_first() else {
        return;
    };
    let model = Model::ALL[usize::from(kind >> 2) % Model::ALL.len()];
    let mut decoder = Decoder::new(model);
    match kind & 3 {
        RECORDING => check_recording(bytes),
        HEX => hex::Reader::new(bytes).flatten().for_each(|it| check_pasted(&mut decoder, &it)),
        TRACE if kind & SEGMENTS != 0 => check_file(&mut decoder, &capture(bytes)),
        TRACE => check_file(&mut decoder, bytes),
        _ => steps(bytes).for_each(|step| check_packet(&mut decoder, &packet(step))),
    }
}

fn check_file(decoder: &mut Decoder, file: &[u8]) {
    let mut given = 0;
    for packet in trace::Reader::new(file).into_iter().flatten().flatten() {
        let bytes = packet.bytes();
        match (packet.source(), packet.protocol()) {
            (Some(_), Protocol::ModbusTcp) => {
                assert_eq!(bytes.len(), 6 + usize::from(u16::from_be_bytes([bytes[4], bytes[5]])))
            }
            (Some(_), Protocol::Enip) => {
                assert_eq!(bytes.len(), 24 + usize::from(u16::from_le_bytes([bytes[2], bytes[3]])))
            }
            _ => assert!(input::contains(file, bytes)),
        }
        given += bytes.len();
        check_packet(decoder, &packet);
    }
    assert!(given <= file.len(), "bytes were given twice");
}

/// A pcap file of raw IP, with a packet each second.
fn capture(segments: &[u8]) -> Vec<u8> {
    let mut file = [0xA1B2_C3D4, 0x0002_0004, 0, 0, 0, 101].map(u32::to_be_bytes).concat();
    for (second, packet) in (0..).zip(steps(segments).map(ip_packet)) {
        let length = packet.len() as u32;
        file.extend([second, 0, length, length].map(u32::to_be_bytes).concat());
        file.extend(packet);
    }
    file
}

/// The bits of the step's kind choose its direction, port, transport and flags.
fn ip_packet(step: input::Step<'_>) -> Vec<u8> {
    let [is_reply, is_enip, is_udp, opens, acknowledges, is_far] =
        [0, 1, 2, 3, 4, 5].map(|bit| step.kind >> bit & 1 != 0);
    let mut hosts = [[192, 0, 2, 1], [192, 0, 2, 10]];
    let mut ports = [50_000, if is_enip { 44_818 } else { 502 }].map(u16::to_be_bytes);
    if is_reply {
        hosts.reverse();
        ports.reverse();
    }
    let (protocol, header) = if is_udp {
        (17, [(8 + step.bytes.len() as u16).to_be_bytes(), [0, 0]].concat())
    } else {
        // Near the point where the numbers wrap.
        let number = (u32::from(step.number) << if is_far { 24 } else { 0 }).wrapping_sub(100);
        let flags = u8::from(opens) << 1 | u8::from(acknowledges) << 4;
        (6, [number.to_be_bytes(), number.to_be_bytes(), [0x50, flags, 0, 0], [0; 4]].concat())
    };
    let [high, low] = ((24 + header.len() + step.bytes.len()) as u16).to_be_bytes();
    let ip = [0x45, 0, high, low, 0, 0, 0, 0, 64, protocol, 0, 0];
    [&ip, hosts.as_flattened(), ports.as_flattened(), &header, step.bytes].concat()
}

fn check_recording(bytes: &[u8]) {
    let Ok(recording) = Recording::read(bytes) else { return };
    for unit in recording.units() {
        let samples = unit.samples();
        assert!(!samples.is_empty() && samples.is_sorted_by_key(|it| it.time()));
        let numbers = samples.iter().flat_map(|it| [Some(it.time()), it.current(), it.voltage()]);
        assert!(numbers.flatten().all(f64::is_finite));
        for start in starts::find(samples) {
            assert_eq!(start.samples()[0].time(), 0.0);
        }
    }
}

fn check_pasted(decoder: &mut Decoder, bytes: &[u8]) {
    assert_eq!(hex::parse(&hex::format(bytes)).as_deref(), Ok(bytes));
    let explanations = decoder.explain_bytes(bytes);
    assert!(explanations.iter().flat_map(Explanation::bytes).eq(bytes), "bytes were lost");
    explanations.iter().for_each(check_explanation);
}

fn packet(step: input::Step<'_>) -> Packet {
    use softstart_enip::wire::{Command, Frame};
    let (protocol, bytes) = match step.kind % 5 {
        0 => (Protocol::Rtu, rtu_frame(step.bytes)),
        1 => (Protocol::ModbusTcp, tcp_frame(7, step.bytes)),
        2 => (
            Protocol::Enip,
            encoded(|out| Frame::new(Command::SEND_RR_DATA, step.bytes).encode(out)),
        ),
        3 => (Protocol::EnipIo, step.bytes.to_vec()),
        _ => (Protocol::EnipUdp, step.bytes.to_vec()),
    };
    let direction = [Direction::ToUnit, Direction::FromUnit][usize::from(step.number & 1)];
    Packet::new(protocol, direction, bytes)
}

fn check_packet(decoder: &mut Decoder, packet: &Packet) {
    let explanation = decoder.explain(packet);
    assert_eq!(explanation.bytes(), packet.bytes());
    check_explanation(&explanation);
}

fn check_explanation(explanation: &Explanation) {
    if let Some(crc) = explanation.crc() {
        assert_eq!(crc.holds(), is_sound(explanation.bytes()));
    }
    assert!(!explanation.summary().is_empty());
}
