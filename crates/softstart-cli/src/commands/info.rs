//! `softstart info`

use serde_json::{Value as Json, json};
use softstart::{Cause, Diagnostics, Error, Identity, Link, Monitor};

use crate::context::Context;
use crate::failure::{Failure, Outcome, worst};
use crate::show;

/// Show a unit's identity, diagnostics and link counters. Nothing is written
#[derive(clap::Args)]
#[command(after_help = "Example:\n  softstart info pstx+enip://192.0.2.10")]
pub struct Args {
    /// A URL, or a name from the plant file
    device: String,
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let device = context.device(&args.device)?;
    let monitor = Monitor::open(&device).await?;
    let mut info = json!({
        "device": device.name(),
        "model": device.model().name(),
        "url": device.url(),
        "layout": device.layout_source(),
    });
    let outcomes = [
        add(&mut info, "identity", monitor.identity().await.map(identity)),
        add(&mut info, "diagnostics", monitor.diagnostics().await.map(diagnostics)),
        add(&mut info, "link", Ok(link(monitor.link()))),
    ];
    monitor.close().await;
    context.print(text(&info), info);
    show::note_assumed_layouts(&[device]);
    worst(outcomes)
}

/// Leaves out a part that the model lacks, and the fields that the unit does not give.
fn add(info: &mut Json, name: &str, part: Result<Json, Error>) -> Outcome {
    match part {
        Ok(mut part) => {
            if let Some(fields) = part.as_object_mut() {
                fields.retain(|_, value| !value.is_null());
            }
            info[name] = part;
            Ok(())
        }
        Err(error) if matches!(error.cause(), Cause::Unsupported(_)) => Ok(()),
        Err(error) => {
            Err(Failure::from(error).hint(format!("The part \"{name}\" is therefore left out")))
        }
    }
}

fn identity(it: Identity) -> Json {
    json!({
        "vendor": it.vendor,
        "product_name": it.product_name,
        "product_code": it.product_code,
        "revision": it.revision,
        "serial_number": it.serial_number.map(|number| format!("0x{number:08X}")),
        "vendor_url": it.vendor_url,
        "address": it.address,
        "baud_rate": it.baud_rate,
        "crc_errors": it.crc_errors,
        "exceptions": it.exceptions,
    })
}

fn diagnostics(it: Diagnostics) -> Json {
    json!({
        "events": it.events,
        "reset_possible": it.reset_possible,
        "event_code": it.event_code.map(|code| format!("0x{code:02X}")),
        "phase": it.phase.map(|phase| phase.to_string()),
        "rejections": it.rejections.iter().map(ToString::to_string).collect::<Json>(),
    })
}

fn link(it: Link) -> Json {
    json!({
        "up": it.up,
        "sent": it.sent,
        "received": it.received,
        "timeouts": it.timeouts,
        "crc_errors": it.crc_errors,
        "exceptions": it.exceptions,
        "lost_packets": it.lost_packets,
        "discarded": it.discarded,
        "reconnects": it.reconnects,
        "round_trip_ms": it.round_trip.map(|time| time.as_micros() as f64 / 1000.0),
    })
}

fn text(info: &Json) -> String {
    let table = |object: &Json| {
        let fields = object.as_object().into_iter().flatten();
        let fields = fields.filter(|(name, value)| *name != "device" && !value.is_object());
        let rows: Vec<_> = fields.map(|(name, value)| (name.as_str(), word(value))).collect();
        show::text::table(&rows)
    };
    let mut text = format!("{}\n{}", word(&info["device"]), table(info));
    for (name, part) in info.as_object().into_iter().flatten() {
        if part.is_object() {
            text += &format!("\n{name}\n{}", table(part));
        }
    }
    text
}

fn word(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Bool(yes) => show::text::yes_no(*yes).to_owned(),
        Json::Array(items) if items.is_empty() => "none".to_owned(),
        Json::Array(items) => items.iter().map(word).collect::<Vec<_>>().join("; "),
        _ => value.to_string(),
    }
}
