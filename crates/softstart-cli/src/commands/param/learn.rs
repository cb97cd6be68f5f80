//! `softstart param learn`

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;
use softstart::params::{Backup, Difference, Entry, Lesson, ParameterFile, Table};
use softstart::{Configurator, ParameterNumber};
use tokio::sync::mpsc;

use super::options::{self, TableFile};
use super::show::{self, Pair};
use super::{read, readable};
use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{console, typed};

/// A counter of seconds moves within this time.
const SETTLING: Duration = Duration::from_millis(1500);
/// How many changes a message lists.
const MOST_LISTED: usize = 10;

const IF_CHOICES: &str = "If the two values are the names of choices, add --choice";

const AFTER_HELP: &str = "\
It reads all parameters, you change one setting on the keypad, and it sees which number has changed.
No parameter is written. What the options do not say is asked on stdin, which may be a pipe. With
--since, --name, --before and --after nothing is asked.

Example:
  softstart param learn pump1 --table pstx.csv
  softstart param learn pump1 --since pump1.toml --name \"Start ramp\" --before \"10 s\" --after \"12 s\"";

/// Find a PSTX parameter's number by changing it on the keypad, and add it to your table
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// A URL, or a name from the plant file
    device: String,
    /// The setting's name, as you want to call it
    #[arg(long)]
    name: Option<String>,
    /// What the keypad showed before the change, such as '10 s' or Off
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    before: Option<String>,
    /// What it shows after the change
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    after: Option<String>,
    /// The values are names of choices although they are numbers, such as the trip classes 10 and 20
    #[arg(long)]
    choice: bool,
    /// The change is made already, and this file from `param backup --all` is from before it
    #[arg(long, value_name = "FILE")]
    since: Option<PathBuf>,
    /// If several parameters have changed and fit, it is this one
    #[arg(long, value_name = "N", value_parser = options::number)]
    number: Option<ParameterNumber>,
    /// Replace what the table says of that number
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    table: TableFile,
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let device = readable(&args.device, context)?;
    let path = args.table.path(Some(&device), context)?.ok_or_else(|| {
        Failure::usage("no table to add the parameter to: give --table FILE, or put table = \"FILE\" at the top of the plant file. It is created if it does not exist")
    })?;
    options::check_place(&path)?;
    let table = match path.exists() {
        true => Table::load(device.model(), &path).map_err(Failure::usage)?,
        false => Table::new(device.model()),
    };
    args.name.as_deref().map(Lesson::check_name).transpose().map_err(Failure::usage)?;
    if let (Some(name), Some(before), Some(after)) = (&args.name, &args.before, &args.after) {
        args.lesson(name, before, after)?;
    }
    let earlier = args.since.as_deref().map(|path| backup(path, &table)).transpose()?;
    read::with_unit(&device, context, async |unit| {
        let typed = typed::lines()?;
        Learner { args: &args, context, unit, path: &path, table, typed }.run(earlier).await
    })
    .await
}

fn backup(path: &Path, table: &Table) -> Outcome<ParameterFile> {
    let file = ParameterFile::load(path, table).map_err(Failure::usage)?;
    if !file.is_complete() {
        let path = path.display();
        return Err(Failure::usage(format!("{path}: this is no file from `param backup --all`")));
    }
    Ok(file)
}

impl Args {
    fn lesson(&self, name: &str, before: &str, after: &str) -> Outcome<Lesson> {
        let lesson = match self.choice {
            true => Lesson::of_choices(name, before, after).map_err(Failure::usage)?,
            false => Lesson::new(name, before, after).map_err(|error| {
                let failure = Failure::usage(error);
                match Lesson::of_choices(name, before, after) {
                    Ok(_) => failure.hint(IF_CHOICES),
                    Err(_) => failure,
                }
            })?,
        };
        Ok(if self.force { lesson.replacing() } else { lesson })
    }

    /// Whether the options are about one setting. If not, a person may go on with more.
    fn name_one_setting(&self) -> bool {
        let texts = [&self.name, &self.before, &self.after];
        texts.iter().any(|text| text.is_some()) || self.since.is_some() || self.number.is_some()
    }
}

