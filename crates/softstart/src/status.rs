//! One reading of a unit, the same for every model and bus.

use std::time::{Duration, SystemTime};

use softstart_codec::{Decimal, Event, Events, Flag, Quantity, Value};

use crate::overheard::Commands;
use crate::unit::Telegrams;
use crate::{Caution, Device, Doubt, Error, Overheard, TopEvent};

/// A PSTX has this many analog slots, and the other models have fewer words.
const USUAL_VALUES: usize = 10;

/// What the motor is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// Off, and not tripped.
    Stopped,
    /// Energised below full voltage: starting, stopping, or in a mode such as slow speed or heating.
    Ramping,
    /// At top of ramp.
    Running,
    /// Off, with a fault or protection active.
    Tripped,
    /// The unit is offline, or its slots do not tell, or a current contradicts its run bit.
    Unknown,
}

impl State {
    /// The name in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Stopped => "stopped",
            Self::Ramping => "ramping",
            Self::Running => "running",
            Self::Tripped => "tripped",
            Self::Unknown => "unknown",
        }
    }
}

by_name!(State: Stopped, Ramping, Running, Tripped, Unknown);

/// A unit's inputs at one moment. What is not known is `None` or left out, never zero or false;
/// the status of an offline unit has an [`error`](Self::error) and no inputs.
#[derive(Clone, Debug)]
pub struct Status {
    device: Device,
    time: SystemTime,
    live: Result<(Telegrams, Duration), Error>,
    commands: Option<Commands>,
}

impl Status {
    pub(crate) fn new(
        device: &Device,
        live: Result<(Telegrams, Duration), Error>,
        commands: Option<Commands>,
    ) -> Self {
        Self { device: device.clone(), time: SystemTime::now(), live, commands }
    }

    /// The status of a unit that could not be opened.
    pub fn offline(device: &Device, error: Error) -> Self {
        Self::new(device, Err(error), None)
    }

    /// The unit.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// When this status was taken.
    pub fn time(&self) -> SystemTime {
        self.time
    }

    /// How old its state bits were then. Measurements are left out once they are 5 s old.
    pub fn age(&self) -> Option<Duration> {
        self.live.as_ref().ok().map(|&(_, age)| age)
    }

    /// Whether it has data.
    pub fn is_online(&self) -> bool {
        self.live.is_ok()
    }

    /// Why it has no data.
    pub fn error(&self) -> Option<&Error> {
        self.live.as_ref().err()
    }

    /// What the motor is doing.
    pub fn state(&self) -> State {
        self.telegrams().map_or(State::Unknown, Telegrams::state)
    }

    /// Whether the motor is energised, by its run bit or its current.
    pub fn is_energised(&self) -> Option<bool> {
        self.telegrams()?.is_energised()
    }

    /// Whether the unit obeys the fieldbus. A PST does not say.
    pub fn remote(&self) -> Option<bool> {
        self.telegrams()?.remote()
    }

    /// Whether a start is expected to succeed. A PST does not say. On a PSTX this is
    /// `ready_to_start_line_contactor`, if that is mapped.
    pub fn ready(&self) -> Option<bool> {
        self.telegrams()?.ready()
    }

    /// The active faults, protections and warnings. A PSTX has one bit for them all, which gives
    /// [`Event::Unidentified`]. Beside that stands the [top event](Self::top_event), if its code is
    /// known.
    pub fn events(&self) -> Option<Events> {
        let telegrams = self.telegrams()?;
        let mut events = telegrams.events();
        if let Some(event) = self.top_event().and_then(TopEvent::event) {
            events.insert(event);
        }
        // On an overheard line, the master may not read the bits that show them.
        (telegrams.has_all_events() || !events.is_empty()).then_some(events)
    }

    /// The names of those events, and a name that only the user's table has for the top event.
    pub fn event_names(&self) -> Option<Vec<&str>> {
        let mut names: Vec<&str> = self.events()?.iter().map(Event::name).collect();
        let top = self.top_event().filter(|top| top.event().is_none());
        names.extend(top.and_then(TopEvent::name));
        Some(names)
    }

    /// A PSTX's top event, while one is active and a slot carries [`Quantity::TopEventCode`].
    pub fn top_event(&self) -> Option<TopEvent<'_>> {
        TopEvent::of(self.telegrams()?, &self.device)
    }

    /// Each active event's name, with what to check on site.
    pub fn what_to_check(&self) -> Vec<(&str, &str)> {
        if let Some(top) = self.top_event() {
            return vec![(top.name().unwrap_or(Event::Unidentified.name()), top.what_to_check())];
        }
        let events = self.events().unwrap_or_default().iter();
        events.map(|event| (event.name(), event.what_to_check())).collect()
    }

    /// The measurements, each quantity once.
    pub fn values(&self) -> Vec<(Quantity, Value)> {
        let Some(telegrams) = self.telegrams() else { return Vec::new() };
        // `collect` would go through the nested iterators anew for each value, and grow twice.
        let mut values = Vec::with_capacity(USUAL_VALUES);
        telegrams.values().for_each(|value| values.push(value));
        values
    }

    /// One measurement.
    pub fn value(&self, quantity: Quantity) -> Option<Value> {
        self.telegrams()?.value(quantity)
    }

    /// The motor's current in amperes: the highest line current, else the motor current, else the
    /// highest of the phase currents that are reported.
    pub fn current(&self) -> Option<f64> {
        self.telegrams()?.current().map(|current| current.to_f64())
    }

    /// The status bits, each once.
    pub fn flags(&self) -> Vec<(Flag, bool)> {
        let mut flags: Vec<(Flag, bool)> = Vec::new();
        for (flag, on) in self.telegrams().into_iter().flat_map(|telegrams| telegrams.flags()) {
            if flags.iter().all(|&(listed, _)| listed != flag) {
                flags.push((flag, on));
            }
        }
        flags
    }

    /// One status bit.
    pub fn flag(&self, flag: Flag) -> Option<bool> {
        self.telegrams()?.flag(flag)
    }

    /// What in the unit may move its motor, or make this status mislead.
    pub fn cautions(&self) -> Vec<Caution> {
        self.telegrams().map_or_else(Vec::new, Caution::all_in)
    }

    /// The values that cannot be true. On a PSTX each names its slot.
    pub fn doubts(&self) -> Vec<Doubt> {
        self.telegrams().map_or_else(Vec::new, |inputs| Doubt::all_in(inputs, &self.device))
    }

    /// On a line that another master runs: what that commands the unit, and how steadily it asks.
    /// An offline status has this too, once the master has been heard to ask the unit.
    pub fn overheard(&self) -> Option<Overheard> {
        Some(Overheard { model: self.device.model(), commands: self.commands? })
    }

    /// For a counter that may have wrapped without any slot showing it: the value at which it goes
    /// back to zero. The true count is then [`value`](Self::value) plus some multiple of this.
    pub fn wraps_at(&self, quantity: Quantity) -> Option<Decimal> {
        self.telegrams()?.wraps_at(quantity)
    }

    /// What to check if the motor stays off although it was started, from what the inputs show.
    pub fn start_advice(&self) -> String {
        crate::error::advice::not_starting(self)
    }

    pub(crate) fn telegrams(&self) -> Option<&Telegrams> {
        self.live.as_ref().ok().map(|(telegrams, _)| telegrams)
    }
}
