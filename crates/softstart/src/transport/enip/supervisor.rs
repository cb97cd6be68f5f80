//! The task that connects and reconnects one unit.

use std::sync::Arc;
use std::time::Duration;

use softstart_codec::pstx::Outputs;
use softstart_enip::{Connection, Error};
use tokio::time::{Instant, sleep_until};

use super::category;
use super::cyclic::{Cyclic, Sent, kept, take_inputs};
use super::node::{NODES, Node};
use super::plan::Plan;
use super::session::Session;
use crate::unit::lock;
use crate::{Category, Cause};

const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);
/// How long the connection of a process that has died may take to time out.
const OWNERSHIP_PATIENCE: Duration = Duration::from_secs(3);

pub(super) struct Supervisor {
    node: Arc<Node>,
    failures: u32,
    /// Since when another owner has been in the way.
    owned_since: Option<Instant>,
}

impl Supervisor {
    pub fn new(node: Arc<Node>) -> Self {
        Self { node, failures: 0, owned_since: None }
    }

    pub async fn run(mut self) {
        while self.is_needed() {
            let (device, written) =
                self.node.shared.with(|unit, _| (unit.device.clone(), unit.is_written()));
            let plan = {
                let mut plan = lock(&self.node.plan);
                if plan.device.url() != device.url() {
                    *plan = Plan::new(&device, &self.node.network, plan.client.target());
                }
                plan.clone()
            };
            let began = Instant::now();
            let result = match plan.listener() {
                _ if written => self.own(&plan).await,
                Some(config) => self.connect(&plan, config, None).await,
                None => self.read(&plan).await.map_err(Cause::Enip),
            };
            let pause = match result {
                Ok(()) if written || plan.listener().is_some() => continue,
                Ok(()) => {
                    self.failures = 0;
                    self.node.shared.with(|unit, _| unit.link.failure = None);
                    began + plan.poll_interval()
                }
                Err(cause) => Instant::now() + self.failed(cause),
            };
            self.pause(pause, written).await;
        }
    }

    /// Ends early only when the handles come to need something else.
    async fn pause(&self, until: Instant, written: bool) {
        while self
            .node
            .shared
            .with(|unit, now| now < until && unit.is_wanted(now) && unit.is_written() == written)
        {
            tokio::select! {
                biased;
                () = self.node.attention.notified() => {}
                () = sleep_until(until) => {}
            }
        }
    }

    fn is_needed(&self) -> bool {
        let mut nodes = lock(&NODES);
        self.node.shared.update(|unit, now| {
            unit.released = !unit.is_wanted(now);
            if unit.released {
                nodes.remove(&self.node.key);
            }
            !unit.released
        })
    }

    /// Records a failure, and gives the pause before the next try.
    fn failed(&mut self, cause: Cause) -> Duration {
        let now = Instant::now();
        let cause = match cause {
            Cause::Enip(Error::Owned { target, .. }) => {
                let waited = now - *self.owned_since.get_or_insert(now);
                if waited < OWNERSHIP_PATIENCE {
                    return FIRST_BACK_OFF;
                }
                Cause::Enip(Error::Owned { target, waited: Duration::from_secs(waited.as_secs()) })
            }
            cause => {
                self.owned_since = None;
                cause
            }
        };
        self.node.shared.update(|unit, _| {
            let (refused, passing) = match &cause {
                Cause::Enip(error) => (
                    category(error) == Category::Refused,
                    matches!(error, Error::SessionLost { .. } | Error::IoTimeout { .. }),
                ),
                _ => (false, false),
            };
            unit.link.counters.exceptions += u64::from(refused);
            unit.link.counters.timeouts += u64::from(matches!(
                cause,
                Cause::Enip(Error::Timeout { .. } | Error::IoTimeout { .. })
            ));
            unit.link.missed(cause.clone());
            if !passing {
                unit.fail(cause);
            }
        });
        self.failures += 1;
        LONGEST_BACK_OFF.min(FIRST_BACK_OFF * (1 << (self.failures - 1).min(8)))
    }

