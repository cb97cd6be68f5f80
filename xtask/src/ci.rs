//! Every check that a change must pass.
//!
//! Tests mostly wait for simulated motors. They run one after the other at the usual priority, and
//! all that only compiles takes the processor time that they leave.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Command, Output};
use std::sync::mpsc;

use anyhow::{Context, Result, ensure};

use crate::shell::{self, cargo, command, target};

/// The chores that build first and test then. Those whose tests take longest come first.
const PLATFORMS: [&str; 5] =
    ["cross windows", "python", "cross linux", "cross arm", "cross cortex-m macos"];
/// The chores that run none of the product.
const CHECKS: [&str; 3] = ["lint", "fuzz --check", "compatibility"];

pub fn run() -> Result<()> {
    shell::run(&mut cargo("build --locked --workspace --bins --tests"))?;
    shell::run(&mut command(xtask(), "reference --check"))?;

    // cargo locks its folder while it builds, which would hold up the tests.
    let checks = Background::start(CHECKS.map(|chore| {
        let mut check = with_niceness(19, chore);
        check.env("CARGO_TARGET_DIR", target().join("checks"));
        check
    }));
    crate::cross::install()?;
    let builds = Background::start(
        PLATFORMS.map(|chore| with_niceness(10, &format!("{chore} --quick --only-build"))),
    );

    test()?;
    for chore in PLATFORMS {
        builds.finish_next(chore)?;
        shell::run(command(xtask(), chore).arg("--quick"))?;
    }
    CHECKS.into_iter().try_for_each(|chore| checks.finish_next(chore))
}

fn test() -> Result<()> {
    // The README's test command, and then the tests that need more than Rust.
    shell::run(&mut cargo("test --workspace"))?;
    shell::run(&mut cargo("test --workspace --tests -- --ignored netns needs_"))?;
    shell::run(&mut command(target().join("debug/own-bus"), ""))?;
    crate::search::run()?;
    crate::peers::run()?;
    crate::page::run()
}

fn xtask() -> PathBuf {
    target().join("debug/xtask")
}

fn with_niceness(niceness: u8, chore: &str) -> Command {
    let mut nice = command("nice", &format!("-n {niceness}"));
    nice.arg(xtask()).args(chore.split(' '));
    nice
}

/// Commands that run one after the other, and whose output is kept until it is asked for.
struct Background(mpsc::Receiver<io::Result<Output>>);

impl Background {
    fn start<const N: usize>(commands: [Command; N]) -> Self {
        let (tell, ended) = mpsc::channel();
        std::thread::spawn(move || {
            for mut command in commands {
                tell.send(command.output()).ok();
            }
        });
        Self(ended)
    }

    /// Waits for the next one and prints its output. Fails if it has.
    fn finish_next(&self, name: &str) -> Result<()> {
        let output = self.0.recv()?.with_context(|| format!("cannot run {name}"))?;
        eprintln!("$ xtask {name}, in the background");
        io::stderr().write_all(&output.stderr)?;
        io::stdout().write_all(&output.stdout)?;
        ensure!(output.status.success(), "{name} failed: {}", output.status);
        Ok(())
    }
}
