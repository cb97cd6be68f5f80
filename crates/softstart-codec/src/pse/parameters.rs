//! The parameter block at 3000h (section 3.5).

use crate::Parameter;
use crate::parameter::row;

const OFF_ON: &[&str] = &["Off", "On"];
const RESET: &[&str] = &["Hand", "Auto"];
const CLASS: &[&str] = &["10A", "10", "20", "30"];

#[rustfmt::skip]
pub(super) const PARAMETERS: &[Parameter<'static>] = &[
    row(1, "motor_rated_current", "Motor rated current").ranged(0, 3700, 1, "A"),
    row(2, "start_ramp_time", "Start ramp time").ranged(1, 30, 0, "s").with_default(10),
    row(3, "stop_ramp_on", "Stop ramp on").choice(0, OFF_ON).with_default(0),
    row(4, "stop_ramp_time", "Stop ramp time").ranged(1, 30, 0, "s").with_default(1),
    row(5, "initial_voltage", "Initial voltage").ranged(30, 70, 0, "%").with_default(40),
    row(6, "end_voltage", "End voltage").ranged(30, 70, 0, "%").with_default(30),
    row(7, "current_limit", "Current limit").ranged(15, 70, 1, "xIe").with_default(70),
    row(8, "torque_control_start", "Torque control start").choice(0, OFF_ON).with_default(0),
    row(9, "torque_control_stop", "Torque control stop").choice(0, OFF_ON).with_default(0),
    row(10, "kick_start_on", "Kick start on").choice(0, OFF_ON).with_default(0),
    row(11, "kick_start_time", "Kick start time").ranged(1, 10, 1, "s").with_default(2),
    row(12, "kick_start_voltage", "Kick start voltage").ranged(30, 100, 0, "%").with_default(50),
    row(13, "eol_protection_on", "EOL protection on").choice(0, OFF_ON).with_default(1),
    row(14, "eol_trip_class", "EOL trip class").choice(0, CLASS).with_default(1),
    row(15, "eol_protection_reset_type", "EOL protection reset type").choice(0, RESET).with_default(0),
    row(16, "underload_protection_on", "Underload protection on").choice(0, OFF_ON).with_default(0),
    row(17, "underload_protection_level", "Underload protection level").ranged(2, 10, 1, "xIe").with_default(5),
    row(18, "underload_protection_reset_type", "Underload protection reset type").choice(0, RESET).with_default(0),
    row(19, "locked_rotor_protection_on", "Locked rotor protection on").choice(0, OFF_ON).with_default(0),
    row(20, "locked_rotor_protection_level", "Locked rotor protection level").ranged(5, 70, 1, "xIe").with_default(12),
    row(21, "locked_rotor_protection_reset_type", "Locked rotor protection reset type").choice(0, RESET).with_default(0),
    row(22, "bad_network_fault_reset_type", "Bad network fault reset type").choice(0, RESET).with_default(0),
];
