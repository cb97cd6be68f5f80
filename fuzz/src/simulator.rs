//! A simulated unit on Modbus. The first step chooses it, and each later one is a frame after a pause.

use softstart_modbus::{ReplyError, Unit, rtu};
use softstart_sim::{Event, Model, Softstarter};

use crate::input::{hex, seed, simulate, steps};
use crate::modbus::{EXCHANGES, PST_CONFIGURATION, is_sound, rtu_frame};

pub fn seeds() -> Vec<Vec<u8>> {
    let block = |count: u8| {
        [vec![0x2F, 16, 0x30, 0, 0, count, 2 * count], [0, 1].repeat(count.into())].concat()
    };
    let task = ["2F 10 00 02 00 03 06 2018 0032 0000", "2F 0F 00 00 00 20 04 FF FF 00 00"];
    let mut frames = vec![hex(PST_CONFIGURATION), block(22), block(110), hex("2F 03 02 00 00 07")];
    frames.extend(task.into_iter().chain(EXCHANGES.map(|(request, _)| request)).map(hex));
    let unit = |model| {
        let frames = frames.iter().map(|frame| (0, 20, &frame[..]));
        seed(&[(model, 0, &[][..])].into_iter().chain(frames).collect::<Vec<_>>())
    };
    (0..3).map(unit).collect()
}

pub fn run(input: &[u8]) {
    let mut steps = steps(input);
    let Some(first) = steps.next() else { return };
    simulate(async {
        let model = Model::ALL[usize::from(first.kind) % Model::ALL.len()];
        let unit = match (first.number & 3, model, Softstarter::builder(model)) {
            (1, Model::Pstx, builder) => builder.builtin_map(),
            (2, _, builder) => builder.watchdog(None),
            (_, _, builder) => builder,
        }
        .build();
        for step in steps {
            tokio::time::advance(step.millis() * 2).await;
            match step.kind {
                1 => unit.trip(Event::ALL[usize::from(step.number) % Event::ALL.len()]),
                2 => unit.set_local(step.number & 1 != 0),
                3 => unit.power_cycle(),
                4 => exchange(&unit, step.bytes),
                _ => exchange(&unit, &rtu_frame(step.bytes)),
            }
            let state = unit.state();
            let analog = [state.current(), state.voltage(), state.speed(), state.thermal_load()];
            assert!(analog.iter().all(|value| value.is_finite()), "{state:?}");
        }
    });
}

/// Only a sound frame for this unit is answered, and the reply fits it.
fn exchange(unit: &Softstarter, frame: &[u8]) {
    let Some(reply) = unit.exchange(frame) else {
        return;
    };
    assert!(is_sound(frame) && frame[0] == 47 && is_sound(&reply));
    match rtu::decode_request(frame).unwrap().request() {
        Ok(request) => {
            let outcome = rtu::decode_response(Unit::new(47).unwrap(), &request, &reply);
            assert!(matches!(outcome, Ok(_) | Err(ReplyError::Exception(_))), "{outcome:?}");
        }
        Err(_) => assert_eq!((&reply[..2], reply.len()), (&[47, frame[1] | 0x80][..], 5)),
    }
}
