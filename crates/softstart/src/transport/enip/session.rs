//! An open class 1 connection: confirming that its outputs have arrived, and knowing when to end it.

use std::time::Duration;

use softstart_codec::pstx::{AnalogOutput, Outputs};
use softstart_enip::{Connection, Counters, Error};
use tokio::time::{Instant, sleep_until};

use super::cyclic::{Cyclic, Sent};
use super::node::Node;
use super::plan::Plan;
use crate::transport::{SharedUnit, Unit};
use crate::{Cause, ErrorKind};

const IDLE_PAUSE: Duration = Duration::from_secs(1);
/// With a long packet interval, outputs that have not arrived are sent again after this.
const REPEAT_AFTER: Duration = Duration::from_millis(100);
/// How long a target goes on sending inputs although no output has ever reached it.
const FIRST_OUTPUT_WAIT: Duration = Duration::from_secs(10);
/// Outputs that read back differently for this long are not arriving.
const READ_BACK_LIMIT: Duration = Duration::from_secs(2);
const READ_BACK_PAUSE: Duration = Duration::from_millis(10);
/// How long a stop waits for the first input before the inputs are asked for.
const FIRST_INPUT_PATIENCE: Duration = Duration::from_millis(500);
const NOT_ARRIVING: &str = "inputs arrive, but the unit does not get the outputs: check that no firewall blocks UDP port 2222 towards it";

/// One open connection.
pub(super) struct Session<'a> {
    unit: &'a SharedUnit,
    node: &'a Node,
    plan: &'a Plan,
    connection: &'a Connection,
    cyclic: &'a Cyclic,
    opened: Instant,
    counted: Counters,
    /// Some output is known to have arrived, so the target would drop the connection without them.
    proven: bool,
    refuses_read_back: bool,
    /// When the inputs may next be asked for, as long as the connection has brought none.
    ask_for_inputs_at: Instant,
}

impl<'a> Session<'a> {
    pub fn new(
        unit: &'a SharedUnit,
        node: &'a Node,
        plan: &'a Plan,
        connection: &'a Connection,
        cyclic: &'a Cyclic,
    ) -> Self {
        Self {
            unit,
            node,
            plan,
            connection,
            cyclic,
            opened: Instant::now(),
            counted: Counters::default(),
            proven: false,
            refuses_read_back: false,
            ask_for_inputs_at: Instant::now() + FIRST_INPUT_PATIENCE,
        }
    }

    /// Whether it has outlived all the ways in which a new connection fails.
    pub fn has_lasted(&self) -> bool {
        self.opened.elapsed() > self.connection.timeout() + READ_BACK_LIMIT
    }

    /// Returns when the connection is no longer the kind that the handles need.
    pub async fn attend(&mut self) -> Result<(), crate::Error> {
        loop {
            let sent = self.cyclic.sent();
            let step = self.unit.update_quietly(|unit, now| {
                self.count(unit);
                self.cyclic.catch_up(unit);
                let abandoned = sent.is_some_and(|sent| !sent.vetted && !unit.is_controlled());
                if !unit.is_wanted(now) || unit.may_write() != sent.is_some() || abandoned {
                    return None;
                }
                let busy = !unit.outputs().are_settled() || unit.is_closing();
                let next = now + if busy { 2 * READ_BACK_PAUSE } else { IDLE_PAUSE };
                let is_unconfirmed = |sent: &Sent| {
                    !unit.outputs().are_delivered() && unit.next_image(sent.outputs) == sent.outputs
                };
                Some((
                    sent.filter(is_unconfirmed),
                    unit.next_deadline().map_or(next, |due| due.min(next)),
                ))
            });
            let Some((unconfirmed, mut next)) = step else {
                return Ok(());
            };
            if let Some(sent @ Sent { since: Some(since), .. }) = unconfirmed {
                self.confirm(sent, since).await?;
                next = next.min(Instant::now() + READ_BACK_PAUSE);
            }
            if self.stop_lacks_inputs() {
                self.ask_for_inputs().await;
            }
            tokio::select! {
                biased;
                () = self.node.attention.notified() => {}
                () = sleep_until(next) => {}
            }
        }
    }

