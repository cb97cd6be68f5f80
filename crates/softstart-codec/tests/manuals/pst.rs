//! 1SFC132021M0201.

use softstart_codec::Output::{self, Run};
use softstart_codec::pst::{self, Diagnostics, Inputs, Measurements, Rejection};
use softstart_codec::{DateTime, Mode, Model, Severity};

use crate::{assert_outputs, place, set_flags, shown};

#[test]
fn each_of_the_48_input_bits_has_its_meaning() {
    #[rustfmt::skip]
    let bytes = [
        ["k4_relay_output", "k5_relay_output", "k6_relay_output", "v7_software_output", "hw_di_start_status", "hw_di_stop_status", "digital_in0_status", "digital_in1_status"],
        ["run_status", "tor_status", "line", "phase_sequence", "Prot motor_overload", "Prot locked_rotor", "Prot underload", "Prot phase_imbalance"],
        ["Prot high_current", "Prot phase_reversal", "Prot ptc", "", "Prot thyristor_overload", "Warn motor_overload_warning", "Warn thyristor_overload_warning", "Warn high_current_warning"],
        ["Warn low_current_warning", "Fault fault", "Fault phase_loss", "Fault thyristor_short_circuit", "Fault thyristor_open", "Fault wrong_frequency", "Fault connection_fault", "Fault internal_fault"],
        ["Fault fieldbus_fault", "Fault heat_sink_temperature", "Fault line_side_fault", "Fault bypass_closed", "Fault bypass_open", "", "Fault shunt_fault", ""],
        [""; 8],
    ];
    for (bit, meaning) in bytes.as_flattened().iter().enumerate() {
        let mut telegram = [0; 6];
        telegram[bit / 8] = 1 << (bit % 8);
        let inputs = Inputs::new(&telegram);
        let events = inputs.events().iter().map(|event| match event.severity() {
            Severity::Protection => format!("Prot {event}"),
            Severity::Warning => format!("Warn {event}"),
            other => format!("{other:?} {event}"),
        });
        assert_eq!(
            set_flags(inputs.flags()).concat() + &events.collect::<String>(),
            *meaning,
            "bit {bit}"
        );
    }
}

#[test]
fn each_output_bit_has_its_meaning_and_stop_is_active_low() {
    #[rustfmt::skip]
    assert_outputs(Model::Pst, &[
        (0, Run(Mode::Forward)), (1, Output::NotStop), (2, Output::Reset), (3, Output::Enable),
        (4, Run(Mode::Jog)), (5, Run(Mode::DirectOnLine)), (6, Run(Mode::Sequence2)), (7, Run(Mode::Sequence3)),
        (8, Output::TimeSync), (9, Output::ClearDiagnostics),
    ]);
    let modes = [Mode::Forward, Mode::Sequence1, Mode::Jog, Mode::Reverse];
    assert_eq!(
        modes.map(|mode| Model::Pst.run_bits(mode)),
        [Some(0x0B), Some(0x0B), Some(0x1A), None]
    );
    assert_eq!(Model::Pst.stop_bits(), 0x08);
}

#[test]
fn the_nine_measurements_have_their_scales() {
    let bytes = b"\x03\xE8\x03\xE9\x03\xEA\x03\xEB\x00\x32\x00\x64\x00\x63\x00\x64\x00\x64";
    assert_eq!(
        shown(Measurements::new(bytes).values()).join(", "),
        "current_l1 1000 A, current_l2 1001 A, current_l3 1002 A, current_max 1003 A, mains_frequency 50 Hz, \
         motor_voltage 100 %, motor_temperature_percent 99 %, starts 10000, motor_run_time 1000 h"
    );
}

#[test]
fn a_diagnostic_channel_has_the_code_above_the_parameter() {
    let rejections = |bytes| Diagnostics::new(bytes).rejections().collect::<Vec<_>>();
    assert_eq!(rejections(&[0; 6]), []);
    assert_eq!(rejections(&[9, 1, 0, 0, 0, 0]), [(Rejection::Other(9), 1)]);
    assert_eq!(
        rejections(&[1, 66, 2, 111, 3, 7]),
        [
            (Rejection::OutOfRange, 66),
            (Rejection::InvalidNumber, 111),
            (Rejection::FieldbusControlOff, 7)
        ]
    );
}

#[test]
fn the_clock_words_are_plain_numbers() {
    let words = |year| pst::clock_words(DateTime::new(year, 12, 31, 23, 59, 58).unwrap());
    assert_eq!(words(2003), Ok([2003, 12, 31, 23, 59, 58]));
    assert_eq!(
        [2000, 2001, 2060, 2061].map(|year| words(year).is_ok()),
        [false, true, true, false]
    );
}

#[test]
fn the_telegrams_lie_at_their_addresses() {
    let map = Model::Pst.register_map();
    let blocks = [map.input_bits(), map.output_bits(), map.input_words()];
    assert_eq!(blocks.map(place), [(1, 0, 48), (15, 0x100, 16), (3, 0x200, 9)]);
    let blocks = [map.output_words(), map.diagnostics(), map.parameters()];
    assert_eq!(
        blocks.map(|block| place(block.unwrap())),
        [(16, 0x300, 6), (3, 0x2000, 3), (16, 0x3000, 110)]
    );
    assert_eq!(pst::CONFIGURATION_WORDS, [48 << 8 | 16, 9 << 8 | 6, 110, 6 << 8, 220, 12001, 0]);
    assert_eq!(Model::parse("PSTB"), Some(Model::Pst));
}
