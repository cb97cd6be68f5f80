//! Traces: the traffic of a program as a pcapng file, which Wireshark opens.
//!
//! A [`Recorder`] writes one, and a [`Reader`] gives its [`Packet`]s back. Every release reads the
//! traces of every earlier one. A [`Reader`] also finds the frames in a capture by Wireshark or
//! tcpdump.

mod encoder;
mod events;
mod format;
mod own;
mod packet;
mod reader;
mod recorder;
mod records;

pub use crate::capture::Counts;
pub use packet::{Direction, Packet, Protocol};
pub use reader::{ReadError, Reader, is_capture};
pub use recorder::{Recorder, Side, Summary};
