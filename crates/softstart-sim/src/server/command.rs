//! The words that can be typed at a server.

use softstart_codec::same_name;

use super::fault::NAMES;
use super::{Fault, Server};
use crate::Error;
use crate::command::{HELP, duration, number, quoted, switch};

const SERVER_HELP: &str = "\
silent on|off       pull the unit's cable, and put it back
N COMMAND           any of the above for the Nth unit alone, counted from 1
fault NAME          let a fault of the bus happen once
fault NAME 10%      let it happen with this probability
fault off           end all faults of the bus
faults              list the names of faults
unplug, plug        take the master's adapter away, and put it back
hold on|off         the network holds back what masters send, and delivers it
stats               what the server has seen";

impl Server {
    /// Carries out a typed line, and gives the text to show. It takes the bus's commands, such as
    /// `fault bad_crc 10%`, and those of [`Softstarter::command`](crate::Softstarter::command):
    /// for all units, or after a number for that one. `help` lists them.
    pub fn command(&self, line: &str) -> Result<String, Error> {
        let line = line.to_lowercase();
        let words: Vec<_> = line.split_whitespace().collect();
        Ok(match words[..] {
            [] => String::new(),
            ["help" | "?"] => format!("{HELP}\n{SERVER_HELP}"),
            ["events"] => self.units[0].command("events")?,
            ["faults"] => self.fault_names(),
            ["fault", "off"] => {
                self.clear_faults();
                "no faults".to_owned()
            }
            ["fault", ref fault @ .., share] if share.ends_with('%') => {
                let (fault, percent) = (self.parse_fault(fault)?, percent(share)?);
                self.set_fault(fault, percent / 100.0)?;
                format!("{fault}, {percent} % of the time")
            }
            ["fault", ref fault @ ..] => {
                let fault = self.parse_fault(fault)?;
                self.inject(fault)?;
                format!("{fault}, once")
            }
            ["unplug"] => {
                self.unplug();
                "unplugged".to_owned()
            }
            ["plug"] | ["plug", "in"] => {
                self.plug_in();
                "plugged in".to_owned()
            }
            ["hold", ref value @ ..] => {
                let on = switch("hold", &value.join(" "))?;
                self.set_holding(on)?;
                (if on { "holding data back" } else { "delivering" }).to_owned()
            }
            ["stats"] => {
                let it = self.stats();
                format!(
                    "requests {}, gap violations {}, sessions {}, connections {}, owners opened {}",
                    it.requests, it.gap_violations, it.sessions, it.connections, it.owners_opened
                )
            }
            [number, ref rest @ ..] if number.bytes().all(|byte| byte.is_ascii_digit()) => {
                let count = self.units.len();
                let number = number.parse().ok().filter(|number| (1..=count).contains(number));
                let number = number.ok_or_else(|| {
                    Error::Command(format!("units are counted from 1 to {count}"))
                })?;
                self.tell(number - 1, if rest.is_empty() { &["status"] } else { rest })?
            }
            _ => {
                let answers = (0..self.units.len()).map(|index| self.tell(index, &words));
                answers.collect::<Result<Vec<_>, _>>()?.join("\n")
            }
        })
    }

    fn tell(&self, index: usize, words: &[&str]) -> Result<String, Error> {
        let answer = match *words {
            ["silent", ref value @ ..] => {
                let on = switch("silent", &value.join(" "))?;
                self.set_silent(index, on);
                (if on { "cable out" } else { "cable in" }).to_owned()
            }
            _ => self.units[index].command(&words.join(" "))?,
        };
        Ok(if self.units.len() == 1 { answer } else { format!("{}: {answer}", index + 1) })
    }

    fn fault_names(&self) -> String {
        Fault::all(self.bus).map(|fault| fault.to_string()).collect::<Vec<_>>().join(", ")
    }

    fn parse_fault(&self, words: &[&str]) -> Result<Fault, Error> {
        let text = words.join(" ");
        let fault = match *words {
            ["late", time] => duration(time).map(Fault::Late),
            ["exception", code] => code.parse().ok().map(Fault::Exception),
            _ => NAMES.iter().find(|row| same_name(row.0, &text)).map(|row| row.1),
        };
        fault.ok_or_else(|| {
            Error::Command(format!(
                "{} is no fault: expected one of {}, then perhaps a share such as 10%",
                quoted(&text),
                self.fault_names()
            ))
        })
    }
}

fn percent(word: &str) -> Result<f64, Error> {
    let percent = number(word.trim_end_matches('%'));
    percent
        .filter(|percent| (0.0..=100.0).contains(percent))
        .ok_or_else(|| Error::Command(format!("{} is no share from 0% to 100%", quoted(word))))
}
