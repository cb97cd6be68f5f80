//! Fieldbus tasks, parameter blocks and clocks.

use softstart_sim::{AnalogOutput, DateTime, Event, Model};

use crate::*;

const PSE_BLOCK: [u16; 22] =
    [1000, 10, 0, 1, 40, 30, 70, 0, 0, 0, 2, 50, 1, 1, 0, 0, 5, 0, 0, 12, 0, 0];

/// Runs a task as the manual says, and gives the response ID and the return value.
async fn task(unit: &Softstarter, words: [u16; 3]) -> (u64, u16) {
    let toggle = inputs(unit) >> 5 & 1 ^ 1;
    write(unit, 2, &words).unwrap();
    ask(unit, 15, 15, 1, &[toggle as u8]).unwrap();
    for _ in 0..50 {
        wait(20).await;
        if inputs(unit) >> 5 & 1 == toggle {
            return (inputs(unit) >> 3 & 3, read(unit, 4, 1, 1)[0]);
        }
    }
    panic!("no acknowledgement");
}

#[tokio::test(start_paused = true)]
async fn the_worked_examples_of_tasks() {
    let unit = ready(patient(Model::Pstx));
    assert_eq!(task(&unit, [0x1018, 0, 0]).await, (1, 50));
    assert_eq!(task(&unit, [0x2018, 100, 0]).await.0, 1);
    assert_eq!(task(&unit, [0x20F9, 0xFFE7, 0xFFFF]).await.0, 1);
    unit.power_cycle();
    wait(1500).await;
    assert_eq!(task(&unit, [0x10F9, 0, 0]).await, (1, 0xFFE7));
    assert_eq!(task(&unit, [0x40F9, 0, 0]).await, (1, 0xFFFF));
    assert_eq!([24, 249].map(|number| unit.state().parameter(number)), [Some(100), Some(-25)]);
}

#[tokio::test(start_paused = true)]
async fn tasks_are_refused_with_the_manuals_codes() {
    let unit =
        ready(patient(Model::Pstx).read_only_parameter(7, 1).parameter(8, 0..=100_000, 70_000));
    assert_eq!(task(&unit, [0; 3]).await.0, 0);
    assert_eq!(task(&unit, [0x4008, 0, 0]).await, (1, 1));
    for (words, code) in [
        ([0x1009, 0, 0], 0),
        ([0x2007, 1, 0], 1),
        ([0x2036, 81, 0], 3),
        ([0x3000, 0, 0], 4),
        ([0x5000, 0, 0], 6),
    ] {
        assert_eq!(task(&unit, words).await, (2, code));
    }
}

#[tokio::test(start_paused = true)]
async fn old_firmware_has_16_bits_and_an_analog_output_is_no_argument() {
    let old = ready(patient(Model::Pstx).firmware_2014());
    assert_eq!(task(&old, [0x20F9, 0xFFE7, 0x1234]).await.0, 1);
    assert_eq!(task(&old, [0x40F9, 0, 0]).await.0, 2);
    assert_eq!(old.state().parameter(249), Some(-25));

    let unit = ready(
        patient(Model::Pstx)
            .analog_output(AnalogOutput::Internal)
            .task_delay(Duration::from_millis(300)),
    );
    let began = tokio::time::Instant::now();
    assert_eq!(task(&unit, [0x2036, 50, 0]).await, (2, 3));
    assert!(began.elapsed() >= Duration::from_millis(300));
    assert_eq!(unit.state().analog_output(AnalogOutput::Internal), Some(50));
}

#[tokio::test(start_paused = true)]
async fn clocks_are_set_and_run_on() {
    let [pstx, _, pst] = BITS.map(|row| ready(patient(row.0)));
    let words = [0x3000, 1 << 15 | 24 << 9 | 2 << 5 | 28, 23 << 11 | 59 << 5 | 29];
    assert_eq!(task(&pstx, words).await.0, 1);
    assert_eq!(task(&pstx, words).await, (2, 5));
    write(&pst, 0x300, &[2024, 2, 28, 23, 59, 59]).unwrap();
    assert_eq!(pst.state().clock(), None);
    ask(&pst, 15, 0x108, 1, &[1]).unwrap();
    ask(&pst, 15, 0x108, 1, &[0]).unwrap();
    wait(1000).await;
    for unit in [&pstx, &pst] {
        assert_eq!(unit.state().clock(), DateTime::new(2024, 2, 29, 0, 0, 0).ok());
    }
    wait(307 * 86_400_000).await;
    assert_eq!(pst.state().clock(), DateTime::new(2025, 1, 1, 0, 0, 0).ok());
}

