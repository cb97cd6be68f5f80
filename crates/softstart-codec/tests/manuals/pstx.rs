//! 1SFC132088M0201 rev. F, chapter 1, and 1SFC132086M0201 rev. E, chapter 3.

use softstart_codec::Output::{self, Run};
use softstart_codec::pstx::{self, AnalogFunction, AnalogOutput, Inputs, Layout, Outputs};
use softstart_codec::{Flag, Mode, Model, Relay, Value};

use crate::{assert_outputs, place, set_flags, shown};

fn analog(names: &[&str]) -> Layout {
    let functions: Vec<_> =
        names.iter().map(|name| Some(AnalogFunction::from_name(name).expect(name))).collect();
    Layout::STANDARD.with_analog(&functions).unwrap()
}

/// What the input assembly shows with these words in its first slots.
fn values(names: &[&str], words: &[u16]) -> Vec<String> {
    let mut image = [0; 24];
    for (slot, word) in words.iter().enumerate() {
        (image[4 + 2 * slot], image[5 + 2 * slot]) = (*word as u8, (word >> 8) as u8);
    }
    shown(Inputs::new(&image).values(&analog(names)))
}

#[test]
fn each_input_bit_has_its_meaning() {
    let slots = [
        "start_1_feedback",
        "start_2_feedback",
        "start_3_feedback",
        "run_status",
        "tor_status",
        "line",
        "phase_sequence",
        "enable_status",
        "digital_in0_status",
        "digital_in1_status",
    ];
    let layout = Layout::STANDARD.with_digital(&slots.map(Flag::from_name)).unwrap();
    let fixed = ["remote", "event", "ready", "response 0", "response 1", "toggle"];
    for (bit, meaning) in fixed.into_iter().chain(slots).enumerate() {
        let mut image = [0; 24];
        image[bit / 8] = 1 << (bit % 8);
        for inputs in [Inputs::new(&image), Inputs::from_modbus(&[image[0], image[1]], &[0; 22])] {
            let response = inputs.task_response().id();
            let states = [
                inputs.remote(),
                inputs.event(),
                inputs.ready(),
                response == 1,
                response == 2,
                inputs.task_toggle(),
            ];
            let mut set = set_flags(inputs.flags(&layout));
            set.extend(fixed.into_iter().zip(states).filter(|(_, on)| *on).map(|(name, _)| name));
            assert_eq!(set, [meaning]);
        }
        assert_eq!(usize::from(Model::Pstx.inputs()[bit].position()), bit);
    }
}

#[test]
fn words_are_little_endian_in_the_assembly_and_big_endian_on_modbus() {
    let assembly = b"\x00\x00\x32\x00\xD2\x04\x02\x00\x03\x00\x04\x00\xF4\x01\x64\x00\x07\x00\x08\x00\x09\x00\x00\x1E";
    let registers =
        b"\x00\x32\x04\xD2\x00\x02\x00\x03\x00\x04\x01\xF4\x00\x64\x00\x07\x00\x08\x00\x09\x1E\x00";
    for inputs in [Inputs::new(assembly), Inputs::from_modbus(&[0, 0], registers)] {
        assert_eq!(inputs.task_value(), 50);
        assert_eq!(
            shown(inputs.values(&Layout::STANDARD)).join(", "),
            "current_l1 123.4 A, current_l2 0.2 A, current_l3 0.3 A, current_max 0.4 A, mains_frequency 50.0 Hz, \
             motor_voltage 100 %, motor_temperature_percent 7 %, starts 800, motor_run_time 90 h, top_event_code 0x1E00"
        );
    }
}

#[test]
fn the_51_digital_functions_go_by_their_printed_names() {
    let printed = "Start feedback, Stop feedback, Fault reset feedback, Slow speed reverse feedback, \
        Slow speed forward feedback, Start 1 feedback, Start 2 feedback, Start 3 feedback, \
        Motor heating feedback, User defined feedback, Stand still brake feedback, \
        Emergency mode feedback, Start reverse feedback, Run status, TOR status, Line, \
        Phase sequence, Event group 0 status, Event group 1 status, Event group 2 status, \
        Event group 3 status, Event group 4 status, Event group 5 status, Event group 6 status, \
        Sequence 1 Run status, Sequence 2 Run status, Sequence 3 Run status, \
        Sequence 1 TOR status, Sequence 2 TOR status, Sequence 3 TOR status, Run reverse status, \
        Enable status, Digital In0 status, Digital In1 status, Digital In2 status, \
        Local control status, Cancel brake feedback, Pump cleaning auto status, \
        Pump cleaning forward status, Pump cleaning backward status, \
        External digital 1DI0 status, External digital 1DI1 status, \
        External digital 1DI2 status, External digital 1DI3 status, \
        External digital 1DI4 status, External digital 2DI5 status, \
        External digital 2DI6 status, External digital 2DI7 status, HW DI Start status, \
        HW DI Stop status, Ready to start (line contactor)";
    let found: Vec<_> =
        printed.split(", ").map(|name| Flag::from_name(name).expect(name)).collect();
    assert_eq!((found.len(), &found[..]), (51, pstx::DIGITAL_FUNCTIONS));
    assert!(Layout::STANDARD.with_digital(&[Some(Flag::K4RelayOutput)]).is_err());
    assert!(Layout::STANDARD.with_digital(&[None; 11]).is_err());
}

