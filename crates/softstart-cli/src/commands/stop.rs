//! `softstart stop`

use futures_util::future::join_all;
use softstart::{Controller, Device, WhenRunning};
use tokio::sync::watch;

use crate::context::Context;
use crate::failure::{Failure, Outcome, worst};
use crate::{console, show};

/// Stop motors, and wait until they are off. It never asks
#[derive(clap::Args)]
#[command(after_help = "Example:\n  softstart stop pump1 pump2")]
pub struct Args {
    /// URLs, or names from the plant file
    #[arg(value_name = "DEVICE", required = true)]
    devices: Vec<String>,
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let devices = context.devices(&args.devices)?;
    let mut shutdown = context.shutdown()?;
    show::note_assumed_layouts(&devices);
    let leave = watch::Sender::new(false);
    let stops = devices.iter().map(|device| stop(device, leave.subscribe(), context));
    let mut stops = std::pin::pin!(join_all(stops));
    loop {
        tokio::select! {
            outcomes = &mut stops => return worst(outcomes),
            () = shutdown.requested() => leave.send_replace(true),
        };
    }
}

/// A signal cuts short only the wait for the soft stop, not the stop.
async fn stop(device: &Device, mut leave: watch::Receiver<bool>, context: &Context) -> Outcome {
    let builder = Controller::builder().when_running(WhenRunning::Stop);
    let controller = builder.open(device).await?;
    let monitor = controller.monitor();
    if monitor.status().is_energised() == Some(true) {
        console::note(format!("{device}: the unit has the stop; waiting for the motor"));
    }
    tokio::select! {
        closed = controller.close() => closed?,
        _ = leave.wait_for(|&leave| leave) => {}
    }
    let status = monitor.refresh().await.unwrap_or_else(|_| monitor.status());
    monitor.close().await;
    if status.is_energised() == Some(true) && !*leave.borrow() {
        return Err(Failure::refused(format!(
            "{device}: the motor stopped and runs again: another master or a hard-wired input is starting it"
        )));
    }
    let done = match status.is_energised() {
        Some(false) => status.state().name(),
        _ => "the unit has the stop, but the motor was not seen off",
    };
    context.print_done(done, &status);
    Ok(())
}
