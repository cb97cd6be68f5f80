//! The words that can be typed at a unit.

use softstart_codec::Event;

use crate::{Error, Softstarter};

pub(crate) const HELP: &str = "\
status              how the unit and its motor stand
trip EVENT          trip; the next reset succeeds
trip EVENT hold     trip; no reset succeeds before clear
warn EVENT          show an event and keep running
clear [EVENT]       end warnings and held causes
reset               press reset on the keypad
local, remote       switch to local control, and back
start, stop         close and open the hard-wired start circuit
load TORQUE         the load, as a multiple of the rated torque (0.8 at first)
power off|on|cycle  the control supply
events              list the names of events";

impl Softstarter {
    /// Carries out a typed line such as `trip phase_loss` or `load 1.5`, and gives the text to show.
    /// `help` lists the commands.
    pub fn command(&self, line: &str) -> Result<String, Error> {
        let line = line.to_lowercase();
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [] => return Ok(String::new()),
            ["help" | "?"] => return Ok(HELP.to_owned()),
            ["events"] => return Ok(event_names()),
            ["status"] => {}
            ["trip", ref name @ .., "hold"] => self.trip_persistent(event(name)?),
            ["trip", ref name @ ..] => self.trip(event(name)?),
            ["warn", ref name @ ..] => self.warn(event(name)?),
            ["clear"] => Event::ALL.iter().for_each(|&event| self.clear(event)),
            ["clear", ref name @ ..] => self.clear(event(name)?),
            ["reset"] => self.reset(),
            ["local"] => self.set_local(true),
            ["remote"] => self.set_local(false),
            ["start"] => self.set_hardwired_start(true),
            ["stop"] => self.set_hardwired_start(false),
            ["load", ref torque @ ..] => self.set_load(load(torque)?),
            ["power", "off"] => self.power_off(),
            ["power", "on"] => self.power_on(),
            ["power", "cycle"] => self.power_cycle(),
            ["power", ..] => return Err(Error::Command("power takes off, on or cycle".into())),
            _ => {
                return Err(Error::Command(format!(
                    "unknown command {}: type help",
                    quoted(&line)
                )));
            }
        }
        Ok(self.state().to_string())
    }
}

/// Typed text as it is safe to show on a terminal.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", text.trim().chars().take(60).collect::<String>())
}

fn event_names() -> String {
    Event::ALL.iter().map(|event| event.name()).collect::<Vec<_>>().join(", ")
}

fn event(words: &[&str]) -> Result<Event, Error> {
    let name = words.join(" ");
    Event::from_name(&name).ok_or_else(|| {
        Error::Command(format!("{} is no event: expected one of {}", quoted(&name), event_names()))
    })
}

fn load(words: &[&str]) -> Result<f64, Error> {
    let torque = words.join(" ").replace(',', ".").parse().ok();
    torque.filter(|torque| (0.0..=100.0).contains(torque)).ok_or_else(|| {
        Error::Command(
            "load takes a multiple of the rated torque from 0 to 100, such as 1.5".into(),
        )
    })
}
