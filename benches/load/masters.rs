//! The Rust masters of transactions.rs. Each runs in a process of its own, reads eleven registers
//! with a timeout and without a gap, and checks what it gets.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use serde_json::{Value, json};
use softstart_modbus::{Endpoint, Line, Port, Request, Response, Settings, Unit};
use tokio::task::JoinSet;
use tokio_modbus::client::{Context, rtu, tcp};
use tokio_modbus::prelude::{Reader, Slave};
use tokio_serial::SerialPortBuilderExt;

use crate::process::cpu_time;

const TIMEOUT: Duration = Duration::from_secs(1);
const UNIT: u8 = 47;

enum Master {
    Port(Box<Port>),
    Line(Line),
    TokioModbus(Context),
}

impl Master {
    /// `target` is a pty's path, or an address.
    async fn open(stack: &str, target: &str) -> Result<Self> {
        let address = target.parse().ok();
        let endpoint = match address {
            Some(_) => Endpoint::tcp(target),
            None => Endpoint::serial(target, Settings::default().with_gap(Duration::ZERO)),
        };
        Ok(match (stack, address) {
            ("port", _) => Self::Port(Box::new(Port::open(endpoint).await?)),
            ("line", _) => Self::Line(Line::open(endpoint).await?.with_timeout(TIMEOUT)),
            (_, Some(address)) => {
                Self::TokioModbus(tcp::connect_slave(address, Slave(UNIT)).await?)
            }
            (_, None) => {
                let port = tokio_serial::new(target, 19200).open_native_async()?;
                Self::TokioModbus(rtu::attach_slave(port, Slave(UNIT)))
            }
        })
    }

    async fn read(&mut self) -> Result<Vec<u16>> {
        let unit = Unit::new(UNIT)?;
        Ok(match self {
            Self::Port(port) => {
                match port.transact(unit, &Request::ReadInputRegisters(1, 11), TIMEOUT).await? {
                    Response::Words(words) => words.iter().collect(),
                    other => bail!("{other:?}"),
                }
            }
            Self::Line(line) => line.read_input_registers(unit, 1, 11).await?,
            Self::TokioModbus(peer) => {
                tokio::time::timeout(TIMEOUT, peer.read_input_registers(1, 11)).await???
            }
        })
    }

    async fn read_often(mut self, reads: u32) -> Result<Self> {
        for _ in 0..reads {
            let words = self.read().await?;
            ensure!(words.into_iter().eq((0..11).map(|index| index * 1000)), "wrong registers");
        }
        Ok(self)
    }
}

/// Each connection has a task.
pub async fn measure(stack: &str, target: &str, connections: u32, reads: u32) -> Result<Value> {
    let mut masters = Vec::new();
    for _ in 0..connections {
        // After its first reply, ours waits a moment for a server that closes each connection.
        masters.push(Master::open(stack, target).await?.read_often(2).await?);
    }
    let (began, before) = (Instant::now(), cpu_time());
    let tasks: JoinSet<_> = masters.into_iter().map(|master| master.read_often(reads)).collect();
    let masters = tasks.join_all().await;
    let (time, cpu) = (began.elapsed(), cpu_time() - before);
    masters.into_iter().try_for_each(|master| master.map(drop))?;
    Ok(figures(connections * reads, time, cpu))
}

/// The microseconds of CPU for a read, and the reads in a second.
pub fn figures(reads: u32, time: Duration, cpu: Duration) -> Value {
    let reads = f64::from(reads);
    json!({ "cpu": cpu.as_secs_f64() * 1e6 / reads, "rate": reads / time.as_secs_f64() })
}
