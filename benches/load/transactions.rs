//! Whole Modbus transactions beside other masters, which take turns against one bare slave.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::io::{Read, Write};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use serde_json::{Value, json};
use softstart_benches::frames;
use tokio::process::Command;

use crate::bare_tcp;

const STACKS: [&str; 5] = ["port", "line", "tokio-modbus", "libmodbus", "bare"];
const ROUNDS: usize = 11;
/// So many reads take about a third of a second.
const READS_ON_ONE_CONNECTION: u32 = 5000;
const READS_ON_MANY: u32 = 40_000;
const READS_OF_A_SLOW_SLAVE: u32 = 150;
/// Long enough for a master to fall asleep, as it does on any wire.
const SLOW_ANSWER: Duration = Duration::from_millis(2);
/// Counting runs with this many reads and with twice as many, so that opening drops out.
const COUNTED_READS: u32 = 1000;

const STRACE: &[&str] = &["strace", "-f", "-c", "-U", "calls,name"];
const CALLGRIND: &[&str] = &["valgrind", "--tool=callgrind", "--callgrind-out-file=/dev/null"];

struct Contest<'a> {
    /// The program that libmodbus.c was built to.
    libmodbus: &'a str,
    target: String,
    connections: u32,
}

/// For each stack, the figures of all rounds and what was counted. No connections stand for a pty.
pub async fn compare(libmodbus: &str, connections: Option<u32>) -> Result<Value> {
    let target = match connections {
        Some(_) => bare_tcp::serve(12, answer_on_tcp())?.to_string(),
        None => serve_on_a_pty(Duration::ZERO)?,
    };
    let contest = Contest { libmodbus, target, connections: connections.unwrap_or(1) };
    let reads = if contest.connections == 1 { READS_ON_ONE_CONNECTION } else { READS_ON_MANY };
    let mut figures = contest.take_turns(reads).await?;
    for stack in ["line", "tokio-modbus", "libmodbus"] {
        figures[stack]["calls"] = contest.count(STRACE, stack, system_calls).await?.into();
        figures[stack]["instructions"] =
            contest.count(CALLGRIND, stack, instructions).await?.into();
    }
    Ok(figures)
}

/// For each stack, the figures of all rounds against a slave on a pty that takes its time.
pub async fn compare_slowly(libmodbus: &str) -> Result<Value> {
    let contest = Contest { libmodbus, target: serve_on_a_pty(SLOW_ANSWER)?, connections: 1 };
    contest.take_turns(READS_OF_A_SLOW_SLAVE).await
}

impl Contest<'_> {
    async fn take_turns(&self, reads: u32) -> Result<Value> {
        let mut rounds = BTreeMap::<&str, Vec<Value>>::new();
        for _ in 0..ROUNDS {
            for stack in STACKS {
                let figures = self.run(&[], stack, reads).await?.0.parse()?;
                rounds.entry(stack).or_default().push(figures);
            }
        }
        let mut figures = json!({});
        for (stack, rounds) in rounds {
            figures[stack]["rounds"] = rounds.into();
        }
        Ok(figures)
    }

    /// Runs a master under a tool, and gives stdout and stderr.
    async fn run(&self, tool: &[&str], stack: &str, reads: u32) -> Result<(String, String)> {
        let mut words: Vec<OsString> = tool.iter().map(OsString::from).collect();
        if stack == "libmodbus" {
            words.push(self.libmodbus.into());
        } else {
            words.extend([std::env::current_exe()?.into(), "master".into(), stack.into()]);
        }
        let counts = [self.connections, reads / self.connections].map(|count| count.to_string());
        let mut command = Command::new(&words[0]);
        let output = command.args(&words[1..]).arg(&self.target).args(counts).output().await?;
        let said = String::from_utf8(output.stderr)?;
        ensure!(output.status.success(), "{stack} has failed: {said}");
        Ok((String::from_utf8(output.stdout)?, said))
    }

    async fn count(
        &self,
        tool: &[&str],
        stack: &str,
        total: fn(&str) -> Option<f64>,
    ) -> Result<f64> {
        let mut totals = [0.0; 2];
        for (found, reads) in totals.iter_mut().zip([COUNTED_READS, 2 * COUNTED_READS]) {
            let (_, report) = self.run(tool, stack, reads).await?;
            *found = total(&report).with_context(|| format!("no total in {report}"))?;
        }
        Ok((totals[1] - totals[0]) / f64::from(COUNTED_READS))
    }
}

fn system_calls(report: &str) -> Option<f64> {
    report.lines().find_map(|line| line.strip_suffix("total"))?.trim().parse().ok()
}

fn instructions(report: &str) -> Option<f64> {
    report.lines().find_map(|line| line.split_once("Collected :"))?.1.trim().parse().ok()
}

fn serve_on_a_pty(answer_after: Duration) -> Result<String> {
    let near = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    grantpt(&near).and_then(|()| unlockpt(&near))?;
    let path = ptsname(&near, Vec::new())?.into_string()?;
    let far = File::open(&path)?;
    std::thread::spawn(move || {
        // While some process has the far end open, masters can come and go.
        let _held = far;
        let (mut wire, reply) = (File::from(near), frames::reply());
        while wire.read_exact(&mut [0; 8]).is_ok() {
            std::thread::sleep(answer_after);
            if wire.write_all(&reply).is_err() {
                break;
            }
        }
    });
    Ok(path)
}

/// The RTU reply without its CRC, behind the request's number and a length.
fn answer_on_tcp() -> impl Fn(&[u8]) -> Vec<u8> {
    let mut body = frames::reply();
    body.truncate(body.len() - 2);
    move |request| [&request[..4], &[0, body.len() as u8], &body].concat()
}
