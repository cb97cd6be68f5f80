//! Faults of the line and the peer, and when they strike.

use std::collections::VecDeque;
use std::fmt;
use std::mem::discriminant;
use std::time::Duration;

use super::Bus;
use crate::Error;
use crate::error::require;

const MOST_WAITING: usize = 10_000;

/// Something that goes wrong between a master and a unit. It prints as it is typed.
///
/// All Modbus faults occur on [`Bus::Rtu`] and [`Bus::RtuTcp`]. [`Bus::Tcp`] has those marked so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Modbus, also TCP: the unit does not hear the request.
    LostRequest,
    /// Modbus, also TCP: the unit acts on the request, and its reply is lost.
    LostReply,
    /// Modbus, also TCP: the reply comes this much later, with the data as of the request. Other
    /// replies overtake it.
    Late(Duration),
    /// Modbus, also TCP: a sound reply of the same shape comes first, from another unit address
    /// and with other data.
    ForeignFrame,
    /// Modbus, also TCP: the reply comes in up to three pieces, 16 ms apart.
    Pieces,
    /// Modbus, also TCP: the request is refused with this exception code, and not acted on.
    Exception(u8),
    /// Modbus: the request comes back before its reply.
    Echo,
    /// Modbus: one to four bytes, mostly 00h or FFh, come before the reply.
    NoiseBefore,
    /// Modbus: such bytes follow the reply.
    NoiseAfter,
    /// Modbus: one byte comes 10 ms after the reply, if the line is idle then.
    StrayByte,
    /// Modbus: the reply lacks its first byte or two.
    LostStart,
    /// Modbus: one bit of the reply is flipped, after its third byte.
    BadCrc,
    /// EtherNet/IP: an input datagram is lost.
    LostDatagram,
    /// EtherNet/IP: an input datagram comes twice.
    DoubledDatagram,
    /// EtherNet/IP: an input datagram comes after the next.
    ReorderedDatagram,
    /// EtherNet/IP: an input datagram lacks its end.
    ShortDatagram,
    /// EtherNet/IP: the last datagram of an ended connection comes again.
    OldDatagram,
    /// EtherNet/IP: an output datagram does not arrive. With probability 1 none does.
    OutputsIgnored,
    /// Any bus over TCP: the unit closes its TCP connections. Class 1 I/O goes on.
    SessionsClosed,
    /// EtherNet/IP: replies come in TCP segments of seven bytes, all of them until the faults are cleared.
    SplitSegments,
    /// EtherNet/IP: replies share their segment with other frames, all of them until the faults are cleared.
    JoinedSegments,
}

/// Each fault with its typed name. The values of the two that have one are examples.
pub(super) const NAMES: &[(&str, Fault)] = &[
    ("lost_request", Fault::LostRequest),
    ("lost_reply", Fault::LostReply),
    ("late", Fault::Late(Duration::from_millis(150))),
    ("foreign_frame", Fault::ForeignFrame),
    ("pieces", Fault::Pieces),
    ("exception", Fault::Exception(6)),
    ("echo", Fault::Echo),
    ("noise_before", Fault::NoiseBefore),
    ("noise_after", Fault::NoiseAfter),
    ("stray_byte", Fault::StrayByte),
    ("lost_start", Fault::LostStart),
    ("bad_crc", Fault::BadCrc),
    ("lost_datagram", Fault::LostDatagram),
    ("doubled_datagram", Fault::DoubledDatagram),
    ("reordered_datagram", Fault::ReorderedDatagram),
    ("short_datagram", Fault::ShortDatagram),
    ("old_datagram", Fault::OldDatagram),
    ("outputs_ignored", Fault::OutputsIgnored),
    ("sessions_closed", Fault::SessionsClosed),
    ("split_segments", Fault::SplitSegments),
    ("joined_segments", Fault::JoinedSegments),
];

impl Fault {
    /// One of each kind of fault that occurs on a bus: late by 150 ms, and exception 06.
    pub fn all(bus: Bus) -> impl Iterator<Item = Self> {
        NAMES.iter().map(|row| row.1).filter(move |fault| fault.occurs_on(bus))
    }

    fn occurs_on(self, bus: Bus) -> bool {
        use Fault::*;
        match self {
            LostRequest | LostReply | Late(_) | ForeignFrame | Pieces | Exception(_) => {
                bus != Bus::Enip
            }
            Echo | NoiseBefore | NoiseAfter | StrayByte | LostStart | BadCrc => {
                matches!(bus, Bus::Rtu | Bus::RtuTcp)
            }
            SessionsClosed => bus != Bus::Rtu,
            _ => bus == Bus::Enip,
        }
    }

    pub(super) fn check(self, bus: Bus) -> Result<(), Error> {
        if self.occurs_on(bus) { Ok(()) } else { Err(Error::FaultNotOnBus { fault: self, bus }) }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = NAMES.iter().find(|row| discriminant(&row.1) == discriminant(self));
        f.write_str(row.map_or("", |row| row.0))?;
        match self {
            Self::Late(time) => write!(f, " {}ms", time.as_millis()),
            Self::Exception(code) => write!(f, " {code}"),
            _ => Ok(()),
        }
    }
}

/// The faults that are waiting and those that stand.
#[derive(Debug)]
pub(super) struct Faults {
    pub waiting: VecDeque<Fault>,
    standing: Vec<(Fault, f64)>,
    pub random: fastrand::Rng,
}

impl Faults {
    pub fn new(seed: u64) -> Self {
        Self {
            waiting: VecDeque::new(),
            standing: Vec::new(),
            random: fastrand::Rng::with_seed(seed),
        }
    }

    pub fn inject(&mut self, fault: Fault) -> Result<(), Error> {
        require(self.waiting.len() < MOST_WAITING, || {
            format!("{MOST_WAITING} injected faults are waiting already")
        })?;
        self.waiting.push_back(fault);
        Ok(())
    }

    pub fn set(&mut self, fault: Fault, probability: f64) {
        self.standing.retain(|row| row.0 != fault);
        if probability > 0.0 {
            self.standing.push((fault, probability));
        }
    }

    pub fn clear(&mut self) {
        self.waiting.clear();
        self.standing.clear();
    }

    pub fn probability(&self, fault: Fault) -> f64 {
        self.standing.iter().find(|row| row.0 == fault).map_or(0.0, |row| row.1)
    }

    /// The standing faults that strike this time.
    pub fn draw(&mut self) -> Vec<Fault> {
        self.standing.iter().filter(|row| self.random.f64() < row.1).map(|row| row.0).collect()
    }
}
