//! Following the readings of all units, in one task.

use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, Stream, StreamExt};
use softstart::{State, Status};

use super::Service;
use crate::{console, feed, show};

/// Waking this task from the driver's thread costs more than a reading does. So with this many
/// units, the first new reading waits a moment for others.
const MANY_UNITS: usize = 200;
const GATHERING: Duration = Duration::from_millis(2);

pub(super) async fn run(service: Arc<Service>) {
    let units = service.monitors.len();
    // One that panics leaves the others at work.
    let follower = |unit| AssertUnwindSafe(follow(&service, unit)).catch_unwind();
    let mut followers: FuturesUnordered<_> = (0..units).map(follower).collect();
    loop {
        tokio::task::unconstrained(take_turns_and_await_news(&mut followers)).await;
        if units >= MANY_UNITS {
            tokio::time::sleep(GATHERING).await;
        }
    }
}

/// Runs the followers that have something to do, and returns when any has more.
async fn take_turns_and_await_news(followers: &mut (impl Stream + Unpin)) {
    let mut have_had_turns = false;
    poll_fn(|context| {
        if std::mem::replace(&mut have_had_turns, true) {
            return Poll::Ready(());
        }
        while let Poll::Ready(Some(_)) = followers.poll_next_unpin(context) {}
        Poll::Pending
    })
    .await;
}

/// Looks at every reading of a unit, to log its link, to queue its changes and to keep its history.
async fn follow(service: &Service, unit: usize) {
    let mut statuses = service.monitors[unit].statuses();
    let device = service.monitors[unit].device();
    let mut tracker = service.history.as_ref().map(|history| history.tracker(device));
    let mut next_status = async || {
        let status = statuses.recv().await;
        if let Some(tracker) = &mut tracker {
            tracker.observe(&status);
        }
        status
    };
    let mut last = next_status().await;
    if let Some(error) = last.error() {
        console::note(error);
    }
    // An event that outlasts a lost link is not raised again.
    let mut known = event_names(&last).unwrap_or_default();
    let mut cautions = show::NewCautions::default();
    let mut each_second = feed::Pace::new(Duration::from_secs(1));
    loop {
        let status = next_status().await;
        if each_second.is_due(tokio::time::Instant::now()) {
            cautions.note(&status);
            service.counters[unit].follow(&status);
        }
        match (last.is_online(), status.error()) {
            (true, Some(error)) => console::note(error),
            (false, None) => console::note(format!("{}: online", status.device())),
            _ => {}
        }
        if let Some(outbox) = &service.outbox
            && gist(&status) != gist(&last)
        {
            outbox.add_change(unit, &status, &known);
            known = event_names(&status).unwrap_or(known);
        }
        last = status;
    }
}

fn gist(status: &Status) -> (bool, State, Option<Vec<&str>>) {
    (status.is_online(), status.state(), status.event_names())
}

pub(super) fn event_names(status: &Status) -> Option<Vec<String>> {
    Some(status.event_names()?.into_iter().map(str::to_owned).collect())
}
