//! Writing and reading traces.

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};

use softstart_analysis::decode::Decoder;
use softstart_analysis::trace::{Packet, Protocol, ReadError, Reader, Recorder, Side, Summary};
use softstart_analysis::{Model, hex};
use tracing_subscriber::prelude::*;

/// Made from the simulator, with a PSTX on each bus.
const SAMPLE: &[u8] = include_bytes!("samples/format-1.pcapng");

#[derive(Clone, Default)]
struct Disk(Arc<Mutex<Vec<u8>>>);

impl Write for Disk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn wire(direction: &str, frame: &str) {
    let frame = &hex::parse(frame).unwrap()[..];
    tracing::debug!(target: "softstart_modbus::wire", port = "COM3", framing = "rtu", direction, frame);
}

fn packets(file: &[u8]) -> Vec<Packet> {
    Reader::new(file).unwrap().map(Result::unwrap).collect()
}

/// Records the frames while the disk takes nothing, so that no piece can grow stale.
fn record_on_a_stalled_disk(frames: impl FnOnce()) -> (Summary, Vec<Packet>) {
    let disk = Disk::default();
    let recorder = Recorder::new(disk.clone(), Side::Master).unwrap();
    let stalled = disk.0.lock().unwrap();
    tracing::subscriber::with_default(
        tracing_subscriber::registry().with(recorder.layer()),
        frames,
    );
    drop(stalled);
    let summary = recorder.finish().unwrap();
    (summary, packets(&disk.0.lock().unwrap()))
}

#[test]
fn pieces_are_joined_and_noise_is_kept_apart() {
    let (_, packets) = record_on_a_stalled_disk(|| {
        wire("tx", "2F 02 00 00 00 10 7F 88");
        ["FF 2F 02", "02 00", "00 51 BE 00"].iter().for_each(|piece| wire("rx", piece));
    });
    let frames: Vec<_> = packets.iter().map(|packet| hex::format(packet.bytes())).collect();
    assert_eq!(frames, ["2F 02 00 00 00 10 7F 88", "FF", "2F 02 02 00 00 51 BE", "00"]);
}

#[test]
fn a_stalled_disk_holds_no_bus_up_and_the_loss_is_counted() {
    let (summary, packets) =
        record_on_a_stalled_disk(|| (0..40_000).for_each(|_| wire("tx", "2F02000000107F88")));
    assert!(summary.dropped() > 0);
    assert_eq!(packets.len() as u64 + summary.dropped(), 40_000);
}

#[test]
fn other_files_are_named_as_such() {
    let at = SAMPLE.windows(8).position(|text| text == b"format 1").unwrap();
    let changed = |at: usize, byte| [&SAMPLE[..at], &[byte], &SAMPLE[at + 1..]].concat();
    assert!(matches!(
        Reader::new(&changed(at + 7, b'2')[..]),
        Err(ReadError::Newer { format: 2, .. })
    ));
    assert!(matches!(Reader::new(&b"2F 02 00"[..]), Err(ReadError::Foreign)));
    assert!(matches!(Reader::new(&[0x1F, 0x8B, 8, 0][..]), Err(ReadError::Compressed)));
    // Without its comment, as when it was merged into another file, it is still read.
    assert_eq!(packets(&changed(at, b'x')).len(), packets(SAMPLE).len());
}

#[test]
fn a_cut_off_trace_gives_its_whole_packets_and_the_place_of_the_damage() {
    let last = Reader::new(&SAMPLE[..SAMPLE.len() - 3]).unwrap().last().unwrap();
    let Err(ReadError::Damaged { packets: count, offset, .. }) = last else { panic!("{last:?}") };
    assert_eq!(count as usize, packets(SAMPLE).len() - 1);
    // A block of pcapng ends with its own length, in the byte order of the file's magic number.
    let length = *SAMPLE.last_chunk().unwrap();
    let is_little_endian = SAMPLE[8..12] == [0x4D, 0x3C, 0x2B, 0x1A];
    let length =
        if is_little_endian { u32::from_le_bytes(length) } else { u32::from_be_bytes(length) };
    assert_eq!(offset, SAMPLE.len() as u64 - u64::from(length));
}

#[test]
fn packets_come_before_the_source_has_ended_and_its_failure_is_passed_on() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::ConnectionReset.into())
        }
    }
    let mut results: Vec<_> = Reader::new(SAMPLE.chain(Broken)).unwrap().collect();
    assert!(matches!(results.pop(), Some(Err(ReadError::Io(_)))));
    assert_eq!(results.into_iter().flatten().count(), packets(SAMPLE).len());
}

#[test]
fn the_sample_of_format_1_has_every_bus() {
    let packets = packets(SAMPLE);
    for protocol in [Protocol::Rtu, Protocol::ModbusTcp, Protocol::Enip, Protocol::EnipIo] {
        assert!(packets.iter().any(|packet| packet.protocol() == protocol), "{protocol:?}");
    }
}

#[test]
fn whatever_a_damaged_trace_gives_is_explained() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..500 {
        let mut file = SAMPLE.to_vec();
        (0..8).for_each(|_| file[random.usize(..SAMPLE.len())] = random.u8(..));
        let mut decoder = Decoder::new(Model::Pstx);
        for packet in Reader::new(&file[..]).into_iter().flatten().flatten() {
            assert!(!decoder.explain(&packet).summary().is_empty());
        }
    }
}
