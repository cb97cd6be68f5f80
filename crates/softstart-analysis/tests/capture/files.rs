//! File formats, link types and IP.

use std::process::Command;
use std::time::Duration;

use softstart_analysis::decode::Decoder;
use softstart_analysis::trace::{Direction, Protocol, ReadError, Reader};
use softstart_analysis::{Model, hex};

use crate::make::*;
use crate::{read, to_unit};

/// Each link type with a request behind its header, in both versions of IP.
fn on_every_link() -> Vec<(u32, Way, Vec<u8>)> {
    let macs = "020000000001 020000000002";
    let over_ipv6 = Way::new("[2001:db8::1]:50000", "[2001:db8::a]:502");
    let mut packets = Vec::new();
    for (way, kind, family, own_link) in
        [(to_unit(), "0800", "02", 228), (over_ipv6, "86DD", "1E", 229)]
    {
        for (link, header, padding) in [
            (1, format!("{macs} {kind}"), 6),
            (1, format!("{macs} 8100 0007 {kind}"), 0),
            (1, format!("{macs} 88A8 0001 8100 0007 {kind}"), 4),
            (113, format!("0000 0001 0006 0200000000010000 {kind}"), 0),
            (113, format!("0000 0001 0006 0200000000010000 8100 0007 {kind}"), 0),
            (276, format!("{kind} 0000 00000002 0001 00 06 0200000000010000"), 0),
            (0, format!("{family}000000"), 0),
            (108, format!("000000{family}"), 0),
            (RAW_IP, String::new(), 0),
            (own_link, String::new(), 0),
        ] {
            let header = if header.is_empty() { Vec::new() } else { bytes(&header) };
            packets.push((
                link,
                way,
                [header, way.data(1, &request(7, 1)), vec![0; padding]].concat(),
            ));
        }
    }
    packets
}

#[test]
fn every_format_is_read_with_every_link_type() {
    for format in Format::all() {
        for (link, way, packet) in on_every_link() {
            let file = format.file(link, &[packet]);
            let frames: Vec<_> = Reader::new(&file[..]).unwrap().map(Result::unwrap).collect();
            let [frame] = &frames[..] else { panic!("{format:?}, {link}: {frames:?}") };
            assert_eq!(frame.bytes(), request(7, 1));
            assert_eq!(frame.timestamp(), Duration::from_millis(1_700_000_000_250));
            assert_eq!((frame.source(), frame.destination()), (Some(way.0), Some(way.1)));
            assert_eq!(frame.link(), way.1.to_string());
            assert_eq!(frame.direction(), Some(Direction::ToUnit));
        }
    }
}

#[test]
#[ignore = "needs tshark"]
fn needs_tshark_to_find_the_same_in_the_files_of_these_tests() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("capture");
    for (format, (link, _, packet)) in
        Format::all().collect::<Vec<_>>().into_iter().cycle().zip(on_every_link())
    {
        std::fs::write(&path, format.file(link, &[packet])).unwrap();
        let fields = "-T fields -e frame.time_epoch -e mbtcp.trans_id -r".split(' ');
        let found = Command::new("tshark").args(fields).arg(&path).output().expect("no tshark");
        let found = String::from_utf8_lossy(&found.stdout);
        assert_eq!(found.trim(), "1700000000.250000000\t7", "{format:?}, {link}");
    }
}

#[test]
fn a_packet_that_was_copied_as_hex_is_no_rtu_frame() {
    for (link, _, packet) in on_every_link() {
        let frames = Decoder::new(Model::Pstx).explain_bytes(&packet);
        let [frame] = &frames[..] else { panic!("{link}: {frames:?}") };
        assert_eq!((frame.protocol(), frame.bytes()), (Protocol::ModbusTcp, &packet[..]));
        assert!(frame.summary().contains("read 2 words at 0001h"), "{}", hex::format(&packet));
    }
    let frames = Decoder::new(Model::Pstx).explain_bytes(&to_unit().tcp(1, 1, ACK, &[]));
    assert_eq!((frames[0].protocol(), frames[0].crc()), (Protocol::Other, None));
}

