//! The codec and the simulated units. The first byte says what the steps after it are.

use std::hint::black_box;
use std::time::Duration;

use softstart_codec::fbt::{Answer, Handshake, Need, Response, Task, TaskError};
use softstart_codec::pstx::{self, AnalogFunction, Layout};
use softstart_codec::{
    Decimal, Measurement, Model, ParameterNumber, Quantity, Value, plug, pse, pst,
};

use crate::input::{Step, hex, seed, steps};
use crate::simulator;

pub fn seeds() -> Vec<Vec<u8>> {
    let settings = ["105.5", "-0.29 s", "10A", "1-30", "yes", "none"];
    let settings = settings.map(|text| (1, seed(&[(0, 1, text.as_bytes())])));
    let handshake = seed(&[
        (4, 0, &[]),
        (0, 0, &[]),
        (4, 0, &[]),
        (0, 90, &[]),
        (1, 0, &[]),
        (4, 0, &[]),
        (0, 9, &[1, 1, 50]),
    ]);
    let others = [(0, seed(&[(0, 0, &hex("2018 0032 0000 04D2 FFFF"))])), (2, handshake)];
    let units = simulator::seeds().into_iter().map(|seed| (3, seed));
    let all = settings.into_iter().chain(others).chain(units);
    all.map(|(part, seed)| [vec![part], seed].concat()).collect()
}

pub fn run(input: &[u8]) {
    let Some((part, input)) = input.split_first() else {
        return;
    };
    match part & 3 {
        0 => steps(input).take(1).for_each(telegrams),
        1 => steps(input).take(1).for_each(setting),
        2 => handshake(input),
        _ => simulator::run(input),
    }
}

fn measured(row: &Measurement, (quantity, value): (Quantity, Value), raw: u16) {
    assert_eq!((quantity, value), (row.quantity(), row.decode(raw)));
    if let Some(number) = value.number() {
        assert_eq!(row.encode(number.to_f64()), raw, "{quantity}");
        assert_eq!(value.to_string().parse(), Ok(number));
    }
}

fn telegrams(step: Step<'_>) {
    let bytes: [u8; 24] = step.array();
    let words: [u16; 12] =
        std::array::from_fn(|at| u16::from_be_bytes([bytes[2 * at], bytes[2 * at + 1]]));
    let (pse_words, pst_words) = (step.array(), step.array());
    let pse = pse::Measurements::new(&pse_words).values().zip(pse::MEASUREMENTS).zip(words);
    let pst = pst::Measurements::new(&pst_words).values().zip(pst::MEASUREMENTS).zip(words);
    pse.chain(pst).for_each(|((value, row), raw)| measured(row, value, raw));

    // A PSTX's image reads the same on either bus.
    let functions =
        [step.kind, step.number].map(|at| AnalogFunction::ALL.get(usize::from(at)).copied());
    let layout = Layout::STANDARD.with_analog(&functions).unwrap_or(Layout::STANDARD);
    let image = pstx::Inputs::new(&bytes);
    let registers = image.words().map(u16::to_be_bytes);
    let modbus = pstx::Inputs::from_modbus(
        &[bytes[0], bytes[1]],
        registers.as_flattened().try_into().unwrap(),
    );
    assert!(image.values(&layout).eq(modbus.values(&layout)));
    assert!(image.flags(&layout).eq(modbus.flags(&layout)));
    assert_eq!(pstx::Outputs::from_bytes(&step.array()).to_bytes(), step.array());

    if let Ok(task) = Task::decode([words[0], words[1], words[2]]) {
        let again = task.encode().unwrap();
        let word = |at| again.as_slice().get(at).copied().unwrap_or(0);
        assert_eq!(Task::decode(std::array::from_fn(word)), Ok(task));
    }
    assert_eq!(TaskError::from_code(words[0]).code(), words[0]);

    // These have no way back to bytes.
    let (pse_bytes, pst_bytes) = (step.array(), step.array());
    let diagnostics = pse::Diagnostics::new(&pse_bytes);
    black_box((
        diagnostics.events(),
        diagnostics.rejection(),
        diagnostics.event_code(),
        diagnostics.phase(),
    ));
    black_box(pse::Inputs::new(&step.array()).flags().last());
    let inputs = pst::Inputs::new(&pst_bytes);
    black_box((inputs.events(), inputs.flags().last()));
    black_box(pst::Diagnostics::new(&pst_bytes).rejections().last());
    black_box(plug::Info::new(&step.array()).baud_rate());
}

fn setting(step: Step<'_>) {
    let text = String::from_utf8_lossy(step.bytes);
    if let Ok(number) = text.parse::<Decimal>() {
        let again: Decimal = number.to_string().parse().unwrap();
        assert_eq!((again.mantissa(), again.decimals()), (number.mantissa(), number.decimals()));
        assert_eq!(number.trimmed(), number);
        let float: f64 = text.replace('\u{2212}', "-").parse().unwrap();
        assert!((number.to_f64() - float).abs() <= float.abs() * 1e-15);
    }
    let table = Model::ALL[usize::from(step.kind) % Model::ALL.len()].parameters();
    let parameter = &table[usize::from(step.number) % table.len()];
    if let Ok(raw) = parameter.parse(&text) {
        assert!(parameter.range().is_none_or(|(min, max)| (min..=max).contains(&raw)));
        assert_eq!(parameter.parse(&parameter.decode(raw).to_string()), Ok(raw));
    }
}

/// Each answer belongs to a task, and after any history a sound unit gets a new task done.
fn handshake(input: &[u8]) {
    let task = Task::ReadLower(ParameterNumber::new(24).unwrap()).encode().unwrap();
    let (mut handshake, mut now, mut asked) = (Handshake::new(), Duration::ZERO, false);
    for step in steps(input) {
        now += step.millis() * u32::from(step.kind >> 3).max(1);
        let [toggle, response, value] = step.array();
        let (toggle, response) = (toggle & 1 != 0, Response::from_id(response));
        match (step.kind & 7, handshake.need()) {
            (0, _) => handshake.image_read(toggle, response, value.into(), now),
            (1, _) => asked |= handshake.begin(task),
            (2, _) => {
                handshake.abandon();
                asked = false;
            }
            (3, _) => handshake.status_read(toggle, response, now),
            (4, _) => _ = handshake.image(now),
            (_, Need::Words(words)) => handshake.words_written(words),
            (_, Need::Toggle(toggle)) => handshake.toggle_written(toggle, now),
            _ => handshake.value_read(value.into()),
        }
        if handshake.take_answer().is_some() {
            assert!(std::mem::take(&mut asked), "an answer without a task");
        }
    }

    handshake.abandon();
    let answer = (0..20).find_map(|_| {
        now += Duration::from_millis(20);
        let _ = handshake.begin(task);
        let (words, toggle) = handshake.image(now);
        handshake.image_read(toggle, Response::Executed, words.as_slice()[0], now);
        handshake.take_answer()
    });
    assert_eq!(answer, Some(Answer::Executed(0x1018)));
}
