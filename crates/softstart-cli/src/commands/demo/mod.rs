//! `softstart demo`

mod plant;

use std::net::Ipv4Addr;
use std::time::Duration;

use serde_json::json;
use softstart::{Controller, Event, Model, Monitor, Quantity, State, Status, Withdrawal};
use softstart_sim::{Bus, Server, Softstarter};
use tokio::time::{Instant, sleep, timeout};

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{console, parse, show};

const STEP_LIMIT: Duration = Duration::from_secs(20);

/// Try it without hardware: start, trip, reset and stop a simulated PSTX on Modbus and EtherNet/IP
#[derive(clap::Args)]
#[command(after_help = "Example:\n  softstart demo\n  softstart demo --serve")]
pub struct Args {
    /// Run a small simulated plant instead, and show it in a browser until Ctrl-C
    #[arg(long)]
    pub serve: bool,
    /// Where that page is served; port 0 picks a free one [default: 127.0.0.1:9847]
    #[arg(long, value_name = "ADDR[:PORT]", value_parser = parse::listen, requires = "serve")]
    listen: Option<parse::Listen>,
}

/// Where there are no pseudo-terminals, as on Windows, RTU frames go over TCP.
async fn serve(mut bus: Bus, unit: &Softstarter) -> Outcome<(Bus, Server)> {
    if bus == Bus::Rtu {
        match Server::builder(bus).unit(unit).start().await {
            Err(softstart_sim::Error::Pty(_)) => bus = Bus::RtuTcp,
            started => return Ok((bus, started?)),
        }
    }
    let server = Server::builder(bus).unit(unit).listen((Ipv4Addr::LOCALHOST, 0).into());
    Ok((bus, server.start().await?))
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    if args.serve {
        return plant::serve(args.listen, context).await;
    }
    for bus in [Bus::Rtu, Bus::Enip] {
        let unit = Softstarter::builder(Model::Pstx)
            .start_ramp(Duration::from_secs(2))
            .stop_ramp(Duration::from_secs(1))
            .build();
        let (bus, server) = serve(bus, &unit).await?;
        let title = match bus {
            Bus::Rtu => "Modbus RTU on a pseudo-terminal",
            Bus::Enip => "EtherNet/IP on loopback TCP and UDP",
            _ => "Modbus RTU over loopback TCP",
        };
        if !context.json() {
            console::result(format!(
                "A simulated PSTX, {title}\n{}",
                console::to_paste(server.url())
            ));
        }
        let demo = Demo { context, bus, unit };
        let outcome = demo.run(server.url()).await;
        console::live(&[]);
        outcome?;
        if !context.json() {
            console::result("");
        }
    }
    if !context.json() {
        console::result(
            "Every step passed on both buses. The slot layout was assumed, as the simulator has it.",
        );
        console::note(
            "Next: `softstart demo --serve` shows a plant in a browser, and `softstart sim pstx` prints a URL for `softstart run`, `watch` and `status`.",
        );
    }
    Ok(())
}

struct Demo<'a> {
    context: &'a Context,
    bus: Bus,
    unit: Softstarter,
}

impl Demo<'_> {
    async fn run(&self, url: &str) -> Outcome {
        let monitor = Monitor::open(url).await?;
        let state = monitor.status().state();
        self.check("read", state == State::Stopped, format!("the motor is {state}"))?;

        let motor = Controller::open(url).await?;
        let began = Instant::now();
        motor.start().await?;
        let (_, peak) = self.follow(&monitor, State::Running).await?;
        let text = format!("top of ramp after {:.1?}, with a peak of {peak:.0} A", began.elapsed());
        self.check("start", peak > 0.0, text)?;

        sleep(Duration::from_millis(500)).await;
        let status = motor.refresh().await?;
        let measured =
            [Quantity::CurrentL1, Quantity::MotorVoltage, Quantity::MainsFrequency].map(|it| {
                status.value(it).map(|value| format!("{it} {}", show::text::value(it, value)))
            });
        let plausible = measured.iter().all(Option::is_some)
            && status.current().is_some_and(|it| it > 0.0 && it < peak);
        self.check("measure", plausible, measured.map(Option::unwrap_or_default).join(", "))?;

        self.reconfigure(&motor).await?;

        self.unit.trip(Event::PhaseLoss);
        self.follow(&monitor, State::Tripped).await?;
        let withdrawn = motor.withdrawal() == Some(Withdrawal::Tripped);
        self.check(
            "trip",
            withdrawn,
            "a phase loss trips the unit, and the run request is withdrawn",
        )?;

        motor.reset().await?;
        sleep(Duration::from_millis(500)).await;
        let stays_off = motor.refresh().await?.state() == State::Stopped;
        self.check("reset", stays_off, "the trip is gone, and the motor does not start by itself")?;

        motor.start().await?;
        self.follow(&monitor, State::Running).await?;
        self.check("restart", motor.request().is_some(), "a new request runs it again")?;

        let began = Instant::now();
        let closing = motor.close();
        let (status, _) = self.follow(&monitor, State::Stopped).await?;
        closing.await?;
        monitor.close().await;
        let text = format!("off after a soft stop of {:.1?}", began.elapsed());
        self.check("stop", status.is_energised() == Some(false), text)
    }

    async fn reconfigure(&self, motor: &Controller) -> Outcome {
        let parameter = Model::Pstx.parameters().iter().find(|it| it.is_named("kick_start_time"));
        let parameter =
            parameter.ok_or_else(|| Failure::refused("the PSTX has no kick start time"))?;
        let wanted = parameter.parse("0.75").map_err(Failure::refused)?;
        let before = motor.read_parameter(parameter).await?;
        motor.write_parameter(parameter, wanted).await?;
        let after = motor.read_parameter(parameter).await?;
        let name = parameter.name();
        let from = parameter.decode(before);
        let to = parameter.decode(after);
        let undisturbed = motor.status().state() == State::Running;
        let text = format!("{name} from {from} s to {to} s, read back while the motor runs");
        self.check("configure", after == wanted && after != before && undisturbed, text)
    }

    /// Shows the motor until it is in a state, and gives that status and the peak current.
    async fn follow(&self, monitor: &Monitor, state: State) -> Outcome<(Status, f64)> {
        let live = !self.context.json() && console::can_redraw(1);
        let mut peak = 0.0_f64;
        let reached = monitor.wait_for(|status| {
            peak = peak.max(status.current().unwrap_or(0.0));
            if live {
                console::live(&[format!("    {}", show::text::live(status))]);
            }
            status.state() == state
        });
        let status = timeout(STEP_LIMIT, reached).await;
        console::live(&[]);
        let status = status.map_err(|_| {
            Failure::refused(format!("the motor was never {state} on {}", self.bus))
        })?;
        Ok((status, peak))
    }

    fn check(&self, step: &str, passed: bool, detail: impl AsRef<str>) -> Outcome {
        let detail = detail.as_ref();
        let bus = self.bus.to_string();
        let text = format!("  {:6} {step:9}  {detail}", if passed { "ok" } else { "FAILED" });
        self.context.print(text, json!({"bus": bus, "step": step, "ok": passed, "detail": detail}));
        passed
            .then_some(())
            .ok_or_else(|| Failure::refused(format!("the step {step} failed on {bus}")))
    }
}
