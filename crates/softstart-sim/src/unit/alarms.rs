//! Trips and warnings, and their reset.

use std::time::Duration;

use softstart_codec::{Event, Events};
use tokio::time::Instant;

use super::{Power, Unit};
use crate::Entry;

/// The least time from a trip to its automatic reset.
const AUTO_RESET: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
pub(crate) struct Alarms {
    /// Injected causes, which keep a trip from being reset.
    pub causes: Events,
    /// Injected warnings.
    pub warnings: Events,
    /// What the unit's own protections show without tripping.
    pub(super) indicated: Events,
    pub(super) trips: Events,
    latest: Option<(Event, Instant)>,
}

impl Alarms {
    pub fn active(&self) -> Events {
        let sets = [self.trips, self.warnings, self.indicated];
        sets.into_iter().filter(|set| !set.is_empty()).flat_map(Events::iter).collect()
    }

    /// The latest trip, or else any active event.
    pub(super) fn top(&self) -> Option<Event> {
        let active = self.active();
        if active.is_empty() {
            return None;
        }
        let latest =
            self.latest.map(|(event, _)| event).filter(|&event| self.trips.contains(event));
        latest.into_iter().chain(self.trips.iter()).chain(active.iter()).next()
    }

    /// Drops what the unit remembers, and keeps what lies outside it.
    pub(super) fn forget(&mut self) {
        *self = Self { causes: self.causes, warnings: self.warnings, ..Self::default() };
    }
}

impl Unit {
    pub fn trip(&mut self, event: Event) {
        if self.power == Power::On && !self.alarms.trips.contains(event) {
            self.alarms.trips.insert(event);
            self.alarms.latest = Some((event, self.now));
            self.note(|| Entry::Tripped(event));
            self.react();
        }
    }

    pub fn is_tripped(&self) -> bool {
        !(self.alarms.trips.is_empty() || self.commands.emergency && self.is_remote())
    }

    pub(super) fn can_reset(&self, event: Event) -> bool {
        let own_cause = match event {
            Event::FieldbusFault => self.watchdog.has_run_out(),
            Event::MotorOverload => self.thermal.is_overloaded(),
            Event::Unidentified => self.commands.user_trip,
            _ => false,
        };
        !own_cause && !self.alarms.causes.contains(event)
    }

    /// Resets the chosen trips whose cause is gone, and says whether there were any.
    pub fn reset(&mut self, chosen: impl Fn(Event) -> bool) -> bool {
        let before = self.alarms.trips;
        let stays = |&event: &Event| !(chosen(event) && self.can_reset(event));
        self.alarms.trips = before.iter().filter(stays).collect();
        let any = self.alarms.trips != before;
        if any {
            self.note(|| Entry::Reset);
        }
        any
    }

    /// Resets by a reset bit that is held, by the parameters' reset types, and by the quirk.
    pub(super) fn reset_by_itself(&mut self) {
        if self.alarms.trips.is_empty() {
            return;
        }
        let (held, automatic) = (self.reset_is_held(), self.tuning.auto_reset);
        let resets_all = self.quirks.auto_reset.is_some();
        if !held && !resets_all && automatic.is_empty() {
            return;
        }
        let delay = self.quirks.auto_reset.unwrap_or(AUTO_RESET);
        let due = self.alarms.latest.is_none_or(|(_, at)| self.now >= at + delay);
        self.settled &= due;
        if self.reset(|event| held || due && (resets_all || automatic.contains(event))) {
            self.react();
        }
    }
}
