//! The abstract softstarter of the search. Its bits are written out from the manuals.

use softstart_codec::Model;

#[derive(Clone, Copy, Debug, Hash)]
pub struct Habits {
    /// Its watchdog stops the motor in any silence, and the next request ends that fault unseen.
    pub recovers_by_itself: bool,
    /// It is asked to run in reverse too.
    pub reverses: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Motor {
    Off,
    Starting,
    AtTop,
    Stopping,
}

/// What keeps the unit from running its motor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hindrance {
    Trip,
    LocalControl,
    StopAtTheUnit,
    Watchdog,
}

/// It reads Start as a level, which is the more dangerous reading.
#[derive(Clone, Debug, Hash)]
pub struct Plant {
    pub model: Model,
    pub habits: Habits,
    pub outputs: u32,
    pub motor: Motor,
    pub in_reverse: bool,
    pub is_welded: bool,
    pub hindrance: Option<Hindrance>,
}

impl Plant {
    pub fn new(model: Model, habits: Habits) -> Self {
        Self {
            model,
            habits,
            outputs: 0,
            motor: Motor::Off,
            in_reverse: false,
            is_welded: false,
            hindrance: None,
        }
    }

    /// Whether these outputs ask for a run, and if so whether in reverse.
    pub fn run_in(&self, bits: u32) -> Option<bool> {
        match self.model {
            Model::Pse => (bits & 0x26 == 0x24).then_some(false),
            _ if bits & 0x0B == 0x0B => Some(false),
            _ => (bits & 0x100A == 0x100A).then_some(true),
        }
    }

    fn has_auto_mode(&self) -> bool {
        match self.model {
            Model::Pse => self.outputs & 0x20 != 0,
            Model::Pst => true,
            _ => self.outputs & 0x08 != 0,
        }
    }

    pub fn resets_in(&self, bits: u32) -> bool {
        bits & if self.model == Model::Pse { 0x40 } else { 0x04 } != 0
    }

    pub fn current_flows(&self) -> bool {
        self.motor != Motor::Off || self.is_welded
    }

    /// Follows its outputs, and says whether that has started the motor.
    pub fn react(&mut self) -> bool {
        if self.resets_in(self.outputs) && self.hindrance == Some(Hindrance::Trip) {
            self.hindrance = None;
        }
        let wanted = self.run_in(self.outputs).filter(|_| self.hindrance.is_none());
        match (wanted, self.motor) {
            (None, _) if matches!(self.hindrance, Some(Hindrance::Trip | Hindrance::Watchdog)) => {
                self.motor = Motor::Off
            }
            (None, Motor::Starting | Motor::AtTop) => self.motor = Motor::Stopping,
            (Some(in_reverse), Motor::Off | Motor::Stopping) => {
                self.motor = Motor::Starting;
                self.in_reverse = in_reverse;
                return true;
            }
            _ => {}
        }
        false
    }

    pub fn end_ramp(&mut self) {
        self.motor = if self.motor == Motor::Starting { Motor::AtTop } else { Motor::Off };
    }

    pub fn state_bits(&self) -> u64 {
        let runs = self.motor != Motor::Off;
        let at_top = self.motor == Motor::AtTop;
        let tripped = self.hindrance == Some(Hindrance::Trip);
        let local = self.hindrance == Some(Hindrance::LocalControl);
        let remote = self.has_auto_mode() && !local;
        let set = |bits: &[(u8, bool)]| {
            bits.iter().map(|&(position, on)| u64::from(on) << position).sum()
        };
        match self.model {
            Model::Pse => set(&[
                (1, !runs),
                (2, runs),
                (5, remote),
                (6, tripped),
                (10, local),
                (14, at_top),
                (15, !tripped),
            ]),
            Model::Pst => set(&[(8, runs), (9, at_top), (25, tripped)]),
            _ => set(&[
                (0, remote),
                (1, tripped),
                (2, !tripped),
                (6, runs),
                (7, at_top),
                (8, runs && self.in_reverse),
            ]),
        }
    }

    /// Only the highest current is filled in.
    pub fn words(&self) -> Vec<u8> {
        let (index, count) = match self.model {
            Model::Pse => (5, 7),
            Model::Pst => (3, 9),
            _ => (4, 11),
        };
        let mut words = vec![0; 2 * count];
        words[2 * index + 1] = if self.current_flows() { 200 } else { 0 };
        words
    }
}
