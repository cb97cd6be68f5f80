//! The Python package: builds its wheel under target/python, and tests that in a new environment.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::install;
use crate::shell::{self, command};

const PACKAGE: &str = "crates/softstart-python";
const PIP: &str = "-m pip --quiet --disable-pip-version-check";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Build the wheel and lint its Rust, but test nothing
    #[arg(long)]
    only_build: bool,
    /// Build the wheel without optimisation
    #[arg(long)]
    quick: bool,
}

fn folder() -> PathBuf {
    shell::target().join("python")
}

pub fn run(args: &Args) -> Result<()> {
    install::packages(&[install::VENV])?;
    shell::run(&mut in_package(shell::cargo("fmt --check")))?;
    shell::run(&mut in_package(shell::cargo("clippy --locked -- -D warnings")))?;

    shell::run(command("python3", "-m venv --clear").arg(folder().join("venv")))?;
    let wheel = build_wheel(args.quick)?;
    if args.only_build {
        return Ok(());
    }
    shell::run(python(&format!("{PIP} install -r tests/requirements.txt")).arg(wheel))?;
    shell::run(&mut python("-m ruff format --check --no-cache"))?;
    shell::run(&mut python("-m ruff check --no-cache"))?;
    shell::run(&mut python("-m mypy"))?;
    // Compares the stubs with the module that was built.
    shell::run(python("-m mypy.stubtest softstart._native").current_dir(folder()))?;
    shell::run(&mut python("-m pytest -p no:cacheprovider tests"))
}

/// pip builds it as it does for `pip install ./crates/softstart-python`.
fn build_wheel(quick: bool) -> Result<PathBuf> {
    let wheels = folder().join("wheels");
    shell::empty_folder(&wheels)?;
    let mut pip = python(&format!("{PIP} wheel . --wheel-dir"));
    if quick {
        pip.env("MATURIN_PEP517_ARGS", "--profile dev");
    }
    shell::run(pip.arg(&wheels))?;
    Ok(fs::read_dir(&wheels)?.next().context("pip has left no wheel")??.path())
}

fn python(words: &str) -> Command {
    in_package(command(folder().join("venv/bin/python"), words))
}

fn in_package(mut command: Command) -> Command {
    command.current_dir(shell::root().join(PACKAGE));
    command.env("CARGO_TARGET_DIR", folder().join("build"));
    command.env("MYPY_CACHE_DIR", folder().join("mypy"));
    command
}
