//! Faults, protections and warnings, under one name for every model.

use core::fmt;

/// How serious an [`Event`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
        Event::ALL.iter().copied().filter(move |&event| self.contains(event))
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
