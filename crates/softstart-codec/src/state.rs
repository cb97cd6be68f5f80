//! What the inputs show of the motor: when it counts as on, at top of ramp, or tripped.

use crate::{Decimal, Event, Flag, Input, Inputs, Quantity, Severity};

/// The share of the rated current or of the mains voltage, in percent, that a motor at rest may show.
const REST_PERCENT: Decimal = Decimal::new(10, 0);
const FULL_VOLTAGE: Decimal = Decimal::new(100, 0);
/// Where only the voltage shows top of ramp: below this share of the mains, in percent, it is left.
const BELOW_FULL_VOLTAGE: Decimal = Decimal::new(95, 0);

named! {
    /// What one set of [`Inputs`] shows the motor to be doing.
    MotorState {
        Stopped = "stopped", "Off, and not tripped";
        Ramping = "ramping", "Energised below full voltage";
        Running = "running", "At top of ramp";
        Tripped = "tripped", "Stopped by a fault or protection";
    }
}

impl Inputs {
    /// What the motor is doing. It is `None` if a PSTX's slots do not tell, or inputs that it
    /// takes were [not read](Self::without).
    pub fn state(&self) -> Option<MotorState> {
        let is_energised = self.is_energised()?;
        Some(if self.may_be_tripped() {
            MotorState::Tripped
        } else if !is_energised {
            self.can_show_a_trip().then_some(MotorState::Stopped)?
        } else if self.is_at_top_of_ramp()? {
            MotorState::Running
        } else {
            MotorState::Ramping
        })
    }

    /// Whether the unit obeys the fieldbus. A PST does not say.
    pub fn remote(&self) -> Option<bool> {
        self.input(Input::Remote)
    }

    /// Whether a start is expected to succeed. Behind an open line contactor a PSTX's plain bit is
    /// always clear, so [`Flag::ReadyToStartLineContactor`] counts if it is mapped.
    pub fn ready(&self) -> Option<bool> {
        self.flag(Flag::ReadyToStartLineContactor).or(self.input(Input::Ready))
    }

    /// What the status bits say of the motor being on. Many flags can show that it is on, but only
    /// the run status shows that it is off.
    pub fn run_bit(&self) -> Option<bool> {
        use Flag::*;
        let mut run_bit = None;
        for (flag, on) in self.flags() {
            match flag {
                RunStatus | TorStatus | RunReverseStatus | Sequence1RunStatus
                | Sequence2RunStatus | Sequence3RunStatus
                    if on =>
                {
                    return Some(true);
                }
                RunStatus => run_bit = Some(false),
                _ => {}
            }
        }
        run_bit
    }

    /// Whether the motor is energised, by its run bit or by its current.
    pub fn is_energised(&self) -> Option<bool> {
        match self.run_bit() {
            Some(true) => Some(true),
            run_bit => run_bit.max(self.current_flows()),
        }
    }

    /// The motor's current in amperes: the highest line current, else the motor current, else the
    /// highest of the phase currents that are reported.
    pub fn current(&self) -> Option<Decimal> {
        use Quantity::*;
        let number = |quantity| self.number(quantity);
        let phases = || [CurrentL1, CurrentL2, CurrentL3].into_iter().filter_map(number).max();
        number(CurrentMax).or_else(|| number(MotorCurrent)).or_else(phases)
    }

    /// The highest of all the currents that are given in amperes.
    pub fn highest_current(&self) -> Option<Decimal> {
        let in_amperes =
            |quantity: Quantity| quantity.is_current() && quantity != Quantity::MotorCurrentPercent;
        self.values_of(in_amperes).filter_map(|(_, value)| value.number()).max()
    }

    /// Whether any current is above what a motor at rest may show.
    pub fn current_flows(&self) -> Option<bool> {
        let by_amperes = self.highest_current().map(|amperes| amperes > self.rest_current);
        let by_percent =
            self.number(Quantity::MotorCurrentPercent).map(|percent| percent > REST_PERCENT);
        // A limit that was raised in amperes says nothing of how many percent that is.
        if self.rest_current > Self::REST_CURRENT {
            by_amperes.or(by_percent)
        } else {
            by_amperes.max(by_percent)
        }
    }

    /// Whether the voltage at the motor is above what a motor at rest may show.
    pub fn has_voltage(&self) -> Option<bool> {
        self.number(Quantity::MotorVoltage).map(|percent| percent > REST_PERCENT)
    }

    /// Whether the motor is on full voltage.
    pub fn is_at_top_of_ramp(&self) -> Option<bool> {
        use Flag::*;
        let is_sequence_at_top = |(flag, on)| {
            on && matches!(flag, Sequence1TorStatus | Sequence2TorStatus | Sequence3TorStatus)
        };
        self.flag(TorStatus)
            .or_else(|| self.flags().any(is_sequence_at_top).then_some(true))
            .or_else(|| Some(self.number(Quantity::MotorVoltage)? >= FULL_VOLTAGE))
    }

    /// Whether the motor is surely below full voltage. A measured voltage may waver, so it has to
    /// be well below.
    pub fn is_below_top_of_ramp(&self) -> bool {
        let is_low = |percent| percent < BELOW_FULL_VOLTAGE;
        self.is_at_top_of_ramp() == Some(false)
            && (self.flag(Flag::TorStatus).is_some()
                || self.number(Quantity::MotorVoltage).is_some_and(is_low))
    }

    /// Whether the unit is tripped, or may be for all that its slots tell. A current is no sign
    /// against a trip, since a shunt fault leaves one flowing.
    pub fn may_be_tripped(&self) -> bool {
        let has_trip = if self.model.names_events() {
            self.events().iter().any(|event| event.severity() != Severity::Warning)
        } else {
            // The one event bit is also set by a warning, which leaves the unit ready.
            self.events().contains(Event::Unidentified) && self.ready() == Some(false)
        };
        has_trip && self.run_bit() != Some(true)
    }

    /// Whether all that tells a trip was read.
    fn can_show_a_trip(&self) -> bool {
        let needs_ready = !self.model.names_events() && !self.events().is_empty();
        self.has_all_events() && (!needs_ready || self.ready().is_some())
    }

    /// Whether the unit shows what a PSE does after a fieldbus fault has handed it to its
    /// hard-wired inputs: no fieldbus control, although its switch is set to remote.
    pub fn has_fallen_back(&self) -> bool {
        self.remote() == Some(false) && self.flag(Flag::DiFbpLocal) == Some(false)
    }

    pub(crate) fn number(&self, quantity: Quantity) -> Option<Decimal> {
        self.value(quantity)?.number()
    }
}
