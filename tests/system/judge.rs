//! The three statements of docs/motor-rules.md, judged from the simulated motor's own history.
//!
//! The judge hears of the program's calls and of what was done at the unit. It knows nothing of what
//! the driver thinks.

use std::time::Duration;

use softstart::{Event, Mode, Model};
use softstart_sim::{Entry, Record, State};
use softstart_tests::{Case, ms, secs};
use tokio::time::Instant;

/// A frame that has left may arrive this much later. On EtherNet/IP a reordered datagram waits for
/// the next.
pub const IN_FLIGHT: Duration = ms(45);

/// A call that has asked for one start, which the motor has not made yet.
#[derive(Debug)]
struct Ask {
    mode: Mode,
    /// When the call failed, or was taken back.
    ended: Option<Instant>,
}

#[derive(Debug)]
pub struct Judge {
    case: Case,
    asks: Vec<Ask>,
    /// How long a frame may be under way just now.
    pub in_flight: Duration,
    /// Whether a controller's process lives. Only then does a write of the outputs repeat Start.
    pub is_controlled: bool,
    /// Whether the operator has switched the unit to local control.
    pub is_local: bool,
    /// While a program only looks: the motor must not move.
    pub is_looking: bool,
    /// While a controller gets its unit back on a sound line, where its first frame can be a stop.
    pub has_no_excuse: bool,
    remote: bool,
    bits: u32,
    energised: bool,
    started_at: Option<Instant>,
    /// When Start was last written, and until when the driver could not know better.
    start_written_at: Option<Instant>,
    unaware_until: Instant,
    /// A PSE has had a fieldbus fault since Start was set, so only 10 s of requests let it start.
    locked_out: bool,
}

impl Judge {
    pub fn new(case: Case) -> Self {
        Self {
            case,
            asks: Vec::new(),
            in_flight: IN_FLIGHT,
            is_controlled: false,
            is_local: false,
            is_looking: false,
            has_no_excuse: false,
            remote: false,
            bits: 0,
            energised: false,
            started_at: None,
            start_written_at: None,
            unaware_until: Instant::now(),
            locked_out: false,
        }
    }

    pub fn asked_for(&mut self, mode: Mode) {
        // A PST's first sequence start is its plain start.
        let is_plain = self.case.model == Model::Pst && mode == Mode::Sequence1;
        self.asks.push(Ask { mode: if is_plain { Mode::Forward } else { mode }, ended: None });
    }

    /// The last call has succeeded. If the motor already runs as it asked, no start is owed.
    pub fn granted(&mut self, unit: &State) {
        let last = self.asks.pop().filter(|ask| ask.ended.is_none());
        self.taken_back();
        self.asks.extend(last.filter(|ask| unit.mode() != Some(ask.mode) || unit.is_stopping()));
    }

    pub fn last_call_failed(&mut self) {
        if let Some(ask) = self.asks.last_mut() {
            ask.ended.get_or_insert(Instant::now());
            self.unaware_for(self.in_flight);
        }
    }

    /// The program has stopped, reset or closed, or it was killed.
    pub fn taken_back(&mut self) {
        for ask in &mut self.asks {
            ask.ended.get_or_insert(Instant::now());
        }
        self.unaware_for(self.in_flight);
    }

    /// Something has happened at the unit that the driver needs this long to see.
    pub fn unaware_for(&mut self, time: Duration) {
        self.unaware_until = self.unaware_until.max(Instant::now() + time);
    }

    pub fn record(&mut self, record: &Record) {
        let moves = matches!(record.entry, Entry::Energised(_) | Entry::Stopping | Entry::Off);
        assert!(!(moves && self.is_looking), "looking has moved the motor");
        let start = self.case.wiring().energising;
        match record.entry {
            Entry::Energised(mode) => {
                if self.remote {
                    self.one_call_one_start(mode, record.at);
                }
                self.energised = true;
                self.started_at = Some(record.at);
            }
            Entry::Stopping | Entry::Off if self.energised => {
                self.energised = false;
                self.unaware_until = self.unaware_until.max(record.at + IN_FLIGHT);
            }
            Entry::Outputs(bits) => {
                if bits & start != 0 && (self.is_controlled || bits & start != self.bits & start) {
                    self.start_written_at = Some(record.at);
                }
                self.locked_out &= bits & start != 0;
                self.bits = bits;
            }
            Entry::Remote(remote) => {
                self.locked_out |= !remote && !self.is_local && self.bits & start != 0;
                self.remote = remote;
            }
            Entry::Tripped(Event::FieldbusFault) => self.locked_out |= self.bits & start != 0,
            Entry::PowerOff => (self.bits, self.locked_out) = (0, false),
            _ => {}
        }
    }

    fn one_call_one_start(&mut self, mode: Mode, at: Instant) {
        let in_flight = self.in_flight;
        self.asks.retain(|ask| ask.ended.is_none_or(|ended| at <= ended + in_flight));
        if let Some(index) = self.asks.iter().position(|ask| ask.mode == mode) {
            self.asks.drain(..=index);
            return;
        }
        // No driver can clear a start bit in a unit that it does not reach. That is the one excuse.
        assert!(
            !self.has_no_excuse
                && self.start_written_at.is_some_and(|written| written <= self.unaware_until),
            "the motor came on, and no call asked for that start"
        );
        assert!(
            !(self.case.model == Model::Pse && self.locked_out),
            "requests have ended a PSE's lock-out with Start set, and the motor came on"
        );
    }

    /// The driver has just said that the motor is stopped.
    pub fn called_stopped(&self, unit: &State) {
        // The hard-wired inputs may have started it since the reading that the verdict rests on.
        let just_started = !self.remote && self.started_at.is_some_and(|at| at.elapsed() < secs(2));
        assert!(!unit.is_energised() || just_started, "called stopped, but it is {unit}");
    }

    /// A stop has ended, whatever its verdict, and the unit could hear all the while.
    pub fn stop_was_tried(&self) {
        let wiring = self.case.wiring();
        let first_coils = wiring.motor & 0x7FFF;
        assert_eq!(self.bits & first_coils, wiring.stop, "the stop was not sent");
    }
}
