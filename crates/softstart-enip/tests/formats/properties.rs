//! Seeded properties of the parsers.

use fastrand::Rng;
use softstart_enip::eds::Eds;
use softstart_enip::wire::*;

use crate::captured::{DATAGRAMS, FRAMES};
use crate::{encoded, hex};

fn damage(random: &mut Rng, bytes: &mut Vec<u8>) {
    for _ in 0..random.usize(1..5) {
        let at = random.usize(..=bytes.len());
        match random.u8(..8) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, random.u8(..)),
            2 => bytes.insert(at, random.choice(*b"\"$;,=[]{}\\\n").unwrap()),
            3 if at < bytes.len() => _ = bytes.remove(at),
            _ if at < bytes.len() => bytes[at] = random.u8(..),
            _ => {}
        }
    }
}

/// What parses is written and read again as the same value. Returns how many formats took it.
fn parse_as_everything(bytes: &[u8]) -> usize {
    let mut taken = 0;
    macro_rules! each {
        ($($format:ident),*) => {$(
            if let Ok(value) = $format::parse(bytes) {
                let again = encoded(|out| value.encode(out));
                assert_eq!($format::parse(&again), Ok(value), "{bytes:02x?}");
                taken += 1;
            }
        )*};
    }
    each!(Frame, RrData, Request, Reply, Datagram);
    each!(ForwardOpen, ForwardOpenReply, ForwardClose, ForwardCloseReply);
    let _ =
        (Identity::parse(bytes), IdentityItem::parse(bytes), Items::parse(bytes).map(Items::count));
    let _ = (Request::parse(bytes).and_then(|it| it.embedded()), Path(bytes).to_string());
    taken
}

#[test]
fn damaged_packets_are_refused_or_read_faithfully() {
    let mut random = Rng::with_seed(1);
    let samples: Vec<_> = FRAMES.iter().chain(&DATAGRAMS).map(|sample| hex(sample)).collect();
    let mut taken = 0;
    for _ in 0..5000 {
        let mut bytes = random.choice(&samples).unwrap().clone();
        damage(&mut random, &mut bytes);
        // Where the items, the message and the service's data start.
        for start in [0, 24, 40, 44, 50] {
            taken += parse_as_everything(bytes.get(start..).unwrap_or_default());
        }
    }
    assert!(taken > 10_000);
}

#[test]
fn a_packet_cut_short_is_never_taken() {
    for bytes in FRAMES.map(hex) {
        assert!((0..bytes.len()).all(|end| Frame::parse(&bytes[..end]).is_err()));
    }
    for bytes in DATAGRAMS.map(hex) {
        assert!((0..bytes.len()).all(|end| Datagram::parse(&bytes[..end]).is_err()));
    }
}

#[test]
fn a_stream_gives_the_same_frames_however_it_is_cut() {
    let frames = FRAMES.map(hex);
    let stream = frames.concat();
    for seed in 0..200 {
        let (mut random, mut splitter) = (Rng::with_seed(seed), Splitter::default());
        let (mut rest, mut found) = (&stream[..], Vec::new());
        while !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(random.usize(..150).min(rest.len()));
            splitter.push(piece);
            found.extend(std::iter::from_fn(|| splitter.next_frame().unwrap()));
        }
        assert_eq!(found, frames, "seed {seed}");
    }
}

#[test]
fn a_long_frame_is_refused_by_its_header() {
    let mut splitter = Splitter::new(93);
    splitter.push(&hex(FRAMES[2])[..24]);
    assert_eq!(splitter.next_frame(), Err(ParseError::TooLong { length: 94, limit: 93 }));
}

#[test]
fn a_damaged_eds_file_gives_a_sheet_or_a_clean_message() {
    let mut random = Rng::with_seed(2);
    let mut sheets = 0;
    for _ in 0..1500 {
        let mut bytes = crate::eds::QUIRKS.as_bytes().to_vec();
        damage(&mut random, &mut bytes);
        let messages: String = match Eds::parse(&bytes) {
            Ok(sheet) => {
                sheets += 1;
                sheet.skipped().map(ToString::to_string).collect()
            }
            Err(error) => error.to_string(),
        };
        assert!(!messages.contains(char::is_control), "{messages:?}");
    }
    assert!(sheets > 500);
}
