//! The actions that read a PSTX and change nothing.

use serde_json::json;
use softstart::params::{Backup, Diff, ParameterFile, Table};
use softstart::{Category, Device};

use super::options::Output;
use super::show;
use crate::context::Context;
use crate::failure::{self, Failure, Outcome};
use crate::{consent, console};

/// A parameter that the unit refuses does not keep the others from being read.
pub async fn get(device: &Device, table: &Table, names: &[String], context: &Context) -> Outcome {
    let parameters: Result<Vec<_>, _> = names.iter().map(|name| table.find(name)).collect();
    let parameters = parameters.map_err(Failure::usage)?;
    let unit = consent::open_configurator(device, context).await?;
    let mut failures = Vec::new();
    for parameter in &parameters {
        match unit.read_parameter(parameter).await {
            Ok(raw) => show::value(parameter, raw, context),
            Err(error) => {
                let goes_on = error.category() == Category::Refused;
                failures.push(Err(Failure::from(error).report()));
                if !goes_on {
                    break;
                }
            }
        }
    }
    unit.close().await;
    failure::worst(failures)
}

pub async fn backup(device: &Device, table: &Table, output: &Output, context: &Context) -> Outcome {
    let unit = consent::open_configurator(device, context).await?;
    let backup = Backup::read(&unit, table, show::progress(device, "reading")).await;
    unit.close().await;
    let backup = backup.map_err(|error| Failure::from(error).hint("No backup was written"))?;

    let text = backup.to_text(output.form());
    let covered: Vec<_> =
        backup.entries().iter().map(|entry| entry.parameter().number().get()).collect();
    let skipped: Vec<_> = backup.skipped().map(|(row, _)| row.number().get()).collect();
    match output.save(&text)? {
        Some(file) => context.print(
            format!("{device}: saved {} in {file}", show::count(covered.len())),
            json!({"device": device.name(), "file": file, "covered": covered, "skipped": skipped}),
        ),
        None if context.json() => {
            for entry in backup.entries() {
                show::value(&entry.parameter(), entry.raw(), context);
            }
        }
        None => console::raw(text),
    }
    for (row, why) in backup.skipped() {
        console::note(format!("note: skipped {} (number {}): {why}", row.name(), row.number()));
    }
    console::note(format!(
        "note: this backup covers {} (numbers {}) and none of the unit's others; --table FILE adds more",
        show::count(covered.len()),
        runs(&covered)
    ));
    Ok(())
}

/// Rising numbers as `24, 52-57`.
fn runs(numbers: &[u16]) -> String {
    let runs = numbers.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(", ")
}

pub async fn diff(device: &Device, file: &ParameterFile, context: &Context) -> Outcome {
    let unit = consent::open_configurator(device, context).await?;
    let diff = Diff::read(&unit, file.entries(), show::progress(device, "reading")).await;
    let changes = diff.map(|diff| diff.changes().to_vec());
    unit.close().await;
    let changes = changes?;
    for change in &changes {
        context.print(show::change_text(change), show::change_json(change));
    }
    let compared = show::count(file.entries().len());
    console::note(match changes.len() {
        0 => format!("{device}: no differences in {compared}"),
        count => format!(
            "{device}: differs in {count} of {compared} (each is shown as the unit's value -> the file's value)"
        ),
    });
    Ok(())
}
