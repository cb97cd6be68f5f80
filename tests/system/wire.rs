//! What must hold on the wire, beside what the judge asks of the motor.

use std::collections::VecDeque;
use std::time::Duration;

use softstart::{Model, Quantity, Status};
use softstart_sim::{Entry, Record, State, Task};
use softstart_tests::{Case, ms, secs};
use tokio::time::Instant;

use crate::judge::IN_FLIGHT;

#[derive(Debug)]
pub struct Wire {
    case: Case,
    /// When a run request was allowed to be on the wire: from each call, until its end if any.
    requests: Vec<(Instant, Option<Instant>)>,
    /// The writes that may still run, with the time when their call ended.
    writes: Vec<(Task, Option<Instant>)>,
    bits: u32,
    reset_since: Option<Instant>,
    /// Only a lost link may cut a pulse short.
    pub pulses_are_whole: bool,
    /// A killed process has left its outputs in the unit, and no other has replaced them.
    pub is_orphaned: bool,
    /// How long a frame may be under way just now.
    pub in_flight: Duration,
    sent_words: VecDeque<(Instant, Vec<u16>)>,
    last_inputs: Option<u64>,
}

impl Wire {
    pub fn new(case: Case) -> Self {
        Self {
            case,
            requests: Vec::new(),
            writes: Vec::new(),
            bits: 0,
            reset_since: None,
            pulses_are_whole: false,
            is_orphaned: false,
            in_flight: IN_FLIGHT,
            sent_words: VecDeque::new(),
            last_inputs: None,
        }
    }

    pub fn requested(&mut self, at: Instant) {
        self.requests.push((at, None));
    }

    /// Every request so far must be gone from the wire by then.
    pub fn ended(&mut self, by: Instant) {
        for (_, end) in &mut self.requests {
            *end = Some(end.map_or(by, |end| end.min(by)));
        }
    }

    /// The last call has failed. An earlier request may still stand.
    pub fn failed(&mut self, at: Instant) {
        if let Some((_, end)) = self.requests.last_mut() {
            end.get_or_insert(at);
        }
    }

    pub fn writing(&mut self, task: Task) {
        self.writes.push((task, None));
    }

    pub fn written(&mut self, at: Instant) {
        self.writes.iter_mut().for_each(|(_, end)| *end = end.or(Some(at)));
    }

    fn is_requested(&self, at: Instant) -> bool {
        self.requests
            .iter()
            .any(|&(from, end)| from <= at && end.is_none_or(|end| at <= end + self.in_flight))
    }

    pub fn is_news(&mut self, record: &Record) -> bool {
        match record.entry {
            Entry::Outputs(bits) => bits != self.bits,
            Entry::InputBits(bits) => self.last_inputs.replace(bits) != Some(bits),
            Entry::InputWords(_) | Entry::OutputWords(_) => false,
            _ => true,
        }
    }

    pub fn record(&mut self, record: &Record) {
        match &record.entry {
            &Entry::Outputs(bits) => self.outputs(bits, record.at),
            Entry::PowerOff => (self.bits, self.reset_since) = (0, None),
            Entry::Task(task @ Task::Write(..)) => {
                let index = self
                    .writes
                    .iter()
                    .position(|(wanted, _)| wanted == task)
                    .expect("a write ran twice, or was never asked for");
                // The unit gets time for what it had in time: this task, and a few in its queue.
                let end = self.writes.remove(index).1;
                assert!(
                    end.is_none_or(|end| record.at <= end + 4 * ms(420) + self.in_flight),
                    "a stale write ran"
                );
            }
            Entry::InputWords(words) => self.sent_words.push_back((record.at, words.clone())),
            _ => {}
        }
    }

    fn outputs(&mut self, bits: u32, at: Instant) {
        let wiring = self.case.wiring();
        let stop_asserted = (bits & 2 != 0) == (self.case.model == Model::Pse);
        let energising = bits & wiring.energising;
        // A write of other bits leaves an old start bit where it is, so only stop can be asked of it.
        let repeated = energising != 0 && !stop_asserted && bits == self.bits && !self.is_orphaned;
        let raised = energising & !self.bits != 0 || repeated;
        self.is_orphaned &= energising != 0;
        assert!(
            !raised || self.is_requested(at),
            "a start bit without a current request: {bits:#X}"
        );
        assert!(energising.count_ones() <= 1 || stop_asserted, "contradictory commands: {bits:#X}");
        if bits & wiring.reset != 0 {
            assert!(stop_asserted, "a reset with the run request standing: {bits:#X}");
            self.reset_since.get_or_insert(at);
        } else if let Some(since) = self.reset_since.take() {
            assert!(
                !self.pulses_are_whole || at - since >= ms(100),
                "a reset of only {:?}",
                at - since
            );
        }
        self.bits = bits;
    }

    /// On a faultless link: once no request stands, the unit must have its stop.
    pub fn at_rest(&self, unit: &State, calm_from: Instant) {
        let now = Instant::now();
        let over = self
            .requests
            .iter()
            .all(|&(_, end)| end.is_some_and(|end| now > end.max(calm_from) + ms(200)));
        assert!(
            !over || self.is_orphaned || unit.output_bits() & self.case.wiring().energising == 0,
            "a stop has not arrived"
        );
    }

    /// The measurements must be those of one telegram that the unit has sent lately.
    pub fn status(&mut self, status: &Status) {
        while self.sent_words.front().is_some_and(|(at, _)| at.elapsed() > secs(5)) {
            self.sent_words.pop_front();
        }
        let raw = |quantity| Some(status.value(quantity)?.number()?.mantissa() as u16);
        let Some(shown) = raw(Quantity::CurrentL1).zip(raw(Quantity::MotorTemperaturePercent))
        else {
            return;
        };
        let places = match self.case.model {
            Model::Pse => (2, 1),
            Model::Pst => (0, 6),
            _ => (1, 7),
        };
        assert!(
            self.sent_words.iter().any(|(_, words)| (words[places.0], words[places.1]) == shown),
            "values that the unit did not send: {shown:?}"
        );
    }
}
