//! The manuals' example frames, and what each model refuses.

use softstart_sim::{Event, Model, Softstarter};

use crate::*;

#[track_caller]
fn answers(unit: &Softstarter, request: &str, reply: &str) {
    assert_eq!(unit.exchange(&hex(request)), Some(hex(reply)));
}

#[test]
fn pstx_examples() {
    let unit = Softstarter::new(Model::Pstx);
    // The manual's reply is all zeros; a healthy unit has "ready to start".
    let reply = unit.exchange(&hex("2F 02 00 00 00 10 7F 88"));
    assert_eq!(reply, Some(sealed(hex("2F 02 02 04 00"))));
    answers(&unit, "2F 0F 00 00 00 10 02 00 00 37 81", "2F 0F 00 00 00 10 52 49");
    assert_eq!(read(&unit, 4, 2, 2), [0, 0]);
    assert_eq!(write(&unit, 2, &[0x1018, 7]), Ok(()));
    assert_eq!(unit.state().output_words(), [0x1018, 7, 0]);
}

#[test]
fn pse_examples() {
    let unit = ready(patient(Model::Pse));
    assert_eq!(inputs(&unit), 0x8002);
    answers(&unit, "2F 0F 01 00 00 20 04 00 00 00 00 56 30", "2F 0F 01 00 00 20 53 A1");
    assert_eq!(read(&unit, 3, 0x200, 11), [0, 0, 0, 0, 0, 0, 50, 0, 0, 0, 0]);
    answers(&unit, "2F 03 20 00 00 04 49 87", "2F 03 08 00 00 00 00 00 00 00 00 0A FF");
    let block = format!("2F 10 30 00 00 16 2C {} 21 4B", "00 ".repeat(44));
    answers(&unit, &block, "2F 10 30 00 00 16 48 89");
}

#[test]
fn pst_examples() {
    let unit = patient(Model::Pst).build();
    answers(&unit, CONFIGURATION, "2F 10 40 50 00 07 92 54");
    assert_eq!(inputs(&unit), 0);
    answers(&unit, "2F 0F 01 00 00 10 02 00 00 27 41", "2F 0F 01 00 00 10 53 B5");
    assert_eq!(read(&unit, 3, 0x200, 9), [0, 0, 0, 0, 50, 0, 0, 0, 0]);
    answers(&unit, "2F 03 20 00 00 03 08 45", "2F 03 06 00 00 00 00 00 00 F4 D4");
    let clock = format!("2F 10 03 00 00 06 0C {} 1B 09", "00 ".repeat(12));
    answers(&unit, &clock, "2F 10 03 00 00 06 46 01");
    assert_eq!(write(&unit, 0x3000, &[0; 110]), Ok(()));
}

#[tokio::test(start_paused = true)]
async fn a_pst_is_silent_until_configured_and_again_after_a_power_cycle() {
    let (unit, request) = (Softstarter::new(Model::Pst), hex("2F 03 20 00 00 03 08 45"));
    assert_eq!(unit.exchange(&request), None);
    assert_eq!(write(&unit, 0x4050, &[0x3010, 0x0906, 99, 0x0600, 198, 0x2EE1, 0]), Err(3));
    assert_eq!(unit.exchange(&request), None);
    unit.exchange(&hex(CONFIGURATION));
    assert!(unit.exchange(&request).is_some());
    unit.power_cycle();
    wait(1499).await;
    assert_eq!(unit.exchange(&hex(CONFIGURATION)), None);
    wait(1).await;
    assert_eq!(unit.exchange(&request), None);
    assert!(unit.exchange(&hex(CONFIGURATION)).is_some());
}

#[test]
fn units_can_differ_from_the_assumptions() {
    assert_eq!(ask(&patient(Model::Pst).mrp31().build(), 1, 0, 48, &[]), Err(1));
    let moved = patient(Model::Pst).configuration_address(0x4053).build();
    assert_eq!(moved.exchange(&hex(CONFIGURATION)), None);
    assert_eq!(write(&moved, 0x4053, &[0x3010, 0x0906, 110, 0x0600, 220, 0x2EE1, 0]), Ok(()));

    assert!(ask(&patient(Model::Pstx).build(), 15, 15, 1, &[1]).is_ok());
    let strict = patient(Model::Pstx).no_single_coil_writes().build();
    assert_eq!(ask(&strict, 15, 15, 1, &[1]), Err(2));
    outputs(&strict, 0);

    let shifted = patient(Model::Pstx).register_offset(0x100).build();
    assert_eq!(ask(&shifted, 4, 1, 11, &[]), Err(2));
    assert_eq!(read(&shifted, 4, 0x106, 1), [500]);
    assert_eq!(read(&patient(Model::Pse).swapped_plug_text().build(), 3, 0x4000, 1), [0x4953]);
}

