//! Seeded random traffic and mishaps.

use softstart_sim::pstx::{AnalogFunction, DIGITAL_FUNCTIONS, Layout};
use softstart_sim::{Event, Load};

use crate::*;

fn build(random: &mut fastrand::Rng, model: Model) -> Softstarter {
    let ramp = Duration::from_millis([0, 1, 300, 5000][random.usize(..4)]);
    let mut builder = Softstarter::builder(model)
        .load([Load::Pump, Load::Fan, Load::Conveyor][random.usize(..3)])
        .start_ramp(ramp)
        .stop_ramp(ramp)
        .watchdog(random.bool().then(|| Duration::from_millis(random.u64(..3000))));
    if model == Model::Pstx {
        let analog = [(); 10].map(|()| random.choice(AnalogFunction::ALL).copied());
        let digital = [(); 10].map(|()| random.choice(DIGITAL_FUNCTIONS).copied());
        let layout = Layout::STANDARD.with_analog(&analog).unwrap().with_digital(&digital).unwrap();
        builder = builder.layout(layout).task_delay(ramp);
    }
    ready(builder)
}

fn frame(random: &mut fastrand::Rng) -> Vec<u8> {
    let function = [1, 2, 3, 4, 5, 6, 15, 15, 16, 16, random.u8(..)][random.usize(..11)];
    let address =
        [0, 1, 2, 0x100, 0x200, 0x300, 0x2000, 0x3000, 0x4000, 0x4050, 0x4064, random.u16(..)]
            [random.usize(..12)];
    let count = [1, 3, 6, 7, 16, 22, 32, 110, random.u16(..130)][random.usize(..9)];
    let mut frame = vec![47, function];
    frame.extend([address, count].map(u16::to_be_bytes).as_flattened());
    if let 15 | 16 = function {
        let length = if function == 15 { count.div_ceil(8) } else { 2 * count };
        frame.push(length as u8);
        frame.extend((0..length).map(|_| [0, 0, 1, random.u8(..)][random.usize(..4)]));
    }
    sealed(frame)
}

#[tokio::test(start_paused = true)]
async fn nothing_panics_and_current_flows_only_while_energised() {
    for seed in 0..300 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (model, stop, start, reset) = BITS[seed as usize % 3];
        let unit = build(random, model);
        for _ in 0..200 {
            let event = *random.choice(Event::ALL).unwrap();
            match random.u8(..40) {
                0 => unit.trip(event),
                1 => unit.warn(event),
                2 => unit.set_load([0.0, 0.8, 3.0, f64::NAN, f64::INFINITY][random.usize(..5)]),
                3 => unit.set_local(random.u8(..4) == 0),
                4 => unit.set_hardwired_start(random.bool()),
                5 if random.u8(..4) == 0 => unit.power_cycle(),
                6 => drop(unit.exchange(&hex(CONFIGURATION))),
                7..14 => wait(random.u64(..1500)).await,
                14..20 if unit.state().is_powered() && unit.state().is_configured() => {
                    outputs(&unit, [stop, start, start | reset][random.usize(..3)]);
                }
                _ => drop(unit.exchange(&frame(random))),
            }
            let state = unit.state();
            assert_eq!(state.current() > 0.0, state.is_energised(), "seed {seed}: {state}");
            assert!(!(state.is_tripped() && state.is_energised()), "seed {seed}");
            assert!(
                state.speed().abs() <= 100.0 && state.thermal_load().is_finite(),
                "seed {seed}: {state}"
            );
        }
    }
}
