//! Who controls the motor, and the watchdog.

use softstart_sim::{Entry, Event, Mode, Model, Reaction, Relay};
use tokio::time::Instant;

use crate::*;

#[tokio::test(start_paused = true)]
async fn a_start_goes_on_until_stop_which_has_priority() {
    for (model, stop, both, neither) in [
        (Model::Pstx, 0b1000, 0b1001, 0b1010),
        (Model::Pse, 0b10_0010, 0b10_0110, 0b10_0000),
        (Model::Pst, 0b1000, 0b1001, 0b1010),
    ] {
        let unit = ready(patient(model).stop_ramp(Duration::ZERO));
        for bits in [both, neither] {
            outputs(&unit, bits);
            assert!(!unit.state().is_energised(), "{model}");
        }
        outputs(&unit, neither | both & !stop);
        outputs(&unit, neither);
        assert_eq!(unit.state().mode(), Some(Mode::Forward), "{model}");
        outputs(&unit, both);
        assert_eq!((unit.state().current(), unit.state().starts()), (0.0, 1), "{model}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_held_start_restarts_after_a_reset_unless_it_is_an_edge() {
    for (model, stop, start, reset) in BITS {
        for (builder, restarts) in [(patient(model), true), (patient(model).start_on_edge(), false)]
        {
            let unit = ready(builder);
            outputs(&unit, start);
            unit.trip(Event::PhaseLoss);
            wait(5000).await;
            assert!(unit.state().is_tripped() && unit.state().current() == 0.0);
            outputs(&unit, start | reset);
            assert_eq!(unit.state().is_energised(), restarts, "{model}");
            outputs(&unit, stop);
            outputs(&unit, start);
            assert!(unit.state().is_energised());
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_persistent_trip_needs_its_cause_gone_and_a_reset() {
    for (model, stop, _, reset) in BITS {
        let unit = ready(patient(model));
        unit.trip_persistent(Event::PhaseLoss);
        outputs(&unit, stop | reset);
        outputs(&unit, stop);
        unit.clear(Event::PhaseLoss);
        wait(5000).await;
        assert!(unit.state().is_tripped());
        outputs(&unit, stop | reset);
        assert!(unit.state().events().is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn clearing_auto_mode_hands_over_to_the_terminals() {
    for (model, stop, ..) in &BITS[..2] {
        let unit = ready(patient(*model));
        outputs(&unit, *stop);
        unit.set_hardwired_start(true);
        assert!(!unit.state().is_energised());
        outputs(&unit, 0);
        assert!(unit.state().is_energised() && !unit.state().is_remote());
    }
}

#[tokio::test(start_paused = true)]
async fn local_control_and_fieldbus_control_off_ignore_a_start() {
    for (model, _, start, _) in BITS {
        let (local, off) = (ready(patient(model)), ready(patient(model).fieldbus_control_off()));
        local.set_local(true);
        for unit in [&local, &off] {
            outputs(unit, start);
            assert_eq!(unit.state().starts(), 0);
        }
        local.set_local(false);
        assert!(local.state().is_energised());
    }
}

#[tokio::test(start_paused = true)]
async fn a_pstx_has_its_further_commands() {
    let unit = ready(patient(Model::Pstx));
    outputs(&unit, 0b1010 | 1 << 17 | 1 << 22);
    unit.set_local(true);
    outputs(&unit, 0b1010 | 1 << 17 | 1 << 23);
    assert!(!unit.state().is_remote() && unit.state().relay(Relay::K6));
    outputs(&unit, 0b1010);
    outputs(&unit, 0b1011 | 1 << 17 | 1 << 12);
    assert!(unit.state().is_remote() && !unit.state().is_energised());

    outputs(&unit, 0b1111 | 1 << 16);
    assert!(unit.state().is_tripped());
    outputs(&unit, 0b1011 | 1 << 14);
    assert!(unit.state().is_energised() && !unit.state().events().is_empty());
    outputs(&unit, 0b1011);
    assert!(!unit.state().is_energised());

    let old = ready(patient(Model::Pstx).firmware_2014());
    outputs(&old, 0b1010 | 1 << 18 | 1 << 21);
    assert!(!old.state().is_energised() && !old.state().relay(Relay::K4));
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_trips_at_its_exact_time() {
    for ((model, _, start, _), time) in BITS.into_iter().zip([2000, 300, 2000]) {
        let unit = ready(Softstarter::builder(model));
        inputs(&unit);
        wait(10_007).await;
        outputs(&unit, start);
        wait(time - 1).await;
        inputs(&unit);
        unit.record(true);
        let fed = Instant::now();
        wait(60_000).await;
        let history: Vec<_> =
            unit.take_history().into_iter().map(|it| (it.at - fed, it.entry)).collect();
        let time = Duration::from_millis(time);
        assert_eq!(history, [(time, Entry::Tripped(Event::FieldbusFault)), (time, Entry::Off)]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_pse_needs_ten_steady_seconds_after_a_fieldbus_fault() {
    let unit = Softstarter::builder(Model::Pse).strict_watchdog().build();
    inputs(&unit);
    for rounds in [40, 50] {
        wait(300).await;
        for _ in 0..rounds {
            outputs(&unit, 0b110_0100);
            assert_eq!(read(&unit, 3, 0x2000, 1), [0x0100]);
            wait(200).await;
        }
    }
    outputs(&unit, 0b010_0010);
    assert_eq!(read(&unit, 3, 0x2000, 1), [0x0101]);
    outputs(&unit, 0b110_0010);
    assert!(!unit.state().is_tripped() && unit.state().starts() == 0);
    assert_eq!(unit.state().longest_output_gap(), Duration::from_millis(500));
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_can_switch_to_local() {
    let unit = Softstarter::builder(Model::Pse).watchdog_reaction(Reaction::SwitchToLocal).build();
    unit.set_hardwired_start(true);
    outputs(&unit, 0b10_0010);
    assert!(!unit.state().is_energised());
    wait(300).await;
    assert_eq!(inputs(&unit) & 0b110_0100, 0b100);
}

#[tokio::test(start_paused = true)]
async fn a_power_cycle_forgets_the_outputs() {
    for (model, _, start, _) in BITS {
        let unit = ready(Softstarter::builder(model));
        outputs(&unit, start);
        unit.power_cycle();
        assert_eq!(unit.state().current(), 0.0);
        wait(60_000).await;
        let state = unit.state();
        assert!(state.is_powered() && !state.is_tripped() && !state.is_energised());
        assert_eq!(state.output_bits(), 0);
    }
}
