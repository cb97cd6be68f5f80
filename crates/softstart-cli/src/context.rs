//! What every command has: the global options, devices by name, and the user's consent.

use std::collections::HashMap;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use softstart::plant::Plant;
use softstart::{Bus, Device, EventTable, Shutdown, Status};

use crate::failure::{Failure, Outcome};
use crate::{console, show};

const PLANT_FILE: &str = "softstart.toml";

#[derive(clap::Args)]
#[command(next_help_heading = "Global options", next_display_order = 900)]
pub struct Options {
    /// Do not ask before moving a motor or changing a setting
    #[arg(short, long, global = true)]
    pub yes: bool,
    /// Print results as JSON, one object a line
    #[arg(long, global = true)]
    pub json: bool,
    /// The plant file, which gives names to the URLs of units [default: softstart.toml]
    #[arg(long, global = true, value_name = "FILE")]
    pub plant: Option<PathBuf>,
    /// A CSV file that names a PSTX's event codes [default: the one that the plant file names]
    #[arg(long, global = true, value_name = "FILE")]
    pub events: Option<PathBuf>,
    /// Record the traffic in a new pcapng file, for Wireshark or `softstart decode`
    #[arg(long, global = true, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Log every frame to stderr. For a finer choice, leave this out and set the variable RUST_LOG
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

impl Options {
    pub fn plant_has(&self, names: &[String]) -> bool {
        let path = self.plant.as_deref().unwrap_or(Path::new(PLANT_FILE));
        Plant::load(path).is_ok_and(|plant| names.iter().all(|name| plant.device(name).is_ok()))
    }
}

pub struct Context {
    options: Options,
}

impl Context {
    pub fn new(options: Options) -> Self {
        Self { options }
    }

    pub fn json(&self) -> bool {
        self.options.json
    }

    pub fn verbosity(&self) -> u8 {
        self.options.verbose
    }

    pub fn is_verbose(&self) -> bool {
        self.options.verbose > 0
    }

    /// Prints a result in the form that was asked for.
    pub fn print(&self, text: impl std::fmt::Display, json: serde_json::Value) {
        if self.json() {
            console::result(json);
        } else {
            console::result(text);
        }
    }

    /// Prints what a command did, and the status that it left.
    pub fn print_done(&self, done: &str, status: &Status) {
        let device = status.device();
        let text = format!("{device}: {done}{}", show::text::layout_mark(device));
        self.print(text, serde_json::json!(status));
    }

    /// A URL, or a name from the plant file.
    pub fn device(&self, name: &str) -> Outcome<Device> {
        Ok(self.devices(&[name.to_owned()])?.remove(0))
    }

    /// Each is a URL or a name, and no unit stands twice. None stands for the whole plant.
    pub fn devices(&self, names: &[String]) -> Outcome<Vec<Device>> {
        let (devices, plant) = self.find_devices(names)?;
        let mut tables = HashMap::<&Path, Arc<EventTable>>::new();
        let mut with_events = Vec::new();
        for device in devices {
            let of_plant = plant.as_ref().and_then(|plant| plant.event_table(&device));
            let Some(path) = self.options.events.as_deref().or(of_plant) else {
                with_events.push(device);
                continue;
            };
            if !tables.contains_key(path) {
                tables.insert(path, EventTable::load(path).map_err(Failure::usage)?.into());
            }
            with_events.push(device.with_event_table(tables[path].clone()));
        }
        Ok(with_events)
    }

    /// The same without their event tables, since a mistake in one must keep no stop from leaving.
    pub fn devices_to_stop(&self, names: &[String]) -> Outcome<Vec<Device>> {
        Ok(self.find_devices(names)?.0)
    }

    /// The parameter table that the plant file names for one of its units, or for them all.
    pub fn parameter_table(&self, device: Option<&Device>) -> Outcome<Option<PathBuf>> {
        let plant = match device {
            Some(device) if device.name() == device.url() => return Ok(None),
            None if self.options.plant.is_none() => self.plant(None).ok(),
            _ => Some(self.plant(None)?),
        };
        Ok(plant.and_then(|plant| plant.parameter_table(device).map(Path::to_owned)))
    }

    /// Whether this word names a file, and no unit.
    pub fn is_a_file(&self, word: &str) -> bool {
        !word.contains("://")
            && Path::new(word).is_file()
            && !self.options.plant_has(&[word.to_owned()])
    }

