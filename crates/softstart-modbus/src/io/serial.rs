//! Opening serial ports.

use std::io::ErrorKind as Io;
use std::path::Path;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio_serial::{ClearBuffer, ErrorKind, SerialPort, SerialPortBuilder, SerialStream};

use super::OpenError;
use super::endpoint::Stream;
use crate::{Parity, Settings, StopBits};

/// Windows refuses a port for a moment after it was closed.
const BUSY_TRIES: u32 = 5;
const BUSY_PAUSE: Duration = Duration::from_millis(50);

/// Opens a serial port for this process alone, as a slave needs it. A master uses
/// [`Endpoint::serial`](super::Endpoint::serial). Call it inside a tokio runtime.
///
/// Do not `flush` the stream: that blocks the executor until the last byte has left.
pub fn open_serial(
    path: &str,
    settings: Settings,
) -> Result<impl AsyncRead + AsyncWrite + Send + Unpin + use<>, OpenError> {
    open(path, settings, SerialStream::open)
}

/// Opens a master's port, and says whether it has taken the parity. This blocks.
pub(super) fn open_patiently(
    path: &str,
    settings: Settings,
) -> Result<(Box<dyn Stream>, bool), OpenError> {
    #[cfg(target_os = "linux")]
    let open = || open(path, settings, mio_serial::SerialStream::open);
    #[cfg(not(target_os = "linux"))]
    let open = || open(path, settings, SerialStream::open);
    let mut opened = open();
    for _ in 1..BUSY_TRIES {
        if matches!(opened, Err(OpenError::Busy(_))) {
            std::thread::sleep(BUSY_PAUSE);
            opened = open();
        }
    }
    let port = opened?;
    // Bytes that have waited in the port would pass for fresh ones.
    port.clear(ClearBuffer::Input).ok();
    let has_parity = port.parity().ok().is_none_or(|taken| taken == parity(settings));
    #[cfg(target_os = "linux")]
    let port =
        super::terminal::Terminal::new(port).map_err(|error| open_error(path, &error.into()))?;
    Ok((Box::new(port), has_parity))
}

fn parity(settings: Settings) -> tokio_serial::Parity {
    match settings.parity() {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    }
}

/// On macOS, setting a pseudo-terminal's rate fails, and the rate 0 has `serialport` leave it alone.
fn baud_to_set(path: &str, baud: u32, is_macos: bool) -> u32 {
    let number = path.strip_prefix("/dev/ttys").filter(|number| !number.is_empty());
    let is_pty = number.is_some_and(|number| number.bytes().all(|byte| byte.is_ascii_digit()));
    if is_macos && is_pty { 0 } else { baud }
}

fn open<P: SerialPort>(
    path: &str,
    settings: Settings,
    open_as: fn(&SerialPortBuilder) -> tokio_serial::Result<P>,
) -> Result<P, OpenError> {
    let stop_bits = match settings.stop_bits() {
        StopBits::One => tokio_serial::StopBits::One,
        StopBits::Two => tokio_serial::StopBits::Two,
    };
    let baud = baud_to_set(path, settings.baud(), cfg!(target_os = "macos"));
    let port = tokio_serial::new(path, baud).parity(parity(settings)).stop_bits(stop_bits);
    let mut port = open_as(&port).map_err(|error| open_error(path, &error))?;
    let lacks = |line: &str, error: tokio_serial::Error| OpenError::Other {
        name: path.to_owned(),
        cause: format!("its {line} line cannot be set: {error}"),
    };
    if let Some(on) = settings.dtr() {
        port.write_data_terminal_ready(on).map_err(|error| lacks("DTR", error))?;
    }
    if let Some(on) = settings.rts() {
        port.write_request_to_send(on).map_err(|error| lacks("RTS", error))?;
    }
    Ok(port)
}

fn open_error(path: &str, error: &tokio_serial::Error) -> OpenError {
    let name = path.to_owned();
    match error.kind() {
        ErrorKind::Io(Io::NotFound) => OpenError::Missing(name),
        ErrorKind::Io(Io::PermissionDenied) => OpenError::NotPermitted(name),
        // One kind stands for both a busy port and, on Windows, an absent one.
        ErrorKind::NoDevice if exists(path) => OpenError::Busy(name),
        ErrorKind::NoDevice => OpenError::Missing(name),
        _ => OpenError::Other { name, cause: format!("{error}; check that it is a serial port") },
    }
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

#[cfg(test)]
mod tests {
    use super::baud_to_set;

    #[test]
    fn only_a_pseudo_terminal_on_macos_keeps_its_rate() {
        assert_eq!(baud_to_set("/dev/ttys004", 9600, true), 0);
        assert_eq!(baud_to_set("/dev/ttys004", 9600, false), 9600);
        assert_eq!(baud_to_set("/dev/tty.usbserial-10", 9600, true), 9600);
    }
}
