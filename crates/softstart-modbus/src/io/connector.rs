//! Byte streams that the user brings: TLS, a tunnel, or a port that is already open.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::io;
use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::Endpoint;
use super::endpoint::{Findings, Stream};

type Connecting = Pin<Box<dyn Future<Output = io::Result<Box<dyn Stream>>> + Send>>;
type Connect = dyn Fn(Endpoint) -> Connecting + Send + Sync;

/// Opens a byte stream of your own in place of an [`Endpoint`]'s port or connection. It is asked
/// again whenever the stream has failed, and gets 5 s each time. Clones compare as equal.
///
/// The endpoint still says how frames look and how long they take. Each frame is flushed, except on
/// a serial endpoint, where flushing would block.
///
/// ```no_run
/// use softstart_modbus::{Connector, Endpoint, Line};
///
/// # async fn example() -> Result<(), softstart_modbus::OpenError> {
/// // A TLS library wraps the connection in the same way.
/// let connector = Connector::over_tcp(|tcp| async { Ok(tokio::io::BufStream::new(tcp)) });
/// let line = Line::open(Endpoint::tcp("192.0.2.10:502").with_connector(connector)).await?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Connector {
    connect: Arc<AssertUnwindSafe<Box<Connect>>>,
    /// Dropping a stream closes nothing, since the next one is the same.
    pub(super) reuses_its_stream: bool,
}

impl Connector {
    /// Calls `connect` for each new stream, on the runtime that runs the line.
    ///
    /// Dropping a stream must discard what it has not yet sent, or a request may arrive after it was
    /// given up. A TCP connection does not, so use [`over_tcp`](Self::over_tcp) for that.
    pub fn new<F, S>(connect: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<S>> + Send + 'static,
        S: AsyncRead + AsyncWrite + Send + Unpin + 'static,
    {
        Self::from_fn(move |_| connect())
    }

    /// Connects to the endpoint's address as usual, with its
    /// [delivery limit](Endpoint::with_delivery_limit), and lets `wrap` put a layer such as TLS on
    /// each connection.
    pub fn over_tcp<F, S>(wrap: impl Fn(TcpStream) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<S>> + Send + 'static,
        S: AsyncRead + AsyncWrite + Send + Unpin + 'static,
    {
        let wrap = Arc::new(wrap);
        Self::from_fn(move |endpoint| {
            let wrap = wrap.clone();
            async move { wrap(endpoint.connect_tcp(&mut Findings::default()).await?).await }
        })
    }

    /// Uses a serial port that is already open. It is never closed while a clone lives: after a
    /// failure, and when the line is opened anew, the same stream is used again.
    ///
    /// A tokio stream works only while the runtime that made it runs. Only a serial endpoint takes
    /// it, since a request that is stuck in a TCP connection could not be discarded.
    pub fn from_stream(stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static) -> Self {
        let stream: Arc<Mutex<Box<dyn Stream>>> = Arc::new(Mutex::new(Box::new(stream)));
        let lend = move || {
            let stream = stream.clone();
            async move { Ok(Lent(stream.lock_owned().await)) }
        };
        Self { reuses_its_stream: true, ..Self::new(lend) }
    }

    fn from_fn<F, S>(connect: impl Fn(Endpoint) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<S>> + Send + 'static,
        S: Stream + 'static,
    {
        let boxed = move |endpoint| -> Connecting {
            let connecting = connect(endpoint);
            Box::pin(async { Ok(Box::new(connecting.await?) as Box<dyn Stream>) })
        };
        Self { connect: Arc::new(AssertUnwindSafe(Box::new(boxed))), reuses_its_stream: false }
    }

    pub(super) fn connect(&self, endpoint: &Endpoint) -> Connecting {
        (self.connect.0)(endpoint.clone())
    }
}

impl PartialEq for Connector {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.connect, &other.connect)
    }
}

impl Eq for Connector {}

impl Hash for Connector {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.connect).hash(state);
    }
}

impl fmt::Debug for Connector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connector").finish_non_exhaustive()
    }
}

/// A stream that goes back to its connector when it is dropped.
struct Lent(OwnedMutexGuard<Box<dyn Stream>>);

impl AsyncRead for Lent {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0).poll_read(context, buffer)
    }
}

impl AsyncWrite for Lent {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut *self.0).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0).poll_shutdown(context)
    }
}
