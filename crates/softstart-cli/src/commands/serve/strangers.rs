//! Units that are retained under our prefix, and are not in our plant.
//!
//! Either they were taken out of it, or another service has the same prefix. That one goes on
//! publishing its units, and answers an `online` of `false` with `true`. So a unit counts as removed
//! only after a silence.

use std::collections::HashMap;
use std::time::Duration;

use serde_json::Value as Json;
use tokio::time::Instant;

/// The key that a status has on MQTT alone: the time until the next one.
pub const INTERVAL_KEY: &str = "interval";
/// Beyond this many, the rest waits for the next connection.
const MOST_STRANGERS: usize = 16_384;
/// The time for another service to object to an `online` of `false`.
const TIME_TO_OBJECT: Duration = Duration::from_secs(1);
/// Added to twice a unit's interval. Within it a broker notices that a service is gone.
const MARGIN: Duration = Duration::from_secs(20);
/// For a status that does not state its interval. Its service does not object either.
const UNSTATED_SILENCE: Duration = Duration::from_secs(600);

struct Stranger {
    heard: Instant,
    interval: Option<Duration>,
}

#[derive(Default)]
pub struct Strangers {
    /// By their level in a topic.
    units: HashMap<String, Stranger>,
    is_alone: bool,
}

impl Strangers {
    /// Whether all signs say that no other service has the prefix.
    pub fn set_alone(&mut self, is_alone: bool) {
        self.is_alone = is_alone;
    }

    /// Takes a message on a stranger's status topic. What is no status is not ours to clear.
    pub fn hear(&mut self, level: &str, payload: &[u8], now: Instant) {
        self.units.remove(level);
        let status: Json = serde_json::from_slice(payload).unwrap_or_default();
        let is_status = status["device"].is_string() && status["online"].is_boolean();
        if is_status && self.units.len() < MOST_STRANGERS {
            let seconds = status[INTERVAL_KEY]["value"].as_f64();
            let interval = seconds.and_then(|it| Duration::try_from_secs_f64(it).ok());
            self.units.insert(level.to_owned(), Stranger { heard: now, interval });
        }
    }

    /// Gives the units that have been silent for long enough, and forgets them.
    pub fn take_removed(&mut self, now: Instant) -> Vec<String> {
        let is_alone = self.is_alone;
        let removed = self.units.extract_if(|_, unit| {
            let silence = match unit.interval {
                None => UNSTATED_SILENCE,
                Some(_) if is_alone => TIME_TO_OBJECT,
                Some(interval) => interval.saturating_mul(2).saturating_add(MARGIN),
            };
            now.duration_since(unit.heard) >= silence
        });
        removed.map(|(level, _)| level).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STATUS: &[u8] = br#"{"device":"a","online":true,"interval":{"value":5,"unit":"s"}}"#;

    /// The second in which a unit is removed that was heard in each of these seconds.
    fn removed_at(payload: &[u8], is_alone: bool, heard: &[u64]) -> Option<u64> {
        let (start, mut strangers) = (Instant::now(), Strangers::default());
        strangers.set_alone(is_alone);
        (0..1000).find(|second| {
            let now = start + Duration::from_secs(*second);
            if heard.contains(second) {
                strangers.hear("a", payload, now);
            }
            strangers.take_removed(now) == ["a"]
        })
    }

    #[test]
    fn beside_another_service_only_a_long_silence_removes_a_unit() {
        assert_eq!(removed_at(STATUS, true, &[0]), Some(1));
        assert_eq!(removed_at(STATUS, false, &[0]), Some(30));
        assert_eq!(removed_at(STATUS, false, &[0, 29, 58]), Some(88));
    }

    #[test]
    fn a_status_of_an_earlier_release_is_given_ten_minutes() {
        assert_eq!(removed_at(br#"{"device":"a","online":true}"#, true, &[0]), Some(600));
    }

    #[test]
    fn what_is_no_status_stays() {
        let endless = br#"{"device":"a","online":true,"interval":{"value":1e19}}"#;
        assert_eq!(removed_at(endless, false, &[0]), None);
        for payload in ["", "on", "[1]", r#"{"online":true}"#] {
            assert_eq!(removed_at(payload.as_bytes(), true, &[0]), None, "{payload}");
        }
    }
}
