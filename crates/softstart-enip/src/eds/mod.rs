//! Electronic data sheets: reading a device's, and writing an adapter's.
//!
//! ```
//! use softstart_enip::{ConnectionKind, eds, pstx};
//!
//! let text = eds::write(&pstx::adapter(), "Example Ltd");
//! let sheet = eds::Eds::parse(text.as_bytes())?;
//! let owner = sheet.connection(ConnectionKind::ExclusiveOwner)?;
//! assert_eq!((owner.input, owner.input_size), (100, 24));
//! let config = owner.config().key(sheet.key());
//! # Ok::<(), eds::EdsError>(())
//! ```

mod read;
mod syntax;
mod write;

use std::ops::RangeInclusive;
use std::time::Duration;

pub use write::write;

use crate::wire::{Path, Segment, class};
use crate::{ConnectionConfig, ConnectionKind, ElectronicKey, Identity};

/// The largest file that is read, in bytes.
pub const MAX_SIZE: usize = 16 << 20;

/// Why an EDS file does not give what was asked of it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EdsError {
    /// The file has this many bytes, which is over [`MAX_SIZE`].
    #[error("{0} bytes is too large for an EDS file; the limit is {MAX_SIZE}")]
    TooLarge(usize),
    /// The `[Device]` section lacks this entry.
    #[error("there is no {0} in a [Device] section: check that this is an EDS file, and unpacked")]
    Missing(&'static str),
    /// An entry cannot be read, or describes what this crate does not support.
    #[error("line {line}, {key}: {reason}")]
    Entry {
        /// Where the entry starts, from 1.
        line: usize,
        /// Its key, such as `Connection1`.
        key: String,
        /// What is wrong.
        reason: String,
    },
    /// The file has no connection of this kind.
    #[error("the EDS file describes no {} connection", .0.name())]
    NoConnection(ConnectionKind),
}

/// What a scanner needs from an EDS file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Eds {
    identity: Identity,
    vendor_name: String,
    connections: Vec<EdsConnection>,
    skipped: Vec<(Option<ConnectionKind>, EdsError)>,
}

impl Eds {
    /// Reads a file in ASCII, Latin-1, UTF-8 or UTF-16.
    ///
    /// It fails only without a readable identity. A connection that cannot be read or used is
    /// [`skipped`](Self::skipped).
    pub fn parse(bytes: &[u8]) -> Result<Self, EdsError> {
        if bytes.len() > MAX_SIZE {
            return Err(EdsError::TooLarge(bytes.len()));
        }
        read::read(&syntax::parse(&syntax::decode(bytes)))
    }

    /// The product. Its status and serial number are 0.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// The vendor's name.
    pub fn vendor_name(&self) -> &str {
        &self.vendor_name
    }

    /// The key for this product, in this revision or a compatible one.
    pub fn key(&self) -> ElectronicKey {
        ElectronicKey { compatible: true, ..ElectronicKey::from(&self.identity) }
    }

    /// The class 1 connections that can be opened, by their numbers in the file.
    pub fn connections(&self) -> &[EdsConnection] {
        &self.connections
    }

    /// The first connection of a kind; or why there is none.
    pub fn connection(&self, kind: ConnectionKind) -> Result<&EdsConnection, EdsError> {
        self.connections.iter().find(|connection| connection.kind == kind).ok_or_else(|| {
            let skipped = self.skipped.iter().find(|(its, _)| its.is_none_or(|its| its == kind));
            skipped.map_or(EdsError::NoConnection(kind), |(_, error)| error.clone())
        })
    }

    /// Why each of the file's other connections was left out.
    pub fn skipped(&self) -> impl Iterator<Item = &EdsError> {
        self.skipped.iter().map(|(_, error)| error)
    }
}

/// A connection that a device offers. Sizes are of the data, without sequence count and header.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct EdsConnection {
    /// Its name in the file.
    pub name: String,
    /// What it may do.
    pub kind: ConnectionKind,
    /// The input assembly.
    pub input: u16,
    /// The bytes of inputs.
    pub input_size: u16,
    /// The output assembly, or the heartbeat instance.
    pub output: u16,
    /// The bytes of outputs; 0 for a heartbeat.
    pub output_size: u16,
    /// The configuration assembly, if the path names one.
    pub configuration: Option<u16>,
    /// The packet intervals of inputs, if the file limits them.
    pub rpi_range: Option<RangeInclusive<Duration>>,
    /// Whether inputs may be multicast.
    pub multicast: bool,
    /// Whether inputs may be point-to-point.
    pub point_to_point: bool,
    input_header: bool,
    /// The path as the file has it.
    path: Vec<u8>,
    /// The configuration, output and input that `path` names.
    named: (Option<u16>, u16, u16),
}

impl EdsConnection {
    /// The settings that open it, point-to-point where the device allows that.
    ///
    /// The path is sent as the file has it, unless one of the instances has been changed here.
    /// No key is added.
    pub fn config(&self) -> ConnectionConfig {
        let base = ConnectionConfig::exclusive_owner(
            self.input,
            self.input_size,
            self.output,
            self.output_size,
        );
        let mut config = ConnectionConfig {
            kind: self.kind,
            configuration: self.configuration.unwrap_or(0),
            input_header: self.input_header,
            multicast: self.multicast
                && (!self.point_to_point || self.kind == ConnectionKind::ListenOnly),
            ..base
        };
        if self.named == (self.configuration, self.output, self.input) {
            config.path = (self.path != config.usual_path()).then(|| self.path.clone());
        } else if self.configuration.is_none() {
            config.path = Some(Path::build(&[
                Segment::Class(class::ASSEMBLY),
                Segment::ConnectionPoint(self.output),
                Segment::ConnectionPoint(self.input),
            ]));
        }
        config
    }
}

/// Bits of a connection's first field, the trigger and transport mask.
mod transport {
    pub(super) const CLASS_1: u32 = 1 << 1;
    pub(super) const CYCLIC: u32 = 1 << 16;
    pub(super) const LISTEN_ONLY: u32 = 1 << 24;
    pub(super) const INPUT_ONLY: u32 = 1 << 25;
    pub(super) const EXCLUSIVE_OWNER: u32 = 1 << 26;
}

/// Bits of a connection's second field, the connection parameters.
mod parameters {
    pub(super) const FIXED_SIZES: u32 = 0b101;
    pub(super) const OUTPUT_FORMAT: u32 = 7 << 8;
    pub(super) const OUTPUT_HEARTBEAT: u32 = 3 << 8;
    pub(super) const OUTPUT_RUN_IDLE: u32 = 4 << 8;
    pub(super) const INPUT_FORMAT: u32 = 7 << 12;
    pub(super) const INPUT_RUN_IDLE: u32 = 4 << 12;
    pub(super) const OUTPUT_POINT_TO_POINT: u32 = 1 << 18;
    pub(super) const INPUT_MULTICAST: u32 = 1 << 21;
    pub(super) const INPUT_POINT_TO_POINT: u32 = 1 << 22;
    pub(super) const ALL_PRIORITIES: u32 = 0x77 << 24;
}
