//! What the end of a transaction means for its unit.

use std::time::Duration;

use softstart_codec::{Model, Output, pse};
use softstart_modbus::{Error, Exception, ReplyError, Response};
use tokio::time::Instant;

use super::refusal;
use super::station::Station;
use super::timing::wire_time;
use super::work::Work;
use crate::unit::{ANALOG, SILENCE_LIMIT, Sample, Unit, WordBytes};
use crate::{Cause, Withdrawal};

/// The pauses before work is tried again that the unit refused, or that failed otherwise.
const AFTER_REFUSAL: Duration = Duration::from_millis(200);
const AFTER_FAILURE: Duration = Duration::from_millis(400);

impl Station {
    /// The work is leaving. `trusted_at` is when late replies to its function will have ceased.
    pub fn sending(&mut self, unit: &mut Unit, work: &Work, trusted_at: Instant, now: Instant) {
        unit.link.counters.sent += 1;
        if let Some((mask, bits)) = work.written_bits() {
            unit.sending(mask, bits, now);
            if self.last_coils.as_ref().is_none_or(|(last, _)| last != work) {
                self.last_coils = Some((work.clone(), trusted_at));
            }
        }
    }

    /// The work that left at `asked` has ended.
    pub fn ended(
        &mut self,
        unit: &mut Unit,
        work: &Work,
        result: Result<Response<'_>, Error>,
        asked: Instant,
        now: Instant,
    ) {
        // If every reply that may still come is to this very write, any of them confirms it.
        let only_repeats = self
            .last_coils
            .as_ref()
            .filter(|(last, _)| last == work)
            .map(|&(_, others_until)| others_until);
        let result = match result {
            Err(Error::Reply(ReplyError::Ambiguous))
                if only_repeats.is_some_and(|from| now >= from) =>
            {
                Ok(Response::Written)
            }
            other => other,
        };
        if let (Work::Coils { mask, .. }, Some(_)) = (work, &unit.control) {
            self.track_writes(unit, *mask, &result, asked, now);
        }
        match result {
            Ok(response) => {
                self.answered(unit, asked, now);
                let settings = unit.device.line_settings();
                let on_wire = wire_time(settings, work.size(&unit.device))
                    - settings.map_or(Duration::ZERO, |line| line.gap());
                self.turnaround.record((now - asked).saturating_sub(on_wire));
                unit.link.counters.round_trip = Some(now - asked);
                self.succeeded(unit, work, response, asked, now);
            }
            Err(Error::Reply(ReplyError::Ambiguous)) => {
                self.answered(unit, asked, now);
                unit.link.counters.discarded += 1;
                self.held_back[work.kind()] = only_repeats.unwrap_or(now);
            }
            Err(error) => self.failed(unit, work, error, asked, now),
        }
    }

    fn answered(&mut self, unit: &mut Unit, asked: Instant, now: Instant) {
        unit.link.counters.received += 1;
        unit.link.answered(now);
        (self.heard_at, self.unconfigured) = (asked, false);
    }

    /// A unit that answers reads but takes no outputs is as lost to its controller as a silent one.
    fn track_writes(
        &mut self,
        unit: &mut Unit,
        mask: u32,
        result: &Result<Response<'_>, Error>,
        asked: Instant,
        now: Instant,
    ) {
        if mask & 1 == 0 {
            return;
        }
        self.written_at = Some(asked);
        if matches!(result, Ok(_) | Err(Error::Reply(ReplyError::Ambiguous))) {
            self.failing_writes_since = None;
        } else if now - *self.failing_writes_since.get_or_insert(asked) >= SILENCE_LIMIT {
            unit.withdraw(Withdrawal::LinkLost);
        }
    }

