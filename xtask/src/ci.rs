//! Every check that a change must pass.

use std::sync::mpsc;

use anyhow::Result;

use crate::shell::{self, cargo, command};

pub const LIBRARIES: [&str; 7] = [
    "softstart-codec",
    "softstart-modbus",
    "softstart-enip",
    "softstart",
    "softstart-analysis",
    "softstart-check",
    "softstart-sim",
];

/// The chores with long builds. Those whose tests take longest come first.
const BUILT_AHEAD: [&str; 4] =
    ["cross windows", "python", "cross linux", "cross arm cortex-m macos"];

pub fn run() -> Result<()> {
    crate::cross::install()?;
    let built = build_ahead()?;
    lint()?;
    test()?;
    for chore in BUILT_AHEAD {
        built.recv()?;
        shell::run(&mut cargo(&format!("xtask {chore}")))?;
    }
    Ok(())
}

/// Tests mostly wait for simulated motors, so the long builds take what processor time they leave.
/// The end of each is told. One that fails does so again in its turn, where its output shows.
fn build_ahead() -> Result<mpsc::Receiver<()>> {
    let xtask = std::env::current_exe()?;
    let (tell, built) = mpsc::channel();
    std::thread::spawn(move || {
        for chore in BUILT_AHEAD {
            let mut build = command("nice", "-n 19");
            build.arg(&xtask).args(chore.split(' ')).arg("--only-build").output().ok();
            tell.send(()).ok();
        }
    });
    Ok(built)
}

fn lint() -> Result<()> {
    shell::run(&mut cargo("fmt --all --check"))?;
    shell::run(&mut cargo("clippy --locked --workspace --all-targets -- -D warnings"))?;
    for library in LIBRARIES {
        shell::run(
            cargo("clippy --no-default-features --package")
                .arg(library)
                .args(["--", "-D", "warnings"]),
        )?;
    }
    for feature in ["rtu", "enip", "files", "serde"] {
        shell::run(
            cargo("check --package softstart --no-default-features --features").arg(feature),
        )?;
    }
    shell::run(&mut cargo("check --package softstart-analysis --features history"))?;
    shell::run(cargo("doc --workspace --no-deps --lib").env("RUSTDOCFLAGS", "-D warnings"))?;
    shell::run(&mut cargo("xtask reference --check"))?;
    crate::compatibility::run()
}

fn test() -> Result<()> {
    // The README's test command, and then the tests that need more than Rust.
    shell::run(&mut cargo("test --workspace"))?;
    shell::run(&mut cargo("test --workspace --tests -- --ignored netns needs_"))?;
    shell::run(&mut cargo("run --package own-bus"))?;
    crate::search::run()?;
    shell::run(&mut cargo("xtask peers"))?;
    crate::page::run()?;
    shell::run(&mut cargo("xtask fuzz --check"))
}
