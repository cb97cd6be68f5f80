//! The options that several actions share.

use std::path::{Path, PathBuf};

use softstart::params::{Form, ParameterFile, Table};
use softstart::{Model, ParameterNumber, text};

use crate::console;
use crate::failure::{Failure, Outcome};

pub fn number(text: &str) -> Result<ParameterNumber, String> {
    let number = text.trim().parse().ok().and_then(ParameterNumber::new);
    number.ok_or_else(|| format!("expected a parameter's number, 0 to {}", ParameterNumber::MAX))
}

#[derive(clap::Args)]
pub struct TableFile {
    /// A CSV file that describes more PSTX parameters, with their numbers, names and decimals
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
}

impl TableFile {
    pub fn load(&self, model: Model) -> Outcome<Table> {
        match &self.table {
            Some(path) => Table::load(model, path).map_err(Failure::usage),
            None => Ok(Table::new(model)),
        }
    }
}

/// What the user knows of a PSTX's parameters.
#[derive(clap::Args)]
pub struct Known {
    #[command(flatten)]
    table: TableFile,
    /// How many decimals a PSTX parameter has that is not in the table and is given by its number
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=9))]
    decimals: Option<u8>,
}

impl Known {
    /// The table, with `numbers` added if their decimals are stated.
    pub fn table(
        &self,
        model: Model,
        numbers: impl IntoIterator<Item = ParameterNumber>,
    ) -> Outcome<Table> {
        let mut table = self.table.load(model)?;
        if let Some(decimals) = self.decimals {
            let mut numbers = numbers.into_iter();
            numbers.try_for_each(|number| table.add(number, decimals)).map_err(Failure::usage)?;
        }
        Ok(table)
    }

    /// A table that has each of `names`.
    pub fn table_for(&self, model: Model, names: &[impl AsRef<str>]) -> Outcome<Table> {
        let numbers = names.iter().filter_map(|name| number(name.as_ref()).ok());
        let table = self.table(model, numbers)?;
        for name in names.iter().map(AsRef::as_ref) {
            table.find(name).map_err(|error| match number(name) {
                Ok(_) => Failure::usage(error).hint("Add --decimals N or --table FILE"),
                Err(_) => Failure::usage(error),
            })?;
        }
        Ok(table)
    }

    /// Reads a parameter file. Only a PSTX has a table or decimals to state.
    pub fn file(&self, path: &Path, model: Option<Model>) -> Outcome<ParameterFile> {
        let is_stated = self.table.table.is_some() || self.decimals.is_some();
        let model = model.or(is_stated.then_some(Model::Pstx));
        let table = model
            .map(|model| self.table(model, (0..).map_while(ParameterNumber::new)))
            .transpose()?;
        let file = ParameterFile::load(path, table.as_ref()).map_err(Failure::usage)?;
        let blank = file.blank_lines();
        if !blank.is_empty() {
            let lines: Vec<_> = blank.iter().take(10).map(usize::to_string).collect();
            let more = if blank.len() > 10 { ", ..." } else { "" };
            console::note(format!(
                "note: {}: these lines have no value and are skipped: {}{more}",
                path.display(),
                lines.join(", ")
            ));
        }
        Ok(file)
    }
}

#[derive(clap::Args)]
pub struct Output {
    /// The file to write [default: stdout]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write CSV, not TOML. A file name that ends in .csv does the same
    #[arg(long)]
    csv: bool,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

impl Output {
    fn path(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != "-")
    }

    pub fn form(&self) -> Form {
        let extension = self.path().and_then(Path::extension);
        let is_csv = self.csv || extension.is_some_and(|it| it.eq_ignore_ascii_case("csv"));
        if is_csv { Form::Csv } else { Form::Toml }
    }

    /// Finds what would keep the file from being written, before any work is done.
    pub fn check(&self) -> Outcome {
        let Some(path) = self.path() else {
            return Ok(());
        };
        let folder = path.parent().filter(|folder| *folder != "");
        let cause = if path.exists() && !path.is_file() {
            "this is a folder or a device, not a file"
        } else if path.exists() && !self.force {
            "the file exists: choose another name, or add --force to replace it"
        } else if folder.is_some_and(|folder| !folder.is_dir()) {
            "its folder does not exist"
        } else {
            return Ok(());
        };
        Err(Failure::usage(format!("{}: {cause}", path.display())))
    }

    /// Writes the file and gives its name; `None` if the text is for stdout.
    pub fn save(&self, text: &str) -> Outcome<Option<String>> {
        let Some(path) = self.path() else {
            return Ok(None);
        };
        text::write(path, text, self.force).map_err(Failure::usage)?;
        Ok(Some(path.display().to_string()))
    }
}
