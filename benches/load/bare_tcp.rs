//! TCP round trips with nothing around them: the kernel's share of a poll.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use anyhow::Result;
use rustix::buffer::spare_capacity;
use rustix::event::Timespec;
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
use serde_json::{Value, json};

use crate::process::{child, each_millisecond};

/// The sizes of a Get_Attribute_Single for a PSTX's inputs, and of its reply.
const REQUEST: usize = 48;
const REPLY: usize = 68;
/// `serve` reads each unit this often.
const INTERVAL_MS: usize = 100;

/// Answers requests of a fixed size from one thread, until the process ends.
pub fn serve(
    size: usize,
    answer: impl Fn(&[u8]) -> Vec<u8> + Send + 'static,
) -> Result<SocketAddr> {
    const LISTENER: u64 = 0;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    rustix::net::listen(&listener, 4096)?;
    let address = listener.local_addr()?;
    let ready = epoll::create(CreateFlags::CLOEXEC)?;
    epoll::add(&ready, &listener, EventData::new_u64(LISTENER), EventFlags::IN)?;

    std::thread::spawn(move || -> Result<()> {
        let (mut streams, mut request) = (HashMap::new(), vec![0; size]);
        let (mut events, mut last_key) = (Vec::with_capacity(256), LISTENER);
        loop {
            epoll::wait(&ready, spare_capacity(&mut events), None)?;
            for key in events.drain(..).map(|event| event.data.u64()) {
                let Some(mut stream): Option<&TcpStream> = streams.get(&key) else {
                    let (stream, _) = listener.accept()?;
                    stream.set_nodelay(true)?;
                    last_key += 1;
                    epoll::add(&ready, &stream, EventData::new_u64(last_key), EventFlags::IN)?;
                    streams.insert(last_key, stream);
                    continue;
                };
                let asked = stream.read_exact(&mut request);
                if asked.and_then(|()| stream.write_all(&answer(&request))).is_err() {
                    // Closing is not enough while a child that is being started has a copy of it.
                    epoll::delete(&ready, stream)?;
                    streams.remove(&key);
                }
            }
        }
    });
    Ok(address)
}

/// The microseconds of CPU that a child needs for a round trip, on as many connections as units.
pub async fn floor(units: usize, seconds: u32) -> Result<Value> {
    let address = serve(REQUEST, |_| vec![0; REPLY])?.to_string();
    child(&["bare-tcp", &address, &units.to_string(), &seconds.to_string()], || {}).await
}

/// The child. Each millisecond it takes the replies that are there, and sends the requests that are due.
pub fn ask(address: &str, units: usize, seconds: u32) -> Result<Value> {
    let ready = epoll::create(CreateFlags::CLOEXEC)?;
    let mut streams = Vec::new();
    for key in 0..units as u64 {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        epoll::add(&ready, &stream, EventData::new_u64(key), EventFlags::IN)?;
        streams.push(stream);
    }
    let (mut events, mut replies) = (Vec::with_capacity(units), 0);
    let cpu = each_millisecond(Duration::from_secs(seconds.into()), |tick| {
        epoll::wait(&ready, spare_capacity(&mut events), Some(&Timespec::default()))?;
        for event in events.drain(..) {
            (&streams[event.data.u64() as usize]).read_exact(&mut [0; REPLY])?;
            replies += 1;
        }
        for mut stream in streams.iter().skip(tick % INTERVAL_MS).step_by(INTERVAL_MS) {
            stream.write_all(&[0; REQUEST])?;
        }
        Ok(())
    })?;
    Ok(json!({ "cpu": cpu.as_secs_f64() * 1e6 / f64::from(replies) }))
}
