//! Where a line is, and how it is opened.

use std::io::ErrorKind;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use super::{OpenError, memory, open_serial};
use crate::Settings;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const KEEPALIVE: Duration = Duration::from_secs(10);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Medium {
    Serial,
    RtuOverTcp,
    Tcp,
}

/// A serial port or a TCP server to talk Modbus through.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Endpoint {
    pub(super) medium: Medium,
    name: String,
    settings: Settings,
}

impl Endpoint {
    /// A serial port, such as `/dev/ttyUSB0` or `COM3`.
    pub fn serial(path: impl Into<String>, settings: Settings) -> Self {
        Self { medium: Medium::Serial, name: path.into(), settings }
    }

    /// RTU frames through a serial device server at `host:port`. The settings are those of the line
    /// behind it, and serve to work out the time on the wire.
    pub fn rtu_over_tcp(address: impl Into<String>, settings: Settings) -> Self {
        Self { medium: Medium::RtuOverTcp, name: address.into(), settings }
    }

    /// A Modbus TCP server at `host:port`.
    pub fn tcp(address: impl Into<String>) -> Self {
        Self { medium: Medium::Tcp, name: address.into(), settings: Settings::default() }
    }

    /// The path or address.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The serial settings; `None` for Modbus TCP.
    pub fn settings(&self) -> Option<Settings> {
        (self.medium != Medium::Tcp).then_some(self.settings)
    }

    /// Whether it names a [`memory::Listener`].
    pub fn is_in_memory(&self) -> bool {
        self.name.starts_with(memory::PREFIX)
    }

    pub(super) async fn open(&self) -> Result<Box<dyn Stream>, OpenError> {
        Ok(match self.medium {
            _ if self.is_in_memory() => Box::new(memory::open(&self.name, self.settings)?),
            Medium::Serial => self.open_serial().await?,
            Medium::RtuOverTcp | Medium::Tcp => Box::new(self.connect().await?),
        })
    }

    /// A USB adapter's driver can take long over this, so it is kept off the executor.
    async fn open_serial(&self) -> Result<Box<dyn Stream>, OpenError> {
        let (name, settings) = (self.name.clone(), self.settings);
        match tokio::task::spawn_blocking(move || open_serial(&name, settings)).await {
            Ok(port) => Ok(Box::new(port?)),
            Err(error) => {
                Err(OpenError::Other { name: self.name.clone(), cause: error.to_string() })
            }
        }
    }

    async fn connect(&self) -> Result<TcpStream, OpenError> {
        let connect = async {
            let stream = TcpStream::connect(&self.name).await?;
            stream.set_nodelay(true)?;
            SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
            Ok(stream)
        };
        let connected = tokio::time::timeout(CONNECT_TIMEOUT, connect).await;
        connected.unwrap_or_else(|_| Err(ErrorKind::TimedOut.into())).map_err(
            |error: std::io::Error| {
                let name = self.name.clone();
                match error.kind() {
                    ErrorKind::ConnectionRefused => OpenError::Refused(name),
                    _ => OpenError::Other {
                        name,
                        cause: format!("{error}; check the address, the cable and any firewall"),
                    },
                }
            },
        )
    }
}
