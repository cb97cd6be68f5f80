//! One unit's place on a line: what it needs sent, and how urgently.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use softstart_codec::Output;
use softstart_codec::fbt::Need;
use softstart_codec::pstx::AnalogOutput;
use tokio::time::Instant;

use super::admission::Demand;
use super::jobs::Job;
use super::schedule::{Claim, Feed, Rank};
use super::timing::{SHORTEST_TIMEOUT, Turnaround, wire_time};
use super::work::Work;
use crate::Device;
use crate::unit::{SILENCE_LIMIT, Shared, Unit, image_mask};

/// How often each telegram is wanted. A crowded line stretches them all alike.
const STATE_PERIOD: Duration = Duration::from_millis(50);
const IMAGE_PERIOD: Duration = Duration::from_millis(100);
const MEASUREMENT_PERIOD: Duration = Duration::from_millis(100);
const EVENT_NAME_PERIOD: Duration = Duration::from_millis(500);
/// A unit refreshes its inputs this often, so asking for an acknowledgement sooner gains little.
const TASK_POLL: Duration = Duration::from_millis(10);
/// From these ages on, readings go ahead of commands.
const STATE_OVERDUE: Duration = Duration::from_millis(1000);
const MEASUREMENTS_OVERDUE: Duration = Duration::from_secs(3);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);
/// Added to every planned transaction, for this machine's own delays.
const SLOP: Duration = Duration::from_millis(1);

/// Says from when on a reply to a function is trusted.
pub(super) type Trust<'a> = &'a dyn Fn(u8) -> Instant;

#[derive(Debug)]
pub(super) struct Station {
    pub address: softstart_modbus::Unit,
    pub shared: Arc<Shared>,
    pub jobs: VecDeque<Job>,
    pub turnaround: Turnaround,
    /// Whether its watchdog is kept, and whether room is kept for its output write.
    pub admitted: bool,
    pub admitted_to_control: bool,
    /// When the last answered request left, and the last answered output write.
    pub heard_at: Instant,
    pub written_at: Option<Instant>,
    pub fresh: bool,
    /// When the last failed transaction ended.
    pub missed_at: Instant,
    /// A PST has been silent or refused a function, and has not been sent its configuration since.
    pub unconfigured: bool,
    /// The last write of coils, and until when a late reply to a different one may come.
    pub last_coils: Option<(Work, Instant)>,
    /// Kinds of work that were refused or not confirmed, and when to try them again.
    pub held_back: [Instant; 6],
    pub failing_writes_since: Option<Instant>,
    pub cannot_clear_task: bool,
}

/// The best claim so far, and when the next falls due.
pub(super) struct Claims {
    pub best: Option<(Claim, Work)>,
    pub next_due: Option<Instant>,
    pub now: Instant,
    /// Overdue measurements and commands take turns, so that neither starves the other.
    pub measurements_turn: bool,
}

impl Claims {
    fn wait_until(&mut self, due: Instant) {
        self.next_due = Some(self.next_due.map_or(due, |next| next.min(due)));
    }
}

impl Work {
    pub fn kind(&self) -> usize {
        match self {
            Self::State | Self::Configure => 0,
            Self::Measurements => 1,
            Self::EventNames => 2,
            Self::Coils { .. } => 3,
            Self::TaskWords(_) | Self::Analog(..) => 4,
            Self::Job(..) => 5,
        }
    }
}

impl Station {
    pub fn new(address: softstart_modbus::Unit, shared: Arc<Shared>, now: Instant) -> Self {
        Self {
            address,
            shared,
            jobs: VecDeque::new(),
            turnaround: Turnaround::default(),
            admitted: false,
            admitted_to_control: false,
            heard_at: now,
            written_at: None,
            fresh: false,
            missed_at: now,
            unconfigured: false,
            last_coils: None,
            held_back: [now; 6],
            failing_writes_since: None,
            cannot_clear_task: false,
        }
    }

    /// The output write. While the task toggle is not known it ends before that bit.
    fn image(unit: &Unit) -> Work {
        let (mask, toggle) = (image_mask(&unit.device), unit.mask(Output::TaskToggle));
        match unit.handshake.toggle() {
            None if toggle != 0 => Work::coils(toggle - 1, unit.outputs.wanted()),
            on => {
                Work::coils(mask, unit.outputs.wanted() | if on == Some(true) { toggle } else { 0 })
            }
        }
    }

    /// Whether work that was claimed a moment ago is still what the unit is to get.
    pub fn is_current(unit: &Unit, work: &Work) -> bool {
        let toggle = unit.mask(Output::TaskToggle);
        match work.written_bits() {
            Some((mask, _)) if mask & 1 != 0 => {
                unit.control.is_some() && *work == Self::image(unit)
            }
            Some((mask, bits)) if mask == toggle => {
                unit.handshake.need() == Need::Toggle(bits != 0)
            }
            Some((mask, bits)) => {
                unit.outputs.owned() & mask != 0 && unit.outputs.wanted() & mask == bits
            }
            None => true,
        }
    }

