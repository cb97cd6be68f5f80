//! Directions, and which request a reply answers.

use softstart_analysis::Model;
use softstart_analysis::decode::Decoder;
use softstart_analysis::trace::Reader;

use crate::make::*;
use crate::{read, to_unit};

#[track_caller]
fn assert_summaries(packets: &[Vec<u8>], expected: &[&str]) {
    let mut decoder = Decoder::new(Model::Pstx);
    let frames = read(packets).0;
    let found: Vec<_> = frames.iter().map(|it| decoder.explain(it).summary().to_owned()).collect();
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    assert!(found.iter().zip(expected).all(|(found, words)| found.contains(words)), "{found:#?}");
}

#[test]
fn two_masters_may_use_one_transaction_number_and_any_port() {
    let (one, other) = (to_unit(), Way::new("192.0.2.2:44818", "192.0.2.10:502"));
    assert_summaries(
        &[
            one.data(0, &request(1, 2)),
            other.data(0, &request(1, 4)),
            one.back().data(0, &reply(1)),
            other.back().data(0, &reply(1)),
        ],
        &["0002h", "0004h", "reply to read 2 words at 0002h", "reply to read 2 words at 0004h"],
    );
}

#[test]
fn several_requests_may_be_out_in_a_session_with_or_without_a_connection() {
    let scanner = Way::new("192.0.2.1:50000", "192.0.2.10:44818");
    let [first, second, answer] =
        ["0E 03 20 01 24 01 30 01", "0E 03 20 01 24 01 30 02", "8E 00 00 00 2E 00"];
    let requests =
        [unconnected(1, first), unconnected(2, second), connected(1, second), connected(2, first)];
    let replies = [
        unconnected(1, answer),
        unconnected(2, answer),
        connected(1, answer),
        connected(2, answer),
    ];
    assert_summaries(
        &[scanner.data(0, &requests.concat()), scanner.back().data(0, &replies.concat())],
        &["attribute 1", "attribute 2", "attribute 2", "attribute 1"].repeat(2),
    );
}

#[test]
fn the_direction_of_class_1_comes_from_the_hosts_or_the_size_and_is_not_guessed() {
    let cyclic = Way::new("192.0.2.1:2222", "192.0.2.10:2222");
    let scanner = Way::new("192.0.2.1:50000", "192.0.2.10:44818");
    assert_summaries(
        &[
            cyclic.udp(&datagram(14)),
            cyclic.back().udp(&datagram(24)),
            cyclic.back().udp(&datagram(8)),
            Way::new("192.0.2.10:2222", "239.192.1.0:2222").udp(&datagram(8)),
            scanner.data(0, &enip(0x65, 0, &[1, 0, 0, 0])),
            cyclic.back().udp(&datagram(14)),
            cyclic.udp(&datagram(24)),
        ],
        &["outputs", "inputs", "class 1 data", "inputs", "RegisterSession", "inputs", "outputs"],
    );
}

#[test]
fn encapsulation_over_udp_is_read_also_between_equal_ports() {
    let ways = ["192.0.2.1:50000", "192.0.2.1:44818"].map(|it| Way::new(it, "192.0.2.255:44818"));
    assert_summaries(&ways.map(|way| way.udp(&enip(0x63, 0, &[]))), &["ListIdentity"; 2]);
}

#[test]
fn other_ports_are_read_when_they_are_named() {
    let packets = [
        Way::new("192.0.2.1:50000", "192.0.2.10:5020").data(0, &request(1, 1)),
        Way::new("192.0.2.1:50000", "192.0.2.10:4000").data(0, &enip(0x63, 0, &[])),
    ];
    let file = Format::PCAP.file(RAW_IP, &packets);
    let reader = || Reader::new(&file[..]).unwrap();
    assert_eq!(reader().count(), 0);
    assert_eq!(reader().with_modbus_port(5020).with_enip_port(4000).flatten().count(), 2);
}

#[test]
fn units_with_the_same_connection_ids_keep_their_tasks_apart() {
    let opened = "D4 00 00 00 07000000 09000000 0100 0100 01000000 10270000 10270000 00 00";
    let class_1 = |id: u8, data: &str| {
        let mut datagram = datagram(bytes(data).len());
        datagram[6] = id;
        datagram.splice(20.., bytes(data));
        datagram
    };
    let mut packets = Vec::new();
    // Read the lower word of parameter 24 from one unit, and of parameter 1 from the other.
    for (unit, task) in [("192.0.2.10", "1810"), ("192.0.2.11", "0110")] {
        let session = Way::new("192.0.2.1:50000", &format!("{unit}:44818"));
        packets.push(session.back().data(0, &unconnected(0, opened)));
        let outputs = class_1(7, &format!("01000000 00800000 {task} 0000 0000"));
        packets.push(Way::new("192.0.2.1:2222", &format!("{unit}:2222")).udp(&outputs));
    }
    let executed = class_1(9, &format!("2800 3200{}", " 0000".repeat(10)));
    packets.push(Way::new("192.0.2.10:2222", "192.0.2.1:2222").udp(&executed));

    let mut decoder = Decoder::new(Model::Pstx);
    let explained: Vec<_> = read(&packets).0.iter().map(|it| decoder.explain(it)).collect();
    let fields = explained[4].fields();
    assert!(fields.iter().any(|field| field.name() == "kick_start_time"), "{fields:?}");
}