    /// The first input may take 10 s, and the verdict on a stop must not wait that long.
    fn stop_lacks_inputs(&self) -> bool {
        self.connection.counters().received == 0
            && Instant::now() >= self.ask_for_inputs_at
            && self.unit.read(|unit| unit.is_closing() && unit.outputs().are_delivered())
    }

    async fn ask_for_inputs(&mut self) {
        let asked = Instant::now();
        self.ask_for_inputs_at = asked + self.plan.poll_interval();
        let read = self.plan.read_inputs().await;
        self.unit.update(|unit, now| match read {
            // What the connection has brought meanwhile may be newer.
            _ if self.connection.counters().received > 0 => {}
            Ok(image) => unit.image_read(&image, asked, now),
            Err(error) => unit.missed(Cause::Enip(error).into(), now),
        });
    }

    /// Class 1 has no acknowledgement, so the outputs are read back.
    async fn confirm(&mut self, sent: Sent, since: Instant) -> Result<(), crate::Error> {
        let asked = Instant::now();
        let read = if self.refuses_read_back { None } else { Some(self.plan.read_outputs().await) };
        self.refuses_read_back |=
            matches!(read, Some(Err(Error::Cip { .. } | Error::WrongSize { .. })));
        let found = read.and_then(Result::ok);
        self.unit.update(|unit, now| {
            if self.cyclic.sent() != Some(sent) {
                return Ok(());
            }
            let arrived = match found {
                Some(found) => {
                    unit.count(|link| link.round_trip = Some(now - asked));
                    agree(unit, found, sent.outputs)
                }
                None => self.inputs_show_arrival(unit, since, now),
            };
            if arrived {
                self.proven = true;
                unit.image_delivered(sent.outputs, now);
            } else if found.is_some() && asked - since > READ_BACK_LIMIT {
                return Err(crate::Error::offline(ErrorKind::LinkLost, NOT_ARRIVING));
            } else if found.is_some()
                && asked - since > self.connection.interval().min(REPEAT_AFTER)
            {
                self.connection.send_now();
            }
            Ok(())
        })
    }

    /// Without read-back: inputs that go on beyond the connection's timeout show that the target
    /// has had outputs within it. A new connection has a longer timeout until the first arrives.
    fn inputs_show_arrival(&self, unit: &mut Unit, since: Instant, now: Instant) -> bool {
        let outlived = self.connection.timeout() + 2 * self.connection.interval();
        let first_wait_is_over = self.opened + FIRST_OUTPUT_WAIT + outlived;
        let shown_from = if self.proven || unit.obeys(now) {
            since + outlived
        } else {
            first_wait_is_over.max(since + outlived)
        };
        if self.refuses_read_back {
            unit.confirmation_takes(shown_from - since + self.connection.interval());
        }
        unit.was_heard_after(shown_from)
    }

    /// Adds what the connection has counted since the last time.
    pub fn count(&mut self, unit: &mut Unit) {
        let dropped = |counters: Counters| {
            counters.duplicate + counters.reordered + counters.malformed + counters.foreign
        };
        let counters = self.connection.counters();
        unit.count(|link| {
            link.lost_packets += counters.lost - self.counted.lost;
            link.discarded += dropped(counters) - dropped(self.counted);
        });
        self.counted = counters;
    }
}

/// Whether the outputs that were `found` are those that were `sent`, as far as handles have set them.
fn agree(unit: &Unit, found: Outputs, sent: Outputs) -> bool {
    let has_word = |&output: &AnalogOutput| {
        unit.outputs().analog(output).is_none()
            || found.words()[output.word()] == sent.words()[output.word()]
    };
    (found.bits() ^ sent.bits()) & unit.outputs().owned() == 0
        && AnalogOutput::ALL.iter().all(has_word)
}