    /// Reads the inputs by an explicit message.
    async fn read(&self, plan: &Plan) -> Result<(), Error> {
        let asked = self.node.shared.with(|unit, now| {
            unit.link.counters.sent += 1;
            unit.link.answer_due = Some(now + plan.device.spec.timeout);
            now
        });
        let image = plan.read_inputs().await?;
        self.node.shared.update(|unit, now| {
            unit.readings.longer_limit = 2 * plan.poll_interval();
            unit.link.counters.round_trip = Some(now - asked);
            take_inputs(unit, &image, asked, now);
        });
        Ok(())
    }

    /// Reads the unit, and then owns it for as long as a handle writes.
    async fn own(&mut self, plan: &Plan) -> Result<(), Cause> {
        self.read(plan).await.map_err(Cause::Enip)?;
        let found = plan.read_outputs().await;
        let sent = self.node.shared.with(|unit, now| {
            let controlled = unit.control.is_some();
            let found = match found {
                // A controller can do without, at the price of the relays.
                Err(Error::Cip { .. } | Error::WrongSize { .. }) if controlled => Outputs::new(0, [0; 3]),
                found => found.map_err(Cause::Enip)?,
            };
            let status = unit.status(&unit.device, now);
            match (controlled || status.remote() == Some(false), status.is_energised()) {
                (false, None) => Err(Cause::MotorStateUnknown),
                (false, Some(true)) => Err(Cause::MotorRunning(
                    "it is under fieldbus control, and configuring needs the owner connection, which would stop it; stop it from the PLC or program that holds the unit",
                )),
                _ => Ok(unit.is_written().then(|| Sent { outputs: kept(unit, found), since: None, vetted: !controlled })),
            }
        })?;
        if sent.is_some() { self.connect(plan, plan.owner(), sent).await } else { Ok(()) }
    }

    /// Holds a class 1 connection until it is lost or no longer the right kind.
    async fn connect(
        &mut self,
        plan: &Plan,
        config: Result<softstart_enip::ConnectionConfig, Error>,
        sent: Option<Sent>,
    ) -> Result<(), Cause> {
        let node = self.node.clone();
        let cyclic = Arc::new(Cyclic::new(node.shared.clone(), node.attention.clone(), sent));
        let connection =
            Connection::open(&plan.client, &config.map_err(Cause::Enip)?, cyclic.clone())
                .await
                .map_err(Cause::Enip)?;
        cyclic.trigger.set(connection.trigger()).ok();
        *lock(&node.cyclic) = Some(cyclic.clone());
        node.shared.with(|unit, _| unit.readings.longer_limit = connection.timeout());
        self.owned_since = None;

        let mut session = Session::new(&node, plan, &connection, &cyclic);
        let result = tokio::select! {
            biased;
            error = connection.lost() => Err(Cause::Enip(error)),
            result = session.attend() => result,
        };
        if session.has_lasted() {
            self.failures = 0;
        }
        *lock(&node.cyclic) = None;
        node.shared.update(|unit, _| {
            session.count(unit);
            unit.can_write = false;
            if let Err(cause) = &result {
                unit.link.failure = Some(cause.clone());
                unit.lose_link();
            }
        });
        connection.close().await.ok();
        node.shared.update(|unit, _| {
            (unit.can_write, unit.link.timed_by_transport) = (false, false);
            unit.outputs.forget();
            unit.handshake.abandon();
        });
        result
    }
}

impl Drop for Supervisor {
    /// An in-memory unit's task also ends with its runtime.
    fn drop(&mut self) {
        let mut nodes = lock(&NODES);
        if nodes.get(&self.node.key).is_some_and(|node| Arc::ptr_eq(node, &self.node)) {
            nodes.remove(&self.node.key);
        }
    }
}
