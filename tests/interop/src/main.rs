//! `cargo xtask interop`

use std::error::Error;
use std::fmt::Display;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use softstart::params::{Block, ParameterFile, Table};
use softstart::plant::Plant;
use softstart::text::escape_controls;
use softstart::{Device, Shutdown};
use softstart_analysis::trace::{Recorder, Side};
use softstart_interop::{Options, Report, replay};
use tracing_subscriber::prelude::*;

/// Settles the assumptions of docs/assumptions.md against a unit. Without flags it only reads.
#[derive(Parser)]
#[command(
    bin_name = "cargo xtask interop",
    after_help = "Read docs/hardware.md before you use a flag."
)]
struct Args {
    /// A URL, or a name from softstart.toml
    device: String,
    /// Run fieldbus tasks, and change a PSTX's kick start time by 10 ms for a moment
    #[arg(long)]
    write_parameters: bool,
    /// The whole parameter file of a PSE or PST. Their parameters cannot be read, so these stay
    #[arg(long, value_name = "FILE", requires = "write_parameters")]
    parameters: Option<PathBuf>,
    /// Start and stop the motor, up to three times, without asking
    #[arg(long)]
    start_motor: bool,
    /// A new folder for the report and the trace [default: interop-1, or the next that is free]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn main() -> ExitCode {
    let status = run(Args::parse()).unwrap_or_else(|error| {
        note(format!("error: {error}"));
        2
    });
    ExitCode::from(status)
}

fn note(text: impl Display) {
    print(io::stderr(), text);
}

/// The text may quote a unit, so its control characters are escaped. A closed pipe is no failure.
fn print(mut stream: impl Write, text: impl Display) {
    for line in text.to_string().split('\n') {
        let _ = writeln!(stream, "{}", escape_controls(line));
    }
}

#[tokio::main]
async fn run(args: Args) -> Result<u8, Box<dyn Error>> {
    let device: Device = match args.device.contains("://") {
        true => args.device.parse()?,
        false => Plant::load("softstart.toml")?.device(&args.device)?.clone(),
    };
    let block = args.parameters.as_deref().map(|path| block(&device, path)).transpose()?;
    if let Some(caution) = block.as_ref().and_then(Block::caution) {
        note(format!("note: {caution}"));
    }
    let options =
        Options { write_parameters: args.write_parameters, block, start_motor: args.start_motor };
    let free = || {
        (1..).map(|number| PathBuf::from(format!("interop-{number}"))).find(|path| !path.exists())
    };
    let out = args.out.or_else(free).ok_or("no free folder")?;
    let in_out = |error| format!("{}: {error}", out.display());
    fs::create_dir_all(&out).map_err(in_out)?;
    if fs::read_dir(&out).map_err(in_out)?.next().is_some() {
        return Err(format!("{} is not empty: give --out another folder", out.display()).into());
    }
    let recorder = Recorder::create(out.join("trace.pcapng"), Side::Master).map_err(in_out)?;
    tracing_subscriber::registry().with(recorder.layer()).try_init()?;

    let mut shutdown = Shutdown::new()?;
    note(format!(
        "testing {device}; Ctrl-C stops the motor, restores the parameters and ends the run"
    ));
    let mut report = softstart_interop::run(&device, &options, shutdown.requested()).await;
    if let Err(error) = save(&device, &report, recorder, &out) {
        report.failures.push(format!("{}: {error}", out.display()));
    }
    print(io::stdout(), &report);
    report.problems().for_each(|problem| note(format!("error: {problem}")));
    note(format!("the report and the trace are in {}", out.display()));
    Ok(report.exit_status())
}

fn block(device: &Device, path: &Path) -> Result<Block, Box<dyn Error>> {
    if device.model().has_tasks() {
        return Err(
            "--parameters is only for a PSE or PST: a PSTX's parameter is read and restored".into(),
        );
    }
    Ok(Block::new(&ParameterFile::load(path, &Table::new(device.model()))?)?)
}

fn save(
    device: &Device,
    report: &Report,
    recorder: Recorder,
    out: &Path,
) -> Result<(), Box<dyn Error>> {
    fs::write(out.join("report.md"), report.to_string())?;
    recorder.finish()?;
    Ok(fs::write(
        out.join("expected.txt"),
        replay::expectations(device, &fs::read(out.join("trace.pcapng"))?)?,
    )?)
}
