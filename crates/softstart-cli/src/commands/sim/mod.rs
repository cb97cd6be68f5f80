//! `softstart sim`

mod unit;

use std::io::{self, IsTerminal};
use std::time::Duration;

use serde_json::json;
use softstart::Model;
use softstart_sim::{Bus, Habit, Parity, Server, ServerBuilder};

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{console, parse, typed};

const AFTER_HELP: &str = "\
It prints one URL for each unit on stdout, and serves until Ctrl-C. Type `help` on its stdin for
trips and faults, such as `trip phase_loss`, or `2 local` for the second unit alone.

Example:
  softstart sim pstx --bus enip
  softstart sim pse --count 3 --paced --fault bad_crc=5%";

/// Simulate units with their motors
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// pstx, pse or pst
    #[arg(value_parser = parse::model)]
    model: Model,
    /// The bus [default: rtu; on Windows without --port, rtu-tcp]
    #[arg(long, value_parser = ["rtu", "enip", "rtu-tcp", "tcp"])]
    bus: Option<String>,
    /// Where to listen; port 0 picks a free one [default: 127.0.0.1, and the bus's usual port]
    #[arg(long, value_name = "ADDR[:PORT]", value_parser = parse::listen)]
    listen: Option<parse::Listen>,
    /// Serve on this serial port, and not on a new pty
    #[arg(long, value_name = "PATH", conflicts_with = "listen")]
    port: Option<String>,
    /// The Modbus address of the first unit [default: 47, or 1 if the last unit would pass 247]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=247))]
    unit: Option<u8>,
    /// How many units to simulate. They get consecutive Modbus addresses, or consecutive EtherNet/IP ports
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    count: u16,
    /// The line's baud rate [default: 19200; on a PSE or PST, the rate that follows from its address]
    #[arg(long)]
    baud: Option<u32>,
    /// The line's parity
    #[arg(long, value_parser = ["even", "odd", "none"], default_value = "even")]
    parity: String,
    /// Let each frame take as long as it would on a real line at this baud rate
    #[arg(long)]
    paced: bool,
    /// On a pty, ignore a master that has set another baud rate than the line's
    #[arg(long)]
    strict_baud: bool,
    /// Add a second adapter to the line, and print URLs that listen there to whatever master runs it
    #[arg(long)]
    tap: bool,
    /// The time from a Modbus request to its reply
    #[arg(long, value_name = "D", value_parser = parse::duration)]
    turnaround: Option<Duration>,
    /// With --bus tcp, be a gateway to a serial line, which waits this long for a silent unit
    #[arg(long, value_name = "D", value_parser = parse::duration)]
    gateway: Option<Duration>,
    /// A habit of the gateway or device server: no_exception, drops_when_busy, refuses_when_busy, closes_after_reply, greets, deaf_at_first=D or needs_gap=D. May be repeated
    #[arg(long, value_name = "NAME[=D]")]
    habit: Vec<Habit>,
    /// A fault that keeps occurring on the bus, with its probability, such as bad_crc=5%. May be repeated
    #[arg(long, value_name = "NAME=P", value_parser = fault)]
    fault: Vec<String>,
    /// The seed of the random numbers that decide when faults occur
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print a PSTX's EDS file, and end
    #[arg(long)]
    eds: bool,
    #[command(flatten)]
    settings: unit::Unit,
}

/// Gives the line that would be typed for it.
fn fault(text: &str) -> Result<String, String> {
    let expected =
        "expected a fault's name and its probability, such as bad_crc=5% or 'late 150ms=0.05'";
    let (name, share) = text.rsplit_once('=').ok_or(expected)?;
    let percent = match share.strip_suffix('%') {
        Some(percent) => percent.parse(),
        None => share.parse().map(|share: f64| share * 100.0),
    };
    Ok(format!("fault {name} {}%", percent.map_err(|_| expected)?))
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    if args.eds {
        console::raw(args.settings.builder(args.model)?.build().eds()?);
        return Ok(());
    }
    let mut shutdown = context.shutdown()?;
    let server = args.server()?.start().await?;
    for fault in &args.fault {
        server.command(fault)?;
    }
    for url in server.urls().iter().chain(server.tap_urls()) {
        let url = args.settings.url(url);
        context.print(console::to_paste(&url), json!({"url": url}));
    }
    if io::stdin().is_terminal() {
        console::note("serving until Ctrl-C; type `help` for trips and faults");
    }
    let mut typed = typed::lines()?;
    loop {
        tokio::select! {
            () = shutdown.requested() => return Ok(()),
            Some(line) = typed.recv() => match server.command(&line) {
                Ok(answer) if answer.is_empty() => {}
                Ok(answer) => console::note(answer),
                Err(error) => console::note(format!("error: {error}")),
            },
        }
    }
}

impl Args {
    fn server(&self) -> Outcome<ServerBuilder> {
        let (bus, usual_port) = match self.bus.as_deref() {
            Some("enip") => (Bus::Enip, 44818),
            Some("tcp") => (Bus::Tcp, 5020),
            Some("rtu-tcp") => (Bus::RtuTcp, 4001),
            None if cfg!(windows) && self.port.is_none() => (Bus::RtuTcp, 4001),
            _ => (Bus::Rtu, 0),
        };
        let parity = match self.parity.as_str() {
            "odd" => Parity::Odd,
            "none" => Parity::None,
            _ => Parity::Even,
        };
        let is_paced = self.paced || self.gateway.is_some();
        let mut server = Server::builder(bus).parity(parity).paced(is_paced).seed(self.seed);
        if let Some(listen) = self.listen {
            server = server.listen(listen.or_port(usual_port));
        }
        if let Some(port) = &self.port {
            server = server.serial(port);
        }
        if let Some(baud) = self.baud {
            server = server.baud(baud);
        }
        if let Some(time) = self.turnaround {
            server = server.turnaround(time);
        }
        if let Some(timeout) = self.gateway {
            server = server.gateway(timeout);
        }
        for &habit in &self.habit {
            server = server.habit(habit);
        }
        if self.tap {
            server = server.tap();
        }
        if self.strict_baud {
            server = server.strict_baud();
        }

        let unit = self.settings.builder(self.model)?;
        let first = self.unit.unwrap_or(if self.count > 201 { 1 } else { 47 });
        let last = u16::from(first) + self.count - 1;
        if bus != Bus::Enip && last > 247 {
            return Err(Failure::usage(format!(
                "{} units from address {first} on do not fit: the last Modbus address is 247",
                self.count
            )));
        }
        let address = |number| {
            if bus == Bus::Enip { first } else { number as u8 }
        };
        let units =
            (first.into()..=last).map(|number: u16| unit.clone().address(address(number)).build());
        Ok(units.fold(server, |server, unit| server.unit(&unit)))
    }
}