#[test]
fn the_built_in_port_has_its_own_map() {
    let unit = patient(Model::Pstx).builtin_map().build();
    assert_eq!(ask(&unit, 2, 0, 16, &[]), Err(1));
    assert_eq!(ask(&unit, 1, 0, 16, &[]), Ok(vec![2, 4, 0]));
    assert_eq!(read(&unit, 4, 0x205, 1), [500]);
    assert_eq!(write(&unit, 0x300, &[1, 2, 3]), Ok(()));
    ask(&unit, 15, 0x100, 4, &[0b1011]).unwrap();
    assert!(unit.state().is_energised());
}

#[test]
fn what_the_manuals_do_not_offer_is_refused() {
    let [pstx, pse, pst] = BITS.map(|row| ready(patient(row.0)));
    assert_eq!(ask(&pstx, 5, 0, 0xFF00, &[]), Err(1));
    assert_eq!(ask(&pstx, 4, 0, 11, &[]), Err(2));
    assert_eq!(ask(&pstx, 15, 31, 2, &[3]), Err(2));
    assert_eq!(ask(&pst, 5, 0x100, 0xFF00, &[]), Err(1));
    assert_eq!(ask(&pse, 3, 0x200, 12, &[]), Err(2));
    assert_eq!(ask(&pse, 3, 0x3000, 22, &[]), Err(2));
    assert_eq!(ask(&pse, 6, 0x3001, 5, &[]), Err(2));
    assert_eq!(write(&pse, 0x3000, &[1000]), Err(3));
    assert_eq!(pse.exchange(&hex(CONFIGURATION)), Some(sealed(hex("2F 90 02"))));
}

#[test]
fn a_pse_takes_single_coils_and_shows_its_outputs() {
    let unit = ready(patient(Model::Pse));
    ask(&unit, 5, 0x105, 0xFF00, &[]).unwrap();
    assert_eq!(unit.exchange(&sealed(hex("00 05 01 02 FF 00"))), None);
    assert_eq!(ask(&unit, 1, 0x101, 5, &[]), Ok(vec![1, 0b10010]));
    assert_eq!(inputs(&unit), 0x8024);
}

#[test]
fn the_plug_counts_errors_and_changes_its_baud_rate() {
    let unit = ready(patient(Model::Pse).address(7));
    assert_eq!(unit.exchange(&hex("07 03 20 00 00 04 00 00")), None);
    assert_eq!(ask(&unit, 6, 0x4064, 384, &[]), Err(3));
    assert_eq!(read(&unit, 4, 0x402F, 4), [1, 1, 7, 96]);
    assert_eq!(write(&unit, 0x4064, &[24]), Ok(()));
    assert_eq!(read(&unit, 3, 0x4064, 1), [24]);
    assert_eq!(read(&unit, 3, 0x4000, 0x33)[..2], [0x5349, 0x4D00]);
}

#[tokio::test(start_paused = true)]
async fn each_model_shows_events_in_its_own_way() {
    let [pstx, pse, pst] = BITS.map(|row| ready(patient(row.0)));
    pstx.warn(Event::MotorOverloadWarning);
    wait(20).await;
    assert_eq!(inputs(&pstx), 0b110);
    pstx.trip(Event::FieldbusFault);
    wait(20).await;
    assert_eq!((inputs(&pstx), read(&pstx, 4, 11, 1)[0]), (0b010, 0x1E00));

    pse.trip(Event::PhaseLoss);
    assert_eq!(inputs(&pse), 0x0042);
    assert_eq!(read(&pse, 3, 0x2000, 4), [0x0021, 0, 0, 0x0280]);

    // K6 and V7 signal overloads and faults. The general fault bit leaves out protections.
    pst.trip(Event::LockedRotor);
    assert_eq!(inputs(&pst), 1 << 13);
    pst.trip(Event::PhaseLoss);
    assert_eq!(inputs(&pst), 1 << 13 | 1 << 25 | 1 << 26 | 0b1100);
}
