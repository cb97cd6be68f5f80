//! The choice between a claim and the watchdogs. The reserve is 50 ms throughout: one short timeout
//! of 40 ms, and one feed of 10 ms.

use std::time::Duration;

use tokio::time::Instant;

use super::ms;
use crate::transport::modbus::schedule::{Claim, Decision, Feed, Lateness, Rank, decide};

const FEED_COST: Duration = ms(10);

fn feeds(now: Instant, due_in: &[u64]) -> Vec<Feed> {
    let feed = |(station, &due_in)| Feed {
        station,
        deadline: now + ms(due_in),
        cost: FEED_COST,
        just_fed: false,
        yields_to_stops: false,
    };
    due_in.iter().enumerate().map(feed).collect()
}

fn claim(rank: Rank, cost: u64) -> Claim {
    Claim { station: 9, rank, lateness: Lateness::Waited(ms(0)), cost: ms(cost), refusable: false }
}

#[test]
fn a_stop_goes_before_a_watchdog_that_is_about_to_run_out() {
    let now = Instant::now();
    assert_eq!(decide(&feeds(now, &[1]), Some(&claim(Rank::Stop, 10)), now), Decision::Grant);
}

#[test]
fn other_work_goes_only_if_every_feed_and_the_reserve_fit_after_it() {
    let now = Instant::now();
    // The second feed begins 10 ms after the first, so 90 ms are free.
    let feeds = feeds(now, &[100, 100]);
    assert_eq!(decide(&feeds, Some(&claim(Rank::Command, 39)), now), Decision::Grant);
    assert_eq!(decide(&feeds, Some(&claim(Rank::Command, 40)), now), Decision::Feed(0));
}

#[test]
fn an_idle_line_wakes_one_reserve_before_its_first_deadline() {
    let now = Instant::now();
    assert_eq!(decide(&feeds(now, &[200, 300]), None, now), Decision::Idle(Some(now + ms(150))));
    assert_eq!(decide(&feeds(now, &[50, 300]), None, now), Decision::Feed(0));
    assert_eq!(decide(&[], None, now), Decision::Idle(None));
}

#[test]
fn a_unit_that_was_just_fed_is_not_fed_again_to_make_room() {
    let now = Instant::now();
    let mut feeds = feeds(now, &[200, 200]);
    feeds[0].just_fed = true;
    assert_eq!(decide(&feeds, Some(&claim(Rank::Command, 145)), now), Decision::Feed(1));
}

#[test]
fn after_a_round_of_feeds_a_long_write_gets_the_reserve_or_is_refused() {
    let now = Instant::now();
    let mut feeds = feeds(now, &[290, 300]);
    feeds.iter_mut().for_each(|feed| feed.just_fed = true);
    let write = |cost| Claim { refusable: true, ..claim(Rank::Command, cost) };
    assert_eq!(decide(&feeds, Some(&write(289)), now), Decision::Grant);
    assert_eq!(decide(&feeds, Some(&write(290)), now), Decision::Refuse(ms(290)));
}

#[test]
fn a_line_that_always_has_more_to_read_feeds_every_watchdog_in_time() {
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let watchdogs: Vec<u64> =
            (0..random.usize(1..=10)).map(|_| random.u64(300..=1000)).collect();
        let mut now = Instant::now();
        let mut feeds = feeds(now, &watchdogs);
        let mut readings = 0;
        for _ in 0..500 {
            feeds.sort_by_key(|feed| feed.deadline);
            let reading = claim(Rank::Reading, random.u64(5..=40));
            match decide(&feeds, Some(&reading), now) {
                Decision::Feed(station) => {
                    let feed = feeds.iter_mut().find(|feed| feed.station == station).unwrap();
                    feed.deadline = now + ms(watchdogs[station]);
                    feed.just_fed = true;
                    now += FEED_COST;
                }
                Decision::Grant => {
                    feeds.iter_mut().for_each(|feed| feed.just_fed = false);
                    readings += 1;
                    now += reading.cost;
                }
                other => panic!("seed {seed}: {other:?}"),
            }
            assert!(feeds.iter().all(|feed| feed.deadline >= now), "seed {seed}");
        }
        assert!(readings >= 100, "seed {seed}: {readings} readings");
    }
}