struct Learner<'a> {
    args: &'a Args,
    context: &'a Context,
    unit: &'a Configurator,
    path: &'a Path,
    table: Table,
    typed: mpsc::Receiver<String>,
}

impl Learner<'_> {
    /// `values` are those of the last reading, which also tell the numbers that the unit has.
    async fn run(mut self, mut values: Option<ParameterFile>) -> Outcome {
        let mut name = self.given_or_asked(&self.args.name, "Name of the setting").await?;
        loop {
            let outcome = self.learn(&name, &mut values).await;
            let is_lost = outcome.as_ref().is_err_and(|failure| failure.status() == 3);
            if is_lost || self.args.name_one_setting() || !io::stdin().is_terminal() {
                return outcome;
            }
            let outcome = outcome.map_err(Failure::report);
            name = self.ask("Name of the next setting, or Enter to end").await.unwrap_or_default();
            if name.is_empty() {
                return outcome;
            }
        }
    }

    async fn learn(&mut self, name: &str, values: &mut Option<ParameterFile>) -> Outcome {
        let args = self.args;
        Lesson::check_name(name).map_err(Failure::usage)?;
        let (before, after);
        if args.since.is_some() {
            before =
                self.given_or_asked(&args.before, "Its value at the time of the backup").await?;
            after = self.given_or_asked(&args.after, "Its value now").await?;
        } else {
            let question = "Its value on the keypad now, with its unit (do not change it yet)";
            before = self.given_or_asked(&args.before, question).await?;
            *values = Some(self.read(values.as_ref()).await?);
            after = self.await_the_change(name).await?;
        }
        let lesson = args.lesson(name, &before, &after)?;

        let now = self.read(values.as_ref()).await?;
        let changes = values.iter().flat_map(|earlier| earlier.differences(&now)).collect();
        let changes = self.without_counters(changes).await?;
        let (mut fitting, others): (Vec<_>, Vec<_>) = changes.into_iter().partition(|change| {
            lesson.fits(change) && args.number.is_none_or(|it| it == number(change))
        });
        let may_be_a_counter =
            lesson.is_of_choices() && fitting.len() == 1 && args.number.is_none();
        let can_be_confirmed = io::stdin().is_terminal() && args.since.is_none();
        if fitting.len() > 1 || may_be_a_counter && can_be_confirmed {
            fitting = self.changed_back(fitting, name, &before).await?;
        } else if may_be_a_counter {
            console::note(format!(
                "caution: any change fits two choices, also a counter's. This is right only if the keypad has saved {after}: {}",
                list(&fitting)
            ));
        }
        let Some(change) = fitting.first() else {
            return Err(not_found(&others, &before, &after));
        };
        if !others.is_empty() {
            console::note(format!("note: also changed, and not learnt: {}", list(&others)));
        }
        self.save(&lesson, change)
    }

    async fn read(&self, earlier: Option<&ParameterFile>) -> Outcome<ParameterFile> {
        let progress = show::progress(self.unit.device(), "reading");
        Ok(match earlier {
            Some(earlier) => earlier.read_again(self.unit, progress).await?,
            None => Backup::read_all(self.unit, &self.table, progress).await?.values().clone(),
        })
    }

    /// Gives the value that the keypad shows then.
    async fn await_the_change(&mut self, name: &str) -> Outcome<String> {
        let request = format!("Now change {name} on the keypad, and save it.");
        match &self.args.after {
            Some(after) => {
                self.answer(&format!("{request} Press Enter when it shows {after}")).await?;
                Ok(after.clone())
            }
            None => self.answer(&format!("{request} Its new value")).await,
        }
    }

    /// Leaves out what goes on changing while nobody touches the keypad.
    async fn without_counters(&self, changes: Vec<Difference>) -> Outcome<Vec<Difference>> {
        tokio::time::sleep(SETTLING).await;
        self.still_at(changes, Difference::second).await
    }

    /// A second setting, or a slow counter, does not go back with the one that is meant.
    async fn changed_back(
        &mut self,
        changes: Vec<Difference>,
        name: &str,
        before: &str,
    ) -> Outcome<Vec<Difference>> {
        let changed = format!("changed in a way that fits: {}", list(&changes));
        let undecided = || {
            Failure::refused(format!(
                "{changed}. That is not sure to be {name}, so nothing was learnt"
            ))
            .hint("Change only one setting, or say which it is with --number N")
        };
        let request = format!(
            "{changed}.\nTo make sure, set {name} back to {before} on the keypad, and press Enter"
        );
        self.ask(&request).await.ok_or_else(undecided)?;
        let back = self.still_at(changes, Difference::first).await?;
        if back.len() == 1 { Ok(back) } else { Err(undecided()) }
    }

    /// Those of the changes whose parameters have the value of this side now.
    async fn still_at(
        &self,
        changes: Vec<Difference>,
        side: fn(&Difference) -> Option<Entry>,
    ) -> Outcome<Vec<Difference>> {
        let mut kept = Vec::new();
        for change in changes {
            let Some(entry) = side(&change) else { continue };
            if self.unit.read_parameter(&entry.parameter()).await? == entry.raw() {
                kept.push(change);
            }
        }
        Ok(kept)
    }

    fn save(&mut self, lesson: &Lesson, change: &Difference) -> Outcome {
        let number = number(change);
        let saved = lesson.save(change, self.path).map_err(|error| {
            let failure = Failure::usage(error);
            match self.table.find(&number.to_string()) {
                Ok(_) if !self.args.force => failure.hint("--force replaces that row"),
                _ => failure,
            }
        });
        self.table = saved?;

        let row = self.table.find(&number.to_string()).map_err(Failure::usage)?;
        let choices = || self.table.choices(number);
        let names: Vec<_> = choices().map(|(raw, name)| format!("{raw}={name}")).collect();
        let scale = match (&names[..], row.decimals()) {
            ([], 1) => "1 decimal".to_owned(),
            ([], decimals) => format!("{decimals} decimals"),
            _ => format!("the choices {}", names.join(", ")),
        };
        let path = self.path.display();
        let choices: Vec<_> =
            choices().map(|(raw, name)| json!({"raw": raw, "name": name})).collect();
        self.context.print(
            format!("{} is parameter {number}, with {scale}; saved in {path}", row.name()),
            json!({
                "number": number.get(),
                "name": row.name(),
                "decimals": row.decimals(),
                "unit": row.unit(),
                "choices": choices,
                "table": path.to_string(),
            }),
        );
        Ok(())
    }

    async fn given_or_asked(&mut self, given: &Option<String>, question: &str) -> Outcome<String> {
        match given {
            Some(text) => Ok(text.clone()),
            None => self.answer(question).await,
        }
    }

    async fn answer(&mut self, question: &str) -> Outcome<String> {
        self.ask(question).await.ok_or_else(|| {
            Failure::usage("the input has ended without an answer, so nothing was learnt")
                .hint("With --since, --name, --before and --after nothing is asked")
        })
    }

    /// `None` at the end of the input. A program that drives this gets each question as a line.
    async fn ask(&mut self, question: &str) -> Option<String> {
        let end = if io::stdin().is_terminal() { " " } else { "\n" };
        console::prompt(&format!("{question}:{end}"));
        Some(self.typed.recv().await?.trim().to_owned())
    }
}

fn number(change: &Difference) -> ParameterNumber {
    change.entry().parameter().number()
}

fn list(changes: &[Difference]) -> String {
    let texts: Vec<_> = changes.iter().take(MOST_LISTED).map(|it| Pair::from(it).text()).collect();
    let more = if changes.len() > MOST_LISTED { "; ..." } else { "" };
    format!("{}{more}", texts.join("; "))
}

fn not_found(changes: &[Difference], before: &str, after: &str) -> Failure {
    if changes.is_empty() {
        return Failure::refused("no parameter has changed, so nothing was learnt").hint(
            "Check that the new value is saved on the keypad. Some settings cannot be reached from the fieldbus",
        );
    }
    Failure::refused(format!(
        "no change fits {before} -> {after}, so nothing was learnt. Changed: {}",
        list(changes)
    ))
    .hint(IF_CHOICES)
}
