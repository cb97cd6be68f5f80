//! What a PSTX has against what it should have, and making the two agree.

use super::block::check_model;
use super::{Entry, Progress};
use crate::{Cause, Configurator, Error};

/// What became of a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Not sent: the unit has the old value.
    NotWritten,
    /// The unit refused it, and has the old value.
    Refused,
    /// The write was begun and not acknowledged: the unit may have either value.
    InDoubt,
    /// The unit acknowledged it, but it was not read back.
    Written,
    /// Written, and read back as written.
    Verified,
    /// The unit acknowledged it, and then showed this other raw value.
    Differs(i32),
}

/// A parameter that has another value than it should.
#[derive(Clone, Debug)]
pub struct Change {
    before: Entry,
    wanted: Entry,
    outcome: Outcome,
}

impl Change {
    /// The value that the unit had.
    pub fn before(&self) -> &Entry {
        &self.before
    }

    /// The value that it should have.
    pub fn wanted(&self) -> &Entry {
        &self.wanted
    }

    /// How far the change has come.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }
}

/// The changes that bring a PSTX to the wanted values.
///
/// ```no_run
/// use softstart::params::{Diff, ParameterFile, Table};
/// # async fn run(unit: softstart::Configurator) -> Result<(), Box<dyn std::error::Error>> {
/// let file = ParameterFile::load("pump1.toml", &Table::new(unit.device().model()))?;
/// let mut diff = Diff::read(&unit, file.entries(), |_| {}).await?;
/// let result = diff.apply(|_| {}).await;
/// for change in diff.changes() {
///     println!("{} -> {}: {:?}", change.before(), change.wanted(), change.outcome());
/// }
/// # Ok(result?) }
/// ```
#[derive(Debug)]
pub struct Diff<'a> {
    unit: &'a Configurator,
    changes: Vec<Change>,
}

impl<'a> Diff<'a> {
    /// Reads each wanted parameter from the unit. Nothing is changed.
    pub async fn read(
        unit: &'a Configurator,
        wanted: &[Entry],
        mut progress: impl FnMut(Progress<'_>),
    ) -> Result<Self, Error> {
        let mut changes = Vec::new();
        for (done, entry) in wanted.iter().enumerate() {
            check_model(entry.model, unit)?;
            let parameter = entry.parameter();
            progress(Progress { done, total: wanted.len(), parameter });
            let raw = unit.read_parameter(&parameter).await?;
            if raw != entry.raw {
                changes.push(Change {
                    before: entry.with_raw(raw),
                    wanted: entry.clone(),
                    outcome: Outcome::NotWritten,
                });
            }
        }
        Ok(Self { unit, changes })
    }

    /// The parameters that differed, in the order in which they were given.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// Writes the changes in order, reads each back, and stops at the first failure. Calling it
    /// again goes on with those that are not verified.
    ///
    /// # Cancel safety
    /// After a failure, and also after the call was dropped, [`changes`](Self::changes) tells
    /// exactly what was written. At most one change is in doubt.
    pub async fn apply(&mut self, mut progress: impl FnMut(Progress<'_>)) -> Result<(), Error> {
        let total = self.changes.len();
        for (done, change) in self.changes.iter_mut().enumerate() {
            let Change { wanted, outcome, .. } = change;
            if *outcome == Outcome::Verified {
                continue;
            }
            let parameter = wanted.parameter();
            progress(Progress { done, total, parameter });
            let earlier = std::mem::replace(outcome, Outcome::InDoubt);
            if let Err(error) = self.unit.write_parameter(&parameter, wanted.raw).await {
                *outcome = match error.cause() {
                    Cause::Task(..) if earlier == Outcome::NotWritten => Outcome::Refused,
                    Cause::Task(..) | Cause::Unsupported(_) | Cause::Setting(..) => earlier,
                    _ => Outcome::InDoubt,
                };
                return Err(error);
            }
            *outcome = Outcome::Written;
            let raw = self.unit.read_parameter(&parameter).await?;
            if raw != wanted.raw {
                *outcome = Outcome::Differs(raw);
                let text = format!(
                    "{} was written as {wanted}, and reads back as {}",
                    parameter.name(),
                    wanted.with_raw(raw)
                );
                return Err(Cause::Unexpected(text).on(self.unit.device()));
            }
            *outcome = Outcome::Verified;
        }
        Ok(())
    }
}
