//! `softstart set`

use std::time::Duration;

use serde_json::{Value as Json, json};
use softstart::codec::{Output, plug, same_name};
use softstart::{AnalogOutput, Bus, Configurator, Controller, Device, Relay, State};

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{consent, console, parse, recovery, show};

const AFTER_HELP: &str = "\
Names:
  k4, k5, k6, 1do0, 1do1, 2do2, 2do3  on or off: a PSTX's relay, if set to Fieldbus on the keypad
  ao1, ao2             0 to 65535: a PSTX's analog output; the URL needs the option ao
  clear-diagnostics    clear the diagnostic words of a PSE or PST
  hand-over            clear auto mode: the hard-wired inputs take over, and may start the motor
  baud                 the baud rate of a PSE's or PST's fieldbus plug
  switch-to-remote     take a PSTX out of local control
  user-trip            trigger a PSTX's user defined protection
  refresh-parameters   restart a PSTX's EtherNet/IP module with its new settings

All but clear-diagnostics ask for confirmation, and are refused while the motor runs.

Example:
  softstart set pump1 k4 on";

/// Switch a relay, set an analog output, clear diagnostics, or send another single command
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// A URL, or a name from the plant file
    device: String,
    /// One of the names below
    name: String,
    /// The value, for names that take one
    #[arg(allow_negative_numbers = true)]
    value: Option<String>,
}

#[derive(Clone, Copy)]
enum Write {
    Relay(Relay, bool),
    Analog(AnalogOutput, u16),
    Baud(u32),
    ClearDiagnostics,
    HandOver,
    SwitchToRemote,
    UserTrip,
    RefreshParameters,
}

const ACTIONS: [(&str, Write); 5] = [
    ("clear-diagnostics", Write::ClearDiagnostics),
    ("hand-over", Write::HandOver),
    ("switch-to-remote", Write::SwitchToRemote),
    ("user-trip", Write::UserTrip),
    ("refresh-parameters", Write::RefreshParameters),
];

/// How long the signal of a user trip is held for the unit to trip on it.
const TRIP_LIMIT: Duration = Duration::from_secs(5);

pub async fn run(args: Args, context: &Context) -> Outcome {
    let device = context.device(&args.device)?;
    let (name, write) = Write::parse(&args.name, args.value.as_deref()).map_err(Failure::usage)?;
    if let Some(lack) = write.lack(name, &device) {
        return Err(Failure::usage(format!("{device}: {lack}")));
    }
    let (value, what): (Json, _) = match write {
        Write::Relay(_, on) => (on.into(), format!("{name} {}", if on { "on" } else { "off" })),
        Write::Analog(_, word) => (word.into(), format!("{name} {word}")),
        Write::Baud(baud) => (baud.into(), format!("{name} {baud}")),
        _ => (true.into(), name.to_owned()),
    };
    if let Some(effect) = write.effect() {
        context.check_can_confirm()?;
        consent::note_lost_outputs(&device).await;
        context.confirm(&format!("Set {what} on {device}? {effect}."))?;
    }
    // Opening a configurator may ask too, so Ctrl-C is taken over only after that.
    let configurator = match write {
        Write::ClearDiagnostics | Write::Baud(_) => {
            Some(consent::open_configurator(&device, context).await?)
        }
        _ => None,
    };
    let mut shutdown = context.shutdown()?;
    let perform = async {
        match configurator {
            Some(unit) => write.configure(unit).await,
            None => write.control(&device).await,
        }
    };
    tokio::select! {
        outcome = perform => outcome?,
        () = shutdown.requested() => return Err(Failure::refused("interrupted before the write was confirmed")),
    }
    let json = json!({"device": device.name(), "name": name.replace('-', "_"), "value": value});
    context.print(format!("{device}: {what}: done"), json);
    if let Write::Baud(baud) = write {
        console::note(format!("note: from now on the URL needs baud={baud}"));
    }
    show::note_assumed_layouts(&[device]);
    Ok(())
}

