//! Whether a controlled motor may be turning, and which way. The inputs alone do not tell: they
//! lag behind a start, and say nothing of the direction.

use softstart_codec::Mode;
use tokio::time::Instant;

use super::control::REACTION;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Direction {
    Still,
    Forward,
    Reverse,
    Unknown,
}

impl Direction {
    fn of(mode: Mode) -> Self {
        match mode {
            Mode::Heating | Mode::Brake => Self::Still,
            Mode::Reverse | Mode::SlowReverse | Mode::PumpCleaningReverse => Self::Reverse,
            Mode::PumpCleaning => Self::Unknown,
            _ => Self::Forward,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Motion {
    /// `None` while the motor is known to be off.
    direction: Option<Direction>,
    /// The inputs have shown the last start, so they are to be believed when they show its end.
    seen: bool,
    stopped_at: Option<Instant>,
}

impl Motion {
    pub fn is_off(&self) -> bool {
        self.direction.is_none()
    }

    /// The motor is energised, maybe by someone else.
    pub fn found_on(&mut self) {
        self.direction.get_or_insert(Direction::Unknown);
        self.seen = true;
    }

    /// Whether running in `mode` might drive the motor against its motion.
    pub fn opposes(&self, mode: Mode) -> bool {
        use Direction::*;
        matches!(
            (self.direction, Direction::of(mode)),
            (Some(Reverse | Unknown), Forward) | (Some(Forward | Unknown), Reverse)
        )
    }

    pub fn started(&mut self, mode: Mode) {
        let direction = Direction::of(mode);
        // Braking or heating does not make a motor forget which way it turns.
        let kept = self.direction.filter(|_| direction == Direction::Still);
        *self = Self { direction: kept.or(Some(direction)), seen: false, stopped_at: None };
    }

    /// Takes inputs that were asked for at `asked`, and whether the unit has a stop.
    pub fn observe(&mut self, energised: Option<bool>, has_stop: bool, asked: Instant) {
        let lag_is_over = has_stop && asked >= *self.stopped_at.get_or_insert(asked) + REACTION;
        match energised {
            Some(true) => self.found_on(),
            Some(false) if has_stop && (self.seen || lag_is_over) => *self = Self::default(),
            _ => {}
        }
    }
}