    fn succeeded(
        &mut self,
        unit: &mut Unit,
        work: &Work,
        response: Response<'_>,
        asked: Instant,
        now: Instant,
    ) {
        let data = match response {
            Response::Bits(bits) => bits.as_bytes(),
            Response::Words(words) => words.as_wire_bytes().unwrap_or_default(),
            _ => &[],
        };
        match work {
            Work::State => unit.bits_read(
                data.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)),
                asked,
            ),
            Work::Measurements => {
                let mut words = WordBytes::default();
                words[..data.len()].copy_from_slice(data);
                unit.words_read(words, asked);
            }
            Work::EventNames => {
                let events = data.try_into().map(|words| pse::Diagnostics::new(words).events());
                unit.readings.set_named_events(Some(Sample {
                    value: events.unwrap_or_default(),
                    at: asked,
                }));
            }
            Work::Coils { .. } => {
                let (mask, bits) = work.written_bits().unwrap_or_default();
                unit.outputs.delivered(mask, bits);
                let toggle = unit.mask(Output::TaskToggle);
                if mask & toggle != 0 {
                    unit.handshake.toggle_written(bits & toggle != 0, unit.clock(now));
                }
            }
            Work::TaskWords(words) => {
                self.cannot_clear_task = false;
                unit.handshake.words_written(*words);
            }
            Work::Analog(output, [value]) => {
                let word = &mut unit.outputs.analog[output.word() - 1];
                word.delivered = word.wanted == Some(*value);
            }
            Work::Configure => {}
            Work::Job(..) => self.end_job(Ok(data.to_vec())),
        }
        unit.observe(now);
        if unit.outputs.is_settled() && unit.is_read_since(self.missed_at) {
            unit.link.failure = None;
        }
    }

    fn failed(&mut self, unit: &mut Unit, work: &Work, error: Error, asked: Instant, now: Instant) {
        let counters = &mut unit.link.counters;
        let exception = match error {
            Error::Reply(
                ReplyError::Exception(exception) | ReplyError::AmbiguousException(exception),
            ) => Some(exception),
            _ => None,
        };
        match error {
            _ if exception.is_some() => counters.exceptions += 1,
            Error::Reply(ReplyError::Timeout(_)) => counters.timeouts += 1,
            Error::Reply(ReplyError::UnexpectedEcho) => unit.fail(Cause::Modbus(error.clone())),
            Error::Reply(_) => counters.crc_errors += 1,
            _ => {}
        }
        self.missed_at = now;
        // The unit may answer all else, and would then take the line's slack for this without end.
        if !matches!(work, Work::Coils { .. } | Work::Configure) {
            self.held_back[work.kind()] = now + AFTER_FAILURE;
        }
        self.cannot_clear_task |= matches!(work, Work::TaskWords(_));
        if matches!(work, Work::Job(..)) {
            self.fail_job(&error);
        }
        let cause = Cause::Modbus(error.clone());
        let is_pst = unit.device.model() == Model::Pst;
        let cyclic = matches!(work, Work::State | Work::Measurements)
            || work.written_bits().is_some_and(|(mask, _)| mask & 1 != 0);
        if is_pst && cyclic && exception == Some(Exception::IllegalFunction) {
            // The plug has restarted, so the unit may have too.
            unit.link.missed(cause);
            self.unconfigured = true;
            return unit.lose_link();
        }
        match refusal(&error) {
            // A refusal of its state or its configuration leaves the unit as unknown as silence does.
            Some(exception) if unit.link.is_up() && *work != Work::State => {
                self.answered(unit, asked, now);
                self.held_back[work.kind()] = now + AFTER_REFUSAL;
                unit.link.failure = Some(cause.clone());
                if exception != Exception::Busy {
                    refused(unit, work, cause);
                }
            }
            _ => {
                // The cause of a failed configuration telegram is the silence that asked for it.
                let cause = if *work == Work::Configure && exception.is_none() {
                    unit.link.cause()
                } else {
                    cause
                };
                unit.link.missed(cause);
                self.unconfigured = is_pst
                    && *work != Work::Configure
                    && matches!(
                        error,
                        Error::Reply(
                            ReplyError::Timeout(_)
                                | ReplyError::Exception(Exception::GatewayTargetSilent)
                        )
                    );
            }
        }
    }
}

fn refused(unit: &mut Unit, work: &Work, cause: Cause) {
    match work {
        Work::Coils { mask, .. } => unit.outputs.refused(*mask, cause),
        Work::TaskWords(_) => unit.outputs.refused(unit.mask(Output::TaskToggle), cause),
        Work::Analog(output, _) => {
            unit.outputs.analog[output.word() - 1].wanted = None;
            unit.outputs.refused(ANALOG, cause);
        }
        // The fault then keeps its general name.
        Work::EventNames => unit
            .readings
            .set_named_events(Some(Sample { value: Default::default(), at: Instant::now() })),
        _ => {}
    }
}
