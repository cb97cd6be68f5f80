//! One unit on a pty: the CPU for each transaction, and how full a paced line gets.

use std::fs::File;
use std::io::{Read, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use serde_json::{Value, json};
use softstart_benches::frames;
use softstart_modbus::{Endpoint, Line, Port, Request, Response, Settings, Unit};
use softstart_sim::{Bus, Model, Server, Softstarter};
use tokio_modbus::prelude::Reader;
use tokio_serial::SerialPortBuilderExt;

use crate::process::{child, cpu_time};

const STACKS: [&str; 3] = ["port", "line", "tokio-modbus"];
const ROUNDS: usize = 7;
const TRANSACTIONS: u32 = 20_000;
const TIMEOUT: Duration = Duration::from_secs(1);

/// Microseconds of CPU for each transaction: the median of rounds that take turns between the stacks.
pub async fn transactions() -> Result<Value> {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    grantpt(&master).and_then(|()| unlockpt(&master))?;
    let path = ptsname(&master, Vec::new())?.into_string()?;
    // While some process has this end open, masters can come and go.
    let _held = File::open(&path)?;
    std::thread::spawn(move || {
        let (mut wire, reply) = (File::from(master), frames::reply());
        while wire.read_exact(&mut [0; 8]).and_then(|()| wire.write_all(&reply)).is_ok() {}
    });

    let mut times = STACKS.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for (stack, times) in STACKS.iter().zip(&mut times) {
            times.push(
                child(&["master", stack, &path], || {}).await?.as_f64().context("no figure")?,
            );
        }
    }
    times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
    Ok(STACKS.into_iter().zip(times.map(|times| times[ROUNDS / 2])).collect())
}

/// Each stack reads eleven registers with a timeout and without a gap, and checks what it gets.
pub async fn master(stack: &str, path: &str) -> Result<Value> {
    let (unit, endpoint) =
        (Unit::new(47)?, Endpoint::serial(path, Settings::default().with_gap(Duration::ZERO)));
    match stack {
        "port" => {
            let mut port = Port::open(endpoint).await?;
            timed(async || {
                match port.transact(unit, &Request::ReadInputRegisters(1, 11), TIMEOUT).await? {
                    Response::Words(words) => Ok(words.iter().collect()),
                    other => bail!("{other:?}"),
                }
            })
            .await
        }
        "line" => {
            let line = Line::open(endpoint).await?.with_timeout(TIMEOUT);
            timed(async || Ok(line.read_input_registers(unit, 1, 11).await?)).await
        }
        _ => {
            let port = tokio_serial::new(path, 19200).open_native_async()?;
            let mut peer = tokio_modbus::client::rtu::attach_slave(port, tokio_modbus::Slave(47));
            timed(async || {
                Ok(tokio::time::timeout(TIMEOUT, peer.read_input_registers(1, 11)).await???)
            })
            .await
        }
    }
}

async fn timed(mut read: impl AsyncFnMut() -> Result<Vec<u16>>) -> Result<Value> {
    let before = cpu_time();
    for _ in 0..TRANSACTIONS {
        ensure!(read().await?.into_iter().eq((0..11).map(|index| index * 1000)), "wrong registers");
    }
    Ok(json!((cpu_time() - before).as_secs_f64() * 1e6 / f64::from(TRANSACTIONS)))
}

/// Reads from a simulated PSTX that keeps the pace of 19200 baud, for about ten seconds.
pub async fn paced() -> Result<Value> {
    const READS: u32 = 400;
    // A request of 8 and a reply of 27 characters, each after a gap of 3.5; a character has 11 bits.
    const LIMIT: f64 = 19200.0 / 11.0 / (8.0 + 27.0 + 7.0);
    let server =
        Server::builder(Bus::Rtu).unit(&Softstarter::new(Model::Pstx)).paced(true).start().await?;
    let line = Line::open(Endpoint::serial(server.target(), Settings::default())).await?;
    let began = Instant::now();
    for _ in 0..READS {
        line.read_input_registers(Unit::new(47)?, 1, 11).await?;
    }
    let rate = f64::from(READS) / began.elapsed().as_secs_f64();
    ensure!(server.stats().gap_violations == 0, "a request did not keep the gap");
    Ok(json!({ "rate": rate, "limit": LIMIT }))
}