    /// What feeds the watchdog, and probes the unit when it is silent.
    pub fn feeding(unit: &Unit, trust: Trust<'_>, now: Instant) -> Work {
        let trusted = |work: &Work| trust(work.function(&unit.device)) <= now;
        match unit.control {
            Some(_) => Self::image(unit),
            None => {
                [Work::State, Work::Measurements].into_iter().find(trusted).unwrap_or(Work::State)
            }
        }
    }

    /// A controlled unit is also written often enough never to seem lost.
    fn watchdog(device: &Device, controlled: bool) -> Option<Duration> {
        let watchdog = device.spec.modbus.watchdog;
        if controlled {
            Some(watchdog.map_or(SILENCE_LIMIT, |time| time.min(SILENCE_LIMIT)))
        } else {
            watchdog
        }
    }

    pub fn demand(&self, device: &Device, controlled: bool) -> Demand {
        Demand {
            model: device.model(),
            watchdog: Self::watchdog(device, controlled),
            image: controlled.then(|| Work::coils(image_mask(device), 0).size(device)),
            state: Work::State.size(device),
            measurements: Work::Measurements.size(device),
            turnaround: if self.turnaround.is_measured() {
                self.turnaround.typical()
            } else {
                Duration::ZERO
            },
        }
    }

    pub fn cost(&self, device: &Device, work: &Work) -> Duration {
        wire_time(device.line_settings(), work.size(device)) + self.turnaround.typical() + SLOP
    }

    /// The timeout, given how long the line can spare.
    pub fn timeout(&self, device: &Device, spare: Duration) -> Duration {
        let turnaround = self.turnaround.typical();
        (spare.saturating_add(turnaround))
            .max(SHORTEST_TIMEOUT)
            .max(turnaround * 2)
            .min(device.spec.timeout)
    }

    /// When the watchdog of a unit that is not lost runs out, if it hears nothing more.
    pub fn runs_out_at(&self, unit: &Unit) -> Option<Instant> {
        let watchdog = Self::watchdog(&unit.device, unit.control.is_some());
        watchdog.filter(|_| self.admitted && unit.link.is_up()).map(|time| self.heard_at + time)
    }

    fn answers(unit: &Unit) -> bool {
        unit.link.is_up() && unit.link.misses == 0
    }

    pub fn feed(&self, index: usize, unit: &Unit, trust: Trust<'_>, now: Instant) -> Option<Feed> {
        let watchdog = Self::watchdog(&unit.device, unit.control.is_some())
            .filter(|_| self.admitted && Self::answers(unit))?;
        let fed_at = self.written_at.filter(|_| unit.control.is_some()).unwrap_or(self.heard_at);
        let cost = self.cost(&unit.device, &Self::feeding(unit, trust, now));
        Some(Feed { station: index, deadline: fed_at + watchdog, cost, fresh: self.fresh })
    }

