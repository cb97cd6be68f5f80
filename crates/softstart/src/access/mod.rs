//! What stands behind every handle: its way to the unit, which may lead through another process.
//!
//! A handle turns each call into an [`Order`]. [`Own`] carries that out in the process that has the
//! line. In any other, a [`Guest`](crate::sharing::Guest) sends it to an `Own` in that one. So the
//! motor rules stand once, in the one [`Unit`](crate::unit::Unit).

mod order;
mod own;
mod succession;
mod way;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use softstart_codec::Mode;
use tokio::sync::{oneshot, watch};

pub(crate) use order::{Addressed, Answer, Need, Order, Purpose};
pub(crate) use own::Own;
pub(crate) use way::{Heir, News, Way};

use crate::overheard::Commands;
use crate::shared::lock;
use crate::transport::Pending;
use crate::unit::{CONFIRM_LIMIT, StopNeed, Telegrams};
use crate::{Cause, Device, Error, Link, Risk, Status, Withdrawal};
use succession::Orphanage;

/// How long dropping a controller blocks until the unit has the stop.
const DROP_LIMIT: Duration = Duration::from_secs(1);
/// The same for a unit that is lost, once the stop has been tried.
const DROP_LIMIT_IF_LOST: Duration = Duration::from_millis(250);

/// All that a handle can be asked without waiting, except its inputs.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sight {
    pub link: Link,
    pub lock_out: Option<Duration>,
    pub risks: Vec<Risk>,
    pub request: Option<Mode>,
    pub withdrawal: Option<Withdrawal>,
    pub has_reset_outputs: bool,
    pub commands: Option<Commands>,
}

/// What the last status of a stream was made from: the number of the way, and its news.
pub(crate) type Seen = Option<(u64, News)>;

/// One opening of a unit. A handle and the monitors that are made from it share it.
#[derive(Debug)]
pub(crate) struct Access {
    pub device: Device,
    purpose: Purpose,
    /// It is replaced when a holder ends or turns up. The number counts that.
    way: watch::Sender<(u64, Way)>,
    /// How often a stop was ordered. It is locked while a start or a stop is handed on.
    stops: Mutex<u64>,
    orphanage: Orphanage,
    /// Dropping it ends the task that follows the line's holders.
    _follower: oneshot::Sender<()>,
}

impl Access {
    pub async fn open(device: Device, purpose: Purpose) -> Result<Arc<Self>, Error> {
        let way = Way::open(&device, purpose, Heir::No).await.map_err(|error| error.on(&device))?;
        let (follower, dropped) = oneshot::channel();
        let access = Arc::new(Self {
            device,
            purpose,
            way: watch::Sender::new((0, way)),
            stops: Mutex::new(0),
            orphanage: Orphanage::default(),
            _follower: follower,
        });
        succession::follow(&access, dropped);
        Ok(access)
    }

    fn way(&self) -> Way {
        self.way.borrow().1.clone()
    }

    pub fn status(&self) -> Status {
        self.status_of(self.way().inputs())
    }

    fn status_of(&self, inputs: Result<(Telegrams, Duration), Error>) -> Status {
        let commands = if self.device.only_listens() { self.way().sight().commands } else { None };
        Status::new(&self.device, inputs.map_err(|error| error.on(&self.device)), commands)
    }

    /// Waits for a status that is newer than what was `seen`.
    pub async fn next_status(&self, seen: Seen) -> (Seen, Status) {
        let mut ways = self.way.subscribe();
        loop {
            let (number, way) = ways.borrow_and_update().clone();
            let seen = seen.filter(|&(seen_on, _)| seen_on == number).map(|(_, news)| news);
            tokio::select! {
                biased;
                _ = ways.changed() => {}
                (news, inputs) = way.next_inputs(seen) => {
                    return (Some((number, news)), self.status_of(inputs));
                }
            }
        }
    }

    pub fn sight(&self) -> Sight {
        self.way().sight()
    }

    pub fn request(self: &Arc<Self>) -> Option<Mode> {
        self.controlling_way()?.sight().request
    }