#[test]
fn sections_of_any_byte_order_simple_packets_and_unknown_blocks_are_read() {
    let mut file = Vec::new();
    for (index, format) in (0..).zip(Format::all().filter(|it| it.is_pcapng)) {
        let packet = to_unit().data(12 * u32::from(index), &request(index, 1));
        file.extend(format.file(RAW_IP, &[]));
        // A block of names with a record that is too long for it, and one of an unknown type.
        file.extend([format.block(4, &[1, 1, 9, 9]), format.block(0x7777, b"anything")].concat());
        file.extend(format.block(3, &[format.words(&[packet.len() as u32]), packet].concat()));
    }
    let frames = Reader::new(&file[..]).unwrap().map(|frame| frame.unwrap().bytes().to_vec());
    assert!(frames.eq((0..4).map(|index| request(index, 1))));
}

#[test]
fn other_traffic_is_counted_and_passed_over() {
    let mut fragment = to_unit().data(1, &request(1, 1));
    fragment[6] = 0x20;
    let mut cut_short = to_unit().data(13, &request(2, 1));
    cut_short.truncate(45);
    let (frames, counts) = read(&[
        Way::new("192.0.2.1:50000", "192.0.2.10:80").data(1, b"GET / HTTP/1.1\r\n"),
        Way::new("192.0.2.1:50000", "192.0.2.10:2222").udp(b"no datagram"),
        vec![0xFF; 30],
        fragment,
        to_unit().data(1, &request(1, 1)),
        to_unit().data(1, &request(1, 1)),
        cut_short,
    ]);
    assert_eq!(frames.len(), 1);
    assert_eq!(
        counts,
        "packets: 7; other traffic: 3; IP fragments, which are not joined: 1; cut short when captured: 1; sent again: 1; bytes that are in no whole frame: 5"
    );
}

#[test]
fn a_broken_file_gives_all_frames_before_the_damage_and_then_its_offset() {
    // The second request waits behind a gap when the file breaks.
    let packets = [1, 25, 37].map(|sequence| to_unit().data(sequence, &request(1, 1)));
    for format in Format::all() {
        let whole = format.file(RAW_IP, &packets);
        let sound = format.file(RAW_IP, &packets[..2]).len();
        let mut wrong_length = whole.clone();
        wrong_length[sound + if format.is_pcapng { 4 } else { 8 }..][..4].fill(0x7C);
        let zeros = [&whole[..sound], &[0; 64]].concat();
        let cut_off = (sound + 1..whole.len()).map(|length| whole[..length].to_vec());
        for file in cut_off.chain([wrong_length, zeros]) {
            let results: Vec<_> = Reader::new(&file[..]).unwrap().collect();
            let [Ok(_), Ok(_), Err(ReadError::Damaged { packets: 2, offset, .. })] = results[..]
            else {
                panic!("{format:?}: {results:?}")
            };
            assert_eq!(offset, sound as u64);
        }
        let head = Reader::new(&whole[..10]);
        assert!(matches!(head, Err(ReadError::Damaged { packets: 0, offset: 0, .. })));
    }
}

#[test]
fn the_table_of_interfaces_has_a_limit() {
    let format = Format { is_pcapng: true, ..Format::PCAP };
    let interfaces = format.block(1, &format.words(&[1, 0])).repeat(450_000);
    let file = [format.file(1, &[]), interfaces].concat();
    let first = Reader::new(&file[..]).unwrap().next();
    assert!(matches!(first, Some(Err(ReadError::TooManyInterfaces { .. }))), "{first:?}");
}

#[test]
fn whatever_a_damaged_capture_gives_is_explained() {
    let scanner = Way::new("192.0.2.1:50000", "192.0.2.10:44818");
    let mut packets: Vec<_> = (0..6).map(|it| to_unit().data(12 * it, &request(1, 1))).collect();
    packets
        .extend([scanner.data(0, &connected(1, "0E 02 20 01 24 01")), scanner.udp(&datagram(24))]);
    let mut random = fastrand::Rng::with_seed(3);
    let mut explained = 0;
    for format in Format::all() {
        for _ in 0..200 {
            let mut file = format.file(RAW_IP, &packets);
            let length = file.len();
            (0..6).for_each(|_| file[random.usize(..length)] = random.u8(..));
            let mut decoder = Decoder::new(Model::Pstx);
            for packet in Reader::new(&file[..]).into_iter().flatten().flatten() {
                assert!(!decoder.explain(&packet).summary().is_empty());
                explained += 1;
            }
        }
    }
    assert!(explained > 1000);
}
