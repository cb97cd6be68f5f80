//! The sockets that tokio tasks use.

use std::net::SocketAddrV4;
use std::{fmt, io};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use super::{memory, v4};
use crate::wire::Splitter;

trait Duplex: AsyncRead + AsyncWrite + Unpin + Send + Sync {
    /// Whether the peer is known to have closed, even if the runtime has not been told yet.
    fn has_ended(&self) -> bool {
        false
    }
}

impl Duplex for DuplexStream {}

impl Duplex for TcpStream {
    fn has_ended(&self) -> bool {
        match socket2::SockRef::from(self).peek(&mut [std::mem::MaybeUninit::uninit()]) {
            Ok(count) => count == 0,
            Err(error) => error.kind() != io::ErrorKind::WouldBlock,
        }
    }
}

/// A TCP connection.
pub(crate) struct Stream {
    io: Box<dyn Duplex>,
    pub(crate) local: SocketAddrV4,
    pub(crate) peer: SocketAddrV4,
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Stream({} to {})", self.local, self.peer)
    }
}

impl Stream {
    pub(super) fn system(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self {
            local: v4(stream.local_addr()?)?,
            peer: v4(stream.peer_addr()?)?,
            io: Box::new(stream),
        })
    }

    pub(super) fn pair(a: SocketAddrV4, b: SocketAddrV4) -> (Self, Self) {
        let (near, far) = tokio::io::duplex(1 << 17);
        let end = |io: DuplexStream, local, peer| Self { io: Box::new(io), local, peer };
        (end(near, a, b), end(far, b, a))
    }

    /// Reads what has come. The end of the stream is an error. Cancel-safe.
    pub(crate) async fn fill(&mut self, splitter: &mut Splitter) -> io::Result<()> {
        let mut buffer = [0; 512];
        match self.io.read(&mut buffer).await? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            count => {
                splitter.push(&buffer[..count]);
                Ok(())
            }
        }
    }

    /// Whether the runtime knows that the peer has closed, without waiting.
    pub(crate) async fn was_seen_to_end(&mut self, splitter: &mut Splitter) -> bool {
        // The end may lie behind frames that nobody asked for. A peer that never stops is no use either.
        for _ in 0..16 {
            let read = tokio::select! {
                biased;
                read = tokio::task::unconstrained(self.fill(splitter)) => read,
                () = std::future::ready(()) => return false,
            };
            if read.is_err() {
                break;
            }
        }
        true
    }

    /// Asks the system whether the peer has closed.
    pub(crate) fn has_just_ended(&self) -> bool {
        self.io.has_ended()
    }

    /// Writes `bytes` and leaves in it what is still to go. Cancel-safe.
    pub(crate) async fn drain(&mut self, bytes: &mut impl bytes::Buf) -> io::Result<()> {
        self.io.write_all_buf(bytes).await
    }
}

/// A listening TCP socket.
#[derive(Debug)]
pub(crate) enum Listener {
    System(TcpListener, SocketAddrV4),
    Memory(memory::Bound<Stream>),
}

impl Listener {
    pub(crate) fn address(&self) -> SocketAddrV4 {
        match self {
            Self::System(_, address) => *address,
            Self::Memory(bound) => bound.address,
        }
    }

    pub(crate) async fn accept(&mut self) -> io::Result<Stream> {
        match self {
            Self::System(listener, _) => Stream::system(listener.accept().await?.0),
            Self::Memory(bound) => Ok(bound.next().await),
        }
    }
}

/// A UDP socket for discovery.
#[derive(Debug)]
pub(crate) enum Datagrams {
    System(UdpSocket, SocketAddrV4),
    Memory(memory::Bound<memory::Packet>),
}

impl Datagrams {
    pub(crate) fn address(&self) -> SocketAddrV4 {
        match self {
            Self::System(_, address) => *address,
            Self::Memory(bound) => bound.address,
        }
    }

    pub(crate) async fn send(&self, to: SocketAddrV4, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::System(socket, _) => socket.send_to(bytes, to).await.map(drop),
            Self::Memory(bound) => {
                bound.switch.send(bound.address, to, bytes);
                Ok(())
            }
        }
    }

    /// The next datagram and its sender. Cancel-safe.
    pub(crate) async fn receive(&mut self) -> io::Result<(SocketAddrV4, Vec<u8>)> {
        match self {
            Self::System(socket, _) => {
                let mut buffer = [0; 600];
                let (count, from) = socket.recv_from(&mut buffer).await?;
                Ok((v4(from)?, buffer[..count].to_vec()))
            }
            Self::Memory(bound) => {
                let packet = bound.next().await;
                Ok((packet.from, packet.bytes))
            }
        }
    }
}
