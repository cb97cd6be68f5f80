//! `--trace`, and the files that it makes.

mod common;

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use common::*;
use softstart::Model;
use softstart_cli::decode::{Decoder, Dialect, hex};
use softstart_cli::trace::{Packet, ReadError, Reader, Recorder, Side};
use tracing_subscriber::prelude::*;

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

#[test]
fn both_ends_of_every_bus_are_recorded() {
    let folder = tempfile::tempdir().unwrap();
    for bus in ["rtu-tcp", "tcp", "enip"] {
        let [ours, theirs] = ["master", "unit"]
            .map(|end| folder.path().join(format!("{bus}-{end}")).display().to_string());
        let mut sim = Sim::start(&format!("pstx --bus {bus} --trace {theirs}"));
        softstart(&["status", &format!("{}&timeout=5s", sim.url()), "--trace", &ours]).exits(0);
        let has_inputs =
            |path: &str| softstart(&["decode", "pstx", path]).stdout.contains("mains_frequency");
        assert!(has_inputs(&ours));
        // The simulator never closes its file.
        eventually("the simulator's trace", || has_inputs(&theirs).then_some(()));
        sim.process.kill();
        let [ours, theirs] = [ours, theirs]
            .map(|path| softstart(&["decode", "pstx", "--json", &path]).exits(0).json());
        assert_eq!(
            (&ours[0]["direction"], &ours[1]["direction"]),
            (&json!("to_unit"), &json!("from_unit"))
        );
        assert_eq!(
            (&ours[0]["bytes"], &ours[0]["direction"]),
            (&theirs[0]["bytes"], &theirs[0]["direction"])
        );
    }
}

#[test]
fn a_file_is_never_overwritten_and_a_failed_command_leaves_no_empty_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.pcapng");
    let args = ["status", "pse+rtu://no-such-port?unit=1", "--trace", path.to_str().unwrap()];
    softstart(&args).exits(3);
    assert!(!path.exists());
    std::fs::write(&path, "mine").unwrap();
    softstart(&args).exits(2).says("exists");
    assert_eq!(std::fs::read(&path).unwrap(), b"mine");
}

#[test]
fn pieces_are_joined_and_noise_is_kept_apart() {
    let disk = Disk::default();
    let recorder = Recorder::new(disk.clone(), Side::Master).unwrap();
    // While the disk stalls, no piece can grow stale.
    let stalled = disk.0.lock().unwrap();
    tracing::subscriber::with_default(
        tracing_subscriber::registry().with(recorder.layer()),
        || {
            wire("tx", "2F 02 00 00 00 10 7F 88");
            ["FF 2F 02", "02 00", "00 51 BE 00"].iter().for_each(|piece| wire("rx", piece));
        },
    );
    drop(stalled);
    recorder.finish().unwrap();
    let frames: Vec<_> =
        packets(&disk.0.lock().unwrap()).iter().map(|packet| hex::format(&packet.bytes)).collect();
    assert_eq!(frames, ["2F 02 00 00 00 10 7F 88", "FF", "2F 02 02 00 00 51 BE", "00"]);
}

#[test]
fn a_stalled_disk_holds_no_bus_up_and_the_loss_is_counted() {
    let disk = Disk::default();
    let recorder = Recorder::new(disk.clone(), Side::Master).unwrap();
    let stalled = disk.0.lock().unwrap();
    tracing::subscriber::with_default(
        tracing_subscriber::registry().with(recorder.layer()),
        || {
            (0..40_000).for_each(|_| wire("tx", "2F02000000107F88"));
        },
    );
    drop(stalled);
    let summary = recorder.finish().unwrap();
    assert!(summary.dropped > 0);
    assert_eq!(packets(&disk.0.lock().unwrap()).len() as u64 + summary.dropped, 40_000);
}

/// Made from the simulator, with a PSTX on each bus.
#[test]
fn the_sample_of_format_1_opens() {
    let frames =
        softstart(&["decode", "pstx", "--json", "tests/samples/format-1.pcapng"]).exits(0).json();
    for protocol in ["rtu", "tcp", "enip", "enip-io"] {
        let fields = frames
            .iter()
            .filter(|frame| frame["protocol"] == protocol)
            .flat_map(|frame| frame["fields"].as_array().unwrap());
        assert!(
            fields
                .into_iter()
                .any(|field| *field
                    == json!({"name": "mains_frequency", "value": 50.0, "unit": "Hz"})),
            "{protocol}"
        );
    }
}

#[test]
fn other_and_damaged_files_are_named_as_such() {
    let at = SAMPLE.windows(8).position(|text| text == b"format 1").unwrap();
    let changed = |at: usize, byte| [&SAMPLE[..at], &[byte], &SAMPLE[at + 1..]].concat();
    assert_eq!(Reader::new(&changed(at + 7, b'2')[..]).err(), Some(ReadError::Newer(2)));
    assert_eq!(Reader::new(&changed(at, b'x')[..]).err(), Some(ReadError::Foreign));
    let whole = packets(SAMPLE).len() as u64;
    assert_eq!(
        Reader::new(&SAMPLE[..SAMPLE.len() - 3]).unwrap().last().unwrap().err(),
        Some(ReadError::Damaged { packets: whole - 1 })
    );

    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..500 {
        let mut file = SAMPLE.to_vec();
        (0..8).for_each(|_| file[random.usize(..SAMPLE.len())] = random.u8(..));
        let mut decoder = Decoder::new(Dialect::of(Model::Pstx));
        for packet in Reader::new(&file[..]).into_iter().flatten().flatten() {
            assert!(!decoder.packet(&packet).summary.is_empty());
        }
    }
}
