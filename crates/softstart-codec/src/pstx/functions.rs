//! The functions that the programmable inputs can be set to. Source: 1SFC132088M0201, 1.3 and 1.5.

use crate::{Flag, Measurement, Quantity};

/// The functions of the programmable digital inputs, in the manual's order.
pub const DIGITAL_FUNCTIONS: &[Flag] =
    Flag::ALL.split_at(Flag::ReadyToStartLineContactor as usize + 1).0;

const SEQUENCES: &[&str] = &["l1_l2_l3", "l1_l3_l2", "none_detected"];
const CONNECTIONS: &[&str] = &[
    "auto",
    "in_line",
    "inside_delta_ui",
    "inside_delta_iu",
    "two_phase_l1_shorted",
    "two_phase_l2_shorted",
    "two_phase_l3_shorted",
];

macro_rules! functions {
    ($($variant:ident = $name:literal, $label:literal, $quantity:ident, $raw:literal => $value:literal $(, $extra:ident($($argument:expr)?))?;)*) => {
        named! {
            /// A function of a programmable analog input.
            AnalogFunction { $($variant = $name, $label;)* }
        }

        static MEASUREMENTS: [Measurement; AnalogFunction::ALL.len()] =
            [$(Measurement::new($label, Quantity::$quantity, $raw, $value)$(.$extra($($argument)?))?),*];
    };
}

functions! {
    CurrentL1 = "current_l1", "Phase L1 current", CurrentL1, 1000 => 100;
    CurrentL2 = "current_l2", "Phase L2 current", CurrentL2, 1000 => 100;
    CurrentL3 = "current_l3", "Phase L3 current", CurrentL3, 1000 => 100;
    ActivePowerHp = "active_power_hp", "Active power (hp)", ActivePowerHp, 1000 => 10;
    ActivePower = "active_power", "Active power", ActivePower, 1000 => 10;
    ApparentPower = "apparent_power", "Apparent power", ApparentPower, 1000 => 10;
    MainsVoltage = "mains_voltage", "Mains voltage", MainsVoltage, 1000 => 100;
    PowerFactor = "power_factor", "Power factor", PowerFactor, 100 => 1;
    MotorVoltage = "motor_voltage", "Motor voltage", MotorVoltage, 100 => 100;
    ActiveEnergy = "active_energy", "Active energy (resettable)", ActiveEnergy, 1000 => 10;
    EolTimeToTrip = "eol_time_to_trip", "EOL time to trip", EolTimeToTrip, 100 => 100, or_absent("no overload");
    MainsFrequency = "mains_frequency", "Mains frequency", MainsFrequency, 1000 => 100;
    CurrentMax = "current_max", "Max phase current", CurrentMax, 1000 => 100;
    MotorCurrent = "motor_current", "Motor current", MotorCurrent, 1000 => 100;
    MotorRunTime = "motor_run_time", "Motor run time (resettable)", MotorRunTime, 100 => 1000;
    MotorTemperature = "motor_temperature", "Motor temperature", MotorTemperature, 100 => 100;
    MotorTemperaturePercent = "motor_temperature_percent", "Motor temperature percent", MotorTemperaturePercent, 100 => 100;
    Starts = "starts", "Number of starts (resettable)", Starts, 1 => 100;
    PhaseSequence = "phase_sequence", "Phase sequence", PhaseSequence, 1 => 1, one_of(SEQUENCES);
    Pt100Temperature = "pt100_temperature", "PT100 temperature", Pt100Temperature, 10 => 1, plus(-50);
    PtcResistance = "ptc_resistance", "PTC resistance", PtcResistance, 100 => 100;
    ReactiveEnergy = "reactive_energy", "Reactive energy (resettable)", ReactiveEnergy, 1000 => 10;
    // The 2014 and 2019 manuals print 100 VAr here; the newest has 100 kVAr.
    ReactivePower = "reactive_power", "Reactive power", ReactivePower, 1000 => 100;
    RemainingTimeToStart = "remaining_time_to_start", "Remaining time to start", RemainingTimeToStart, 100 => 100;
    ThyristorTemperature = "thyristor_temperature", "Thyristor temperature", ThyristorTemperature, 100 => 100;
    ThyristorTemperaturePercent = "thyristor_temperature_percent", "Thyristor temperature percent", ThyristorTemperaturePercent, 100 => 100;
    EolTimeToCool = "eol_time_to_cool", "EOL time to cool", EolTimeToCool, 100 => 100;
    TopEventCode = "top_event_code", "Top event code", TopEventCode, 1000 => 1000, code();
    MotorCurrentPercent = "motor_current_percent", "Motor current in percent of IE", MotorCurrentPercent, 100 => 100;
    ThyristorRunTime = "thyristor_run_time", "Thyristor run time (resettable)", ThyristorRunTime, 1 => 10;
    MotorConnection = "motor_connection", "Motor connection", MotorConnection, 1 => 1, one_of(CONNECTIONS);
    CurrentL1HighRange = "current_l1_high_range", "Phase L1 current high range", CurrentL1, 100 => 100;
    CurrentL2HighRange = "current_l2_high_range", "Phase L2 current high range", CurrentL2, 100 => 100;
    CurrentL3HighRange = "current_l3_high_range", "Phase L3 current high range", CurrentL3, 100 => 100;
    ActivePowerHpHighRange = "active_power_hp_high_range", "Active power (hp) high range", ActivePowerHp, 100 => 100;
    ActivePowerHighRange = "active_power_high_range", "Active power high range", ActivePower, 100 => 100;
    ApparentPowerHighRange = "apparent_power_high_range", "Apparent power high range", ApparentPower, 100 => 100;
    ReactivePowerHighRange = "reactive_power_high_range", "Reactive power high range", ReactivePower, 100 => 100;
    CurrentMaxHighRange = "current_max_high_range", "Max phase current high range", CurrentMax, 100 => 100;
    MotorCurrentHighRange = "motor_current_high_range", "Max motor current high range", MotorCurrent, 100 => 100;
    ActiveEnergyHighRange = "active_energy_high_range", "Active energy high range", ActiveEnergy, 1 => 10000;
    ReactiveEnergyHighRange = "reactive_energy_high_range", "Reactive energy high range", ReactiveEnergy, 1 => 10000;
    StartsHighPrecision = "starts_high_precision", "Number of starts (high precision)", Starts, 1 => 1;
}

impl AnalogFunction {
    /// Its quantity and scale. Functions that differ only in range have the same quantity.
    #[inline]
    pub fn measurement(self) -> &'static Measurement {
        &MEASUREMENTS[self as usize]
    }
}
