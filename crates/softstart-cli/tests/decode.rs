//! `softstart decode`. The frames are the manuals' examples, or built by hand from their tables.

mod common;

use common::*;
use softstart_analysis::hex;

/// With its CRC, worked out bit by bit as the Modbus specification does.
fn sealed(body: &str) -> String {
    let mut crc = 0xFFFF_u16;
    for byte in hex::parse(body).unwrap() {
        crc = (0..8).fold(crc ^ u16::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xA001));
    }
    format!("{body} {:02X} {:02X}", crc & 0xFF, crc >> 8)
}

fn decode(options: &str, frames: &[&str]) -> Vec<Json> {
    let args: Vec<_> = ["decode", "--json"]
        .into_iter()
        .chain(options.split(' '))
        .chain(frames.iter().copied())
        .collect();
    softstart(&args).exits(0).json()
}

#[track_caller]
fn field<'j>(frame: &'j Json, name: &str) -> &'j Json {
    let found = frame["fields"].as_array().unwrap().iter().find(|field| field["name"] == name);
    &found.unwrap_or_else(|| panic!("no {name} in {frame}"))["value"]
}

#[test]
fn the_same_coil_is_a_start_on_a_pse_and_a_reset_on_a_pst() {
    let frame = sealed("2F 0F 01 00 00 10 02 04 00");
    softstart(&["decode", "pse", &frame])
        .exits(0)
        .prints("start  1")
        .prints("0 (stop is released: active high)");
    softstart(&["decode", "pst", &frame])
        .exits(0)
        .prints("reset_events  1")
        .prints("0 (stop is asserted: active low)");
}

#[test]
fn a_reply_is_read_by_its_request() {
    let frames = decode("pse", &[&sealed("2F 03 02 02 00 02"), &sealed("2F 03 04 00 7B 01 00")]);
    assert_eq!(
        (&frames[0]["direction"], &frames[1]["direction"]),
        (&json!("to_unit"), &json!("from_unit"))
    );
    assert_eq!(
        frames[1]["fields"],
        json!([{"name": "current_l1", "value": 123, "unit": "A"}, {"name": "current_l2", "value": 256, "unit": "A"}])
    );
    let refused = decode("pse", &["2F 03 20 00 00 04 49 87", &sealed("2F 83 02")]);
    assert!(
        refused[1]["summary"]
            .as_str()
            .unwrap()
            .contains("diagnostics: reply to read 4 words at 2000h (function 3), refused")
    );
}

#[test]
fn a_wrong_or_missing_crc_is_named_with_the_right_one() {
    assert_eq!(
        decode("pstx", &["2F", "02", "00", "00", "00", "10", "7F", "88"])[0]["crc"],
        json!({"holds": true, "expected": "7F 88"})
    );
    for frame in ["2F 02 00 00 00 10 88 7F", "2F 02 00 00 00 10"] {
        softstart(&["decode", "pstx", frame])
            .exits(0)
            .prints("it should be 7F 88")
            .prints("read 16 bits at 0000h");
    }
}

#[test]
fn a_task_and_its_answer_are_named_and_scaled() {
    let words = format!("2F 04 16 00 32 04 D2{}", " 00 00".repeat(9));
    let exchange = [
        "2F 10 00 02 00 01 02 10 18",
        "2F 02 00 00 00 10",
        "2F 02 02 28 00",
        "2F 04 00 01 00 0B",
        &words,
    ]
    .map(sealed);
    let exchange = exchange.each_ref().map(String::as_str);
    let frames = decode("pstx", &exchange);
    assert_eq!(
        field(&frames[0], "fbt_task"),
        "1, read the lower word of parameter 24 (kick_start_time)"
    );
    assert_eq!(field(&frames[2], "fbt_response"), 1);
    assert_eq!(
        (field(&frames[4], "kick_start_time"), field(&frames[4], "current_l1")),
        (&json!(0.5), &json!(123.4))
    );
    assert_eq!(frames[4]["layout"], "assumed");
    let stated = decode("pstx --ai mains_frequency", &exchange);
    assert_eq!(
        (field(&stated[4], "mains_frequency"), &stated[4]["layout"]),
        (&json!(123.4), &Json::Null)
    );
}

#[test]
fn blocks_diagnostics_and_the_configuration_telegram_are_explained() {
    let block = sealed(&format!(
        "2F 10 30 00 00 16 2C 04 1F 00 0A{} 00 02{}",
        " 00 00".repeat(11),
        " 00 00".repeat(8)
    ));
    let block = &decode("pse", &[&block])[0];
    assert_eq!(
        (field(block, "motor_rated_current"), field(block, "eol_trip_class")),
        (&json!(105.5), &json!("20"))
    );
    let diagnostics =
        &decode("pse", &["2F 03 20 00 00 04 49 87", &sealed("2F 03 08 00 21 00 00 00 00 02 80")])
            [1];
    assert_eq!(
        (field(diagnostics, "phase_loss"), field(diagnostics, "phase")),
        (&json!(true), &json!("l2"))
    );
    let telegram = "2F 10 40 50 00 07 0E 30 10 09 06 00 6E 06 00 00 DC 2E E1 00 00 29 4C";
    assert_eq!(field(&decode("pst", &[telegram])[0], "product_code"), 12001);
    softstart(&["decode", "pse", telegram]).prints("a PSE must not be sent this telegram");
}

