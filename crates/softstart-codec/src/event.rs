//! Faults, protections and warnings, under one name for every model.

use core::fmt;

/// How serious an [`Event`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Severity {
    /// Something is wrong with the unit or its supply.
    Fault,
    /// A protection of the motor or the unit has acted.
    Protection,
    /// The motor keeps running.
    Warning,
    /// The unit does not say: a PSTX has one bit for all three.
    Unknown,
}

macro_rules! events {
    ($($variant:ident = $name:literal, $severity:ident, $label:literal;)*) => {
        named! {
            /// A fault, protection or warning. Its name is the same on every model that has it.
            Event { $($variant = $name, $label;)* }
        }

        impl Event {
            /// Whether it is a fault, a protection or a warning.
            pub const fn severity(self) -> Severity {
                match self { $(Self::$variant => Severity::$severity,)* }
            }
        }
    };
}

events! {
    Unidentified = "unidentified_event", Unknown, "A fault, protection or warning that the unit does not name";
    GeneralFault = "fault", Fault, "A fault that the unit has not named";
    InternalFault = "internal_fault", Fault, "Fault inside the softstarter or its software";
    ShuntFault = "shunt_fault", Fault, "Current flows although the motor is off";
    BypassOpen = "bypass_open", Fault, "The bypass does not close";
    BypassClosed = "bypass_closed", Fault, "The bypass does not open";
    SoftstarterOverload = "softstarter_overload", Fault, "Thyristors or heat sink too hot";
    PhaseLoss = "phase_loss", Fault, "A mains phase is missing";
    BadNetworkQuality = "bad_network_quality", Fault, "Disturbed mains";
    CurrentLoss = "current_loss", Fault, "No current although the motor is on";
    FieldbusFault = "fieldbus_fault", Fault, "The fieldbus watchdog ran out";
    LowSupplyVoltage = "low_supply_voltage", Fault, "Control supply too low";
    ThyristorShortCircuit = "thyristor_short_circuit", Fault, "A thyristor is shorted";
    ThyristorOpen = "thyristor_open", Fault, "A thyristor does not conduct";
    WrongFrequency = "wrong_frequency", Fault, "Mains frequency out of range";
    ConnectionFault = "connection_fault", Fault, "The motor is wired wrongly";
    HeatSinkTemperature = "heat_sink_temperature", Fault, "Heat sink too hot";
    LineSideFault = "line_side_fault", Fault, "Fault on the line side";
    HighCurrent = "high_current", Protection, "Current far too high";
    MotorOverload = "motor_overload", Protection, "Motor too hot";
    LockedRotor = "locked_rotor", Protection, "Current above the locked rotor level";
    Underload = "underload", Protection, "Current below the underload level";
    PhaseImbalance = "phase_imbalance", Protection, "Phase currents differ";
    PhaseReversal = "phase_reversal", Protection, "Mains phases in the wrong order";
    Ptc = "ptc", Protection, "The motor's PTC sensor is hot";
    ThyristorOverload = "thyristor_overload", Protection, "Thyristors too hot";
    MotorOverloadWarning = "motor_overload_warning", Warning, "Motor close to overload";
    ThyristorOverloadWarning = "thyristor_overload_warning", Warning, "Thyristors close to overload";
    HighCurrentWarning = "high_current_warning", Warning, "Current above the warning level";
    LowCurrentWarning = "low_current_warning", Warning, "Current below the warning level";
}