impl Write {
    fn parse(name: &str, value: Option<&str>) -> Result<(&'static str, Self), String> {
        let text = value.unwrap_or_default().to_lowercase();
        let switch = match text.as_str() {
            "on" | "true" | "yes" | "1" => Some(true),
            "off" | "false" | "no" | "0" => Some(false),
            _ => None,
        };
        let takes = |expected: &str| format!("{name} takes {expected}");
        let short = name.to_lowercase().replace("relay", "");
        if let Some(relay) = Relay::from_name(&short) {
            let on = switch.ok_or_else(|| takes("on or off"))?;
            Ok((relay.name(), Self::Relay(relay, on)))
        } else if let Some(output) = AnalogOutput::from_name(name) {
            let word = parse::word(&text).map_err(|_| takes("a whole number from 0 to 65535"))?;
            Ok((output.name(), Self::Analog(output, word)))
        } else if same_name(name, "baud") || same_name(name, "baud-rate") {
            let baud = text.parse().ok().filter(|baud| plug::BAUD_RATES.contains(baud));
            let baud = baud.ok_or_else(|| takes(&format!("one of {:?}", plug::BAUD_RATES)))?;
            Ok(("baud", Self::Baud(baud)))
        } else if let Some(&action) = ACTIONS.iter().find(|it| same_name(it.0, name)) {
            (value.is_none() || switch == Some(true))
                .then_some(action)
                .ok_or_else(|| takes("no value: it is an action, and cannot be turned off"))
        } else {
            let names: Vec<_> = (Relay::ALL.iter().map(|it| it.name()))
                .chain(AnalogOutput::ALL.iter().map(|it| it.name()))
                .chain(["baud"])
                .chain(ACTIONS.map(|it| it.0))
                .collect();
            Err(match softstart::text::closest(name, names.iter().copied()) {
                Some(meant) => {
                    format!("there is nothing to set that is named {name:?}; did you mean {meant}?")
                }
                None => format!(
                    "there is nothing to set that is named {name:?}; expected one of {}. Parameters are written with `softstart param set`",
                    names.join(", ")
                ),
            })
        }
    }

    /// Why this unit cannot take the write, as far as its URL tells.
    fn lack(self, name: &str, device: &Device) -> Option<String> {
        let model = device.model();
        let has = |output| model.output_mask(output).is_some();
        let able = match self {
            Self::Relay(relay, _) => has(Output::Relay(relay)),
            // The analog outputs are the words of a task's arguments.
            Self::Analog(output, _) if model.has_tasks() => {
                return (!device.has_analog_output(output)).then(|| {
                    format!(
                        "set {} to an analog output on the keypad, and say so with the option ao={output}",
                        output.label()
                    )
                });
            }
            Self::Analog(..) => false,
            Self::Baud(_) => model.has_plug(),
            Self::ClearDiagnostics => has(Output::ClearDiagnostics),
            Self::HandOver => has(Output::AutoMode),
            Self::SwitchToRemote => has(Output::SwitchToRemote),
            Self::UserTrip => has(Output::UserTrip),
            Self::RefreshParameters => device.bus() == Bus::Enip,
        };
        (!able).then(|| format!("a {} on {} cannot be sent {name}", model.label(), device.bus()))
    }

    /// What to know before agreeing; `None` if it is harmless.
    fn effect(self) -> Option<&'static str> {
        Some(match self {
            Self::ClearDiagnostics => return None,
            Self::HandOver => "The hard-wired inputs then control the motor, and may start it",
            Self::Baud(_) => "The unit then answers only at that rate",
            Self::RefreshParameters => "The unit leaves the network for a while",
            Self::UserTrip => "The unit then trips",
            _ => "The unit is left under fieldbus control, with a stop command in force",
        })
    }

    async fn configure(self, unit: Configurator) -> Outcome {
        let result = match self {
            Self::Baud(baud) => unit.set_baud_rate(baud).await,
            _ => unit.clear_diagnostics().await,
        };
        unit.close().await;
        Ok(result?)
    }

    async fn control(self, device: &Device) -> Outcome {
        let unit = recovery::controller().open(device).await.map_err(recovery::refusal)?;
        let outcome = match self {
            Self::Relay(relay, on) => unit.set_relay(relay, on).await.map_err(Failure::from),
            Self::Analog(output, word) => {
                unit.set_analog_output(output, word).await.map_err(Failure::from)
            }
            Self::SwitchToRemote => unit.switch_to_remote().await.map_err(Failure::from),
            Self::UserTrip => user_trip(&unit).await,
            Self::RefreshParameters => {
                unit.refresh_parameters().await?;
                // The module is restarting, so the stop that it had all along is not confirmed again.
                let _ = unit.close().await;
                return Ok(());
            }
            _ => return Ok(unit.hand_over().await?),
        };
        let closed = unit.close().await;
        outcome.and(closed.map_err(Failure::from))
    }
}

async fn user_trip(unit: &Controller) -> Outcome {
    unit.set_user_trip(true).await?;
    let tripped = unit.wait_for(|status| status.state() == State::Tripped);
    tokio::time::timeout(TRIP_LIMIT, tripped).await.map(drop).map_err(|_| {
        Failure::refused(format!(
            "{}: the unit had the signal for {TRIP_LIMIT:?} and did not trip. Check on the keypad that the user defined protection is on, and its trip time",
            unit.device()
        ))
    })
}
