//! `softstart scan`

mod ports;

use std::io::{self, IsTerminal};
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use serde_json::json;
use softstart::Model;
use softstart::scan::{Found, LineScan, LineSearch, NetworkScan, Parity, Progress};

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{console, parse};

const AFTER_HELP: &str = "\
Without a target it lists this computer's serial ports, and sends nothing.
With one it prints a URL for each unit. The model in it is a guess: check the type plate before you write.
A PSE whose watchdog is set to trip does so 0.3 s after the scan has moved on.
On a line that a PLC runs, give --listen: any request would collide with the PLC's.

Example:
  softstart scan
  softstart scan /dev/ttyUSB0
  softstart scan COM3 --units 1-10,47 --baud 9600
  softstart scan /dev/ttyUSB0 --listen
  softstart scan enip://192.0.2.0/24";

const NOTHING_ON_THE_LINE: &str = "Check that the units have power and an address (a new PSE has 255 and a new PST 248, and both are silent), that their fieldbus is turned on at the keypad, and the wiring (A and B not swapped, terminators, bias resistors)";

/// Find units on a Modbus line or an EtherNet/IP network, by reading only
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, group = needs_a_target())]
pub struct Args {
    /// A serial port, rtu-tcp://HOST:PORT, or enip://ADDRESS[:PORT]. ADDRESS may be a broadcast
    /// address, or a range of up to 4096 addresses such as 192.0.2.10-20 or 192.0.2.0/24
    target: Option<String>,
    /// The Modbus addresses to try, such as 1-10,47 [default: 1-247]
    #[arg(long, alias = "unit", value_name = "LIST", value_delimiter = ',', value_parser = units)]
    units: Vec<RangeInclusive<u8>>,
    /// The baud rates to try [default: all nine from 1200 to 115200, until a unit is found]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    baud: Vec<u32>,
    /// The parities to try [default: all three]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = ["even", "none", "odd"])]
    parity: Vec<String>,
    /// Send nothing, and find the settings and units from another master's traffic
    #[arg(long, conflicts_with_all = ["all", "timeout", "configure_pst"])]
    listen: bool,
    /// How long --listen stays with a setting. It must cover a round of the master's requests
    #[arg(long = "for", value_name = "D", value_parser = parse::duration, default_value = "5s", requires = "listen")]
    duration: Duration,
    /// Go on with the other baud rates after a unit is found
    #[arg(long)]
    all: bool,
    /// The wait for each reply, at most 10s [default: 50ms; on EtherNet/IP, 1s]
    #[arg(long, value_name = "D", value_parser = timeout)]
    timeout: Option<Duration>,
    /// Write a PST's configuration telegram to silent addresses: until it has that, a PST answers no read
    #[arg(long)]
    configure_pst: bool,
    /// The register that the configuration telegram is written to [default: 4050h]
    #[arg(long, value_name = "REGISTER", requires = "configure_pst", value_parser = parse::word)]
    config_address: Option<u16>,
}

fn needs_a_target() -> clap::ArgGroup {
    let options = ["units", "baud", "parity", "listen", "all", "timeout", "configure_pst"];
    clap::ArgGroup::new("options").args(options).multiple(true).requires("target")
}

fn units(text: &str) -> Result<RangeInclusive<u8>, String> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first @ 1..), Ok(last @ ..=247)) if first <= last => Ok(first..=last),
        _ => Err("expected addresses from 1 to 247, such as 1-10,47".to_owned()),
    }
}

fn timeout(text: &str) -> Result<Duration, String> {
    let allowed = Duration::from_millis(1)..=Duration::from_secs(10);
    Some(parse::duration(text)?)
        .filter(|time| allowed.contains(time))
        .ok_or_else(|| "expected 1ms to 10s".to_owned())
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let Some(target) = &args.target else { return ports::list(context) };
    let mut findings = Findings { context, count: 0 };
    if target.to_ascii_lowercase().starts_with("enip://") {
        network(target, &args, &mut findings).await?;
    } else if args.listen {
        listen(target, &args, &mut findings).await?;
    } else {
        line(target, &args, &mut findings).await?;
    }
    console::note(format!(
        "{} found. Each model is a guess: check the type plate before you write to a unit",
        findings.count
    ));
    Ok(())
}

async fn network(target: &str, args: &Args, findings: &mut Findings<'_>) -> Outcome {
    if !(args.units.is_empty() && args.baud.is_empty() && args.parity.is_empty())
        || args.all
        || args.listen
        || args.configure_pst
    {
        return Err(Failure::usage(
            "--units, --baud, --parity, --all, --listen and --configure-pst are only for a Modbus line",
        ));
    }
    let scan = NetworkScan::new(target)?;
    let scan = args.timeout.into_iter().fold(scan, NetworkScan::timeout);
    let mut shutdown = findings.context.shutdown()?;
    let count = scan.targets().count();
    console::note(format!("asking {count} address{}", if count == 1 { "" } else { "es" }));
    tokio::select! {
        ended = scan.run(|found| findings.print(&found)) => ended?,
        () = shutdown.requested() => console::note("interrupted"),
    }
    findings.any("On the keypad, 12.2 FB interface connector must be Anybus, and 12.5 to 12.8 hold the IP settings. Check that no firewall blocks UDP port 44818; a broadcast does not pass through a router")
}

