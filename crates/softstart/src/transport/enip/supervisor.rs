//! The task that connects and reconnects one unit.

use std::sync::Arc;
use std::time::Duration;

use softstart_codec::pstx::Outputs;
use softstart_enip::{Connection, ConnectionConfig, Error as EnipError};
use tokio::time::{Instant, sleep_until};

use super::category;
use super::cyclic::{Cyclic, Sent};
use super::node::Node;
use super::plan::Plan;
use super::session::Session;
use crate::shared::lock;
use crate::transport::{SharedUnit, Telegram, Unit, Want};
use crate::{Category, Cause, Error};

const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);
/// How long the connection of a process that has died may take to time out.
const OWNERSHIP_PATIENCE: Duration = Duration::from_secs(3);

/// How often a reader looks again at outputs that hold a start.
const OUTPUTS_PERIOD: Duration = Duration::from_secs(2);
const ANY_PORT: u16 = 0;

pub(super) struct Supervisor {
    node: Arc<Node>,
    unit: SharedUnit,
    failures: u32,
    /// Since when another owner has been in the way.
    owned_since: Option<Instant>,
}

impl Supervisor {
    pub fn new(node: Arc<Node>, unit: SharedUnit) -> Self {
        Self { node, unit, failures: 0, owned_since: None }
    }

    pub async fn run(mut self) {
        let mut plan = lock(&self.node.plan).clone();
        while !self.unit.leave() {
            let (new_device, written, began) = self.unit.advance_and_read(|unit, now| {
                let is_new = unit.device().url() != plan.device.url();
                (is_new.then(|| unit.device().clone()), unit.may_write(), now)
            });
            if let Some(device) = new_device {
                plan = Plan::new(&device, &self.node.network, plan.client.target());
                *lock(&self.node.plan) = plan.clone();
            }
            let result = match plan.listener() {
                _ if written => self.own(&plan).await,
                Some(config) => self.listen(&plan, config).await,
                None => self.poll(&plan).await,
            };
            let pause = match result {
                Ok(()) if written || plan.listener().is_some() => continue,
                Ok(()) => {
                    self.failures = 0;
                    began + plan.poll_interval()
                }
                Err(error) => Instant::now() + self.failed(error),
            };
            self.pause(pause, written).await;
        }
    }

    /// Ends early only when the handles come to need something else.
    async fn pause(&self, until: Instant, written: bool) {
        while self.unit.advance_and_read(|unit, now| {
            now < until && unit.is_wanted(now) && unit.may_write() == written
        }) {
            tokio::select! {
                biased;
                () = self.node.attention.notified() => {}
                () = sleep_until(until) => return,
            }
        }
    }

    /// Records a failure, and gives the pause before the next try.
    fn failed(&mut self, error: Error) -> Duration {
        let now = Instant::now();
        let error = match *error.cause() {
            Cause::Enip(EnipError::Owned { target, .. }) => {
                let waited = now - *self.owned_since.get_or_insert(now);
                if waited < OWNERSHIP_PATIENCE {
                    return FIRST_BACK_OFF;
                }
                let waited = Duration::from_secs(waited.as_secs());
                Cause::Enip(EnipError::Owned { target, waited }).into()
            }
            _ => {
                self.owned_since = None;
                error
            }
        };
        self.unit.update(|unit, now| {
            let cause = error.cause();
            let refused =
                matches!(cause, Cause::Enip(error) if category(error) == Category::Refused);
            let passing = matches!(
                cause,
                Cause::Enip(EnipError::SessionLost { .. } | EnipError::IoTimeout { .. })
            );
            let timed_out = matches!(
                cause,
                Cause::Enip(EnipError::Timeout { .. } | EnipError::IoTimeout { .. })
            );
            unit.count(|link| {
                link.exceptions += u64::from(refused);
                link.timeouts += u64::from(timed_out);
            });
            unit.bus_failed(error.clone(), now);
            if !passing {
                unit.bus_stays_down(error.clone(), now);
            }
        });
        self.failures += 1;
        LONGEST_BACK_OFF.min(FIRST_BACK_OFF * (1 << (self.failures - 1).min(8)))
    }

    /// Reads the unit by explicit messages.
    async fn poll(&self, plan: &Plan) -> Result<(), Error> {
        self.read_inputs(plan).await?;
        let is_due = |unit: &Unit, now| match unit.want(Telegram::Outputs) {
            Want::No => false,
            Want::Now => true,
            Want::Again(last) => now - last >= OUTPUTS_PERIOD,
        };
        if self.unit.advance_and_read(is_due) {
            self.read_outputs(plan).await.ok();
        }
        Ok(())
    }

