//! What a handle does when the process that holds its line ends, or when one turns up.
//!
//! A reader finds the next holder, or opens the line itself. A controller has lost its request with
//! its connection. It sends a stop, since the holder may not have, and is an *orphan* that only reads
//! until a call needs control again.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout};

use super::{Access, Answer, Heir, Need, Order, Purpose, Way};
use crate::shared::lock;
use crate::sharing::{self, Guest};
use crate::unit::{CONFIRM_LIMIT, SILENCE_LIMIT, Terms};
use crate::{Bus, Category, Device, Error, ErrorKind, WhenRunning, Withdrawal};

const BETWEEN_TRIES: Duration = Duration::from_millis(250);
/// A stop's verdict is waited for through this many holders that end in turn, as other stops do.
const MOST_HOLDERS: u32 = 256;
/// It leaves alone a motor that another program has come to control meanwhile.
const ORPHANS_STOP: Purpose = Purpose::Stop { spares_controller: true };

/// What is left of a controller whose holder has ended.
#[derive(Debug, Default)]
pub(super) struct Orphanage {
    loss: Mutex<Loss>,
    /// The stops that are being tried in the background.
    stops: Arc<AtomicUsize>,
    /// Held while the unit is opened anew.
    opening: tokio::sync::Mutex<()>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Loss {
    #[default]
    None,
    /// The program has not heard of it.
    News,
    Told,
}

impl Orphanage {
    pub fn tell_of_loss(&self) -> Option<Withdrawal> {
        self.take_news_of_loss();
        (*lock(&self.loss) != Loss::None).then_some(Withdrawal::HolderLost)
    }

    /// Says whether the program had yet to hear of a loss. From now on it counts as told.
    pub fn take_news_of_loss(&self) -> bool {
        let mut loss = lock(&self.loss);
        let is_news = *loss == Loss::News;
        if is_news {
            *loss = Loss::Told;
        }
        is_news
    }

    pub fn is_stopping(&self) -> bool {
        self.stops.load(Ordering::SeqCst) > 0
    }
}

/// Begins the task that keeps a handle on the right way. It ends as soon as the handle is
/// `dropped`, so that it takes over no port for a handle that is gone.
pub(super) fn follow(access: &Arc<Access>, dropped: oneshot::Receiver<()>) {
    // Elsewhere, a process that has opened a unit by itself can go on reading it whoever comes.
    let can_be_shut_out =
        matches!(access.device.bus(), Bus::Rtu | Bus::RtuTcp) && sharing::can_share(&access.device);
    if !can_be_shut_out && matches!(access.way(), Way::Own(..)) {
        return;
    }
    let (device, access) = (access.device.clone(), Arc::downgrade(access));
    sharing::spawn(&device.clone(), async move {
        tokio::select! {
            biased;
            _ = dropped => {}
            () = keep_on_the_right_way(&access, &device, can_be_shut_out) => {}
        }
    });
}

async fn keep_on_the_right_way(access: &Weak<Access>, device: &Device, can_be_shut_out: bool) {
    while let Some(way) = access.upgrade().map(|access| access.way()) {
        match way {
            Way::Guest(guest) if guest.is_lost() => replace(access, &guest, device).await,
            Way::Guest(guest) => Guest::ended(guest).await,
            Way::Own(..) => {
                let is_shut_out = can_be_shut_out && is_shut_out_reader(&way);
                drop(way);
                if is_shut_out {
                    join_a_holder(access, device).await;
                }
                sleep(BETWEEN_TRIES).await;
            }
        }
    }
}

fn is_shut_out_reader(way: &Way) -> bool {
    let Way::Own(own, Some(held)) = way else { return false };
    !own.may(Need::Configuring) && !own.may(Need::Stopping) && held.may_be_shut_out()
}

async fn join_a_holder(access: &Weak<Access>, device: &Device) {
    let found = sharing::find_holder(device, Purpose::READ_OFFLINE, BETWEEN_TRIES).await;
    if let sharing::Lookup::Found(guest) = found
        && guest.open(Purpose::READ_OFFLINE).await.is_ok()
        && let Some(access) = access.upgrade()
    {
        access.change_way(Way::Guest(guest), is_shut_out_reader);
    }
}

async fn replace(access: &Weak<Access>, lost: &Arc<Guest>, device: &Device) {
    if let Some(access) = access.upgrade() {
        access.mourn(&Way::Guest(lost.clone()));
    }
    match Way::open(device, Purpose::READ_OFFLINE, Heir::Yes).await {
        Ok(way) => {
            // The last status stands while it is fresh, so a change of holder leaves no gap.
            timeout(SILENCE_LIMIT, way.order(Order::Refresh)).await.ok();
            if let Some(access) = access.upgrade() {
                access.change_way(way, Way::is_lost);
            }
        }
        Err(error) => {
            lost.stays_lost(error);
            sleep(BETWEEN_TRIES).await;
        }
    }
}

impl Access {
    fn change_way(&self, new: Way, replaces: impl FnOnce(&Way) -> bool) {
        // The old way is dropped outside the lock, since that may close a line.
        let mut unused = new;
        self.way.send_if_modified(|(number, way)| {
            let is_replaced = replaces(way);
            if is_replaced {
                *number += 1;
                std::mem::swap(way, &mut unused);
            }
            is_replaced
        });
    }

