//! Class 1 datagrams with nothing around them: the kernel's share of cyclic I/O.

use std::io::{IoSlice, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::Duration;

use anyhow::{Result, ensure};
use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrIn, recvmmsg, sendmmsg};
use serde_json::{Value, json};

use crate::process::{child, each_millisecond};

/// The sizes of a PSTX's two datagrams.
const OUTPUTS: usize = 34;
const INPUTS: usize = 44;
const INTERVAL_MS: usize = 20;

fn bind() -> Result<UdpSocket> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    rustix::net::sockopt::set_socket_recv_buffer_size(&socket, 4 << 20)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

/// The share of a core that a child needs for the datagrams of so many units. A thread of this
/// process does the same from the other side.
pub async fn floor(units: usize, seconds: u32) -> Result<Value> {
    let socket = bind()?;
    let port = socket.local_addr()?.port().to_string();
    let peer = std::thread::spawn(move || {
        socket.set_nonblocking(false)?;
        socket.set_read_timeout(Some(Duration::from_secs(5)))?;
        let (_, scanner) = socket.recv_from(&mut [0; OUTPUTS])?;
        socket.set_nonblocking(true)?;
        exchange(&socket, scanner.port(), INPUTS, units, seconds)
    });
    let figures =
        child(&["bare-udp", &port, &units.to_string(), &seconds.to_string()], || {}).await;
    ensure!(peer.join().is_ok_and(|ended| ended.is_ok()), "the bare peer has failed");
    figures
}

/// The child.
pub fn scan(port: u16, units: usize, seconds: u32) -> Result<Value> {
    let cpu = exchange(&bind()?, port, OUTPUTS, units, seconds)?;
    Ok(json!({ "cpu_percent": 100.0 * cpu.as_secs_f64() / f64::from(seconds) }))
}

/// Each millisecond, one call sends the datagrams that are due, and one takes those that have come.
fn exchange(
    socket: &UdpSocket,
    port: u16,
    size: usize,
    units: usize,
    seconds: u32,
) -> Result<Duration> {
    let (batch, descriptor) = (units / INTERVAL_MS, socket.as_raw_fd());
    let datagram = vec![0; size];
    let outgoing = vec![[IoSlice::new(&datagram)]; batch];
    let addresses =
        vec![Some(SockaddrIn::from(SocketAddrV4::new(Ipv4Addr::LOCALHOST, port))); batch];
    let mut buffers = vec![[0; INPUTS]; 2 * batch];
    let mut sending = MultiHeaders::preallocate(batch, None);
    let mut receiving = MultiHeaders::<SockaddrIn>::preallocate(2 * batch, None);

    let mut received = 0;
    let cpu = each_millisecond(Duration::from_secs(seconds.into()), |_| {
        sendmmsg(descriptor, &mut sending, &outgoing, &addresses, [], MsgFlags::empty())?;
        let mut incoming: Vec<_> =
            buffers.iter_mut().map(|buffer| [IoSliceMut::new(buffer)]).collect();
        let taken = recvmmsg(descriptor, &mut receiving, &mut incoming, MsgFlags::empty(), None);
        received += taken.map_or(0, Iterator::count);
        Ok(())
    })?;
    let due = batch * 1000 * seconds as usize;
    ensure!(received >= due / 100 * 98, "only {received} of {due} datagrams came");
    Ok(cpu)
}
