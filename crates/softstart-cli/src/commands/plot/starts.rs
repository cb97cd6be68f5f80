//! Finding the starts in a recording.

use softstart::State;

use crate::recording::Sample;

/// How a start went.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    /// Top of ramp, after this many seconds.
    TopOfRamp(f64),
    Tripped,
    Stopped,
    /// The recording or the link ended first, or the slots do not show top of ramp.
    NotSeen,
}

#[derive(Debug)]
pub struct Start {
    /// Seconds into the recording.
    pub at: f64,
    pub end: End,
    /// From the first reading with the motor on, at time 0, until a little after top of ramp.
    pub samples: Vec<Sample>,
}

impl Start {
    /// The time and the amperes of the highest current.
    pub fn peak(&self) -> Option<(f64, f64)> {
        let currents = self.samples.iter().filter_map(|it| Some((it.time, it.current?)));
        currents.reduce(|peak, it| if it.1 > peak.1 { it } else { peak })
    }
}

fn is_on(sample: &Sample) -> Option<bool> {
    match sample.state? {
        State::Ramping | State::Running => Some(true),
        State::Stopped | State::Tripped => Some(false),
        _ => sample.current.map(|current| current > 0.0),
    }
}

/// A start is a reading with the motor on after one with it off.
pub fn find(samples: &[Sample]) -> Vec<Start> {
    let begins =
        |&at: &usize| (is_on(&samples[at - 1]), is_on(&samples[at])) == (Some(false), Some(true));
    (1..samples.len()).filter(begins).map(|at| follow(&samples[at..])).collect()
}

fn follow(samples: &[Sample]) -> Start {
    let at = samples[0].time;
    let on = samples.iter().take_while(|it| is_on(it) == Some(true)).count();
    let is_running = |it: &Sample| it.state == Some(State::Running);
    let (end, count) = match samples[..on].iter().position(is_running) {
        Some(top) => {
            let time = samples[top].time - at;
            let settled = at + time + (time / 4.0).max(1.0);
            let tail =
                samples[top..on].iter().take_while(|it| is_running(it) && it.time <= settled);
            (End::TopOfRamp(time), top + tail.count())
        }
        None => match samples.get(on).and_then(|it| it.state) {
            Some(State::Tripped) => (End::Tripped, on),
            Some(State::Stopped) => (End::Stopped, on),
            _ => (End::NotSeen, on),
        },
    };
    let samples = samples[..count].iter().map(|&it| Sample { time: it.time - at, ..it });
    Start { at, end, samples: samples.collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One letter a second: stopped, ramping, Running, tripped, or offline.
    fn ends(states: &str) -> Vec<(f64, End)> {
        let sample = |(second, letter)| Sample {
            time: second as f64,
            state: match letter {
                's' => Some(State::Stopped),
                'r' => Some(State::Ramping),
                'R' => Some(State::Running),
                't' => Some(State::Tripped),
                _ => None,
            },
            current: None,
            voltage: None,
        };
        let samples: Vec<_> = states.chars().enumerate().map(sample).collect();
        find(&samples).iter().map(|it| (it.at, it.end)).collect()
    }

    #[test]
    fn each_start_ends_in_its_own_way() {
        use End::*;
        let expected = [(1.0, TopOfRamp(3.0)), (9.0, Tripped), (12.0, Stopped), (14.0, NotSeen)];
        assert_eq!(ends("srrrRRrrsrrtrsr-R"), expected);
    }

    #[test]
    fn a_soft_stop_and_a_returning_link_are_no_starts() {
        assert_eq!(ends("rrRRrrs-RRrs"), []);
    }
}
