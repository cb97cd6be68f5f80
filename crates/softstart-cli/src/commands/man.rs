//! `softstart man`

use std::path::PathBuf;

use clap::CommandFactory;

use crate::failure::{Failure, Outcome};
use crate::{Cli, console};

/// Print the man page, or write one for each command
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  softstart man | man -l -\n  softstart man --dir ~/.local/share/man/man1"
)]
pub struct Args {
    /// Write softstart.1, softstart-run.1 and so on into this folder
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
}

pub fn run(args: Args) -> Outcome {
    let command = Cli::command().disable_help_subcommand(true);
    if let Some(dir) = args.dir {
        return std::fs::create_dir_all(&dir)
            .and_then(|()| clap_mangen::generate_to(command, &dir))
            .map_err(|error| {
                Failure::usage(format!("{} cannot be written: {error}", dir.display()))
            });
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(command).render(&mut page).map_err(Failure::usage)?;
    console::raw(page);
    Ok(())
}
