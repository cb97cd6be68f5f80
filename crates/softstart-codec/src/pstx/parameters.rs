//! The parameters whose numbers are known: 24 and 249 from the fieldbus manuals, the others from
//! one page of an early revision of 1SFC132081M0201. The values of choices are not known.

use crate::Parameter;
use crate::parameter::row;

const CHOICE: &str = "a choice, by its raw number";
const GROUPS: &str = "mask of event groups";

#[rustfmt::skip]
pub(super) const PARAMETERS: &[Parameter<'static>] = &[
    row(24, "kick_start_time", "Kick start time").with_decimals(2).with_unit("s"),
    row(52, "locked_rotor_delay_time", "Locked rotor delay time").with_menu("13.8").ranged(100, 3000, 2, "s").with_default(500),
    row(53, "locked_rotor_trip_time", "Locked rotor trip time").with_menu("13.7").ranged(20, 1000, 2, "s").with_default(100),
    row(54, "locked_rotor_level", "Locked rotor level").with_menu("13.6").ranged(5, 80, 1, "xIe").with_default(40),
    row(55, "eol_mode", "EOL mode").with_menu("13.1").about(CHOICE),
    row(56, "eol_class", "EOL class").with_menu("13.2").about(CHOICE),
    row(57, "eol_dual_class", "EOL dual class").with_menu("13.3").about(CHOICE),
    row(60, "current_imbalance_operation", "Current imbalance operation").with_menu("14.15").about(CHOICE),
    row(61, "current_imbalance_level", "Current imbalance level").with_menu("14.11").ranged(10, 80, 0, "%").with_default(80),
    row(62, "current_imbalance_delay_time", "Current imbalance delay time").with_menu("14.13").ranged(1, 30, 0, "s").with_default(30),
    row(63, "current_imbalance_trip_time", "Current imbalance trip time").with_menu("14.12").ranged(1, 30, 0, "s").with_default(10),
    row(64, "current_imbalance_out", "Current imbalance out").with_menu("14.14").with_range(0, 127).with_default(2).about(GROUPS),
    row(65, "over_voltage_trip_time", "Over voltage trip time").with_menu("15.2").ranged(1, 1000, 1, "s").with_default(10),
    row(66, "over_voltage_operation", "Over voltage operation").with_menu("15.4").about(CHOICE),
    row(67, "over_voltage_level", "Over voltage level").with_menu("15.1").ranged(170, 850, 0, "V").with_default(850),
    row(68, "over_voltage_out", "Over voltage out").with_menu("15.3").with_range(0, 127).with_default(2).about(GROUPS),
    row(84, "eol_out", "EOL out").with_menu("13.4").with_range(0, 127).with_default(2).about(GROUPS),
    row(85, "locked_rotor_out", "Locked rotor out").with_menu("13.9").with_range(0, 127).with_default(2).about(GROUPS),
    row(86, "power_factor_underload_out", "Power factor underload out").with_menu("14.9").with_range(0, 127).with_default(2).about(GROUPS),
    row(87, "current_underload_out", "Current underload out").with_menu("14.4").with_range(0, 127).with_default(2).about(GROUPS),
    row(249, "pt100_reset_temp", "PT100 reset temp").with_menu("17.5").with_unit("°C").signed(),
];
