//! `softstart completions`

use clap::CommandFactory;

use crate::failure::Outcome;
use crate::{Cli, console};

/// Print the completions for a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  softstart completions bash > ~/.local/share/bash-completion/completions/softstart"
)]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "softstart", &mut script);
    console::raw(script);
    Ok(())
}
