//! The project's own chores.

mod ci;
mod reference;
mod shell;

use clap::Parser;

/// The project's own chores.
#[derive(Debug, Parser)]
#[command(name = "cargo xtask")]
enum Chore {
    /// Runs every check that a change must pass. `.ci/run` installs what they need.
    Ci,

    /// Writes the reference pages under docs/ from the tables in the code.
    Reference(reference::Args),
}

fn main() -> anyhow::Result<()> {
    match Chore::parse() {
        Chore::Ci => ci::run(),

        Chore::Reference(args) => reference::run(&args),
    }
}
