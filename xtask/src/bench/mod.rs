//! Runs all benchmarks, and prints one table of them beside their peers and goals.

mod capacity;
mod codec;
mod figures;
mod modbus;
mod plot;
mod row;
mod scanner;
mod service;
mod stops;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ValueEnum;

use crate::shell::{self, cargo, target};
use figures::{load, sorted};
use row::Row;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The parts to run [default: all]
    parts: Vec<Part>,
    /// Prints one JSON object for each row.
    #[arg(long)]
    json: bool,
    /// Draws the packet intervals into this SVG file.
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Part {
    Stops,
    Lines,
    Transactions,
    OneUnit,
    Units500,
    Units2000,
    Service,
    History,
    Codec,
}

pub fn run(args: &Args) -> Result<()> {
    let parts = match &args.parts[..] {
        [] => Part::value_variants(),
        chosen => chosen,
    };
    if parts.contains(&Part::Lines) && !args.json {
        println!("{}", capacity::table()?);
    }
    shell::run(&mut cargo("bench --package softstart-benches --no-run"))?;
    let mut rows = Vec::new();
    for &part in parts {
        rows.extend(measure(part, args.plot.as_deref())?);
    }
    if args.json {
        rows.iter().for_each(|row| println!("{}", row.json()));
        return Ok(());
    }
    println!("{}", row::HEADING);
    rows.iter().for_each(|row| println!("{}", row.markdown()));
    Ok(())
}

fn measure(part: Part, plot: Option<&Path>) -> Result<Vec<Row>> {
    match part {
        Part::Stops => stops::rows(),
        Part::Lines => modbus::lines(),
        Part::Transactions => modbus::transactions(),
        Part::OneUnit => {
            let one = load(&["one"])?;
            if let Some(path) = plot {
                let (ours, bare) = (sorted(&one, "intervals")?, sorted(&one, "bare_intervals")?);
                fs::write(path, plot::intervals(&ours, &bare))?;
            }
            scanner::one_unit(&one)
        }
        Part::Units500 => scanner::five_hundred(),
        Part::Units2000 => scanner::two_thousand(),
        Part::Service => service::two_thousand(&program()?),
        Part::History => service::history(&program()?),
        Part::Codec => codec::rows(),
    }
}

/// With link-time optimisation, as in the archives.
fn program() -> Result<String> {
    shell::run(&mut cargo("build --profile bench --package softstart-cli"))?;
    Ok(target().join("release/softstart").display().to_string())
}