impl Event {
    /// What to check on site, as one sentence or two.
    #[rustfmt::skip]
    pub const fn what_to_check(self) -> &'static str {
        match self {
            Self::Unidentified => "Read the event's name and code on the keypad, and look it up in the unit's own manual",
            Self::GeneralFault => "Read the fault's code on the unit's display, and look it up in the unit's own manual",
            Self::InternalFault => "Switch the control supply off and on. If the fault returns, note its code for ABB's service",
            Self::ShuntFault => "Isolate the mains first, since the unit may be unable to switch the motor off. Then check for shorted thyristors and a welded bypass",
            Self::BypassOpen => "Check the control supply while the bypass pulls in, and the coil and wiring of an external bypass contactor",
            Self::BypassClosed => "Isolate the mains first, since the motor may still have voltage. Then check the bypass for welded contacts",
            Self::SoftstarterOverload => "Let the unit cool. Check its fans and air flow, the temperature in the cabinet, and how often and how long it starts",
            Self::PhaseLoss => "Check the fuses, the isolator and the line contactor, and that all three phases reach the unit before the start",
            Self::BadNetworkQuality => "Check the mains for dips, harmonics and loose terminals, and any generator or capacitor bank on the same supply",
            Self::CurrentLoss => "Check the cables and any switch between the unit and the motor, and that the motor is not far smaller than the unit",
            Self::FieldbusFault => "Check that a master asks the unit without a break, and the bus cable. It also comes when a program that has written to the unit ends",
            Self::LowSupplyVoltage => "Check the control supply and its terminals, and whether it dips when contactors pull in",
            Self::ThyristorShortCircuit => "Isolate the mains, and have the thyristors measured. Look for a short circuit or a capacitor on the motor's side",
            Self::ThyristorOpen => "Check the motor's cables in each phase, and that the motor is not far smaller than the unit. Then have the thyristors tested",
            Self::WrongFrequency => "Check the frequency of the mains, above all on a generator while the motor starts",
            Self::ConnectionFault => "Check the motor's wiring against the diagram for in-line or inside-delta connection",
            Self::HeatSinkTemperature => "Let the unit cool. Check that its fans turn, that the heat sink is clean, and the temperature in the cabinet",
            Self::LineSideFault => "Check that the mains is on the unit's line terminals before the start, and the timing of a line contactor",
            Self::HighCurrent => "Check the motor and its cables for a short circuit or an earth fault before you reset",
            Self::MotorOverload => "Let the motor cool. Check the load, how often it starts, and that the set current and trip class fit the motor",
            Self::LockedRotor => "Check that the machine turns freely: look for a blockage, a seized bearing or a brake that is on",
            Self::Underload => "Check for a pump that runs dry, or a broken belt or coupling, and that the set level fits the lightest normal load",
            Self::PhaseImbalance => "Compare the three mains voltages, and check the terminals and the motor's windings",
            Self::PhaseReversal => "Check the order of the mains phases, above all after work on the supply",
            Self::Ptc => "Let the motor cool, and check its load and cooling. If it is cold, check the sensor's circuit for a break",
            Self::ThyristorOverload => "Let the unit cool. Check how often and how long it starts, the current limit, and that the unit is large enough",
            Self::MotorOverloadWarning => "Lower the load or start less often, before the overload protection trips",
            Self::ThyristorOverloadWarning => "Wait before the next start, and check the unit's cooling",
            Self::HighCurrentWarning => "Check whether the load has grown, as with a blockage or a worn bearing, and the set warning level",
            Self::LowCurrentWarning => "Check whether the load has gone, as with a dry pump or a slipping belt, and the set warning level",
        }
    }
}

/// A set of events. It prints as names with commas between them.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Events(u64);

impl Events {
    pub(crate) const NONE: Self = Self(0);

    /// Adds an event.
    pub const fn insert(&mut self, event: Event) {
        self.0 |= 1 << event as u8;
    }

    /// Takes an event out.
    pub const fn remove(&mut self, event: Event) {
        self.0 &= !(1 << event as u8);
    }

    /// Whether the set has this event.
    pub const fn contains(self, event: Event) -> bool {
        self.0 >> event as u8 & 1 != 0
    }

    /// Whether the set has no event.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The events, in table order.
    pub fn iter(self) -> impl Iterator<Item = Event> {
        let up_to_the_last = (u64::BITS - self.0.leading_zeros()) as usize;
        Event::ALL[..up_to_the_last].iter().copied().filter(move |&event| self.contains(event))
    }
}

impl FromIterator<Event> for Events {
    fn from_iter<I: IntoIterator<Item = Event>>(events: I) -> Self {
        let mut set = Self::default();
        events.into_iter().for_each(|event| set.insert(event));
        set
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

impl fmt::Display for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, event) in self.iter().enumerate() {
            write!(f, "{}{event}", if index == 0 { "" } else { ", " })?;
        }
        Ok(())
    }
}
