//! What the units measure, under one name and in one unit for every model.

macro_rules! quantities {
    ($($variant:ident = $name:literal, $unit:literal, $label:literal;)*) => {
        named! {
            /// Something that a unit measures or counts. Its name and unit are the same on every model.
            Quantity { $($variant = $name, $label;)* }
        }

        impl Quantity {
            /// The unit of its values; empty for ratios, counts, choices and codes.
            pub const fn unit(self) -> &'static str {
                match self { $(Self::$variant => $unit,)* }
            }
        }
    };
}

quantities! {
    CurrentL1 = "current_l1", "A", "Current through the softstarter in L1";
    CurrentL2 = "current_l2", "A", "Current through the softstarter in L2";
    CurrentL3 = "current_l3", "A", "Current through the softstarter in L3";
    CurrentMax = "current_max", "A", "Highest line current";
    MotorCurrent = "motor_current", "A", "Motor current";
    MotorCurrentPercent = "motor_current_percent", "%", "Motor current relative to the rated current";
    MainsVoltage = "mains_voltage", "V", "Mains voltage";
    MainsFrequency = "mains_frequency", "Hz", "Mains frequency";
    MotorVoltage = "motor_voltage", "%", "Motor voltage relative to the mains";
    ActivePower = "active_power", "kW", "Active power";
    ActivePowerHp = "active_power_hp", "hp", "Active power in horsepower";
    ApparentPower = "apparent_power", "kVA", "Apparent power";
    ReactivePower = "reactive_power", "kVAr", "Reactive power";
    PowerFactor = "power_factor", "", "Power factor";
    ActiveEnergy = "active_energy", "kWh", "Active energy since its last reset";
    ReactiveEnergy = "reactive_energy", "kVArh", "Reactive energy since its last reset";
    MotorTemperature = "motor_temperature", "°C", "Motor temperature";
    MotorTemperaturePercent = "motor_temperature_percent", "%", "Thermal load of the motor";
    ThyristorTemperature = "thyristor_temperature", "°C", "Thyristor temperature";
    ThyristorTemperaturePercent = "thyristor_temperature_percent", "%", "Thermal load of the thyristors";
    Pt100Temperature = "pt100_temperature", "°C", "Temperature at the PT100 sensor";
    PtcResistance = "ptc_resistance", "Ω", "Resistance of the PTC sensor";
    EolTimeToTrip = "eol_time_to_trip", "s", "Time until the overload protection trips";
    EolTimeToCool = "eol_time_to_cool", "s", "Time until the motor has cooled after an overload";
    RemainingTimeToStart = "remaining_time_to_start", "s", "Time until a start is allowed";
    Starts = "starts", "", "Number of starts";
    MotorRunTime = "motor_run_time", "h", "Time that the motor has run";
    ThyristorRunTime = "thyristor_run_time", "h", "Time that the thyristors have conducted";
    PhaseSequence = "phase_sequence", "", "Order of the mains phases";
    MotorConnection = "motor_connection", "", "How the motor is wired";
    TopEventCode = "top_event_code", "", "Raw code of the top event";
}

impl Quantity {
    /// Whether a value above zero means that current flows in the motor.
    pub const fn is_current(self) -> bool {
        use Quantity::*;
        matches!(
            self,
            CurrentL1 | CurrentL2 | CurrentL3 | CurrentMax | MotorCurrent | MotorCurrentPercent
        )
    }
}
