//! A master's serial port on Linux, which wakes its task only when bytes have come.
//!
//! tokio-serial's stream is also woken whenever sent bytes have left, and learns that it has read
//! all only from one more read that fails.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use mio_serial::SerialStream;
use tokio::io::unix::AsyncFd;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};

pub(super) struct Terminal {
    /// A second descriptor of the port, which waits for room while the port takes no bytes.
    stalled: Option<AsyncFd<OwnedFd>>,
    port: AsyncFd<SerialStream>,
}

impl Terminal {
    pub fn new(port: SerialStream) -> io::Result<Self> {
        Ok(Self { stalled: None, port: register(port, Interest::READABLE)? })
    }
}

#[allow(deprecated, reason = "it is sound for an owner of its descriptor, as both of ours are")]
fn register<T: AsRawFd>(owner: T, interest: Interest) -> io::Result<AsyncFd<T>> {
    AsyncFd::with_interest(owner, interest)
}

impl AsyncRead for Terminal {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            let mut readable = ready!(self.port.poll_read_ready(context))?;
            let room = buffer.initialize_unfilled();
            let Ok(read) = readable.try_io(|port| port.get_ref().read(room)) else { continue };
            let count = read?;
            // A raw terminal is a stream, so by epoll(7) a short read has emptied it.
            if 0 < count && count < room.len() {
                readable.clear_ready();
            }
            buffer.advance(count);
            return Poll::Ready(Ok(()));
        }
    }
}

impl AsyncWrite for Terminal {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let Self { stalled, port } = &mut *self;
        loop {
            match port.get_ref().write(bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                written => {
                    *stalled = None;
                    return Poll::Ready(written);
                }
            }
            match stalled {
                Some(second) => ready!(second.poll_write_ready(context))?.clear_ready(),
                None => {
                    let second = port.as_fd().try_clone_to_owned()?;
                    *stalled = Some(register(second, Interest::WRITABLE)?);
                }
            }
        }
    }

    /// Waiting for the last byte to leave would block the executor.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::time::timeout;

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(20);

    fn pair() -> (Terminal, Terminal) {
        let (near, far) = SerialStream::pair().unwrap();
        (Terminal::new(near).unwrap(), Terminal::new(far).unwrap())
    }

    /// That is far more than a terminal holds, so the writer has to wait for room.
    #[tokio::test]
    async fn no_byte_is_left_behind_in_pieces_of_any_size() {
        let (mut near, mut far) = pair();
        let mut random = fastrand::Rng::with_seed(1);
        let sent: Vec<u8> = (0..200_000).map(|_| random.u8(..)).collect();
        let reading = async {
            let mut received = Vec::<u8>::new();
            while received.len() < sent.len() {
                let mut piece = vec![0; random.usize(1..=256)];
                let count = near.read(&mut piece).await?;
                received.extend(&piece[..count]);
            }
            Ok(received)
        };
        let both = async { tokio::try_join!(far.write_all(&sent), reading) };
        assert!(timeout(PATIENCE, both).await.unwrap().unwrap().1 == sent);
    }

    #[tokio::test]
    async fn a_port_that_goes_away_after_a_short_read_ends_the_next_one() {
        let (mut near, mut far) = pair();
        near.write_all(b"ab").await.unwrap();
        assert_eq!(far.read(&mut [0; 8]).await.unwrap(), 2);
        drop(near);
        let read = timeout(PATIENCE, far.read(&mut [0; 8])).await.unwrap();
        assert!(matches!(read, Ok(0) | Err(_)), "{read:?}");
    }
}
