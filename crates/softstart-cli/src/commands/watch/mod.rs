//! `softstart watch`

mod history;
mod keys;
mod screen;
mod view;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use softstart::{Monitor, Shutdown, Status};
use tokio::time::Instant;

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::feed::{self, Pace};
use crate::recording::Recorder;
use crate::{console, parse, show};
use screen::Screen;

const AFTER_HELP: &str = "\
On a terminal this is a live view: the arrow keys choose a unit, and q leaves. Piped or with --json
it prints a line for each unit and interval. Units that do not answer are shown as offline.

Example:
  softstart watch --plant pumps.toml
  softstart watch pump1 --for 1m --csv start.csv";

/// Show units live, and record them. Nothing is written to a unit
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// URLs, or names from the plant file [default: the whole plant]
    #[arg(value_name = "DEVICE")]
    devices: Vec<String>,
    /// The time between readings [default: 1s for printed lines, 100ms for --csv]
    #[arg(long, value_name = "D", value_parser = parse::interval)]
    interval: Option<Duration>,
    /// End after this time
    #[arg(long = "for", value_name = "D", value_parser = parse::duration)]
    duration: Option<Duration>,
    /// Record the readings in this new CSV file, for `softstart plot` or a spreadsheet
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let devices = context.devices(&args.devices)?;
    args.csv.as_deref().map(Recorder::check_is_new).transpose()?;
    let mut shutdown = context.shutdown()?;
    let monitors = feed::open_all(&devices).await?;
    let create = |path| Recorder::create(path, &devices, args.interval.unwrap_or(feed::FAST));
    let mut recorder = args.csv.as_deref().map(create).transpose()?;
    show::note_assumed_layouts(&devices);

    let seen = watch(&args, context, &monitors, &mut recorder, &mut shutdown).await;
    feed::close_all(monitors).await;
    if let Some(recorder) = recorder {
        recorder.finish().await?;
    }
    seen
}

async fn watch(
    args: &Args,
    context: &Context,
    monitors: &[Monitor],
    recorder: &mut Option<Recorder>,
    shutdown: &mut Shutdown,
) -> Outcome {
    let logs_here = context.is_verbose() && io::stderr().is_terminal();
    let live = !context.json() && !logs_here && io::stdin().is_terminal() && console::can_redraw(1);
    let mut screen = live.then(|| Screen::open(monitors)).transpose()?;
    let mut lines = Pace::new(args.interval.unwrap_or(Duration::from_secs(1)));
    let mut ticks = feed::ticks(args.interval.map_or(feed::FAST, feed::step));
    let mut end = pin!(feed::until(args.duration.map(|time| Instant::now() + time)));
    let mut statuses = Vec::new();
    let mut answered = false;
    let mut cautions = vec![show::NewCautions::default(); monitors.len()];
    loop {
        let key = async {
            match &mut screen {
                Some(screen) => screen.take_key().await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            () = shutdown.requested() => return Ok(()),
            go_on = key => if !go_on { return Ok(()) },
            () = &mut end, if !statuses.is_empty() => break,
            now = ticks.tick() => {
                statuses = monitors.iter().map(Monitor::status).collect();
                answered |= statuses.iter().any(Status::is_online);
                if let Some(recorder) = recorder {
                    recorder.offer(now, &statuses);
                }
                if !live {
                    cautions.iter_mut().zip(&statuses).for_each(|(told, status)| told.note(status));
                }
                match &mut screen {
                    Some(screen) => screen.update(now, &statuses, monitors, recorder.as_ref().and_then(Recorder::trouble).as_deref()),
                    None if lines.is_due(now) => statuses.iter().for_each(|it| show::print_line(it, context.json())),
                    None => {}
                }
            }
        }
        let records = recorder.as_ref().is_some_and(|it| it.trouble().is_none());
        if console::is_closed() && !records || !live && recorder.is_some() && !records {
            return Ok(());
        }
    }
    match statuses.iter().find_map(Status::error) {
        Some(error) if !answered => {
            Err(Failure::no_communication(format!("no unit answered. {error}")))
        }
        _ => Ok(()),
    }
}
