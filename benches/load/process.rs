//! Measuring a process, and running this program again as one.

use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use nix::time::{ClockId, clock_gettime};
use rustix::param::clock_ticks_per_second;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};

/// Printed by a child when its measurement begins, and when it has ended.
pub const MARK: &str = "mark";

pub fn allow_many_descriptors() -> Result<()> {
    let maximum = getrlimit(Resource::Nofile).maximum;
    Ok(setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?)
}

/// The user and system time of all threads so far.
pub fn cpu_time() -> Duration {
    // rustix's own call crashes under valgrind.
    clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID).map(Duration::from).unwrap_or_default()
}

/// The same of another process.
pub fn cpu_time_of(process: u32) -> Result<Duration> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat"))?;
    // The two times are the 12th and 13th field behind the program's name.
    let fields = stat.rsplit_once(')').context("no name")?.1.split_whitespace();
    let ticks = fields.skip(11).take(2).map(str::parse::<u32>).sum::<Result<u32, _>>()?;
    Ok(Duration::from_secs(ticks.into()) / u32::try_from(clock_ticks_per_second())?)
}

/// The most memory that has been resident.
pub fn peak_megabytes_of(process: u32) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? * 1024.0 / 1e6)
}

/// Runs a child, calls `at_mark` for each of its marks, and gives its figures.
pub async fn child(arguments: &[&str], mut at_mark: impl FnMut()) -> Result<Value> {
    let mut command = tokio::process::Command::new(std::env::current_exe()?);
    let mut child = command.args(arguments).stdout(Stdio::piped()).kill_on_drop(true).spawn()?;
    let mut lines = BufReader::new(child.stdout.take().context("no output")?).lines();
    let mut figures = Value::Null;
    while let Some(line) = lines.next_line().await? {
        if line == MARK { at_mark() } else { figures = line.parse()? }
    }
    ensure!(child.wait().await?.success(), "the {} process failed", arguments[0]);
    Ok(figures)
}

/// Calls `turn` with the number of each millisecond of `time`, and gives the CPU time that took.
pub fn each_millisecond(
    time: Duration,
    mut turn: impl FnMut(usize) -> Result<()>,
) -> Result<Duration> {
    let (began, before) = (Instant::now(), cpu_time());
    for tick in 0..time.as_millis() as u32 {
        let due = began + Duration::from_millis(tick.into());
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        turn(tick as usize)?;
    }
    Ok(cpu_time() - before)
}

pub fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}