    /// If this is a controller's connection that has ended: notes the loss, and sends the stop that
    /// it owes. That happens once.
    pub(super) fn mourn(self: &Arc<Self>, way: &Way) {
        let Way::Guest(guest) = way else { return };
        let mut loss = lock(&self.orphanage.loss);
        if guest.is_lost() && guest.owes_stop() {
            *loss = Loss::News;
            self.stop_orphan();
            guest.stop_is_taken_over();
        }
    }

    /// Tries a stop in the background until the unit has it, or for 3 s after the last handle.
    pub(super) fn stop_orphan(self: &Arc<Self>) {
        let (access, device) = (Arc::downgrade(self), self.device.clone());
        let stops = self.orphanage.stops.clone();
        if stops.fetch_add(1, Ordering::SeqCst) > 0 {
            stops.fetch_sub(1, Ordering::SeqCst);
            return;
        }
        sharing::spawn(&self.device, async move {
            let mut wanted_at = Instant::now();
            let stop = loop {
                match Way::open(&device, ORPHANS_STOP, Heir::Yes).await {
                    Ok(stop) => break Some(stop),
                    Err(error) if error.kind() == ErrorKind::Conflict => break None,
                    Err(_) if access.strong_count() > 0 => wanted_at = Instant::now(),
                    Err(_) if wanted_at.elapsed() > CONFIRM_LIMIT => break None,
                    Err(_) => {}
                }
                sleep(BETWEEN_TRIES).await;
            };
            stops.fetch_sub(1, Ordering::SeqCst);
            // That keeps the link through the soft stop.
            if let Some(stop) = stop {
                stop.order(Order::Finish).await.ok();
            }
        });
    }

    /// Does what is left to do of a stop, a close or a stop's verdict whose holder has ended.
    pub(super) async fn stop_anew(self: &Arc<Self>, order: Order) -> Result<(), Error> {
        let _one_at_a_time = self.orphanage.opening.lock().await;
        let way = self.way();
        if way.may(order.need()) {
            return way.order(order).await.map(drop);
        }
        self.mourn(&way);
        let purpose = if matches!(order, Order::Finish) { self.purpose } else { ORPHANS_STOP };
        let mut holders = 0..MOST_HOLDERS;
        let stop = loop {
            let stop = Way::open(&self.device, purpose, Heir::Yes).await.map_err(unconfirmed)?;
            if matches!(order, Order::Stop) {
                return Ok(());
            }
            match stop.order(Order::Finish).await {
                Ok(_) => break stop,
                Err(_) if stop.is_lost() && holders.next().is_some() => {}
                Err(error) if stop.is_lost() => return Err(unconfirmed(error)),
                Err(error) => return Err(error),
            }
        };
        // The caller's next status has to show what the verdict has seen.
        stop.order(Order::Release).await.ok();
        self.change_way(stop, |_| true);
        match order {
            Order::HandOver => Err(sharing::holder_has_ended().unconfirmed("hand-over")),
            _ => Ok(()),
        }
    }

    /// An order that only reads, and so can be given again to the next holder.
    pub(super) async fn read(&self, order: Order) -> Result<Answer, Error> {
        let mut ways = self.way.subscribe();
        let way = ways.borrow_and_update().1.clone();
        let answer = way.order(order.clone()).await;
        if answer.is_ok() || !way.is_lost() {
            return answer;
        }
        match timeout(CONFIRM_LIMIT, ways.changed()).await {
            Ok(_) => self.way().order(order).await,
            Err(_) => answer,
        }
    }

    /// The way with the rights that the handle was opened with. An orphan is opened anew for it.
    pub(super) async fn entitled_way(self: &Arc<Self>) -> Result<Way, Error> {
        let way = self.way();
        if way.may(Need::Configuring) {
            return Ok(way);
        }
        let _one_at_a_time = self.orphanage.opening.lock().await;
        let way = self.way();
        if way.may(Need::Configuring) {
            return Ok(way);
        }
        self.mourn(&way);
        let purpose = match self.purpose {
            // A motor that runs now is not known to be this handle's to keep or to stop.
            Purpose::Control(terms) => {
                Purpose::Control(Terms { when_running: WhenRunning::Refuse, ..terms })
            }
            other => other,
        };
        let way = Way::open(&self.device, purpose, Heir::Yes).await?;
        self.change_way(way.clone(), |_| true);
        Ok(way)
    }
}

/// The last holder may have sent the stop, or may not.
fn unconfirmed(error: Error) -> Error {
    let is_unexplained =
        error.category() == Category::NoCommunication && error.kind() != ErrorKind::Unconfirmed;
    if is_unexplained { error.unconfirmed("stop") } else { error }
}
