//! The motor's state, from telegrams that are written out by the manuals' bit and word numbers.

use softstart_codec::fbt::Response;
use softstart_codec::pstx::Layout;
use softstart_codec::{Decimal, Event, Inputs, Model, MotorState};

fn bits(positions: &[u8]) -> u64 {
    positions.iter().map(|position| 1 << position).sum()
}

fn bytes(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

#[test]
fn the_bits_of_each_model_give_its_state() {
    use MotorState::*;
    let rows: [(Model, &[u8], MotorState); 14] = [
        (Model::Pstx, &[0, 2], Stopped),
        (Model::Pstx, &[0, 2, 6], Ramping),
        (Model::Pstx, &[0, 2, 6, 7], Running),
        (Model::Pstx, &[0, 1], Tripped),
        // An event that leaves the unit ready is a warning.
        (Model::Pstx, &[0, 1, 2], Stopped),
        (Model::Pse, &[1, 5, 15], Stopped),
        (Model::Pse, &[2, 5, 15], Ramping),
        (Model::Pse, &[2, 5, 14, 15], Running),
        (Model::Pse, &[1, 5, 6], Tripped),
        (Model::Pst, &[], Stopped),
        (Model::Pst, &[8], Ramping),
        (Model::Pst, &[8, 9], Running),
        (Model::Pst, &[12], Tripped),
        (Model::Pst, &[21], Stopped),
    ];
    for (model, set, state) in rows {
        assert_eq!(Inputs::new(model, bits(set)).state(), Some(state), "{model} {set:?}");
    }
}

#[test]
fn a_current_shows_the_motor_on_although_its_run_bit_is_clear() {
    let at_rest = Inputs::new(Model::Pse, bits(&[1, 5, 15]));
    let with = |amperes| at_rest.with_words(&bytes(&[0, 0, amperes, 0, 0, amperes, 50]));
    assert_eq!(with(1).is_energised(), Some(false));
    assert_eq!(with(2).is_energised(), Some(true));
    assert_eq!(with(2).with_rest_current(Decimal::from(3)).is_energised(), Some(false));
    assert_eq!(with(104).current(), Some(Decimal::from(104)));
}

#[test]
fn slots_that_cannot_show_the_motor_give_no_state() {
    let blind = Layout::STANDARD.with_digital(&[]).unwrap().with_analog(&[]).unwrap();
    let inputs = Inputs::new(Model::Pstx, 0xFFFF).with_words(&[0xFF; 22]).with_layout(blind);
    assert_eq!((inputs.state(), inputs.is_energised(), inputs.current()), (None, None, None));
}

#[test]
fn a_short_analog_telegram_gives_no_values() {
    for &model in Model::ALL {
        assert_eq!(Inputs::new(model, 0).with_words(&[1; 13]).values().count(), 0);
    }
}

#[test]
fn the_diagnostics_name_a_fault_only_while_its_bit_is_set() {
    let named = [Event::PhaseLoss].into_iter().collect();
    assert_eq!(Inputs::new(Model::Pse, bits(&[6])).with_diagnosed(named).events(), named);
    assert!(Inputs::new(Model::Pse, 0).with_diagnosed(named).events().is_empty());
}

#[test]
fn only_a_pstx_has_a_task_status() {
    let inputs = Inputs::new(Model::Pstx, bits(&[3, 5])).with_words(&bytes(&[1234; 11]));
    assert_eq!(inputs.task_status(), Some((true, Response::Executed)));
    assert_eq!(inputs.task_value(), Some(1234));
    let inputs = Inputs::new(Model::Pse, bits(&[3, 5])).with_words(&bytes(&[1234; 11]));
    assert_eq!((inputs.task_status(), inputs.task_value()), (None, None));
}

#[test]
fn an_idle_pse_and_an_idle_pst_are_told_apart() {
    let pse = (bits(&[1, 5, 15]), bytes(&[0, 0, 0, 0, 0, 0, 50]));
    let pst = (bits(&[5]), bytes(&[0, 0, 0, 0, 50, 0, 0, 0, 0]));
    assert_eq!(Model::Pse.lookalike(pse.0, Some(&pse.1)), None);
    assert_eq!(Model::Pst.lookalike(pse.0, Some(&pse.1)), Some(Model::Pse));
    assert_eq!(Model::Pst.lookalike(pst.0, Some(&pst.1)), None);
    assert_eq!(Model::Pse.lookalike(pst.0, Some(&pst.1)), Some(Model::Pst));
}
