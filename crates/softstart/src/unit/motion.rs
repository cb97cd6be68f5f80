//! Whether the motor may be turning, and which way. The inputs alone do not tell: they lag behind a
//! start, and say nothing of the direction.

use std::time::Duration;

use softstart_codec::Mode;
use tokio::time::Instant;

use super::REACTION;

/// How long after its stop the inputs may still come to show a start that this process has sent.
const LONGEST_LAG: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Direction {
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

#[derive(Clone, Copy, Debug)]
pub(super) enum Motion {
    /// No reading has shown the motor yet.
    Unseen,
    Off,
    /// A start may have reached the unit, and the inputs have not shown it. They are believed from
    /// `lag` after the stop on.
    Started {
        direction: Direction,
        lag: Duration,
        stopped_at: Option<Instant>,
    },
    /// The inputs have shown the motor on, so they are believed when they show it off.
    On {
        direction: Direction,
        has_stop: bool,
    },
}

impl Motion {
    pub fn is_off(self) -> bool {
        matches!(self, Self::Off)
    }

    fn direction(self) -> Option<Direction> {
        match self {
            Self::Unseen | Self::Off => None,
            Self::Started { direction, .. } | Self::On { direction, .. } => Some(direction),
        }
    }

    /// Whether running in `mode` might drive the motor against its motion.
    pub fn opposes(self, mode: Mode) -> bool {
        use Direction::*;
        matches!(
            (self.direction(), Direction::of(mode)),
            (Some(Reverse | Unknown), Forward) | (Some(Forward | Unknown), Reverse)
        )
    }

    pub fn start(&mut self, mode: Mode) {
        let direction = match (Direction::of(mode), self.direction()) {
            // Braking or heating does not make a motor forget which way it turns.
            (Direction::Still, Some(turning)) => turning,
            (direction, _) => direction,
        };
        *self = Self::Started { direction, lag: LONGEST_LAG, stopped_at: None };
    }

    pub fn take_over(&mut self, mode: Mode) {
        *self = Self::On { direction: Direction::of(mode), has_stop: false };
    }

    /// Another master may have started the motor a moment ago.
    pub fn doubt(&mut self) {
        if self.direction().is_none() {
            *self =
                Self::Started { direction: Direction::Unknown, lag: REACTION, stopped_at: None };
        }
    }

    /// No start of this process can be in the unit or on its way.
    pub fn has_stop(&mut self, now: Instant) {
        match self {
            Self::Started { stopped_at, .. } => drop(stopped_at.get_or_insert(now)),
            Self::On { has_stop, .. } => *has_stop = true,
            Self::Unseen | Self::Off => {}
        }
    }

    /// Control has ended, so a start that the slots could not show is no longer remembered.
    pub fn let_go(&mut self) {
        if let Self::Started { .. } = self {
            *self = Self::Unseen;
        }
    }

    /// Takes what inputs show that were asked for at `asked`.
    pub fn observe(&mut self, energised: bool, asked: Instant) {
        *self = match (*self, energised) {
            (Self::On { .. }, true) => return,
            (_, true) => Self::On {
                direction: self.direction().unwrap_or(Direction::Unknown),
                has_stop: false,
            },
            (Self::Unseen | Self::On { has_stop: true, .. }, false) => Self::Off,
            (Self::Started { stopped_at: Some(at), lag, .. }, false) if asked >= at + lag => {
                Self::Off
            }
            (_, false) => return,
        };
    }
}
