//! The values of a PSTX, as a file that restores them.

use std::time::SystemTime;

use softstart_codec::fbt::TaskError;
use softstart_codec::{Decimal, Model, Parameter};

use super::block::check_model;
use super::render::{self, Form, Item};
use super::row::{Entry, Row};
use super::{Progress, Table};
use crate::{Cause, Configurator, Error};

/// What a PSTX had for the parameters of a table. It has others, which are not covered.
#[derive(Clone, Debug)]
pub struct Backup {
    model: Model,
    device: String,
    time: SystemTime,
    entries: Vec<Entry>,
    skipped: Vec<(Row, TaskError)>,
}

impl Backup {
    /// Reads every parameter of the table. Those that the unit refuses are skipped; any other
    /// failure, or a refusal of them all, is an error.
    pub async fn read(
        unit: &Configurator,
        table: &Table,
        mut progress: impl FnMut(Progress<'_>),
    ) -> Result<Self, Error> {
        let model = table.model();
        check_model(model, unit)?;
        let mut entries = Vec::new();
        let mut skipped = Vec::new();
        let total = table.rows.len();
        for (done, row) in table.rows.iter().enumerate() {
            let parameter = row.parameter();
            progress(Progress { done, total, parameter });
            match unit.read_parameter(&parameter).await {
                Ok(raw) => entries.push(Entry { model, row: row.clone(), raw }),
                Err(error) => match error.cause() {
                    Cause::Task(_, why) if skipped.len() + 1 < total => {
                        skipped.push((row.clone(), *why))
                    }
                    _ => return Err(error),
                },
            }
        }
        Ok(Self {
            model,
            device: unit.device().name().to_owned(),
            time: SystemTime::now(),
            entries,
            skipped,
        })
    }

    /// The parameters that it covers.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The parameters that the unit would not give, and why.
    pub fn skipped(&self) -> impl ExactSizeIterator<Item = (Parameter<'_>, TaskError)> {
        self.skipped.iter().map(|(row, why)| (row.parameter(), *why))
    }

    /// The text of a parameter file, for [`text::write`](crate::text::write). It restores the same
    /// raw values with the table that it was read with, and without it.
    pub fn to_text(&self, form: Form) -> String {
        let heading = [
            format!(
                "Backup of {}, read at {}.",
                self.device,
                humantime::format_rfc3339_seconds(self.time)
            ),
            format!(
                "It covers the {} parameters that have a value below, and none of the unit's others.",
                self.entries.len()
            ),
            format!("Skipped, because the unit refused to give them: {}.", self.skipped.len()),
        ];
        let read = self.entries.iter().map(|entry| {
            let parameter = entry.parameter();
            let value = portable(self.model, &parameter, entry.raw);
            let is_raw = value.starts_with("raw");
            let note = if is_raw { format!("read as {entry}") } else { "read".to_owned() };
            Item { parameter, value, note }
        });
        let skipped = self.skipped().map(|(parameter, why)| Item {
            parameter,
            value: String::new(),
            note: format!("skipped: {why}"),
        });
        render::text(form, self.model, &heading, &read.chain(skipped).collect::<Vec<_>>())
    }
}

/// The value in engineering units if both the user's table and the model's own take it for `raw`.
pub(super) fn portable(model: Model, parameter: &Parameter<'_>, raw: i32) -> String {
    let value = Decimal::new(raw.into(), parameter.decimals());
    let own = model.parameters().iter().find(|own| own.number() == parameter.number());
    if own.into_iter().chain([parameter]).all(|row| row.encode(value) == Ok(raw)) {
        value.trimmed().to_string()
    } else {
        format!("raw {raw}")
    }
}