#[test]
fn the_43_analog_functions_have_their_scales() {
    #[rustfmt::skip]
    let printed = [
        ("Phase L1 current", 1000, "current_l1 100.0 A"),
        ("Phase L2 current", 1000, "current_l2 100.0 A"),
        ("Phase L3 current", 1000, "current_l3 100.0 A"),
        ("Active power (hp)", 1000, "active_power_hp 10.00 hp"),
        ("Active power", 1000, "active_power 10.00 kW"),
        ("Apparent power", 1000, "apparent_power 10.00 kVA"),
        ("Mains voltage", 1000, "mains_voltage 100.0 V"),
        ("Power factor", 87, "power_factor 0.87"),
        ("Motor voltage", 100, "motor_voltage 100 %"),
        ("Active energy (resettable)", 1000, "active_energy 10.00 kWh"),
        ("EOL time to trip", 100, "eol_time_to_trip 100 s"),
        ("Mains frequency", 1000, "mains_frequency 100.0 Hz"),
        ("Max phase current", 1000, "current_max 100.0 A"),
        ("Motor current", 1000, "motor_current 100.0 A"),
        ("Motor run time (resettable)", 100, "motor_run_time 1000 h"),
        ("Motor temperature", 100, "motor_temperature 100 °C"),
        ("Motor temperature percent", 100, "motor_temperature_percent 100 %"),
        ("Number of starts (resettable)", 1, "starts 100"),
        ("Phase sequence", 1, "phase_sequence l1_l3_l2"),
        ("PT100 temperature", 750, "pt100_temperature 25.0 °C"),
        ("PTC resistance", 100, "ptc_resistance 100 Ω"),
        ("Reactive energy (resettable)", 1000, "reactive_energy 10.00 kVArh"),
        ("Reactive power", 1000, "reactive_power 100.0 kVAr"),
        ("Remaining time to start", 100, "remaining_time_to_start 100 s"),
        ("Thyristor temperature", 100, "thyristor_temperature 100 °C"),
        ("Thyristor temperature percent", 100, "thyristor_temperature_percent 100 %"),
        ("EOL time to cool", 100, "eol_time_to_cool 100 s"),
        ("Top event code", 1000, "top_event_code 0x03E8"),
        ("Motor current in percent of IE.", 100, "motor_current_percent 100 %"),
        ("Thyristor run time (resettable)", 1, "thyristor_run_time 10 h"),
        ("Motor connection", 1, "motor_connection in_line"),
        ("Phase L1 current high range", 100, "current_l1 100 A"),
        ("Phase L2 current high range", 100, "current_l2 100 A"),
        ("Phase L3 current high range", 100, "current_l3 100 A"),
        ("Active power (hp) high range", 100, "active_power_hp 100 hp"),
        ("Active power high range", 100, "active_power 100 kW"),
        ("Apparent power high range", 100, "apparent_power 100 kVA"),
        ("Reactive power high range", 100, "reactive_power 100 kVAr"),
        ("Max phase current high range", 100, "current_max 100 A"),
        ("Max motor current high range", 100, "motor_current 100 A"),
        ("Active energy high range", 1, "active_energy 10000 kWh"),
        ("Reactive energy high range", 1, "reactive_energy 10000 kVArh"),
        ("Number of starts (high precision)", 1, "starts 1"),
    ];
    assert_eq!((printed.len(), AnalogFunction::ALL.len()), (43, 43));
    for (function, (name, word, value)) in AnalogFunction::ALL.iter().zip(printed) {
        assert_eq!(AnalogFunction::from_name(name), Some(*function));
        assert_eq!(values(&[name], &[word]), [value]);
    }
}

#[test]
fn choices_offsets_and_the_sentinel_are_no_plain_numbers() {
    let decode = |function: AnalogFunction, words: std::ops::Range<u16>| {
        let texts = words.map(|word| function.measurement().decode(word).to_string());
        texts.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        decode(AnalogFunction::PhaseSequence, 0..4),
        "l1_l2_l3 l1_l3_l2 none_detected 0x0003"
    );
    assert_eq!(
        decode(AnalogFunction::MotorConnection, 0..8),
        "auto in_line inside_delta_ui inside_delta_iu two_phase_l1_shorted two_phase_l2_shorted two_phase_l3_shorted 0x0007"
    );
    assert_eq!(decode(AnalogFunction::Pt100Temperature, 499..502), "-0.1 0.0 0.1");
    assert_eq!(decode(AnalogFunction::Pt100Temperature, 0..1), "-50.0");
    assert_eq!(decode(AnalogFunction::EolTimeToTrip, 0..1), "0");
    assert_eq!(
        AnalogFunction::EolTimeToTrip.measurement().decode(65535),
        Value::Absent("no overload")
    );
    assert_eq!(values(&["eol_time_to_cool"], &[65535]), ["eol_time_to_cool 65535 s"]);
}

