//! What a scanner asks for when it opens a class 1 connection.

use std::time::Duration;

use crate::Error;
use crate::wire::{ElectronicKey, IO_PORT, NetworkParameters, Path, RunIdle, Segment, class};

/// What a connection's size holds besides inputs: the sequence count.
pub(crate) const INPUT_OVERHEAD: u16 = 2;
/// What a connection's size holds besides outputs: the sequence count and the run/idle header.
pub(crate) const OUTPUT_OVERHEAD: u16 = 6;
/// The DSCP that EtherNet/IP gives to I/O of scheduled priority.
pub(crate) const IO_DSCP: u8 = 47;

/// A requested packet interval: 1 ms to 60 s, in whole microseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rpi(u32);

impl Rpi {
    /// The shortest interval.
    pub const MIN: Self = Self(1_000);
    /// The longest interval.
    pub const MAX: Self = Self(60_000_000);

    /// Checks the range, and drops any fraction of a microsecond.
    pub fn new(interval: Duration) -> Result<Self, Error> {
        u32::try_from(interval.as_micros())
            .map(Self)
            .ok()
            .filter(|rpi| (Self::MIN..=Self::MAX).contains(rpi))
            .ok_or_else(|| Error::invalid(format!("an RPI of {interval:?} is outside 1ms to 60s")))
    }

    pub(crate) const fn from_millis(millis: u32) -> Self {
        Self(millis * 1000)
    }

    /// The interval.
    pub const fn duration(self) -> Duration {
        Duration::from_micros(self.0 as u64)
    }

    /// The interval as it is sent.
    pub const fn as_micros(self) -> u32 {
        self.0
    }
}

impl Default for Rpi {
    /// 20 ms.
    fn default() -> Self {
        Self::from_millis(20)
    }
}

impl std::fmt::Display for Rpi {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}", self.duration())
    }
}

/// What a class 1 connection may do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ConnectionKind {
    /// Receives inputs and is alone in sending outputs.
    ExclusiveOwner,
    /// Receives inputs and sends a heartbeat.
    InputOnly,
    /// Receives another connection's multicast inputs, and ends with it.
    ListenOnly,
}

impl ConnectionKind {
    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::ExclusiveOwner => "exclusive-owner",
            Self::InputOnly => "input-only",
            Self::ListenOnly => "listen-only",
        }
    }
}

/// The settings of a class 1 connection. Sizes are of the data, without sequence count and header.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct ConnectionConfig {
    pub(crate) kind: ConnectionKind,
    pub(crate) input: u16,
    pub(crate) input_size: u16,
    pub(crate) output: u16,
    pub(crate) output_size: u16,
    pub(crate) configuration: u16,
    /// The path, where it is not the [usual](Self::usual_path) one.
    pub(crate) path: Option<Vec<u8>>,
    /// Whether inputs come after a run/idle header.
    pub(crate) input_header: bool,
    pub(crate) rpi: Rpi,
    pub(crate) timeout: Option<Duration>,
    pub(crate) first_input_timeout: Duration,
    pub(crate) io_port: u16,
    pub(crate) device_io_port: u16,
    pub(crate) multicast: bool,
    pub(crate) key: Option<ElectronicKey>,
    pub(crate) dscp: u8,
    pub(crate) ownership_patience: Duration,
}

impl ConnectionConfig {
    /// A connection that receives assembly `input` and controls assembly `output`.
    pub fn exclusive_owner(input: u16, input_size: u16, output: u16, output_size: u16) -> Self {
        Self {
            kind: ConnectionKind::ExclusiveOwner,
            input,
            input_size,
            output,
            output_size,
            configuration: 1,
            path: None,
            input_header: false,
            rpi: Rpi::default(),
            timeout: None,
            first_input_timeout: Duration::from_secs(10),
            io_port: IO_PORT,
            device_io_port: IO_PORT,
            multicast: false,
            key: None,
            dscp: IO_DSCP,
            ownership_patience: Duration::from_secs(3),
        }
    }

    /// A connection that only receives assembly `input`.
    pub fn input_only(input: u16, input_size: u16, heartbeat: u16) -> Self {
        Self {
            kind: ConnectionKind::InputOnly,
            ..Self::exclusive_owner(input, input_size, heartbeat, 0)
        }
    }

