//! Builds and runs the suite in tests/interop.

use std::ffi::OsString;
use std::process::Command;

use anyhow::Result;

use crate::shell::{self, cargo};

#[derive(Debug, clap::Args)]
#[command(disable_help_flag = true)]
pub struct Args {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    words: Vec<OsString>,
}

pub fn run(args: &Args) -> Result<()> {
    shell::run(&mut cargo("build --package softstart-interop"))?;
    let mut suite = Command::new(shell::target().join("debug/interop"));
    suite.args(&args.words);
    // The suite takes this process's place, so that signals reach it and it can stop the motor.
    #[cfg(unix)]
    return Err(std::os::unix::process::CommandExt::exec(&mut suite).into());
    #[cfg(not(unix))]
    std::process::exit(suite.status()?.code().unwrap_or(1));
}
