//! Every check that a change must pass.

use std::thread::JoinHandle;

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

pub fn run() -> Result<()> {
    crate::cross::install()?;
    let building = build_ahead()?;
    lint()?;
    test()?;
    building.join().ok();
    shell::run(&mut cargo("xtask python"))?;
    shell::run(&mut cargo("xtask cross"))
}

/// Tests mostly wait for simulated motors, so the long builds take what processor time they leave.
/// A build that fails here does so again in its turn, where its output shows.
fn build_ahead() -> Result<JoinHandle<()>> {
    let xtask = std::env::current_exe()?;
    Ok(std::thread::spawn(move || {
        for chore in ["cross", "python"] {
            command("nice", "-n 19").arg(&xtask).args([chore, "--only-build"]).output().ok();
        }
    }))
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
