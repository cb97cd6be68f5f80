//! Faults for tests. They sit in the adapter, so they work on real sockets and in memory alike.

use std::net::SocketAddrV4;

/// What goes wrong with the datagrams of one direction. Each rate is a probability, 0 to 1.
///
/// The default is no fault. The same seed gives the same faults.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[must_use]
pub struct DatagramFaults {
    seed: u64,
    loss: f64,
    duplication: f64,
    reordering: f64,
    shortening: f64,
}

impl DatagramFaults {
    /// No faults yet, and the seed for those that are added.
    pub fn new(seed: u64) -> Self {
        Self { seed, ..Self::default() }
    }

    /// A datagram vanishes.
    pub fn loss(self, rate: f64) -> Self {
        Self { loss: rate, ..self }
    }

    /// A datagram arrives twice.
    pub fn duplication(self, rate: f64) -> Self {
        Self { duplication: rate, ..self }
    }

    /// A datagram arrives after the next.
    pub fn reordering(self, rate: f64) -> Self {
        Self { reordering: rate, ..self }
    }

    /// A datagram loses its end.
    pub fn shortening(self, rate: f64) -> Self {
        Self { shortening: rate, ..self }
    }
}

/// How replies are laid over TCP segments.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Segmenting {
    /// One reply, one segment.
    #[default]
    Whole,
    /// Pieces of this many bytes, a millisecond apart.
    Split(usize),
    /// Each reply shares its segment with a NOP frame before it and one after it.
    Joined,
}

/// Applies [`DatagramFaults`] to one direction.
#[derive(Debug)]
pub(super) struct Mangler {
    rates: DatagramFaults,
    random: fastrand::Rng,
    held: Option<(SocketAddrV4, Vec<u8>)>,
}

impl Mangler {
    pub(super) fn new(rates: DatagramFaults) -> Option<Self> {
        let random = fastrand::Rng::with_seed(rates.seed);
        (rates != DatagramFaults::new(rates.seed)).then_some(Self { rates, random, held: None })
    }

    /// What arrives in place of this datagram. `peer` is the other end, and stays with it.
    pub(super) fn mangle(
        &mut self,
        peer: SocketAddrV4,
        bytes: &[u8],
    ) -> Vec<(SocketAddrV4, Vec<u8>)> {
        let DatagramFaults { loss, duplication, reordering, shortening, .. } = self.rates;
        let [lost, doubled, late, short] =
            [loss, duplication, reordering, shortening].map(|rate| self.random.f64() < rate);
        if lost {
            return Vec::new();
        }
        // Drawn as u32, so that a seed means the same on every platform.
        let kept =
            if short { self.random.u32(..bytes.len().max(1) as u32) as usize } else { bytes.len() };
        let datagram = (peer, bytes[..kept].to_vec());
        if late && self.held.is_none() {
            self.held = Some(datagram);
            return Vec::new();
        }
        let mut arriving = vec![datagram; 1 + usize::from(doubled)];
        arriving.extend(self.held.take());
        arriving
    }
}

#[derive(Debug, Default)]
pub(super) struct Faults {
    pub(super) powered_off: bool,
    pub(super) cable_out: bool,
    /// Counts power cuts. A session from before the last is dead.
    pub(super) boot: u64,
    pub(super) ignore_outputs: bool,
    pub(super) segmenting: Segmenting,
    pub(super) inputs: Option<Mangler>,
    pub(super) outputs: Option<Mangler>,
    pub(super) replay: bool,
}

impl Faults {
    pub(super) fn is_offline(&self) -> bool {
        self.powered_off || self.cable_out
    }
}