#[test]
fn modbus_tcp_and_the_built_in_map_are_read() {
    let frames = decode(
        "pstx --map builtin",
        &["0007 0000 0006 01 01 0000 0010", "0007 0000 0005 01 01 02 4500"],
    );
    assert_eq!(frames[1]["protocol"], "tcp");
    assert_eq!(
        (field(&frames[1], "run_status"), field(&frames[1], "event_status")),
        (&json!(true), &json!(false))
    );
}

/// Captured between EIPScanner and OpENer.
#[test]
fn ethernet_ip_from_other_stacks_is_read() {
    let frames = decode(
        "pstx",
        &[
            "6f0046000100000000000000000000000000000000000000000000000000020000000000b2003600540421000600250001000a0500000000010086480100ffff412c000002000000102700001048102700001a480104200424052c962c64",
            "02000280080013005a8d05000000b10010000500010000000102030405060708090a",
            "0200028008000100864805000000b1001a0005000102030405060708090a0000000000000000000000000000",
        ],
    );
    assert_eq!(
        (field(&frames[0], "output_interval"), field(&frames[0], "input_connection_size")),
        (&json!(10), &json!(26))
    );
    assert_eq!(
        (field(&frames[1], "start"), field(&frames[1], "stop")),
        (&json!(true), &json!(false))
    );
    assert_eq!(field(&frames[2], "current_l1"), 154.1);
}

#[test]
fn a_log_of_mbpoll_is_read_from_a_file_and_from_stdin() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.txt");
    std::fs::write(&path, "-- Polling slave 47...\r\n[2F][02][00][00][00][10][7F][88]\r\nWaiting for a confirmation...\r\n<2F><02><02><00><00><51><BE>\r\n[1]: \t0\r\n").unwrap();
    let by_name = softstart(&["decode", "pstx", path.to_str().unwrap()])
        .exits(0)
        .prints("reply to read 16 bits")
        .says("skipped (3)");
    let piped =
        Process::spawn(command(&["decode", "pstx"]).stdin(std::fs::File::open(&path).unwrap()))
            .wait()
            .exits(0);
    assert_eq!(by_name.stdout, piped.stdout);
}

#[test]
fn bad_input_is_wrong_usage() {
    softstart(&["decode", "pse", "2F 0G"]).exits(2).says("\"0G\" is not hex");
    softstart(&["decode", "pse", "missing.pcapng"]).exits(2).says("there is no file");
    softstart(&["decode", "pse"]).exits(2).says("no frame in stdin");
    softstart(&["decode", "pse", "--map", "builtin", "2F"]).exits(2).says("only for a PSTX");
    softstart(&["decode", "pstx", "--ai", "curent_l1", "2F"]).exits(2).says("current_l1");
}

/// A big-endian pcap file of raw IP, with a Modbus TCP request to this port at 1 s after 1970.
fn capture(link_type: u8, port: u16) -> Vec<u8> {
    let header = format!("A1B2C3D4 0002 0004 00000000 00000000 0000FFFF 000000{link_type:02X}");
    let record = "00000001 00000000 00000034 00000034";
    let ip = "4500 0034 0000 0000 40 06 0000 C0000201 C000020A";
    let tcp = format!("C350 {port:04X} 00000001 00000000 5008 FFFF 0000 0000");
    hex::parse(&format!("{header} {record} {ip} {tcp} 0007 0000 0006 01 04 0001 0002")).unwrap()
}

fn decode_file(content: &[u8], options: &[&str]) -> Ended {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("capture.pcap");
    std::fs::write(&path, content).unwrap();
    softstart(&[&["decode", "pstx", path.to_str().unwrap()], options].concat())
}

#[test]
fn a_capture_is_decoded_with_its_addresses_and_counts() {
    decode_file(&capture(101, 502), &[])
        .exits(0)
        .prints("1970-01-01T00:00:01.000Z 192.0.2.1:50000 to 192.0.2.10:502\n> 00 07")
        .says("frames: 1; packets: 1");
    let frame = &decode_file(&capture(101, 5020), &["--json", "--modbus-port", "5020"]).json()[0];
    assert_eq!(
        [&frame["source"], &frame["destination"], &frame["link"]],
        ["192.0.2.1:50000", "192.0.2.10:5020", "192.0.2.10:5020"]
    );
}

#[test]
fn a_capture_that_gives_nothing_or_breaks_off_says_why() {
    decode_file(&capture(101, 5020), &[]).exits(0).says("other traffic: 1").says("--modbus-port");
    decode_file(&capture(127, 502), &[]).exits(2).says("link type is 127");
    decode_file(&[0x1F, 0x8B, 8, 0], &[]).exits(2).says("unpack it");
    decode_file(&[capture(101, 502), vec![1; 5]].concat(), &[])
        .exits(2)
        .prints("read 2 words")
        .says("after 1 packets, at offset 92");
}
