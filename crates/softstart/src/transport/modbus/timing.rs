//! How long a unit's transactions hold the line.

use std::time::Duration;

use softstart_modbus::Settings;

use crate::Device;

/// What a timeout is cut to on a full line. The line keeps a reserve for one of these.
pub(super) const SHORT_TIMEOUT: Duration = Duration::from_millis(40);
/// Once that reserve is spent, a reply is waited for only this much longer than it usually takes.
pub(super) const SHORTEST_WAIT: Duration = Duration::from_millis(3);
/// No cyclic request has more characters than this with its reply.
const USUAL_SIZE: usize = 40;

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

/// The serial line that a device's requests take, as far as the URL says.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wire {
    settings: Settings,
    /// False on Modbus TCP without the option `baud`, where there may be no line at all. What the
    /// cyclic requests take on it is then measured as a part of the turnaround.
    is_known: bool,
}

impl Wire {
    pub fn of(device: &Device) -> Self {
        let modbus = &device.spec.modbus;
        if let Some(settings) = device.line_settings() {
            return Self { settings, is_known: true };
        }
        let settings = modbus.settings.with_gap(modbus.gap.unwrap_or_default());
        Self { settings, is_known: modbus.baud.is_some() }
    }

    pub fn baud(self) -> Option<u32> {
        self.is_known.then(|| self.settings.baud())
    }

    /// The same line at another rate.
    pub fn with_baud(self, baud: u32) -> Self {
        Self { settings: self.settings.with_baud(baud), ..self }
    }

    /// The pause before each request.
    pub fn gap(self) -> Duration {
        self.settings.gap()
    }

    /// The time of a request and its reply, with the silence between them.
    pub fn time(self, characters: usize) -> Duration {
        if self.is_known {
            self.settings.wire_time(characters) + self.silence()
        } else {
            self.settings.wire_time(characters.saturating_sub(USUAL_SIZE))
        }
    }

    /// What a timeout must allow beyond that, if a line that is not known is as slow as assumed.
    pub fn allowance(self) -> Duration {
        let usual = |settings: Settings| settings.wire_time(USUAL_SIZE);
        let more = usual(self.settings).saturating_sub(usual(Settings::default()));
        if self.is_known { Duration::ZERO } else { more }
    }

    /// The protocol's own gap, which a unit keeps before its reply.
    fn silence(self) -> Duration {
        let Self { settings, .. } = self;
        let format = Settings::default().with_parity(settings.parity());
        format.with_stop_bits(settings.stop_bits()).with_baud(settings.baud()).gap()
    }
}
