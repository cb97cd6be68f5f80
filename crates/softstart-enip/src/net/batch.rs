//! Sending and receiving many datagrams with one system call. Only Linux can, so elsewhere a
//! batch is one datagram.

use std::io;
use std::net::{SocketAddrV4, UdpSocket};

use super::outbox::Outgoing;

/// The most datagrams in a batch.
pub(super) const MOST: usize = if cfg!(target_os = "linux") { 32 } else { 1 };
const LONGEST_DATAGRAM: usize = 1500;

#[cfg(target_os = "linux")]
pub(super) use linux::{Receiver, Sender};
#[cfg(not(target_os = "linux"))]
pub(super) use other::{Receiver, Sender};

#[cfg(target_os = "linux")]
mod linux {
    use std::io::{IoSlice, IoSliceMut};
    use std::os::fd::AsRawFd;

    use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrIn, recvmmsg, sendmmsg};

    use super::*;

    pub struct Sender(MultiHeaders<SockaddrIn>);

    impl Sender {
        pub fn new() -> Self {
            Self(MultiHeaders::preallocate(MOST, None))
        }

        /// Sends the first datagrams, and returns how many. It fails if the very first does.
        pub fn send(&mut self, socket: &UdpSocket, datagrams: &[Outgoing]) -> io::Result<usize> {
            let mut contents = [[IoSlice::new(&[])]; MOST];
            let mut addresses = [None; MOST];
            let count = datagrams.len().min(MOST);
            for (index, datagram) in datagrams[..count].iter().enumerate() {
                contents[index] = [IoSlice::new(&datagram.bytes)];
                addresses[index] = Some(SockaddrIn::from(datagram.to));
            }
            let (socket, flags) = (socket.as_raw_fd(), MsgFlags::empty());
            Ok(sendmmsg(socket, &mut self.0, &contents[..count], addresses, [], flags)?.count())
        }
    }

    pub struct Receiver {
        headers: MultiHeaders<SockaddrIn>,
        buffers: Box<[[u8; LONGEST_DATAGRAM]; MOST]>,
    }

    impl Receiver {
        pub fn new() -> Self {
            let buffers = Box::new([[0; LONGEST_DATAGRAM]; MOST]);
            Self { headers: MultiHeaders::preallocate(MOST, None), buffers }
        }

        /// Hands over a batch, and returns its size.
        pub fn receive(
            &mut self,
            socket: &UdpSocket,
            mut take: impl FnMut(SocketAddrV4, &[u8]),
        ) -> io::Result<usize> {
            let mut buffers = self.buffers.each_mut().map(|buffer| [IoSliceMut::new(buffer)]);
            let (socket, flags) = (socket.as_raw_fd(), MsgFlags::empty());
            let mut count = 0;
            for datagram in recvmmsg(socket, &mut self.headers, &mut buffers, flags, None)? {
                count += 1;
                if let Some(from) = datagram.address {
                    take(from.into(), datagram.iovs().next().unwrap_or_default());
                }
            }
            Ok(count)
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod other {
    use super::*;

    pub struct Sender;

    impl Sender {
        pub fn new() -> Self {
            Self
        }

        pub fn send(&mut self, socket: &UdpSocket, datagrams: &[Outgoing]) -> io::Result<usize> {
            let Some(first) = datagrams.first() else { return Ok(0) };
            socket.send_to(&first.bytes, first.to).map(|_| 1)
        }
    }

    pub struct Receiver([u8; LONGEST_DATAGRAM]);

    impl Receiver {
        pub fn new() -> Self {
            Self([0; LONGEST_DATAGRAM])
        }

        pub fn receive(
            &mut self,
            socket: &UdpSocket,
            mut take: impl FnMut(SocketAddrV4, &[u8]),
        ) -> io::Result<usize> {
            let (length, from) = socket.recv_from(&mut self.0)?;
            take(crate::net::v4(from)?, &self.0[..length]);
            Ok(1)
        }
    }
}