    fn find_devices(&self, names: &[String]) -> Outcome<(Vec<Device>, Option<Plant>)> {
        let is_url = |name: &String| name.contains("://");
        let plant = match names.iter().find(|name| !is_url(name)) {
            None if !names.is_empty() => None,
            name => Some(self.plant(name)?),
        };
        let find = |name: &String| match &plant {
            Some(plant) if !is_url(name) => plant.device(name).cloned().map_err(Failure::usage),
            _ if name.starts_with('\'') => Err(Failure::usage(format!(
                "{name} begins with a quote. cmd does not know single quotes: put a URL in double ones"
            ))),
            _ => Ok(name.parse()?),
        };
        let devices: Vec<Device> = match (&plant, names) {
            (Some(plant), []) => plant.devices().to_vec(),
            _ => names.iter().map(find).collect::<Outcome<_>>()?,
        };
        refuse_doubles(&devices)?;
        Ok((devices, plant))
    }

    fn plant(&self, wanted: Option<&String>) -> Outcome<Plant> {
        let path = match &self.options.plant {
            Some(path) => path,
            None if Path::new(PLANT_FILE).exists() => Path::new(PLANT_FILE),
            None => {
                let what = wanted.map_or_else(
                    || "no device is given".to_owned(),
                    |name| format!("{name:?} is not a URL"),
                );
                return Err(Failure::usage(format!(
                    "{what}, and there is no {PLANT_FILE} here. Give --plant FILE, or a URL such as pstx+enip://192.0.2.10 or pse+rtu:///dev/ttyUSB0?unit=47"
                )));
            }
        };
        Plant::load(path).map_err(Failure::usage)
    }

    /// Fails at once where [`confirm`](Self::confirm) could not ask later.
    pub fn check_can_confirm(&self) -> Outcome {
        if self.options.yes || io::stdin().is_terminal() {
            return Ok(());
        }
        Err(Failure::usage(
            "this can move a motor or change a setting, and there is no terminal to ask on: add --yes",
        ))
    }

    /// Asks a question such as "Start pump1?", unless `--yes` was given. It blocks the main thread,
    /// which no bus runs on.
    pub fn confirm(&self, question: &str) -> Outcome {
        self.check_can_confirm()?;
        if self.options.yes {
            return Ok(());
        }
        console::prompt(&format!("{question} [y/N] "));
        let mut answer = String::new();
        let _ = io::stdin().read_line(&mut answer);
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(()),
            _ => Err(Failure::usage("not confirmed, so nothing was written")),
        }
    }

    /// Takes over Ctrl-C, SIGTERM and SIGHUP for the rest of the process's life.
    pub fn shutdown(&self) -> Outcome<Shutdown> {
        console::be_impatient();
        Shutdown::new().map_err(|error| Failure::usage(format!("cannot catch signals: {error}")))
    }
}

/// For a command that reads or asks before it writes, so that the refusal comes first.
pub fn refuse_listeners(devices: &[Device]) -> Outcome {
    match devices.iter().find(|device| device.only_listens()) {
        Some(device) => Err(Failure::usage(format!(
            "{device}: nothing was sent, since connection=listen-only never sends: the line's own master has to do this"
        ))),
        None => Ok(()),
    }
}

/// Refuses a unit that stands twice, and a line that is both listened to and sent on.
fn refuse_doubles(devices: &[Device]) -> Outcome {
    let (mut seen, mut lines) = (HashMap::new(), HashMap::new());
    for device in devices {
        let port = (cfg!(unix) && device.bus() == Bus::Rtu)
            .then(|| std::fs::canonicalize(device.target()).ok())
            .flatten();
        let place = port.unwrap_or_else(|| device.target().to_lowercase().into());
        let first: &Device = lines.entry(place.clone()).or_insert(device);
        if first.only_listens() != device.only_listens() {
            let (sender, listener) =
                if first.only_listens() { (device, first) } else { (first, device) };
            return Err(Failure::usage(format!(
                "{sender} would send on the line that {listener} only listens to: give connection=listen-only to both, or to neither"
            )));
        }
        if let Some(first) = seen.insert((place, device.unit()), device) {
            return Err(Failure::usage(format!(
                "{first} and {device} are the same unit: name it once"
            )));
        }
    }
    Ok(())
}
