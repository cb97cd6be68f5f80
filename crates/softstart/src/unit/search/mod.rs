//! An exhaustive check of the real [`Unit`](super::Unit): every order of calls, exchanges, losses and
//! timeouts against an abstract softstarter, until no new state appears.
//!
//! The bounds:
//! - Time passes in steps of 0.5 s, each after at least one round of reading and writing in any
//!   order. All else takes no time. The start limit and the soft stop limit are one step each.
//! - There is one controller at a time, which may be opened any number of times, and one call that
//!   is waited for. A stop comes at any moment.
//! - An exchange is one step: it succeeds, or its request is lost, or its reply is.
//! - A story has at most one mishap, or as many as `MISHAPS=n` says: a lost frame, a silence of
//!   0.75 s or 3 s, a sleeping computer, a trip, local control, a stop at the unit or a welded bypass.
//!   The stories with both directions have none.
//! - Leases, tasks and waiting out a lock-out are left to the other tests.

mod key;
mod plant;
mod world;

use std::collections::{HashMap, HashSet, VecDeque};

use softstart_codec::Model;

use plant::Habits;
use world::{Action, World};

struct Visit {
    mishaps_left: u8,
    /// The key of the state before, and what has led here.
    from: Option<(u64, Action)>,
}

fn story(visits: &HashMap<u64, Visit>, last: u64) -> Vec<Action> {
    let steps = std::iter::successors(visits[&last].from, |(key, _)| visits[key].from);
    let mut story: Vec<_> = steps.map(|(_, action)| action).collect();
    story.reverse();
    story
}

/// Visits every state, nearest first, so that a broken rule comes with its shortest story.
fn search(model: Model, habits: Habits, mishaps: u8) {
    let mishaps = std::env::var("MISHAPS").map_or(mishaps, |text| text.parse().expect("a number"));
    let first = World::new(model, habits, mishaps);
    let mut visits = HashMap::from([(first.key(), Visit { mishaps_left: mishaps, from: None })]);
    let mut waiting = VecDeque::from([first]);
    let mut lives = HashSet::new();
    while let Some(world) = waiting.pop_front() {
        let key = world.key();
        lives.insert(world.life());
        for action in world.actions() {
            let mut next = world.clone();
            if let Err(broken) = next.take(action) {
                panic!("{broken}, after {:?} and {action:?}", story(&visits, key));
            }
            // A state that was met with as many mishaps to come has nothing new to show.
            let (next_key, mishaps_left) = (next.key(), next.mishaps_left());
            if visits.get(&next_key).is_none_or(|visit| visit.mishaps_left < mishaps_left) {
                visits.insert(next_key, Visit { mishaps_left, from: Some((key, action)) });
                waiting.push_back(next);
            }
        }
    }
    println!("{model}, {habits:?}, {mishaps} mishaps: {} states", visits.len());
    // A PSTX needs no check of the model, and a PST has no hand-over.
    let expected = if model == Model::Pse { 10 } else { 9 };
    assert!(
        mishaps == 0 || lives.len() == expected,
        "{} of a controller's states were reached",
        lives.len()
    );
}

const PLAIN: Habits = Habits { recovers_by_itself: false, reverses: false };

#[test]
#[ignore = "slow without optimisation: cargo xtask search"]
fn exhaustive_search_of_a_pstx_that_recovers_by_itself() {
    search(Model::Pstx, Habits { recovers_by_itself: true, ..PLAIN }, 1);
}

#[test]
#[ignore = "slow without optimisation: cargo xtask search"]
fn exhaustive_search_of_a_pstx_that_reverses() {
    search(Model::Pstx, Habits { reverses: true, ..PLAIN }, 0);
}

#[test]
#[ignore = "slow without optimisation: cargo xtask search"]
fn exhaustive_search_of_a_pse() {
    search(Model::Pse, PLAIN, 1);
}

#[test]
#[ignore = "slow without optimisation: cargo xtask search"]
fn exhaustive_search_of_a_pst_that_recovers_by_itself() {
    search(Model::Pst, Habits { recovers_by_itself: true, ..PLAIN }, 1);
}
