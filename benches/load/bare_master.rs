//! The floor of transactions.rs: one thread that writes a fixed request, waits in epoll and reads
//! the reply. It has no timeout, and looks only at the reply's length.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::fd::OwnedFd;
use std::time::Instant;

use anyhow::{Result, ensure};
use rustix::buffer::spare_capacity;
use rustix::event::Timespec;
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
use rustix::fs::{Mode, OFlags};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use serde_json::Value;

use crate::masters::figures;
use crate::process::cpu_time;

/// The sizes of a request and its reply.
const ON_TCP: (usize, usize) = (12, 31);
const ON_A_PTY: (usize, usize) = (8, 27);
const PATIENCE: Timespec = Timespec { tv_sec: 5, tv_nsec: 0 };

fn open(target: &str) -> Result<File> {
    if let Ok(address) = target.parse::<SocketAddr>() {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        return Ok(OwnedFd::from(stream).into());
    }
    let port = rustix::fs::open(target, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?;
    let mut settings = tcgetattr(&port)?;
    settings.make_raw();
    tcsetattr(&port, OptionalActions::Now, &settings)?;
    Ok(port.into())
}

pub fn measure(target: &str, connections: u32, reads: u32) -> Result<Value> {
    let (request, reply) = if target.parse::<SocketAddr>().is_ok() { ON_TCP } else { ON_A_PTY };
    let request = vec![0; request];
    let ready = epoll::create(CreateFlags::CLOEXEC)?;
    let mut masters = Vec::new();
    for key in 0..connections {
        let stream = open(target)?;
        // As tokio does. On a pty the extra wake-up is a gain, since it keeps the core from idling.
        let flags = EventFlags::IN | EventFlags::OUT | EventFlags::ET;
        epoll::add(&ready, &stream, EventData::new_u64(key.into()), flags)?;
        masters.push((stream, reads));
    }

    let (began, before) = (Instant::now(), cpu_time());
    masters.iter_mut().try_for_each(|(stream, _)| stream.write_all(&request))?;
    let (mut events, mut unfinished) = (Vec::with_capacity(masters.len()), connections);
    while unfinished > 0 {
        epoll::wait(&ready, spare_capacity(&mut events), Some(&PATIENCE))?;
        ensure!(!events.is_empty(), "no reply");
        for event in events.drain(..).filter(|event| { event.flags }.contains(EventFlags::IN)) {
            let (stream, left) = &mut masters[event.data.u64() as usize];
            ensure!(stream.read(&mut [0; 64])? == reply, "a reply came in pieces");
            *left -= 1;
            match left {
                0 => unfinished -= 1,
                _ => stream.write_all(&request)?,
            }
        }
    }
    Ok(figures(connections * reads, began.elapsed(), cpu_time() - before))
}
