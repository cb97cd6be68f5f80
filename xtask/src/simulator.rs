//! A running `softstart sim`.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Stdio};

use anyhow::{Context, Result, ensure};

use crate::shell;

/// It ends when this is dropped.
pub struct Simulator {
    child: Child,
    pub urls: Vec<String>,
}

impl Simulator {
    pub fn start(program: &Path, count: usize, arguments: &str) -> Result<Self> {
        let mut command = shell::command(program, &format!("sim {arguments} --count {count}"));
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let mut simulator = Self { child, urls: Vec::new() };
        let stdout = simulator.child.stdout.take().context("the simulator has no output")?;
        simulator.urls = BufReader::new(stdout).lines().take(count).collect::<Result<_, _>>()?;
        ensure!(simulator.urls.len() == count, "the simulator did not start");
        Ok(simulator)
    }

    /// Types a line on its stdin.
    pub fn tell(&mut self, line: &str) -> Result<()> {
        Ok(writeln!(self.child.stdin.as_mut().context("the simulator has no input")?, "{line}")?)
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}