#[tokio::test(start_paused = true)]
async fn a_pse_block_takes_effect() {
    let (unit, mut block) = (ready(patient(Model::Pse)), PSE_BLOCK);
    // Ramps of 4 s and 3 s, a kick at 90 %, and underload protection with automatic reset.
    (block[1], block[2], block[3], block[9], block[11], block[15], block[17]) =
        (4, 1, 3, 1, 90, 1, 1);
    write(&unit, 0x3000, &block).unwrap();
    outputs(&unit, 0b10_0100);
    assert_eq!(unit.state().voltage(), 90.0);
    wait(4220).await;
    assert!(unit.state().is_at_top_of_ramp());
    unit.set_load(0.1);
    wait(10_500).await;
    assert_eq!(read(&unit, 3, 0x2000, 1), [0x2001]);
    wait(6000).await;
    assert_eq!(unit.state().starts(), 2);
    outputs(&unit, 0b10_0010);
    wait(2900).await;
    assert!(unit.state().is_stopping());
}

#[tokio::test(start_paused = true)]
async fn a_pse_names_a_rejected_parameter_until_it_is_cleared() {
    let (unit, mut block) = (ready(patient(Model::Pse)), PSE_BLOCK);
    block[0] = 3000;
    write(&unit, 0x3000, &block).unwrap();
    write(&unit, 0x3000, &PSE_BLOCK).unwrap();
    assert_eq!(read(&unit, 3, 0x2003, 1), [0x0140]);
    outputs(&unit, 1 << 12);
    outputs(&unit, 0b10_0100);
    assert_eq!(read(&unit, 3, 0x2003, 1), [0]);
    block[0] = 1055;
    write(&unit, 0x3000, &block).unwrap();
    assert_eq!((read(&unit, 3, 0x2003, 1)[0], unit.state().parameter(1)), (0x0120, Some(1000)));
    wait(11_000).await;
    write(&unit, 0x3000, &block).unwrap();
    assert_eq!(unit.state().parameter(1), Some(1055));

    let locked = ready(patient(Model::Pse).parameter_download_off());
    write(&locked, 0x3000, &block).unwrap();
    assert_eq!((read(&locked, 3, 0x2003, 1)[0], locked.state().parameter(1)), (0, Some(1000)));
}

#[tokio::test(start_paused = true)]
async fn a_pst_keeps_three_rejections_and_obeys_the_rest() {
    let unit = ready(patient(Model::Pst));
    let mut block: Vec<u16> =
        (1..=110).map(|number| unit.state().parameter(number).unwrap() as u16).collect();
    for (number, value) in
        [(1, 2000), (2, 0), (4, 71), (7, 19), (61, 9999), (22, 1), (25, 2), (37, 1), (44, 1)]
    {
        block[number - 1] = value;
    }
    write(&unit, 0x3000, &block).unwrap();
    assert_eq!(read(&unit, 3, 0x2000, 3), [0x0107, 0x0104, 0x0102]);
    outputs(&unit, 0b1011 | 1 << 9);
    assert_eq!(read(&unit, 3, 0x2000, 3), [0; 3]);

    unit.set_load(0.1);
    wait(30_000).await;
    assert_eq!(inputs(&unit), 1 << 14 | 0x0303, "an underload that is only indicated");
    unit.set_load(1.4);
    wait(3000).await;
    assert_eq!(inputs(&unit), 1 << 23 | 0x0303);
    unit.trip(Event::PhaseLoss);
    wait(1020).await;
    assert!(unit.state().is_energised());

    let off = ready(patient(Model::Pst).fieldbus_control_off());
    write(&off, 0x3000, &block).unwrap();
    assert_eq!(read(&off, 3, 0x2000, 1), [0x0301]);
}
