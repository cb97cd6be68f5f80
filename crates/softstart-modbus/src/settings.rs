//! A serial line's settings, and the times that follow from them.

use core::fmt;
use core::num::NonZeroU32;
use core::time::Duration;

/// The parity bit. All cases are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Parity {
    /// No parity bit.
    None,
    /// Even parity, the protocol's default.
    Even,
    /// Odd parity.
    Odd,
}

/// The stop bits. All cases are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum StopBits {
    /// One.
    One,
    /// Two.
    Two,
}

/// How an RTU line is run. The default is 19200 baud, 8E1. It prints as `19200 8E1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Settings {
    baud: u32,
    parity: Parity,
    stop_bits: StopBits,
    echo: Option<bool>,
    gap: Option<Duration>,
    late_limit: Duration,
    dtr: Option<bool>,
    rts: Option<bool>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            baud: 19200,
            parity: Parity::Even,
            stop_bits: StopBits::One,
            echo: None,
            gap: None,
            late_limit: Duration::from_millis(500),
            dtr: None,
            rts: None,
        }
    }
}

impl Settings {
    /// Sets the baud rate. 0 is taken as 1.
    #[must_use]
    pub fn with_baud(mut self, baud: u32) -> Self {
        self.baud = NonZeroU32::new(baud).map_or(1, NonZeroU32::get);
        self
    }

    /// Sets the parity.
    #[must_use]
    pub const fn with_parity(mut self, parity: Parity) -> Self {
        self.parity = parity;
        self
    }

    /// Sets the stop bits.
    #[must_use]
    pub const fn with_stop_bits(mut self, stop_bits: StopBits) -> Self {
        self.stop_bits = stop_bits;
        self
    }

    /// States whether the adapter hears its own transmission.
    ///
    /// The echo of function 5 or 6 looks like its reply. So while this is not stated, a port whose
    /// first request is one of these reads the same address first, to see whether that comes back.
    #[must_use]
    pub const fn with_echo(mut self, echo: bool) -> Self {
        self.echo = Some(echo);
        self
    }

    /// Replaces the protocol's silence between frames.
    #[must_use]
    pub const fn with_gap(mut self, gap: Duration) -> Self {
        self.gap = Some(gap);
        self
    }

    /// Sets how long after its timeout a reply is still reckoned with. The default is 500 ms.
    #[must_use]
    pub const fn with_late_limit(mut self, limit: Duration) -> Self {
        self.late_limit = limit;
        self
    }

    /// Holds a serial port's DTR line on or off, as a converter may need that draws its power from
    /// the port. Unless this is set, DTR and RTS are on under Unix, and off under Windows.
    #[must_use]
    pub const fn with_dtr(mut self, on: bool) -> Self {
        self.dtr = Some(on);
        self
    }

    /// The same for the RTS line.
    #[must_use]
    pub const fn with_rts(mut self, on: bool) -> Self {
        self.rts = Some(on);
        self
    }

    /// What DTR is held at, if that was stated.
    pub const fn dtr(&self) -> Option<bool> {
        self.dtr
    }

    /// What RTS is held at, if that was stated.
    pub const fn rts(&self) -> Option<bool> {
        self.rts
    }

    /// The baud rate.
    pub const fn baud(&self) -> u32 {
        self.baud
    }

    /// The parity.
    pub const fn parity(&self) -> Parity {
        self.parity
    }

    /// The stop bits.
    pub const fn stop_bits(&self) -> StopBits {
        self.stop_bits
    }

    /// Whether the adapter hears its own transmission, if that was stated.
    pub const fn echo(&self) -> Option<bool> {
        self.echo
    }

    /// How long after its timeout a reply is still reckoned with.
    pub const fn late_limit(&self) -> Duration {
        self.late_limit
    }

    /// How long this many characters take on the wire.
    pub fn wire_time(&self, characters: usize) -> Duration {
        let bits = 10
            + u64::from(self.parity != Parity::None)
            + u64::from(self.stop_bits == StopBits::Two);
        let nanos = (characters as u64).saturating_mul(bits * 1_000_000_000);
        Duration::from_nanos(nanos.div_ceil(self.baud.into()))
    }

    /// The silence between frames: 3.5 characters, or 1.75 ms above 19200 baud.
    pub fn gap(&self) -> Duration {
        self.gap.unwrap_or_else(|| match self.baud {
            ..=19200 => self.wire_time(7) / 2,
            _ => Duration::from_micros(1750),
        })
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Even => 'E',
            Parity::Odd => 'O',
        };
        write!(f, "{} 8{parity}{}", self.baud, 1 + u8::from(self.stop_bits == StopBits::Two))
    }
}
