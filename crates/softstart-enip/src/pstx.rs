//! An ABB PSTX softstarter with its Anybus CompactCom module.
//!
//! The sizes are those of ABB's manual 1SFC132088M0201. The instances and limits are **assumed**:
//! they are HMS's defaults for the CompactCom 40, and the unit's own EDS file (see
//! [`eds`](crate::eds)) overrules them.
//!
//! Nothing here knows the rules for running a motor safely; the `softstart` crate does.

pub use softstart_codec::pstx::{Inputs, Outputs};

use crate::wire::Datagram;
use crate::{AdapterConfig, ConnectionConfig, Identity, Rpi, RunIdle};

/// The assembly of the input telegram.
pub const INPUT: u16 = 100;
/// The bytes of the input telegram.
pub const INPUT_SIZE: u16 = 24;
/// The assembly of the output telegram.
pub const OUTPUT: u16 = 150;
/// The bytes of the output telegram.
pub const OUTPUT_SIZE: u16 = 10;
/// The configuration assembly.
pub const CONFIGURATION: u16 = 5;
/// The input-only heartbeat whose timeout puts the module in its error state.
pub const INPUT_ONLY: u16 = 3;
/// The listen-only heartbeat whose timeout puts the module in its error state.
pub const LISTEN_ONLY: u16 = 4;
/// The input-only heartbeat whose timeout does no harm.
pub const INPUT_ONLY_EXTENDED: u16 = 6;
/// The listen-only heartbeat whose timeout does no harm.
pub const LISTEN_ONLY_EXTENDED: u16 = 7;
/// How often the PSTX refreshes its inputs.
pub const RPI: Rpi = Rpi::from_millis(20);

/// The connection that controls a PSTX.
pub fn exclusive_owner() -> ConnectionConfig {
    ConnectionConfig::exclusive_owner(INPUT, INPUT_SIZE, OUTPUT, OUTPUT_SIZE)
        .configuration(CONFIGURATION)
        .rpi(RPI)
}

/// A connection that only watches, and whose loss does not disturb the unit.
pub fn input_only() -> ConnectionConfig {
    ConnectionConfig::input_only(INPUT, INPUT_SIZE, INPUT_ONLY_EXTENDED)
        .configuration(CONFIGURATION)
        .rpi(RPI)
}

/// A connection that listens to a PLC's multicast inputs, and whose loss does not disturb the unit.
pub fn listen_only() -> ConnectionConfig {
    ConnectionConfig::listen_only(INPUT, INPUT_SIZE, LISTEN_ONLY_EXTENDED)
        .configuration(CONFIGURATION)
        .rpi(RPI)
}

/// An adapter with the module's assemblies, limits and identity numbers, for a simulated unit.
///
/// ABB may have changed the identity, so do not key on it.
pub fn adapter() -> AdapterConfig {
    AdapterConfig::new(Identity::new(90, 43, 55, "Simulated PSTX"))
        .input(INPUT, INPUT_SIZE)
        .output(OUTPUT, OUTPUT_SIZE)
        .configuration(CONFIGURATION)
        .input_only(INPUT_ONLY)
        .listen_only(LISTEN_ONLY)
        .input_only(INPUT_ONLY_EXTENDED)
        .listen_only(LISTEN_ONLY_EXTENDED)
        .rpi_range(Rpi::from_millis(1), Rpi::from_millis(3200))
        .max_connections(4)
        .max_message_connections(6)
        .two_ports(true)
}

/// Views the data of the input assembly; none if it has another size.
#[inline]
pub fn inputs(data: &[u8]) -> Option<Inputs<'_>> {
    data.try_into().ok().map(Inputs::new)
}

/// Reads the data of the output assembly; none if it has another size.
#[inline]
pub fn outputs(data: &[u8]) -> Option<Outputs> {
    data.try_into().ok().map(Outputs::from_bytes)
}

/// The bytes of a datagram with outputs.
pub const OUTPUT_DATAGRAM_SIZE: usize = Datagram::HEADER + RunIdle::SIZE + OUTPUT_SIZE as usize;

/// The whole datagram that carries `outputs`. The count is the lower half of `sequence`.
#[inline]
pub fn output_datagram(
    connection_id: u32,
    sequence: u32,
    mode: RunIdle,
    outputs: Outputs,
) -> [u8; OUTPUT_DATAGRAM_SIZE] {
    let mut bytes = [0; OUTPUT_DATAGRAM_SIZE];
    let datagram =
        Datagram { connection_id, sequence, count: sequence as u16, data: &outputs.to_bytes() };
    datagram.encode_outputs(mode, &mut &mut bytes[..]);
    bytes
}
