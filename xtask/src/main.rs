//! The project's own chores.

mod bench;
mod ci;
mod compatibility;
mod cross;
mod fuzz;
mod install;
mod interop;
mod lint;
mod package;
mod page;
mod peers;
mod pictures;
mod program;
mod python;
mod reference;
mod screenshot;
mod search;
mod shell;
mod simulator;

use clap::Parser;

/// The project's own chores.
#[derive(Debug, Parser)]
#[command(name = "cargo xtask")]
enum Chore {
    /// Runs the benchmarks for about fourteen minutes, and prints one table beside the peers.
    Bench(bench::Args),

    /// Runs every check that a change must pass. `.ci/run` installs what they need.
    Ci,

    /// Checks the libraries' API against the last release, and the dependencies against deny.toml.
    Compatibility,

    /// Builds for Windows, ARM, a Cortex-M and macOS, runs what can be run here, and leaves archives.
    Cross(cross::Args),

    /// Feeds random input to the parsers. See fuzz/README.md.
    Fuzz(fuzz::Args),

    /// Builds and runs `softstart check`. It only reads, unless told otherwise.
    Interop(interop::Args),

    /// Checks the format, runs clippy, and builds the API's documentation.
    Lint,

    /// Installs the committed crates outside the checkout, and runs the demo and each README's example.
    Package,

    /// Lints the service's page, and tests it in Chromium.
    Page,

    /// Installs other people's Modbus and EtherNet/IP stacks, and tests ours against them.
    Peers,

    /// Makes the manual's pictures from the simulator. It needs tmux and Chromium.
    Pictures,

    /// Builds the Python package's wheel, and lints and tests it.
    Python(python::Args),

    /// Writes the reference pages under docs/ from the tables in the code.
    Reference(reference::Args),

    /// Checks the motor core in every state that it can reach, for a few minutes.
    Search,
}

fn main() -> anyhow::Result<()> {
    match Chore::parse() {
        Chore::Bench(args) => bench::run(&args),
        Chore::Ci => ci::run(),
        Chore::Compatibility => compatibility::run(),
        Chore::Cross(args) => cross::run(&args),
        Chore::Fuzz(args) => fuzz::run(&args),
        Chore::Interop(args) => interop::run(&args),
        Chore::Lint => lint::run(),
        Chore::Page => page::run(),
        Chore::Peers => peers::run(),
        Chore::Package => package::run(),
        Chore::Pictures => pictures::run(),
        Chore::Python(args) => python::run(&args),
        Chore::Reference(args) => reference::run(&args),
        Chore::Search => search::run(),
    }
}