    /// Enters this unit's work into `claims`.
    pub fn claim(&self, index: usize, unit: &Unit, trust: Trust<'_>, claims: &mut Claims) {
        let (device, now) = (&unit.device, claims.now);
        let (answers, measurements_turn) = (Self::answers(unit), claims.measurements_turn);
        let mut offer = |rank, lateness, due: Instant, work: Work| {
            if due > now {
                return claims.wait_until(due);
            }
            let mut claim = Claim {
                station: index,
                rank,
                lateness,
                cost: Duration::ZERO,
                refusable: matches!(work, Work::Job(..)),
            };
            if claims.best.as_ref().is_none_or(|(best, _)| claim.outranks(best)) {
                claim.cost = self.cost(device, &work)
                    + if answers { Duration::ZERO } else { self.timeout(device, Duration::ZERO) };
                claims.best = Some((claim, work));
            }
        };
        let waited = |since: Instant| (now - since).as_secs_f32();
        let new_stop = unit.stop_is_pending()
            && unit.control.as_ref().is_some_and(|control| control.stop_is_new);
        let written_ago = waited(self.written_at.unwrap_or(self.heard_at));

        if !answers {
            // Silence makes a PST suspect only once the link is lost, which withdraws its run request.
            let configure = self.unconfigured && !unit.link.is_up();
            let work = if configure { Work::Configure } else { Self::feeding(unit, trust, now) };
            let misses = unit.link.misses;
            let back_off = if misses < 3 || configure {
                Duration::ZERO
            } else {
                LONGEST_BACK_OFF.min(STATE_PERIOD * (1 << (misses - 3).min(8)))
            };
            return match (new_stop, unit.link.is_up(), misses) {
                (true, true, _) => offer(Rank::Stop, written_ago, now, work),
                (true, false, _) | (_, _, ..=1) => offer(Rank::Retry, 0.0, now, work),
                _ if unit.stop_is_pending() => {
                    offer(Rank::Retry, 0.0, self.missed_at + back_off, work)
                }
                (_, true, _) => {
                    offer(Rank::Command, waited(self.missed_at), self.missed_at + back_off, work)
                }
                _ => offer(
                    Rank::Reading,
                    waited(self.missed_at) / IMAGE_PERIOD.as_secs_f32(),
                    self.missed_at + back_off,
                    work,
                ),
            };
        }
        if new_stop {
            return offer(Rank::Stop, written_ago, now, Self::image(unit));
        }

        // Whoever has waited longest for the line goes first among commands.
        let turn = waited(self.heard_at);
        let ready = |work: &Work| self.held_back[work.kind()].max(trust(work.function(device)));
        let mut command =
            |work: Work, due: Instant| offer(Rank::Command, turn, due.max(ready(&work)), work);
        self.commands(unit, now, &mut command);
        if unit.control.is_some() {
            let image = Self::image(unit);
            let repeat = self.last_coils.as_ref().is_some_and(|(last, _)| *last == image);
            let due = if repeat { self.held_back[image.kind()] } else { now };
            if image.written_bits().is_some_and(|(mask, _)| unit.outputs.pending() & mask != 0) {
                let rank = if unit.stop_is_pending() { Rank::Stop } else { Rank::Command };
                offer(rank, written_ago.max(turn) + 1.0, due, image);
            } else {
                // It weighs as much as the state, which leaves time to repeat a lost write.
                offer(
                    Rank::Reading,
                    written_ago / STATE_PERIOD.as_secs_f32(),
                    self.written_at.map_or(now, |at| at + IMAGE_PERIOD).max(due),
                    image,
                );
            }
        }

        let readings = &unit.readings;
        let mut reading = |work: Work, last: Option<Instant>, period: Duration| {
            let older_than = |age| last.is_none_or(|at| now - at >= age);
            let rank = match work {
                Work::State if older_than(STATE_OVERDUE) => Rank::OverdueState,
                Work::State => Rank::Reading,
                _ if measurements_turn && older_than(MEASUREMENTS_OVERDUE) => {
                    Rank::OverdueMeasurements
                }
                _ => Rank::Reading,
            };
            let lateness = last.map_or(f32::MAX, |at| waited(at) / period.as_secs_f32());
            let due = last.map_or(now, |at| at + period).max(ready(&work));
            offer(rank, lateness, due, work);
        };
        reading(Work::State, readings.bits.map(|bits| bits.at), STATE_PERIOD);
        if unit.needs_named_events() {
            reading(
                Work::EventNames,
                readings.named_events.map(|events| events.at),
                EVENT_NAME_PERIOD,
            );
        }
        reading(
            Work::Measurements,
            readings.words.filter(|_| !readings.words_lag()).map(|words| words.at),
            MEASUREMENT_PERIOD,
        );
    }

    /// Everything but the output image that a handle waits for.
    fn commands(&self, unit: &Unit, now: Instant, command: &mut dyn FnMut(Work, Instant)) {
        let toggle = unit.mask(Output::TaskToggle);
        // Bits beyond the toggle wait for the whole image, unless the toggle cannot become known.
        let in_image = if self.cannot_clear_task && unit.handshake.toggle().is_none() {
            toggle - 1
        } else {
            u32::MAX
        };
        let beside = unit.outputs.pending() & !(unit.outputs.cyclic & in_image);
        if beside != 0 {
            command(Work::coils(1 << beside.trailing_zeros(), unit.outputs.wanted()), now);
        }
        for (&output, word) in AnalogOutput::ALL.iter().zip(unit.outputs.analog) {
            if let (Some(value), false) = (word.wanted, word.delivered) {
                command(Work::Analog(output, [value]), now);
            }
        }
        if toggle != 0 && unit.is_written() {
            match unit.handshake.need() {
                Need::Nothing => {}
                Need::Words(words) => command(Work::TaskWords(words), now),
                Need::Toggle(_) if unit.control.is_some() => command(Self::image(unit), now),
                Need::Toggle(on) => command(Work::coils(toggle, if on { toggle } else { 0 }), now),
                Need::Status => command(Work::State, self.heard_at + TASK_POLL),
                Need::Value => command(Work::Measurements, now),
            }
        }
        if let Some(job) = self.jobs.front() {
            command(job.work.clone(), now);
        }
    }
}
