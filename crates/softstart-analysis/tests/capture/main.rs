//! Reading what Wireshark and tcpdump save.

mod files;
mod make;
mod meaning;
mod streams;

use softstart_analysis::trace::{Packet, Reader};

use make::{Format, RAW_IP, Way};

fn to_unit() -> Way {
    Way::new("192.0.2.1:50000", "192.0.2.10:502")
}

/// The frames in these IP packets, and the counts in words.
fn read(packets: &[Vec<u8>]) -> (Vec<Packet>, String) {
    let file = Format::PCAP.file(RAW_IP, packets);
    let mut reader = Reader::new(&file[..]).unwrap();
    let frames = reader.by_ref().map(Result::unwrap).collect();
    (frames, reader.counts().to_string())
}

fn frames(packets: &[Vec<u8>]) -> Vec<Vec<u8>> {
    read(packets).0.iter().map(|frame| frame.bytes().to_vec()).collect()
}
