//! Where a line is, and how it is opened.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use super::address::{self, within};
use super::serial::open_patiently;
use super::{Connector, OpenError, Timer, memory};
use crate::Settings;

/// A connector may have a handshake to do after it has connected.
const CONNECTOR_TIMEOUT: Duration = Duration::from_secs(5);
const KEEPALIVE: Duration = Duration::from_secs(10);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Medium {
    Serial,
    RtuOverTcp,
    Tcp,
}

/// What opening an endpoint has found out.
#[derive(Debug, Default)]
pub(super) struct Findings {
    /// The server's address that worked last.
    address: Option<SocketAddr>,
    pub has_dropped_parity: bool,
}

/// A serial port or a TCP server to talk Modbus through.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Endpoint {
    pub(super) medium: Medium,
    name: String,
    settings: Settings,
    delivery_limit: Option<Duration>,
    connector: Option<Connector>,
}

impl Endpoint {
    fn new(medium: Medium, name: String, settings: Settings) -> Self {
        Self { medium, name, settings, delivery_limit: None, connector: None }
    }

    /// A serial port, such as `/dev/ttyUSB0` or `COM3`.
    pub fn serial(path: impl Into<String>, settings: Settings) -> Self {
        Self::new(Medium::Serial, path.into(), settings)
    }

    /// RTU frames through a serial device server at `host:port`. The settings are those of the line
    /// behind it, and serve to work out the time on the wire.
    pub fn rtu_over_tcp(address: impl Into<String>, settings: Settings) -> Self {
        Self::new(Medium::RtuOverTcp, address.into(), settings)
    }

    /// A Modbus TCP server at `host:port`.
    pub fn tcp(address: impl Into<String>) -> Self {
        Self::new(Medium::Tcp, address.into(), Settings::default().with_gap(Duration::ZERO))
    }

    /// Keeps requests from arriving late over TCP. Without this, the system goes on sending what a
    /// connection holds for minutes, even after the process has ended.
    ///
    /// With it, a connection that is closed, also by the death of the process, is reset and its
    /// unsent bytes are dropped. On Linux the connection also ends when the server has not
    /// acknowledged some bytes within `limit`. A serial port is not affected.
    #[must_use]
    pub fn with_delivery_limit(mut self, limit: Duration) -> Self {
        self.delivery_limit = Some(limit);
        self
    }

    /// Keeps this silence between a reply and the next request, for a server or a unit that needs
    /// one. The default is none on Modbus TCP, and that of the [settings](Settings::gap) otherwise.
    #[must_use]
    pub fn with_gap(mut self, gap: Duration) -> Self {
        self.settings = self.settings.with_gap(gap);
        self
    }

    /// The silence between a reply and the next request.
    pub fn gap(&self) -> Duration {
        self.settings.gap()
    }

    /// A timer that is as fine as this endpoint's frames need.
    pub(super) fn timer(&self) -> Timer {
        let needs_a_fine_one = self.medium != Medium::Tcp || !self.gap().is_zero();
        if needs_a_fine_one && !self.is_in_memory() { Timer::system() } else { Timer::simulated() }
    }

    /// Carries the frames over a byte stream of your own.
    #[must_use]
    pub fn with_connector(mut self, connector: Connector) -> Self {
        self.connector = Some(connector);
        self
    }

    /// What [`with_connector`](Self::with_connector) was given.
    pub fn connector(&self) -> Option<&Connector> {
        self.connector.as_ref()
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

    pub(super) async fn open(&self, findings: &mut Findings) -> Result<Box<dyn Stream>, OpenError> {
        if let Some(connector) = &self.connector {
            if connector.reuses_its_stream && self.medium != Medium::Serial {
                let cause = "Connector::from_stream is for serial ports; use Connector::over_tcp";
                return Err(OpenError::Other { name: self.name.clone(), cause: cause.to_owned() });
            }
            let opened = within(CONNECTOR_TIMEOUT, connector.connect(self)).await;
            return opened.map_err(|error| self.open_error(&error));
        }
        Ok(match self.medium {
            _ if self.is_in_memory() => {
                Box::new(memory::open(&self.name, self.settings, self.delivery_limit)?)
            }
            Medium::Serial => self.open_serial(findings).await?,
            Medium::RtuOverTcp | Medium::Tcp => {
                let connected = self.connect_tcp(findings).await;
                Box::new(connected.map_err(|error| self.open_error(&error))?)
            }
        })
    }

    /// A USB adapter's driver can take long over this, so it is kept off the executor.
    async fn open_serial(&self, findings: &mut Findings) -> Result<Box<dyn Stream>, OpenError> {
        let (name, settings) = (self.name.clone(), self.settings);
        match tokio::task::spawn_blocking(move || open_patiently(&name, settings)).await {
            Ok(opened) => {
                let (port, has_parity) = opened?;
                findings.has_dropped_parity = !has_parity;
                Ok(port)
            }
            Err(error) => {
                Err(OpenError::Other { name: self.name.clone(), cause: error.to_string() })
            }
        }
    }

    pub(super) async fn connect_tcp(&self, findings: &mut Findings) -> io::Result<TcpStream> {
        let stream = address::connect(&self.name, &mut findings.address).await?;
        stream.set_nodelay(true)?;
        let socket = SockRef::from(&stream);
        socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
        if self.delivery_limit.is_some() {
            socket.set_linger(Some(Duration::ZERO))?;
            #[cfg(target_os = "linux")]
            socket.set_tcp_user_timeout(self.delivery_limit)?;
        }
        Ok(stream)
    }

    fn open_error(&self, error: &io::Error) -> OpenError {
        let name = self.name.clone();
        match error.kind() {
            ErrorKind::ConnectionRefused => OpenError::Refused(name),
            // A connector's own error, such as a bad certificate, is no fault of the network.
            _ if self.connector.is_some() && error.get_ref().is_some() => {
                OpenError::Other { name, cause: error.to_string() }
            }
            _ if self.medium == Medium::Serial => {
                OpenError::Other { name, cause: error.to_string() }
            }
            _ => OpenError::Other {
                name,
                cause: format!("{error}; check the address, the cable and any firewall"),
            },
        }
    }

    /// Whether a frame may wait in the stream until it is flushed. Flushing a serial port would block.
    pub(super) fn needs_flushing(&self) -> bool {
        self.connector.is_some() && self.medium != Medium::Serial
    }
}
