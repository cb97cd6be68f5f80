//! TCP: frames that are split, joined, out of order, sent twice, or begun before the capture.

use std::net::SocketAddr;

use softstart_analysis::trace::Reader;

use crate::make::*;
use crate::{frames, read, to_unit};

/// A way for each protocol, with twelve different frames for it.
fn conversations() -> [(Way, Vec<Vec<u8>>); 3] {
    let scanner = Way::new("192.0.2.1:50000", "192.0.2.10:44818");
    [
        (to_unit(), (1..=12).map(|it| request(it, 1)).collect()),
        (to_unit().back(), (1..=12).map(reply).collect()),
        (scanner, (1..=12).map(|it| unconnected(it, "01 02 20 01 24 01")).collect()),
    ]
}

#[test]
fn any_cutting_order_and_repetition_gives_each_frame_once_and_in_order() {
    let mut random = fastrand::Rng::with_seed(4);
    for (way, sent) in conversations() {
        let stream = sent.concat();
        for round in 0..300 {
            // Every other stream crosses the point where the numbers wrap.
            let first = if round % 2 == 0 { u32::MAX - random.u32(..100) } else { random.u32(..) };
            let mut packets = Vec::new();
            let mut at = 0;
            while at < stream.len() {
                let end = stream.len().min(at + random.usize(1..60));
                for from in [at, random.usize(..end)].into_iter().take(random.usize(1..=2)) {
                    packets.push(way.data(first.wrapping_add(from as u32), &stream[from..end]));
                }
                at = end;
            }
            random.shuffle(&mut packets);
            packets.insert(0, way.tcp(first.wrapping_sub(1), 0, SYN, &[]));
            assert_eq!(frames(&packets), sent, "round {round}");
        }
    }
}

#[test]
fn a_capture_that_begins_at_any_byte_gives_all_whole_frames() {
    for (way, sent) in conversations() {
        let (stream, length) = (sent.concat(), sent[0].len());
        for start in 0..2 * length {
            for size in [1, 7, length, 1000] {
                let segments = stream[start..].chunks(size).enumerate();
                let packets: Vec<_> =
                    segments.map(|(at, it)| way.data((at * size) as u32, it)).collect();
                assert_eq!(frames(&packets), sent[start.div_ceil(length)..], "{start}, {size}");
            }
        }
    }
}

#[test]
fn the_first_segments_of_a_capture_may_be_out_of_order() {
    let (way, one, two) = (to_unit(), request(1, 1), request(2, 1));
    let parts = [way.data(108, &one[8..]), way.data(100, &one[..3]), way.data(103, &one[3..8])];
    assert_eq!(frames(&parts), [&one[..]]);
    let whole = [way.data(112, &two), way.data(100, &one), way.data(100, &one)];
    assert_eq!(frames(&whole), [two, one]);
}

#[test]
fn a_segment_that_only_the_capture_lacks_holds_up_no_later_exchange() {
    let (way, back) = (to_unit(), to_unit().back());
    let (found, counts) = read(&[
        way.tcp(0, 0, ACK, &request(1, 1)),
        back.tcp(0, 12, ACK, &reply(1)),
        way.tcp(12, 13, ACK, &request(2, 1)[..5]),
        back.tcp(13, 24, ACK, &reply(2)),
        way.tcp(24, 26, ACK, &request(3, 1)),
        back.tcp(26, 36, ACK, &reply(3)),
    ]);
    let expected = [request(1, 1), reply(1), reply(2), request(3, 1), reply(3)];
    assert!(found.iter().map(|it| it.bytes()).eq(&expected), "{found:?}");
    assert_eq!(counts, "packets: 6; gaps in TCP streams: 1; bytes that are in no whole frame: 5");
}

#[test]
fn a_new_connection_between_the_same_ports_is_no_repetition() {
    let once = [to_unit().tcp(99, 0, SYN, &[]), to_unit().data(100, &request(1, 1))];
    let unopened = to_unit().data(0x9000_0000, &request(1, 1));
    assert_eq!(frames(&[&once[..], &once, &[unopened]].concat()).len(), 3);
}

#[test]
fn a_keep_alive_and_nonsense_cost_no_frame() {
    let way = to_unit();
    let packets = [
        way.data(99, &[0]),
        way.data(100, &request(1, 1)),
        way.data(111, &[0]),
        way.data(112, b"Welcome!\r\n"),
        way.data(122, &request(2, 1)),
    ];
    assert_eq!(frames(&packets), [request(1, 1), request(2, 1)]);
}

/// How many packets are read before the first frame comes.
fn packets_before_a_frame(packets: &[Vec<u8>]) -> u64 {
    let file = Format::PCAP.file(RAW_IP, packets);
    let mut reader = Reader::new(&file[..]).unwrap();
    reader.next().unwrap().unwrap();
    reader.counts().packets()
}

#[test]
fn what_waits_behind_gaps_is_bounded_in_each_stream_and_in_all() {
    let opening = |way: Way| way.tcp(0, 0, SYN, &[]);
    let from_port = |port| Way(SocketAddr::new(to_unit().0.ip(), port), to_unit().1);
    let sixty_kilobytes = request(1, 1).repeat(5000);

    let mut one_stream = vec![opening(to_unit())];
    one_stream.extend((1..10).map(|it| to_unit().data(it * 60_000, &sixty_kilobytes)));
    assert_eq!(packets_before_a_frame(&one_stream), 1 + (256 << 10) / 60_000 + 1);

    let streams = |count: u16, payload: &[u8]| -> Vec<_> {
        let ways = (1000..1000 + count).map(from_port);
        ways.flat_map(|way| [opening(way), way.data(13, payload)]).collect()
    };
    assert!(
        packets_before_a_frame(&streams(400, &sixty_kilobytes)) <= 2 * ((16 << 20) / 60_000 + 1)
    );
    assert_eq!(packets_before_a_frame(&streams(17_000, &request(1, 1))), 2 * 16_384 + 1);
}
