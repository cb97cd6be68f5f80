//! How long a unit's transactions hold the line.

use std::time::Duration;

use softstart_modbus::Settings;

/// What a timeout is cut to on a full line. The line keeps a reserve for one of these.
pub(super) const SHORT_TIMEOUT: Duration = Duration::from_millis(40);
/// Once that reserve is spent, a reply is waited for only this much longer than it usually takes.
pub(super) const SHORTEST_WAIT: Duration = Duration::from_millis(3);

/// A unit's turnaround: what its transactions take beyond their time on the wire.
#[derive(Clone, Debug, Default)]
pub(super) struct Turnaround {
    samples: [Duration; 7],
    count: usize,
    typical: Duration,
}

impl Turnaround {
    /// The median is used, so that one hiccup of this machine does not upset the plan.
    pub fn record(&mut self, sample: Duration) {
        self.samples[self.count % self.samples.len()] = sample;
        self.count += 1;
        let mut sorted = self.samples;
        let sorted = &mut sorted[..self.count.min(self.samples.len())];
        sorted.sort_unstable();
        self.typical = sorted[(sorted.len() - 1) / 2];
    }

    pub fn typical(&self) -> Duration {
        self.typical
    }

    /// Whether there are enough samples to refuse a unit on.
    pub fn is_measured(&self) -> bool {
        self.count >= 2
    }
}

/// The time of request and reply on the wire, each with its gap. Modbus TCP has none.
pub(super) fn wire_time(settings: Option<Settings>, characters: usize) -> Duration {
    settings.map_or(Duration::ZERO, |settings| settings.wire_time(characters) + 2 * settings.gap())
}
