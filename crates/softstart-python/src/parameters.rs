//! Parameter tables and files, and the calls that read and write a unit's parameters.

use std::path::PathBuf;

use pyo3::prelude::*;
use serde_json::{Value as Json, json};
use softstart::params::{self, Backup, Block, Change, Diff, Entry, Form, Outcome};
use softstart::{Decimal, Parameter, text};

use crate::errors::{self, of_driver, of_file};
use crate::handle::Handle;
use crate::waiting::on_files;

#[pyclass(frozen, module = "softstart._native")]
pub struct Table(params::Table);

#[pymethods]
impl Table {
    #[new]
    fn new(py: Python<'_>, model: &str, path: Option<PathBuf>) -> PyResult<Self> {
        let model = errors::parse(model)?;
        Ok(Self(match path {
            Some(path) => {
                on_files(py, move || params::Table::load(model, path))?.map_err(of_file)?
            }
            None => params::Table::new(model),
        }))
    }

    fn parameters(&self) -> String {
        self.0.parameters().map(|it| parameter_record(&it)).collect::<Json>().to_string()
    }

    fn write_template(&self, py: Python<'_>, path: PathBuf, replace: bool) -> PyResult<()> {
        let template = params::template(&self.0, form_of(&path));
        on_files(py, move || text::write(path, &template, replace))?.map_err(of_file)
    }
}

#[pyclass(frozen, module = "softstart._native")]
pub struct ParameterFile(params::ParameterFile);

#[pymethods]
impl ParameterFile {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, table: Option<&Table>) -> PyResult<Self> {
        let table = table.map(|table| table.0.clone());
        on_files(py, move || params::ParameterFile::load(path, table.as_ref()))?
            .map(Self)
            .map_err(of_file)
    }

    #[getter]
    fn model(&self) -> &'static str {
        self.0.model().name()
    }

    #[getter]
    fn is_one_block(&self) -> bool {
        !self.0.model().has_tasks()
    }

    fn settings(&self) -> String {
        self.0.all().map(setting_record).collect::<Json>().to_string()
    }

    /// What the user has to know before the file is sent as a block.
    fn caution(&self, defaults: bool) -> PyResult<Option<String>> {
        Ok(self.block(defaults)?.caution())
    }
}

impl ParameterFile {
    fn block(&self, defaults: bool) -> PyResult<Block> {
        if defaults { Block::with_defaults(&self.0) } else { Block::new(&self.0) }.map_err(of_file)
    }
}

/// The changes, and the failure that has ended their writing.
type Applied = (String, Option<Py<PyAny>>);

#[pymethods]
impl Handle {
    fn read_parameter(&self, py: Python<'_>, table: &Table, name: &str) -> PyResult<String> {
        let entry = table.0.raw_entry(name, 0).map_err(|error| refused(name, error))?;
        let read = self.0.call(py, |held| async move {
            Ok(entry.with_raw(held.configuring()?.read_parameter(&entry.parameter()).await?))
        })?;
        Ok(setting_record(&read).to_string())
    }

    fn write_parameter(
        &self,
        py: Python<'_>,
        table: &Table,
        name: &str,
        value: &str,
    ) -> PyResult<Applied> {
        self.change(py, vec![table.0.entry(name, value).map_err(|error| refused(name, error))?])
    }

    fn diff(&self, py: Python<'_>, file: &ParameterFile) -> PyResult<String> {
        let wanted: Vec<_> = file.0.all().cloned().collect();
        self.0.call(py, |held| async move {
            Ok(change_records(Diff::read(held.configuring()?, &wanted, |_| {}).await?.changes()))
        })
    }

    fn apply(&self, py: Python<'_>, file: &ParameterFile) -> PyResult<Applied> {
        self.change(py, file.0.entries().to_vec())
    }

    fn send_block(&self, py: Python<'_>, file: &ParameterFile, defaults: bool) -> PyResult<String> {
        let block = file.block(defaults)?;
        let sent =
            |entry| json!({"before": null, "wanted": setting_record(entry), "outcome": "sent"});
        let records = block.entries().iter().map(sent).collect::<Json>().to_string();
        self.0.call(py, |held| async move { block.send(held.configuring()?).await })?;
        Ok(records)
    }

    fn backup(
        &self,
        py: Python<'_>,
        table: &Table,
        path: PathBuf,
        complete: bool,
        replace: bool,
    ) -> PyResult<()> {
        let table = table.0.clone();
        let backup = self.0.call(py, |held| async move {
            if complete {
                Backup::read_all(held.configuring()?, &table, |_| {}).await
            } else {
                Backup::read(held.configuring()?, &table, |_| {}).await
            }
        })?;
        on_files(py, move || text::write(&path, &backup.to_text(form_of(&path)), replace))?
            .map_err(of_file)
    }
}

impl Handle {
    fn change(&self, py: Python<'_>, wanted: Vec<Entry>) -> PyResult<Applied> {
        let (changes, outcome) = self.0.call(py, |held| async move {
            let mut diff = Diff::read(held.configuring()?, &wanted, |_| {}).await?;
            let outcome = diff.apply(|_| {}).await;
            Ok((change_records(diff.changes()), outcome))
        })?;
        Ok((changes, outcome.err().map(|error| of_driver(error).into_value(py).into_any())))
    }
}

/// For a number, the driver asks for its decimals, which only a table can state here.
fn refused(name: &str, error: params::ParameterError) -> PyErr {
    let is_number = name.parse::<u16>().is_ok();
    let hint = if is_number { ". The handle's `table` describes its parameters" } else { "" };
    errors::invalid(format!("{error}{hint}"))
}

fn form_of(path: &std::path::Path) -> Form {
    let is_csv = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("csv"));
    if is_csv { Form::Csv } else { Form::Toml }
}

fn parameter_record(parameter: &Parameter<'_>) -> Json {
    let scaled = |raw: i32| Decimal::new(raw.into(), parameter.decimals());
    json!({
        "name": parameter.name(),
        "number": parameter.number().get(),
        "label": parameter.label(),
        "unit": parameter.unit(),
        "minimum": parameter.range().map(|(minimum, _)| scaled(minimum)),
        "maximum": parameter.range().map(|(_, maximum)| scaled(maximum)),
        "writable": parameter.is_writable(),
    })
}

fn setting_record(entry: &Entry) -> Json {
    let parameter = entry.parameter();
    let value = match (entry.choice(), entry.setting()) {
        (Some(choice), _) => json!(choice),
        (None, softstart::Setting::Number(number)) => json!(number),
        (None, other) => json!(other.to_string()),
    };
    json!({
        "name": parameter.name(),
        "number": parameter.number().get(),
        "value": value,
        "unit": parameter.unit(),
        "raw": entry.raw(),
    })
}

fn change_records(changes: &[Change]) -> String {
    let record = |change: &Change| {
        let outcome = match change.outcome() {
            Outcome::NotWritten => "not_written",
            Outcome::Refused => "refused",
            Outcome::Written => "written",
            Outcome::Verified => "verified",
            Outcome::Differs(_) => "differs",
            _ => "in_doubt",
        };
        let (before, wanted) = (setting_record(change.before()), setting_record(change.wanted()));
        json!({"before": before, "wanted": wanted, "outcome": outcome})
    };
    changes.iter().map(record).collect::<Json>().to_string()
}
