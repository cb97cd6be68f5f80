//! `softstart serve` in a process of its own, and what it needs for each reading of many units.

use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use softstart::Model;
use softstart_sim::{Server, Softstarter};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::process::{Child, Command};
use tokio::time::sleep;

use crate::process::cpu_time_of;

/// `softstart serve`, with the plant file of a folder.
pub struct Service {
    child: Child,
    address: String,
}

impl Service {
    pub async fn start(program: &str, folder: &Path, options: &str) -> Result<Self> {
        let mut command = Command::new(program);
        command
            .args(["serve", "--listen", "0"])
            .args(options.split_whitespace())
            .current_dir(folder);
        let mut child =
            command.stdout(Stdio::piped()).stderr(Stdio::null()).kill_on_drop(true).spawn()?;
        let mut lines = BufReader::new(child.stdout.take().context("no output")?).lines();
        let url = lines.next_line().await?.context("the service has ended")?;
        sleep(Duration::from_secs(3)).await;
        Ok(Self { child, address: url.replace("http://", "") })
    }

    pub fn id(&self) -> Result<u32> {
        self.child.id().context("the service has ended")
    }

    pub async fn get(&self, route: &str) -> Result<String> {
        let (mut stream, mut answer) = (TcpStream::connect(&self.address).await?, String::new());
        stream
            .write_all(format!("GET {route} HTTP/1.1\r\nHost: localhost\r\n\r\n").as_bytes())
            .await?;
        stream.read_to_string(&mut answer).await?;
        ensure!(answer.starts_with("HTTP/1.1 200"), "{route}: {answer}");
        Ok(answer)
    }

    pub async fn end(mut self) -> Result<()> {
        kill_process(Pid::from_raw(self.id()?.cast_signed()).context("no process")?, Signal::TERM)?;
        ensure!(self.child.wait().await?.success(), "the service has failed");
        Ok(())
    }

    /// How many replies it has had from all its units.
    async fn readings(&self) -> Result<f64> {
        let metrics = self.get("/metrics").await?;
        let counters =
            metrics.lines().filter(|line| line.starts_with("softstart_link_received_total{"));
        counters.map(|line| Ok(line.rsplit(' ').next().unwrap_or_default().parse::<f64>()?)).sum()
    }
}

pub fn write_plant(folder: &Path, server: &Server, options: &str) -> Result<()> {
    let table = |(number, url)| format!("[device.m{number}]\nurl = \"{url}&{options}\"\n");
    let tables: String = server.urls().iter().enumerate().map(table).collect();
    Ok(std::fs::write(folder.join("softstart.toml"), format!("format = 1\n{tables}"))?)
}

pub async fn measure(program: &str, units: usize, seconds: u32) -> Result<Value> {
    let units: Vec<_> = (0..units).map(|_| Softstarter::new(Model::Pstx)).collect();
    let server = crate::scanner::serve(&units).await?;
    let folder = tempfile::tempdir()?;
    write_plant(folder.path(), &server, "rpi=100ms")?;
    let service = Service::start(program, folder.path(), "").await?;

    // The metrics' own cost stays out of the time that is measured.
    let (counted_from, readings_before) = (Instant::now(), service.readings().await?);
    let (began, cpu_before) = (Instant::now(), cpu_time_of(service.id()?)?);
    sleep(Duration::from_secs(seconds.into())).await;
    let share = (cpu_time_of(service.id()?)? - cpu_before).div_duration_f64(began.elapsed());
    let counted_for = counted_from.elapsed();
    let rate = (service.readings().await? - readings_before) / counted_for.as_secs_f64();
    service.end().await?;
    Ok(json!({ "cpu": share * 1e6 / rate, "cpu_percent": 100.0 * share, "rate": rate }))
}
