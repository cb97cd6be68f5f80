//! Opening serial ports.

use std::io::ErrorKind as Io;
use std::path::Path;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio_serial::{ErrorKind, SerialPortBuilderExt};

use super::OpenError;
use crate::{Parity, Settings, StopBits};

/// Opens a serial port for this process alone, as a slave needs it. A master uses
/// [`Endpoint::serial`](super::Endpoint::serial). Call it inside a tokio runtime.
///
/// Do not `flush` the stream: that blocks the executor until the last byte has left.
pub fn open_serial(
    path: &str,
    settings: Settings,
) -> Result<impl AsyncRead + AsyncWrite + Send + Unpin + use<>, OpenError> {
    let parity = match settings.parity() {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    };
    let stop_bits = match settings.stop_bits() {
        StopBits::One => tokio_serial::StopBits::One,
        StopBits::Two => tokio_serial::StopBits::Two,
    };
    let port = tokio_serial::new(path, settings.baud()).parity(parity).stop_bits(stop_bits);
    port.open_native_async().map_err(|error| {
        let name = path.to_owned();
        match error.kind() {
            ErrorKind::Io(Io::NotFound) => OpenError::Missing(name),
            ErrorKind::Io(Io::PermissionDenied) => OpenError::NotPermitted(name),
            // One kind stands for both a busy port and, on Windows, an absent one.
            ErrorKind::NoDevice if exists(path) => OpenError::Busy(name),
            ErrorKind::NoDevice => OpenError::Missing(name),
            _ => {
                OpenError::Other { name, cause: format!("{error}; check that it is a serial port") }
            }
        }
    })
}

fn exists(path: &str) -> bool {
    if cfg!(windows) {
        let listed = |port: &tokio_serial::SerialPortInfo| {
            port.port_name.eq_ignore_ascii_case(path.trim_start_matches(r"\\.\"))
        };
        tokio_serial::available_ports().is_ok_and(|ports| ports.iter().any(listed))
    } else {
        Path::new(path).exists()
    }
}
