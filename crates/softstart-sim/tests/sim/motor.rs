//! The motor, its load and its protections.

use softstart_sim::pstx::{AnalogFunction, Layout};
use softstart_sim::{Entry, Event, Flag, Load, Mode, Model};
use tokio::time::Instant;

use crate::*;

#[tokio::test(start_paused = true)]
async fn every_load_ramps_up_within_the_current_limit() {
    for ((model, _, start, _), (ramp, limit)) in
        BITS.into_iter().zip([(5000, 400.0), (10_000, 700.0), (10_000, 400.0)])
    {
        for load in [Load::Pump, Load::Fan, Load::Conveyor] {
            let unit = ready(patient(model).load(load));
            outputs(&unit, start);
            let (mut peak, mut time) = (0.0_f64, 0);
            while !unit.state().is_at_top_of_ramp() {
                peak = peak.max(unit.state().current());
                wait(20).await;
                time += 20;
                assert!(time <= ramp + 1000, "{model} {load:?}: {}", unit.state());
            }
            assert!(
                time >= ramp && peak > 250.0 && peak <= limit + 1e-6,
                "{model} {load:?}: {time} ms, {peak} A"
            );
            wait(3_600_000).await;
            let state = unit.state();
            assert!((75.0..90.0).contains(&state.current()) && state.speed() > 97.0, "{state}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_short_ramp_is_followed() {
    for (model, _, start, _) in BITS {
        let unit = ready(patient(model).start_ramp(Duration::from_millis(200)));
        outputs(&unit, start);
        wait(300).await;
        assert!(
            unit.state().is_at_top_of_ramp() && unit.state().current() < 100.0,
            "{}",
            unit.state()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_reversal_goes_through_the_soft_stop() {
    let unit = ready(patient(Model::Pstx));
    outputs(&unit, 0b1011);
    wait(10_000).await;
    unit.record(true);
    let began = Instant::now();
    outputs(&unit, 0b1010 | 1 << 12);
    wait(15_000).await;
    let history: Vec<_> =
        unit.take_history().into_iter().map(|it| ((it.at - began).as_millis(), it.entry)).collect();
    assert_eq!(
        history[1..],
        [(0, Entry::Stopping), (2000, Entry::Off), (2000, Entry::Energised(Mode::Reverse))]
    );
    assert!(unit.state().speed() < -97.0, "{}", unit.state());
}

#[tokio::test(start_paused = true)]
async fn every_mode_draws_current_until_stop() {
    use Mode::*;
    let pstx = [
        (4, SlowReverse),
        (5, SlowForward),
        (7, Sequence1),
        (8, Sequence2),
        (9, Sequence3),
        (10, Heating),
        (11, Brake),
        (12, Reverse),
        (18, PumpCleaning),
        (19, PumpCleaningForward),
        (20, PumpCleaningReverse),
    ];
    let pst = [(4, Jog), (5, DirectOnLine), (6, Sequence2), (7, Sequence3)];
    for (model, modes) in [(Model::Pstx, &pstx[..]), (Model::Pst, &pst)] {
        for &(bit, mode) in modes {
            let unit = ready(patient(model));
            outputs(&unit, 0b1010 | 1 << bit);
            wait(600_000).await;
            assert!(unit.state().mode() == Some(mode) && unit.state().current() > 10.0, "{mode}");
            outputs(&unit, 0b1000 | 1 << bit);
            wait(2020).await;
            assert_eq!(unit.state().current(), 0.0, "{mode}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_overload_trips_when_foretold_and_must_cool() {
    let functions = [AnalogFunction::EolTimeToTrip, AnalogFunction::EolTimeToCool].map(Some);
    let unit =
        ready(patient(Model::Pstx).layout(Layout::STANDARD.with_analog(&functions).unwrap()));
    outputs(&unit, 0b1011);
    wait(10_000).await;
    assert_eq!(read(&unit, 4, 2, 2), [65535, 0]);
    unit.set_load(1.5);
    wait(2000).await;
    wait(u64::from(read(&unit, 4, 2, 1)[0]) * 1000 - 1100).await;
    assert!(unit.state().is_energised());
    wait(1200).await;
    assert!(unit.state().events().contains(Event::MotorOverload));
    outputs(&unit, 0b1100);
    let times = read(&unit, 4, 2, 2);
    assert!(unit.state().is_tripped() && times[0] == 0 && times[1] > 30);
    wait(u64::from(times[1]) * 1000 + 20).await;
    assert!(!unit.state().is_tripped());
}

/// IEC 60947-4-2 gives each class a band of trip times at 7.2 times the set current, from cold.
#[tokio::test(start_paused = true)]
async fn trip_classes_keep_their_bands() {
    for (class, band) in [(0, 2.0..10.0), (1, 4.0..10.0), (2, 6.0..20.0), (3, 9.0..30.0)] {
        // The stalled motor draws 616 A, which is 7.2 times the setting.
        let unit =
            ready(patient(Model::Pst).parameter(1, 0..=3000, 86).parameter(14, 0..=3, class));
        unit.set_load(100.0);
        outputs(&unit, 0b10_1010);
        let began = Instant::now();
        while unit.state().is_energised() {
            wait(100).await;
        }
        assert!(band.contains(&began.elapsed().as_secs_f64()), "{class}: {:?}", began.elapsed());
    }
}

#[tokio::test(start_paused = true)]
async fn a_jam_trips_a_pstx_on_locked_rotor() {
    let unit = ready(patient(Model::Pstx).load(Load::Conveyor));
    outputs(&unit, 0b1011);
    wait(20_000).await;
    unit.set_load(10.0);
    wait(1200).await;
    assert_eq!(unit.state().events().to_string(), "locked_rotor");
}

#[tokio::test(start_paused = true)]
async fn slots_carry_their_functions_and_fine_ranges_wrap() {
    use AnalogFunction::*;
    let analog = [
        ApparentPower,
        ApparentPowerHighRange,
        ActivePowerHighRange,
        MainsVoltage,
        Pt100Temperature,
        MotorConnection,
        StartsHighPrecision,
    ];
    let digital = [None, Some(Flag::TorStatus), Some(Flag::StartFeedback)];
    let layout =
        Layout::STANDARD.with_analog(&analog.map(Some)).unwrap().with_digital(&digital).unwrap();
    let unit = ready(patient(Model::Pstx).rated_current(700.0).layout(layout));
    assert_eq!(read(&unit, 4, 2, 8), [0, 0, 0, 4000, 750, 1, 0, 0]);
    outputs(&unit, 0b1011);
    assert_eq!(inputs(&unit), 0b100, "the inputs are refreshed every 20 ms");
    wait(500).await;
    let power = read(&unit, 4, 2, 2);
    assert!(power[1] > 655 && power[0].wrapping_sub(power[1].wrapping_mul(100)) < 100, "{power:?}");
    unit.set_load(1.0);
    wait(10_000).await;
    assert!((380..440).contains(&read(&unit, 4, 4, 1)[0]));
    assert_eq!((inputs(&unit), read(&unit, 4, 8, 1)[0]), (0b1_1000_0101, 1));
}

#[tokio::test(start_paused = true)]
async fn looking_at_a_unit_does_not_change_it_and_a_year_is_one_step() {
    let [watched, alone] = [(); 2].map(|()| ready(patient(Model::Pst)));
    outputs(&watched, 0b1011);
    outputs(&alone, 0b1011);
    for _ in 0..3000 {
        wait(7).await;
        watched.state();
    }
    assert!((watched.state().thermal_load() - alone.state().thermal_load()).abs() < 1e-6);
    wait(365 * 86_400_000).await;
    assert_eq!(read(&alone, 3, 0x208, 1), [876]);
}