    /// A connection that joins the multicast inputs of another, at that one's RPI.
    pub fn listen_only(input: u16, input_size: u16, heartbeat: u16) -> Self {
        Self {
            kind: ConnectionKind::ListenOnly,
            multicast: true,
            ..Self::exclusive_owner(input, input_size, heartbeat, 0)
        }
    }

    /// The configuration assembly named in the path. Default 1. It replaces an EDS file's path.
    pub fn configuration(mut self, instance: u16) -> Self {
        self.configuration = instance;
        self.path = None;
        self
    }

    /// The packet interval of both directions. Default 20 ms.
    pub fn rpi(mut self, rpi: Rpi) -> Self {
        self.rpi = rpi;
        self
    }

    /// The least silence that ends the connection, at either end. Default 500 ms.
    ///
    /// It is rounded up to 4, 8, 16 ... 512 times the RPI.
    pub fn timeout(mut self, at_least: Duration) -> Self {
        self.timeout = Some(at_least);
        self
    }

    /// The wait for the first input, where that is longer than the timeout. Default 10 s.
    pub fn first_input_timeout(mut self, wait: Duration) -> Self {
        self.first_input_timeout = wait;
        self
    }

    /// The local UDP port. Default 2222; 0 picks one. Any but 2222 is announced by item 8001h.
    pub fn io_port(mut self, port: u16) -> Self {
        self.io_port = port;
        self
    }

    /// The device's UDP port, unless it announces one by item 8000h. Default 2222.
    pub fn device_io_port(mut self, port: u16) -> Self {
        self.device_io_port = port;
        self
    }

    /// Asks for multicast inputs, which others can listen to. Default off, but for listen-only.
    pub fn multicast(mut self, multicast: bool) -> Self {
        self.multicast = multicast;
        self
    }

    /// Opens only if the device matches. Default: any device.
    pub fn key(mut self, key: ElectronicKey) -> Self {
        self.key = Some(key);
        self
    }

    /// The DSCP of datagrams, 0 to 63. Default 47.
    pub fn dscp(mut self, dscp: u8) -> Self {
        self.dscp = dscp;
        self
    }

    /// How long to retry while another connection owns the outputs. Default 3 s.
    pub fn ownership_patience(mut self, patience: Duration) -> Self {
        self.ownership_patience = patience;
        self
    }

    /// Checks the settings as opening does, without a device.
    pub fn validate(&self) -> Result<(), Error> {
        check_size("input", self.input_size, self.input_overhead())?;
        check_size("output", self.output_size, OUTPUT_OVERHEAD)?;
        check_dscp(self.dscp)?;
        if self.key.is_some_and(|key| key.major_revision > 127) {
            return Err(Error::invalid("a key's major revision is at most 127"));
        }
        self.multiplier().map(drop)
    }

    /// What the connection's size holds besides inputs.
    pub(crate) fn input_overhead(&self) -> u16 {
        if self.input_header { INPUT_OVERHEAD + RunIdle::SIZE as u16 } else { INPUT_OVERHEAD }
    }

    /// The path to the three assemblies, in the form that nearly all devices have.
    pub(crate) fn usual_path(&self) -> Vec<u8> {
        Path::build(&[
            Segment::Class(class::ASSEMBLY),
            Segment::Instance(self.configuration),
            Segment::ConnectionPoint(self.output),
            Segment::ConnectionPoint(self.input),
        ])
    }

    /// The code of the smallest multiplier that gives the timeout.
    pub(crate) fn multiplier(&self) -> Result<u8, Error> {
        let wanted = self.timeout.unwrap_or(Duration::from_millis(500));
        let rpi = self.rpi.duration();
        (0..8).find(|code| rpi * (4 << code) >= wanted).ok_or_else(|| {
            Error::invalid(format!(
                "a timeout of {wanted:?} is more than 512 times the RPI of {rpi:?}: shorten it, or lengthen the RPI"
            ))
        })
    }
}

pub(crate) fn check_size(what: &str, size: u16, overhead: u16) -> Result<(), Error> {
    let limit = NetworkParameters::MAX_SIZE - overhead;
    if size <= limit {
        return Ok(());
    }
    Err(Error::invalid(format!("an {what} size of {size} bytes is over the limit of {limit}")))
}

pub(crate) fn check_dscp(dscp: u8) -> Result<(), Error> {
    if dscp <= 63 {
        return Ok(());
    }
    Err(Error::invalid(format!("DSCP {dscp} is outside 0 to 63")))
}