    async fn read_inputs(&self, plan: &Plan) -> Result<(), Error> {
        let asked = self.unit.update_quietly(|unit, now| {
            unit.request_sent(now);
            unit.expect_answer(now + plan.device.timeout());
            now
        });
        let image = plan.read_inputs().await.map_err(Cause::Enip)?;
        self.unit.update(|unit, now| {
            unit.polled_every(plan.poll_interval());
            unit.count(|link| link.round_trip = Some(now - asked));
            unit.image_read(&image, asked, now);
        });
        Ok(())
    }

    async fn read_outputs(&self, plan: &Plan) -> Result<Outputs, EnipError> {
        let asked = Instant::now();
        let found = plan.read_outputs().await;
        self.unit.update(|unit, _| match &found {
            Err(EnipError::Cip { .. }) => unit.outputs_unreadable(),
            found => unit.outputs_read(found.as_ref().ok().map(|outputs| outputs.bits()), asked),
        });
        found
    }

    async fn listen(
        &mut self,
        plan: &Plan,
        config: Result<ConnectionConfig, EnipError>,
    ) -> Result<(), Error> {
        self.read_outputs(plan).await.ok();
        self.connect(plan, config.map_err(Cause::Enip)?, None).await
    }

    /// Reads the unit, and then owns it for as long as a handle writes. A stop does not wait for
    /// the inputs, and goes on whatever becomes of reading the outputs.
    async fn own(&mut self, plan: &Plan) -> Result<(), Error> {
        let only_stops = self.unit.read(Unit::is_closing);
        // A controller that connects anew has a stop to send as well.
        let has_stop = self.unit.read(|unit| unit.is_controlled() && !unit.is_opening());
        if !has_stop {
            self.read_inputs(plan).await?;
        }
        let found = self.read_outputs(plan).await;
        let sent = self.unit.update_quietly(|unit, now| {
            let found = match found {
                Ok(found) => Some(found),
                Err(EnipError::Cip { .. }) => None,
                Err(EnipError::WrongSize { .. }) if unit.is_controlled() => None,
                Err(EnipError::Timeout { .. }) if only_stops => None,
                Err(error) => return Err(Error::from(Cause::Enip(error))),
            };
            if !unit.may_write() {
                return Ok(None);
            }
            Ok(Some(Sent {
                outputs: unit.first_image(found, now)?,
                since: None,
                vetted: !unit.is_controlled(),
            }))
        })?;
        if sent.is_none() {
            return Ok(());
        }
        let config = plan.owner().map_err(Cause::Enip)?;
        match self.connect(plan, config.clone(), sent).await {
            Err(error)
                if only_stops
                    && matches!(error.cause(), Cause::Enip(EnipError::PortInUse { .. })) =>
            {
                self.connect(plan, config.io_port(ANY_PORT), sent).await
            }
            result => result,
        }
    }

    /// Holds a class 1 connection until it is lost or no longer the right kind.
    async fn connect(
        &mut self,
        plan: &Plan,
        config: ConnectionConfig,
        sent: Option<Sent>,
    ) -> Result<(), Error> {
        let node = self.node.clone();
        let cyclic = Arc::new(Cyclic::new(self.unit.clone(), node.attention.clone(), sent));
        let connection =
            Connection::open(&plan.client, &config, cyclic.clone()).await.map_err(Cause::Enip)?;
        cyclic.trigger.set(connection.trigger()).ok();
        *lock(&node.cyclic) = Some(cyclic.clone());
        self.unit.update(|unit, _| unit.cyclic_opened(connection.interval(), connection.timeout()));
        self.owned_since = None;

        let mut session = Session::new(&self.unit, &node, plan, &connection, &cyclic);
        let result = tokio::select! {
            biased;
            error = connection.lost() => Err(Cause::Enip(error).into()),
            result = session.attend() => result,
        };
        if session.has_lasted() {
            self.failures = 0;
        }
        *lock(&node.cyclic) = None;
        self.unit.update(|unit, now| {
            session.count(unit);
            unit.set_writable(false);
            if let Err(error) = &result {
                unit.link_lost(Some(error.clone()), now);
            }
        });
        connection.close().await.ok();
        self.unit.update(|unit, _| unit.cyclic_closed());
        result
    }
}

impl Drop for Supervisor {
    /// Lets go of the unit, also when an in-memory unit's task ends with its runtime.
    fn drop(&mut self) {
        lock(&self.node.cyclic).take();
        lock(&self.node.unit).take();
    }
}