#[test]
fn the_coarse_range_takes_over_where_the_fine_one_has_wrapped() {
    let power = ["apparent_power", "apparent_power_high_range"];
    let starts = ["starts_high_precision", "starts"];
    for ([fine, coarse], words, value) in [
        (power, [12345, 123], "apparent_power 123.45 kVA"),
        (power, [65535, 655], "apparent_power 655.35 kVA"),
        (power, [0, 655], "apparent_power 655 kVA"),
        (power, [64, 656], "apparent_power 656 kVA"),
        (power, [62928, 1940], "apparent_power 1940 kVA"),
        (starts, [65520, 655], "starts 65520"),
        (starts, [4464, 700], "starts 70000"),
        (["active_energy", "active_energy_high_range"], [500, 2], "active_energy 20000 kWh"),
    ] {
        assert_eq!(values(&[fine, coarse], &words), [value]);
        assert_eq!(values(&[coarse, fine], &[words[1], words[0]]), [value]);
    }
    assert_eq!(AnalogFunction::ApparentPower.measurement().encode(1940.0), 62928);
    assert_eq!(AnalogFunction::PowerFactor.measurement().encode(0.29), 29);
    assert_eq!(AnalogFunction::Pt100Temperature.measurement().encode(25.0), 750);
}

#[test]
fn each_output_bit_has_its_meaning() {
    let relay = Output::Relay;
    #[rustfmt::skip]
    let bits = [
        (0, Run(Mode::Forward)), (1, Output::NotStop), (2, Output::Reset), (3, Output::AutoMode),
        (4, Run(Mode::SlowReverse)), (5, Run(Mode::SlowForward)),
        (7, Run(Mode::Sequence1)), (8, Run(Mode::Sequence2)), (9, Run(Mode::Sequence3)),
        (10, Run(Mode::Heating)), (11, Run(Mode::Brake)), (12, Run(Mode::Reverse)),
        (14, Output::EmergencyMode), (15, Output::TaskToggle), (16, Output::UserTrip), (17, Output::SwitchToRemote),
        (18, Run(Mode::PumpCleaning)), (19, Run(Mode::PumpCleaningForward)), (20, Run(Mode::PumpCleaningReverse)),
        (21, relay(Relay::K4)), (22, relay(Relay::K5)), (23, relay(Relay::K6)),
        (24, relay(Relay::External1Do0)), (25, relay(Relay::External1Do1)),
        (26, relay(Relay::External2Do2)), (27, relay(Relay::External2Do3)),
        (28, Output::RefreshParameters),
    ];
    assert_outputs(Model::Pstx, &bits);
    for (bit, output) in bits {
        let mut image = [0; 10];
        image[usize::from(bit / 8)] = 1 << (bit % 8);
        assert_eq!(Outputs::new(0, [0; 3]).with(output, true).unwrap().to_bytes(), image);
        assert_eq!(Outputs::from_bytes(&image).get(output), Some(true));
    }
}

#[test]
fn stop_is_active_low_and_two_ways_to_run_exclude_each_other() {
    assert_eq!(Outputs::stop().to_bytes(), [0x08, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    let forward = Outputs::run(Mode::Forward).unwrap();
    assert_eq!(forward.bits(), 0x000B);
    assert_eq!(forward.with(Run(Mode::Reverse), true).unwrap().bits(), 0x100A);
    assert_eq!(Outputs::run(Mode::Jog), None);

    let words = Outputs::new(0, [0x1018, 0, 0])
        .with_analog(AnalogOutput::Internal, 0x0102)
        .with_analog(AnalogOutput::External, 0x0304);
    assert_eq!(words.to_bytes(), [0, 0, 0, 0, 0x18, 0x10, 0x02, 0x01, 0x04, 0x03]);
    assert_eq!(Outputs::from_bytes(&words.to_bytes()), words);
}

#[test]
fn the_anybus_module_has_its_addresses_and_baud_rates() {
    let map = Model::Pstx.register_map();
    let blocks =
        [map.input_bits(), map.input_words(), map.output_bits(), map.output_words().unwrap()];
    assert_eq!(blocks.map(place), [(2, 0, 16), (4, 1, 11), (15, 0, 32), (16, 2, 3)]);
    assert_eq!(pstx::BAUD_RATES, [1200, 2400, 4800, 9600, 19200, 38400, 57600, 76800, 115_200]);
}
