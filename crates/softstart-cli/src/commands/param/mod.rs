//! `softstart param`

mod options;
mod read;
mod show;
mod write;

use std::path::PathBuf;

use softstart::params::{self, Block};
use softstart::{Model, ParameterNumber};

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{console, parse};
use options::{Known, Output, TableFile};

/// Read, write, back up and compare parameters
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  softstart param get pump1 kick_start_time\n  softstart param apply pump1 pump1.toml"
)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List a model's parameters, with their ranges and factory values
    #[command(after_help = "Example:\n  softstart param list pse")]
    List {
        /// pstx, pse, pst or pstb
        #[arg(value_parser = parse::model)]
        model: Model,
        #[command(flatten)]
        table: TableFile,
    },
    /// Read parameters of a PSTX
    #[command(after_help = "Example:\n  softstart param get pump1 kick_start_time 249")]
    Get {
        /// A URL, or a name from the plant file
        device: String,
        /// A parameter's name or number
        #[arg(required = true, value_name = "NAME")]
        names: Vec<String>,
        #[command(flatten)]
        known: Known,
    },
    /// Write one parameter of a PSTX, and read it back
    #[command(after_help = "Example:\n  softstart param set pump1 pt100_reset_temp -25")]
    Set {
        /// A URL, or a name from the plant file
        device: String,
        /// The parameter's name or number
        name: String,
        /// The new value, in the parameter's unit of measurement
        #[arg(allow_hyphen_values = true)]
        value: String,
        #[command(flatten)]
        known: Known,
    },
    /// Make a parameter file with the factory values, to fill in
    #[command(after_help = "Example:\n  softstart param template pse -o fan.toml")]
    Template {
        /// pstx, pse, pst or pstb
        #[arg(value_parser = parse::model)]
        model: Model,
        #[command(flatten)]
        table: TableFile,
        #[command(flatten)]
        output: Output,
    },
    /// Save a PSTX's parameters to a file: those in the built-in table, and those in --table
    #[command(
        after_help = "Example:\n  softstart param backup pump1 -o pump1.toml --table list.csv"
    )]
    Backup {
        /// A URL, or a name from the plant file
        device: String,
        /// The numbers of further parameters to save, which are not in the table
        #[arg(long, value_name = "N,N,...", value_delimiter = ',', value_parser = options::number, requires = "decimals")]
        also: Vec<ParameterNumber>,
        #[command(flatten)]
        known: Known,
        #[command(flatten)]
        output: Output,
    },
    /// Check a parameter file and print what it says, without a unit
    #[command(after_help = "Example:\n  softstart param check fan.csv --model pse")]
    Check {
        /// The parameter file, in TOML or CSV
        file: PathBuf,
        /// The model, for a file that does not state it
        #[arg(long, value_parser = parse::model)]
        model: Option<Model>,
        #[command(flatten)]
        known: Known,
    },
    /// Show where a PSTX differs from a file
    #[command(after_help = "Example:\n  softstart param diff pump1 pump1.toml")]
    Diff {
        /// A URL, or a name from the plant file
        device: String,
        /// The parameter file, in TOML or CSV
        file: PathBuf,
        #[command(flatten)]
        known: Known,
    },
    /// Write a parameter file to a unit. A PSTX gets the values that differ, a PSE or PST all of them
    #[command(after_help = "Example:\n  softstart param apply fan fan.toml --defaults")]
    Apply {
        /// A URL, or a name from the plant file
        device: String,
        /// The parameter file, in TOML or CSV
        file: PathBuf,
        /// On a PSE or PST, give the parameters that the file leaves out their factory values
        #[arg(long)]
        defaults: bool,
        #[command(flatten)]
        known: Known,
    },
}

pub async fn run(args: Args, context: &Context) -> Outcome {
    let readable = |name: &str| {
        let device = context.device(name)?;
        let model = device.model();
        if !model.has_tasks() {
            return Err(Failure::usage(format!(
                "{device}: a {}'s parameters cannot be read, and are written only as one block. Make a file with `softstart param template {model}`, and write it with `softstart param apply`",
                model.label()
            )));
        }
        Ok(device)
    };
    match args.action {
        Action::List { model, table } => {
            show::list(&table.load(model)?, context);
            Ok(())
        }
        Action::Get { device, names, known } => {
            let device = readable(&device)?;
            read::get(&device, &known.table_for(device.model(), &names)?, &names, context).await
        }
        Action::Set { device, name, value, known } => {
            let device = readable(&device)?;
            let entry = known
                .table_for(device.model(), &[&name])?
                .entry(&name, &value)
                .map_err(Failure::usage)?;
            write::set(&device, entry, context).await
        }
        Action::Template { model, table, output } => {
            let table = table.load(model)?;
            output.check()?;
            let text = params::template(&table, output.form());
            match output.save(&text)? {
                Some(file) => {
                    context.print(format!("wrote {file}"), serde_json::json!({"file": file}))
                }
                None if context.json() => show::list(&table, context),
                None => console::raw(text),
            }
            Ok(())
        }
        Action::Backup { device, also, known, output } => {
            let device = readable(&device)?;
            let table = known.table(device.model(), also)?;
            output.check()?;
            read::backup(&device, &table, &output, context).await
        }
        Action::Check { file, model, known } => {
            let file = known.file(&file, model)?;
            for entry in file.entries() {
                show::value(&entry.parameter(), entry.raw(), context);
            }
            if !file.model().has_tasks() {
                let left_out = Block::with_defaults(&file).map(|block| block.defaults().len());
                match left_out.map_err(Failure::usage)? {
                    0 => {}
                    count => console::note(format!(
                        "note: the file leaves out {}, so apply needs --defaults",
                        show::count(count)
                    )),
                }
            }
            Ok(())
        }
        Action::Diff { device, file, known } => {
            let device = readable(&device)?;
            read::diff(&device, &known.file(&file, Some(device.model()))?, context).await
        }
        Action::Apply { device, file, defaults, known } => {
            let device = context.device(&device)?;
            let file = known.file(&file, Some(device.model()))?;
            write::apply(&device, &file, defaults, context).await
        }
    }
}
