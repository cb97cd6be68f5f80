//! `softstart status`

use futures_util::future::join_all;
use softstart::{Device, Monitor, Status};

use crate::context::Context;
use crate::failure::{Failure, Outcome, worst};
use crate::show;

/// Read each unit once. Nothing is written
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  softstart status\n  softstart status \"pse+rtu:///dev/ttyUSB0?unit=47\" pump2"
)]
pub struct Args {
    /// URLs, or names from the plant file [default: the whole plant]
    #[arg(value_name = "DEVICE")]
    devices: Vec<String>,
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let devices = context.devices(&args.devices)?;
    let statuses = join_all(devices.iter().map(read)).await;
    for (index, status) in statuses.iter().enumerate() {
        let gap = if index == 0 { "" } else { "\n" };
        let text = format!("{gap}{}", show::text::status(status));
        context.print(text, serde_json::json!(status));
    }
    if context.json() {
        show::note_assumed_layouts(&devices);
    }
    let errors = statuses.iter().filter_map(Status::error);
    // On a terminal the error has just been shown.
    let shown = !context.json() && std::io::IsTerminal::is_terminal(&std::io::stdout());
    worst(errors.map(|error| {
        let failure = Failure::from(error.clone());
        Err(if shown { failure.silent() } else { failure })
    }))
}

async fn read(device: &Device) -> Status {
    match Monitor::open(device).await {
        Ok(monitor) => {
            let status = monitor.status();
            monitor.close().await;
            status
        }
        Err(error) => Status::offline(device, error),
    }
}
