//! The decoder. The frames are built by hand from the manuals' tables.

use softstart_analysis::decode::{Decoder, Explanation, FieldValue};
use softstart_analysis::softstart::Decimal;
use softstart_analysis::softstart::codec::pstx::{AnalogFunction, Layout};
use softstart_analysis::trace::{Direction, Packet, Protocol};
use softstart_analysis::{Model, hex};
use softstart_modbus::rtu::crc16;

fn packet(direction: Direction, body: &str) -> Packet {
    let mut bytes = hex::parse(body).unwrap();
    bytes.extend(crc16(&bytes).to_le_bytes());
    Packet::new(Protocol::Rtu, direction, bytes)
}

/// The explanation of the reply.
fn exchange(mut decoder: Decoder, request: &str, reply: &str) -> Explanation {
    decoder.explain(&packet(Direction::ToUnit, request));
    decoder.explain(&packet(Direction::FromUnit, reply))
}

#[test]
fn a_slot_is_named_by_the_stated_layout_or_marked_as_assumed() {
    let first_slot = |decoder| exchange(decoder, "2F 04 00 02 00 01", "2F 04 02 01 F4");
    let assumed = first_slot(Decoder::new(Model::Pstx));
    assert_eq!(assumed.fields()[0].name(), "current_l1");
    assert!(assumed.is_layout_assumed());

    let layout = Layout::STANDARD.with_analog(&[Some(AnalogFunction::MainsFrequency)]).unwrap();
    let stated = first_slot(Decoder::builder(Model::Pstx).analog_slots(&layout).build());
    let field = &stated.fields()[0];
    assert_eq!(field.name(), "mains_frequency");
    assert_eq!(field.value(), &FieldValue::Number(Decimal::new(500, 1)));
    assert_eq!(field.text(), Some("50.0 Hz"));
    assert!(!stated.is_layout_assumed());
}

#[test]
fn the_diagnostic_words_are_read_as_the_model_has_them() {
    let pst = exchange(Decoder::new(Model::Pst), "2F 03 20 00 00 03", "2F 03 06 01 02 00 00 00 00");
    assert_eq!(pst.fields()[0].text(), Some("parameter 2 (start_ramp): the value is out of range"));

    // A PSE has four words, so three are only numbers.
    let pse = exchange(Decoder::new(Model::Pse), "2F 03 20 00 00 03", "2F 03 06 01 02 00 00 00 00");
    assert_eq!(pse.fields()[0].name(), "word_0");
    assert_eq!(pse.fields()[0].text(), Some("258"));
}

#[test]
fn a_reply_answers_only_a_request_on_its_own_link() {
    let mut decoder = Decoder::new(Model::Pse);
    decoder.explain(&packet(Direction::ToUnit, "2F 03 02 02 00 01").with_link("COM3"));
    let reply = packet(Direction::FromUnit, "2F 03 02 00 7B");
    assert_eq!(decoder.explain(&reply.clone().with_link("COM4")).fields()[0].name(), "data");
    assert_eq!(decoder.explain(&reply.with_link("COM3")).fields()[0].text(), Some("123 A"));
}

#[test]
fn random_frames_are_explained_and_no_byte_is_lost() {
    let mut random = fastrand::Rng::with_seed(5);
    for &model in Model::ALL {
        let mut decoder = Decoder::new(model);
        for _ in 0..800 {
            let (function, count) =
                (random.choice([1, 2, 3, 4, 5, 6, 15, 16, 0x83, 43]).unwrap(), random.u8(..120));
            let page = random.choice([0, 1, 2, 3, 0x20, 0x30, 0x40]).unwrap();
            let length = if matches!(function, 1 | 2 | 15) { count.div_ceil(8) } else { 2 * count };
            let head = [
                47,
                function,
                page,
                random.choice([0, 0, 1, 2, 4, 0x31, 0x50, 0x64]).unwrap(),
                0,
                count,
            ];
            let data: Vec<_> =
                [length].into_iter().chain((0..length).map(|_| random.u8(..))).collect();
            let request = [&head[..], if function > 6 { &data[..] } else { &[] }].concat();
            for body in [request, [&head[..2], &data].concat()] {
                let mut frame = [&body[..], &crc16(&body).to_le_bytes()].concat();
                if random.u8(..4) == 0 {
                    frame.drain(..random.usize(..frame.len()));
                }
                let explained = decoder.explain_bytes(&frame);
                assert!(explained.iter().all(|it| !it.summary().is_empty()));
                assert_eq!(
                    explained.iter().flat_map(|it| it.bytes().to_vec()).collect::<Vec<_>>(),
                    frame
                );
            }
        }
    }
}