async fn listen(target: &str, args: &Args, findings: &mut Findings<'_>) -> Outcome {
    let scan = args.line_scan(target)?;
    let mut shutdown = findings.context.shutdown()?;
    let is_a_server = target.to_ascii_lowercase().starts_with("rtu-tcp://");
    let trying = |settings| {
        let at = if is_a_server { String::new() } else { format!(" at {settings}") };
        console::note(format!("listening{at}; nothing is sent"));
    };
    tokio::select! {
        found = scan.listen(args.duration, trying) => found?.iter().for_each(|it| findings.print(it)),
        () = shutdown.requested() => console::note("interrupted"),
    }
    findings.any("The master was not heard to ask any of these units. If it is slow, raise --for")
}

async fn line(target: &str, args: &Args, findings: &mut Findings<'_>) -> Outcome {
    let mut search = args.line_scan(target)?.start();
    if args.configure_pst {
        findings.context.confirm(&format!(
            "Write a PST's configuration telegram to every silent address on {target}?"
        ))?;
    }
    let mut shutdown = findings.context.shutdown()?;
    console::note(
        "note: a PSE that has been read expects another request within 0.3 s, which a scan does not send. If its watchdog is set to trip, the PSE will trip",
    );
    console::note(format!(
        "scanning {target}: at most {}, likely settings first; Ctrl-C keeps what was found",
        about(search.remaining())
    ));
    let mut meter =
        Meter { live: io::stderr().is_terminal() && console::can_redraw(1), last: None };
    let ended = loop {
        let step = tokio::select! {
            step = search.step() => step,
            () = shutdown.requested() => {
                console::note("interrupted");
                Ok(None)
            }
        };
        let Ok(Some(progress)) = step else { break step };
        progress.found.iter().for_each(|found| findings.print(found));
        meter.show(&progress, &search);
    };
    if meter.live {
        console::live(&[]);
    }
    ended?;
    let mut advice = NOTHING_ON_THE_LINE.to_owned();
    if search.damaged_replies() > 0 {
        advice += &format!(
            ". {} replies were damaged: two units may share an address, or the line has a second master",
            search.damaged_replies()
        );
    }
    if !args.configure_pst {
        advice += ". A PST answers no read until it is configured: try --configure-pst";
    }
    findings.any(&advice)
}

impl Args {
    fn line_scan(&self, target: &str) -> Outcome<LineScan> {
        let mut scan = self.timeout.into_iter().fold(LineScan::new(target)?, LineScan::timeout);
        if !self.units.is_empty() {
            scan = scan.units(self.units.iter().cloned().flatten())?;
        }
        if !self.baud.is_empty() {
            scan = scan.baud_rates(self.baud.iter().copied())?;
        }
        if !self.parity.is_empty() {
            scan = scan.parities(self.parity.iter().map(|name| match &**name {
                "even" => Parity::Even,
                "odd" => Parity::Odd,
                _ => Parity::None,
            }));
        }
        if self.configure_pst {
            scan = scan.configure_pst(self.config_address)?;
        }
        Ok(if self.all { scan.exhaustive() } else { scan })
    }
}

struct Findings<'a> {
    context: &'a Context,
    count: usize,
}

impl Findings<'_> {
    fn print(&mut self, found: &Found) {
        self.count += 1;
        let labels: Vec<_> = found.models().iter().copied().map(Model::label).collect();
        let guess = if labels.is_empty() { "no model".to_owned() } else { labels.join(" or ") };
        let url = found.guessed_url().unwrap_or_else(|| format!("MODEL+{}", found.place()));
        let mut text = format!("{}  # guess: {guess}; {}", console::to_paste(&url), found.reason());
        let identity = found.identity().map(|it| {
            text += &format!("; {:?}, vendor {}, product {}, revision {}", it.product_name, it.vendor, it.product_code, it.revision);
            text += &it.serial_number.map_or_else(String::new, |number| format!(", serial number {number:08X}h"));
            json!({"vendor": it.vendor, "product_name": it.product_name, "product_code": it.product_code, "revision": it.revision, "serial_number": it.serial_number})
        });
        let models: Vec<_> = found.models().iter().copied().map(Model::name).collect();
        let json = json!({"url": found.guessed_url(), "place": found.place(), "unit": found.unit(), "guess": models, "reason": found.reason(), "identity": identity});
        self.context.print(text, json);
    }

    fn any(&self, advice: &str) -> Outcome {
        match self.count {
            0 => Err(Failure::no_communication("nothing answered").hint(advice)),
            _ => Ok(()),
        }
    }
}

/// Progress: one line that is redrawn, or in a log a line for each setting and every 10 s.
struct Meter {
    live: bool,
    last: Option<(String, Instant)>,
}

impl Meter {
    fn show(&mut self, progress: &Progress, search: &LineSearch) {
        let settings = progress.settings.to_string();
        let text = format!(
            "{settings}, address {}: at most {} left",
            progress.unit,
            about(search.remaining())
        );
        if self.live {
            console::live(&[text]);
        } else if self
            .last
            .as_ref()
            .is_none_or(|(last, at)| *last != settings || at.elapsed().as_secs() >= 10)
        {
            console::note(text);
            self.last = Some((settings, Instant::now()));
        }
    }
}

fn about(time: Duration) -> String {
    match time.as_secs() + 1 {
        seconds @ ..120 => format!("{seconds} s"),
        seconds => format!("{} min", seconds.div_ceil(60)),
    }
}