    pub fn withdrawal(self: &Arc<Self>) -> Option<Withdrawal> {
        let sight = self.controlling_way().map(|way| way.sight()).unwrap_or_default();
        let is_known = sight.request.is_some() || sight.withdrawal.is_some();
        if is_known { sight.withdrawal } else { self.orphanage.tell_of_loss() }
    }

    /// `None` for an orphan. What its unit shows of a request is another controller's.
    fn controlling_way(self: &Arc<Self>) -> Option<Way> {
        let way = self.way();
        if way.may(Need::Controlling) {
            return Some(way);
        }
        self.mourn(&way);
        None
    }

    /// An order that takes effect only when it is awaited.
    pub async fn order(self: &Arc<Self>, order: Order) -> Result<Answer, Error> {
        let answer = match order.need() {
            Need::Reading => self.read(order).await,
            _ => match self.entitled_way().await {
                Ok(way) => way.order(order).await,
                Err(error) => Err(error),
            },
        };
        answer.map_err(|error| error.on(&self.device))
    }

    pub async fn done(self: &Arc<Self>, order: Order) -> Result<(), Error> {
        self.order(order).await.map(drop)
    }

    /// A start that any stop between now and its first poll makes fail.
    pub fn run<'a>(
        self: &'a Arc<Self>,
        mode: Mode,
    ) -> impl Future<Output = Result<(), Error>> + Send + 'a {
        let stops_before = *lock(&self.stops);
        let started = async move {
            let way = self.entitled_way().await?;
            // The program may have planned this start before the loss, and missed a stop since.
            if self.orphanage.take_news_of_loss() {
                return Err(Cause::Withdrawn(Withdrawal::HolderLost).into());
            }
            let started = match lock(&self.stops) {
                stops if *stops == stops_before => way.order(Order::Run(mode)),
                _ => return Err(Cause::Withdrawn(Withdrawal::Stopped).into()),
            };
            started.await
        };
        async move { started.await.map(drop).map_err(|error| error.on(&self.device)) }
    }

    /// Gives an order that stops the motor, or waits for that. It takes effect at once, and is
    /// carried through even if the holder ends.
    pub fn stop(self: &Arc<Self>, order: Order) -> Pending<'static, ()> {
        let mut stops = lock(&self.stops);
        *stops += 1;
        let way = self.way();
        let ordered = way.may(order.need()).then(|| way.order(order.clone()));
        if ordered.is_none() {
            self.stop_orphan();
        }
        let access = self.clone();
        Box::pin(async move {
            let result = match ordered {
                Some(ordered) => Some(ordered.await.map(drop)),
                None => None,
            };
            let result = match result {
                Some(result) if result.is_ok() || !way.is_lost() => result,
                _ => access.stop_anew(order).await,
            };
            result.map_err(|error| error.on(&access.device))
        })
    }

    pub fn renew(&self) {
        let way = self.way();
        if way.may(Need::Controlling) {
            drop(way.order(Order::Renew));
        }
    }

    /// Gives up all but reading.
    pub fn release(&self) {
        drop(self.way().order(Order::Release));
    }

    /// After a controller's [`release`](Self::release): blocks for a moment, until the unit has the
    /// stop. The process may be about to end.
    pub fn block_until_stopped(&self) {
        // An in-memory link runs on this very runtime, and ends with it.
        if self.device.is_in_memory() {
            return;
        }
        let began = std::time::Instant::now();
        let must_wait = || match self.way() {
            _ if self.orphanage.is_stopping() => true,
            Way::Guest(guest) => guest.owes_stop(),
            Way::Own(own, _) => own.shared.advance_and_read(|unit, _| {
                let has_hope = unit.link_is_up() || unit.stop_need() == StopNeed::FirstTry;
                unit.is_stopping() && (has_hope || began.elapsed() < DROP_LIMIT_IF_LOST)
            }),
        };
        while began.elapsed() < DROP_LIMIT && must_wait() {
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// If this was the unit's last handle, waits until the port or the connection is closed.
    pub async fn close(self: Arc<Self>) {
        let Way::Own(own, held) = self.way() else { return };
        let shared = own.shared.clone();
        drop((self, own, held));
        let closed = shared.wait(|unit, _| unit.is_closed_or_kept().then_some(()));
        tokio::time::timeout(CONFIRM_LIMIT, closed).await.ok();
    }
}
