//! `softstart check`

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use softstart::Device;
use softstart::params::{Block, ParameterFile, Table};
use softstart_analysis::trace::{Recorder, Side};
use softstart_check::{Options, Report, replay};

use crate::context::{Context, refuse_listeners};
use crate::failure::{Failure, Outcome};
use crate::{console, logging};

const AFTER_HELP: &str = "\
Without flags it only reads. Be the only master, and end other programs that use the unit. It ends
with the URL or plant entry that fits what it found, and leaves a report and a trace in a folder.

Use --start-motor only on a machine that may start three times in a row, with someone at its
emergency stop, and with the hard-wired start circuit open. The unit's watchdog is let run out, and
the motor may run for 10 s without a master. Ctrl-C stops the motor.

Example:
  softstart check \"pse+rtu:///dev/ttyUSB0?unit=47\"
  softstart check pump1 --write-parameters --start-motor";

/// Check a unit against what this program assumes where the manuals are silent
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// A URL, or a name from the plant file
    device: String,
    /// Run fieldbus tasks, and change a PSTX's kick start time by 10 ms for a moment
    #[arg(long)]
    write_parameters: bool,
    /// The whole parameter file of a PSE or PST. Their parameters cannot be read, so these stay
    #[arg(long, value_name = "FILE", requires = "write_parameters")]
    parameters: Option<PathBuf>,
    /// Start and stop the motor, up to three times, and measure the unit's watchdog
    #[arg(long)]
    start_motor: bool,
    /// A new folder for the report and the trace [default: interop-1, or the next that is free]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let device = context.device(&args.device)?;
    refuse_listeners(std::slice::from_ref(&device))?;
    let block = args.parameters.as_deref().map(|path| block(&device, path)).transpose()?;
    if let Some(caution) = block.as_ref().and_then(Block::caution) {
        console::note(format!("caution: {caution}"));
    }
    let out = args.out.clone().unwrap_or_else(free_folder);
    let in_out = |error| Failure::usage(format!("{}: {error}", out.display()));
    if out.exists() && fs::read_dir(&out).map_err(in_out)?.next().is_some() {
        let out = out.display();
        return Err(Failure::usage(format!("{out} is not empty: give --out another folder")));
    }
    if let Some(question) = question(&args, &device) {
        context.confirm(&question)?;
    }
    fs::create_dir_all(&out).map_err(in_out)?;
    let recorder = Recorder::create(out.join("trace.pcapng"), Side::Master).map_err(in_out)?;
    logging::start(context.verbosity(), Some(&recorder))?;

    let mut shutdown = context.shutdown()?;
    console::note(match question(&args, &device) {
        Some(_) => format!(
            "checking {device}; Ctrl-C stops the motor, restores the parameters and ends the run"
        ),
        None => format!("checking {device}"),
    });
    let options = Options::default()
        .write_parameters(args.write_parameters)
        .block(block)
        .start_motor(args.start_motor);
    let report = softstart_check::run(&device, &options, shutdown.requested()).await;
    let saved = save(&device, &report, recorder, &out);

    report.cautions().iter().for_each(|caution| console::note(format!("caution: {caution}")));
    report.problems().for_each(|problem| console::note(format!("error: {problem}")));
    console::note(format!("the report and the trace are in {}", out.display()));
    context.print(report.to_string().trim_end(), json(&device, &report, &out));
    match (report.exit_status(), saved) {
        (3, _) => Err(Failure::no_communication("").silent()),
        (_, Err(error)) => Err(Failure::refused(format!("{}: {error}", out.display()))),
        (0, Ok(())) => Ok(()),
        (_, Ok(())) => Err(Failure::refused("").silent()),
    }
}

fn free_folder() -> PathBuf {
    let mut names = (1..).map(|number| PathBuf::from(format!("interop-{number}")));
    names.find(|path| !path.exists()).unwrap_or_default()
}

/// `None` for a run that only reads.
fn question(args: &Args, device: &Device) -> Option<String> {
    let writes = match args.parameters {
        Some(_) => "replace all its parameters",
        None => "write to its parameters",
    };
    let deeds =
        [(args.write_parameters, writes), (args.start_motor, "start its motor up to three times")];
    let deeds: Vec<_> = deeds.into_iter().filter(|&(on, _)| on).map(|(_, deed)| deed).collect();
    (!deeds.is_empty()).then(|| format!("Check {device}, and {}?", deeds.join(", and ")))
}

fn block(device: &Device, path: &Path) -> Outcome<Block> {
    if device.model().has_tasks() {
        return Err(Failure::usage(
            "--parameters is only for a PSE or PST: a PSTX's parameter is read and restored",
        ));
    }
    let file = ParameterFile::load(path, &Table::new(device.model()));
    file.and_then(|file| Block::new(&file)).map_err(Failure::usage)
}

fn save(
    device: &Device,
    report: &Report,
    recorder: Recorder,
    out: &Path,
) -> Result<(), Box<dyn Error>> {
    fs::write(out.join("report.md"), report.to_string())?;
    recorder.finish()?;
    let trace = fs::read(out.join("trace.pcapng"))?;
    Ok(fs::write(out.join("expected.txt"), replay::expectations(device, &trace)?)?)
}

fn json(device: &Device, report: &Report, out: &Path) -> Json {
    let findings = report.findings().iter().map(|finding| {
        json!({
            "id": finding.assumption.id,
            "verdict": finding.verdict.name(),
            "reason": finding.reason,
        })
    });
    json!({
        "device": device.name(),
        "findings": findings.collect::<Json>(),
        "failures": report.failures(),
        "cautions": report.cautions(),
        "watchdog": report.watchdog(),
        "url": report.fitting_url(),
        "folder": out.display().to_string(),
    })
}
