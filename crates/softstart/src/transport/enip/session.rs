//! An open class 1 connection: confirming that its outputs have arrived, and knowing when to end it.

use std::time::Duration;

use softstart_codec::pstx::Outputs;
use softstart_enip::{Connection, Counters};
use tokio::time::{Instant, sleep_until};

use super::cyclic::{Cyclic, Sent, wanted};
use super::node::Node;
use super::plan::Plan;
use crate::Cause;
use crate::unit::Unit;

const IDLE_PAUSE: Duration = Duration::from_secs(1);
/// With a long packet interval, outputs that have not arrived are sent again after this.
const REPEAT_AFTER: Duration = Duration::from_millis(100);
/// How long a target goes on sending inputs although no output has ever reached it.
const FIRST_OUTPUT_WAIT: Duration = Duration::from_secs(10);
/// Outputs that read back differently for this long are not arriving.
const READ_BACK_LIMIT: Duration = Duration::from_secs(2);
const READ_BACK_PAUSE: Duration = Duration::from_millis(10);

/// One open connection.
pub(super) struct Session<'a> {
    node: &'a Node,
    plan: &'a Plan,
    connection: &'a Connection,
    cyclic: &'a Cyclic,
    opened: Instant,
    counted: Counters,
    /// Some output is known to have arrived, so the target would drop the connection without them.
    proven: bool,
}

impl<'a> Session<'a> {
    pub fn new(
        node: &'a Node,
        plan: &'a Plan,
        connection: &'a Connection,
        cyclic: &'a Cyclic,
    ) -> Self {
        Self {
            node,
            plan,
            connection,
            cyclic,
            opened: Instant::now(),
            counted: Counters::default(),
            proven: false,
        }
    }

    /// Whether it has outlived all the ways in which a new connection fails.
    pub fn has_lasted(&self) -> bool {
        self.opened.elapsed() > self.connection.timeout() + READ_BACK_LIMIT
    }

    /// Returns when the connection is no longer the kind that the handles need.
    pub async fn attend(&mut self) -> Result<(), Cause> {
        loop {
            let sent = self.cyclic.sent();
            let step = self.node.shared.with(|unit, now| {
                self.count(unit);
                self.cyclic.catch_up(unit);
                let abandoned = sent.is_some_and(|sent| !sent.vetted && unit.control.is_none());
                if !unit.is_wanted(now) || unit.is_written() != sent.is_some() || abandoned {
                    return None;
                }
                let busy = !unit.outputs.is_settled()
                    || unit.control.as_ref().is_some_and(|control| control.closing.is_some());
                let next = now + if busy { 2 * READ_BACK_PAUSE } else { IDLE_PAUSE };
                let lease = unit.control.as_ref().and_then(|control| control.lease_ends());
                let unconfirmed = unit.outputs.pending() != 0
                    || unit
                        .outputs
                        .analog
                        .iter()
                        .any(|word| word.wanted.is_some() && !word.delivered);
                let out =
                    sent.filter(|sent| unconfirmed && wanted(unit, sent.outputs) == sent.outputs);
                Some((out, lease.map_or(next, |ends| ends.min(next))))
            });
            let Some((unconfirmed, mut next)) = step else {
                return Ok(());
            };
            if let Some(sent @ Sent { since: Some(since), .. }) = unconfirmed {
                self.confirm(sent, since).await?;
                next = next.min(Instant::now() + READ_BACK_PAUSE);
            }
            tokio::select! {
                biased;
                () = self.node.attention.notified() => {}
                () = sleep_until(next) => {}
            }
        }
    }

    /// Class 1 has no acknowledgement, so the outputs are read back. Where that fails, inputs that
    /// go on beyond the connection's timeout show that the target has had outputs within it.
    async fn confirm(&mut self, sent: Sent, since: Instant) -> Result<(), Cause> {
        let asked = Instant::now();
        let read = self.plan.read_outputs().await;
        let outlived = self.connection.timeout() + 2 * self.connection.interval();
        self.node.shared.update(|unit, now| {
            if self.cyclic.sent() != Some(sent) {
                return Ok(());
            }
            let owned = unit.outputs.owned();
            let analog = |has: Outputs, index: usize| unit.outputs.analog[index].wanted.is_none() || has.words()[index + 1] == sent.outputs.words()[index + 1];
            let arrived = match read {
                Ok(has) => {
                    unit.link.counters.round_trip = Some(now - asked);
                    (has.bits() ^ sent.outputs.bits()) & owned == 0 && analog(has, 0) && analog(has, 1)
                }
                Err(_) => {
                    let heard = |time| unit.readings.bits.is_some_and(|bits| bits.at > time);
                    let obeys = unit.status(&unit.device, now).remote() == Some(true);
                    heard(since + outlived) && (self.proven || obeys || heard(self.opened + FIRST_OUTPUT_WAIT + outlived))
                }
            };
            if arrived {
                self.proven = true;
                unit.outputs.delivered(owned, sent.outputs.bits());
                for (word, &value) in unit.outputs.analog.iter_mut().zip(&sent.outputs.words()[1..]) {
                    word.delivered = word.wanted == Some(value);
                }
            } else if read.is_ok() && asked - since > READ_BACK_LIMIT {
                return Err(Cause::Offline("inputs arrive, but the unit does not get the outputs: check that no firewall blocks UDP port 2222 towards it".to_owned()));
            } else if read.is_ok() && asked - since > self.connection.interval().min(REPEAT_AFTER) {
                self.connection.send_now();
            }
            Ok(())
        })
    }

    /// Adds what the connection has counted since the last time.
    pub fn count(&mut self, unit: &mut Unit) {
        let dropped = |counters: Counters| {
            counters.duplicate + counters.reordered + counters.malformed + counters.foreign
        };
        let counters = self.connection.counters();
        unit.link.counters.lost_packets += counters.lost - self.counted.lost;
        unit.link.counters.discarded += dropped(counters) - dropped(self.counted);
        self.counted = counters;
    }
}
