//! `softstart clock set`

use serde_json::json;
use softstart::DateTime;

use crate::consent;
use crate::context::Context;
use crate::failure::{Failure, Outcome};

const EXAMPLE: &str =
    "Example:\n  softstart clock set pump1\n  softstart clock set pump1 \"2026-01-02 03:04:05\"";

/// Set the clock of a PSTX or PST
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Set the clock, which keeps local time without a zone
    #[command(after_help = EXAMPLE)]
    Set {
        /// A URL, or a name from the plant file
        device: String,
        /// Such as 2026-01-02T03:04:05. A time with Z or an offset is turned into this machine's
        /// local time [default: local time now]
        #[arg(value_parser = time)]
        time: Option<DateTime>,
    },
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let Action::Set { device, time } = args.action;
    let device = context.device(&device)?;
    let model = device.model();
    if !model.has_clock() {
        return Err(Failure::usage(format!("{device}: a {} has no clock", model.label())));
    }
    // Without tasks the time goes into the output words, which hold only some years.
    if !model.has_tasks()
        && let Some(time) = time
    {
        softstart::codec::pst::clock_words(time)
            .map_err(|error| Failure::usage(format!("{device}: {error}")))?;
    }
    let unit = consent::open_configurator(&device, context).await?;
    // The present is taken only now, since opening can take seconds.
    let outcome = match time.map_or_else(|| convert(jiff::ZonedDateTime::now().datetime()), Ok) {
        Ok(time) => unit.set_clock(time).await.map(|()| time).map_err(Failure::from),
        Err(error) => Err(Failure::usage(format!("this machine's clock: {error}"))),
    };
    unit.close().await;
    let time = outcome?.to_string();
    let json = json!({"device": device.name(), "clock": time.replace(' ', "T")});
    context.print(format!("{device}: clock set to {time}"), json);
    Ok(())
}

fn time(text: &str) -> Result<DateTime, String> {
    let expected = "expected a date and a time, such as 2026-01-02T03:04:05";
    let time = match text.parse::<jiff::Timestamp>() {
        Ok(instant) => jiff::tz::TimeZone::system().to_datetime(instant),
        // A date alone would mean midnight.
        Err(_) if !text.contains(':') => return Err(expected.to_owned()),
        Err(_) => text.parse().map_err(|error| format!("{expected}: {error}"))?,
    };
    convert(time)
}

fn convert(it: jiff::civil::DateTime) -> Result<DateTime, String> {
    let year = u16::try_from(it.year()).map_err(|_| "the year is negative")?;
    let [month, day, hour, minute, second] =
        [it.month(), it.day(), it.hour(), it.minute(), it.second()].map(i8::unsigned_abs);
    DateTime::new(year, month, day, hour, minute, second).map_err(|error| error.to_string())
}
