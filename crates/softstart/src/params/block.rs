//! The one block in which a PSE or PST takes all its parameters.

use softstart_codec::{Model, Parameter, ParameterNumber};

use super::ParameterFile;
use super::row::{Entry, Row};
use crate::text::{FileError, Problems};
use crate::{Cause, Configurator, Error};

/// Both models have the rated current first.
const RATED_CURRENT: u16 = 1;

/// The rated current, if the parameter `number` may follow it.
pub(super) fn leader(model: Model, number: ParameterNumber) -> Option<&'static Parameter<'static>> {
    if !model.sequence_currents().contains(&number.get()) {
        return None;
    }
    model.parameters().first()
}

pub(super) fn rated_current(entries: &[Entry]) -> Option<i32> {
    let rated = entries.iter().find(|entry| entry.row.number().get() == RATED_CURRENT);
    rated.map(Entry::raw)
}

pub(super) fn no_rated_current(model: Model) -> String {
    let name = model.parameters()[0].name();
    format!(
        "{name} has no value, and the rated current never has a default: fill it in from the motor's nameplate"
    )
}

/// All parameters of a PSE or PST, ready to be sent. These units cannot be read back.
#[derive(Clone, Debug)]
pub struct Block {
    model: Model,
    words: Vec<u16>,
    entries: Vec<Entry>,
    defaults: Vec<Entry>,
}

impl Block {
    /// The block for a file that gives every writable parameter.
    pub fn new(file: &ParameterFile) -> Result<Self, FileError> {
        Self::build(file, false)
    }

    /// The block for a file that may leave parameters out, which then get their factory values.
    /// The rated current has none. A PST's three sequence currents follow it.
    pub fn with_defaults(file: &ParameterFile) -> Result<Self, FileError> {
        Self::build(file, true)
    }

    fn build(file: &ParameterFile, allow_defaults: bool) -> Result<Self, FileError> {
        let model = file.model();
        let in_file = |error: FileError| error.in_file(file.path.as_deref());
        if model.has_tasks() {
            return Err(in_file(FileError::new(
                None,
                format!(
                    "a {} has no parameter block: its parameters are written one by one",
                    model.label()
                ),
            )));
        }
        let mut problems = Problems::default();
        let rated = rated_current(file.entries());
        if rated.is_none() {
            problems.add(None, no_rated_current(model));
        }
        let mut block =
            Self { model, words: Vec::new(), entries: Vec::new(), defaults: Vec::new() };
        for parameter in model.parameters() {
            let number = parameter.number();
            let given =
                file.entries().iter().find(|entry| entry.row.number() == number).map(Entry::raw);
            let followed = leader(model, number).and(rated);
            let lowest = parameter.range().map_or(0, |(min, _)| min);
            let raw = given.or(followed).or(parameter.default()).unwrap_or(lowest);
            block.words.push(raw as u16);
            if parameter.is_writable() {
                let entry = Entry { model, row: Row::Model(parameter), raw };
                if given.is_none() && number.get() != RATED_CURRENT {
                    block.defaults.push(entry.clone());
                }
                block.entries.push(entry);
            }
        }
        if !allow_defaults && !block.defaults.is_empty() {
            let names: Vec<_> =
                block.defaults.iter().map(|entry| entry.parameter().name()).collect();
            problems.add(None, format!(
                "a {} takes its parameters only all at once, and the file leaves out {} of them: add them, or ask for their defaults. Left out: {}",
                model.label(),
                names.len(),
                names.join(", ")
            ));
        }
        problems.finish().map_err(in_file)?;
        Ok(block)
    }

    /// Every writable parameter, with the value that will be sent.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Those of the entries that the file left out.
    pub fn defaults(&self) -> &[Entry] {
        &self.defaults
    }

    /// The registers. A PST's parameters of type Read have their default, or else their lowest value.
    pub fn words(&self) -> &[u16] {
        &self.words
    }

    /// What the user has to know before the block is sent.
    pub fn caution(&self) -> Option<String> {
        let firmware = self.model.firmware();
        if firmware.is_empty() {
            return None;
        }
        Some(format!(
            "This block of {} words is right only for firmware {}. Check SW Ver CU under STATUS INFORMATION on the keypad.",
            self.words.len(),
            firmware.join(" and ")
        ))
    }

    /// Sends the block, and reads the outcome from the diagnostics. Success means sent, not
    /// rejected: a PSE with parameter download off may ignore a block without a word. After
    /// [`Cause::Rejected`] the unit may hold the block's other values.
    ///
    /// # Cancel safety
    /// If the call is dropped, the block may or may not have been sent.
    pub async fn send(&self, unit: &Configurator) -> Result<(), Error> {
        check_model(self.model, unit)?;
        unit.write_block(self.words.clone()).await
    }
}

pub(super) fn check_model(model: Model, unit: &Configurator) -> Result<(), Error> {
    let device = unit.device();
    if model == device.model() {
        return Ok(());
    }
    let text = format!(
        "these parameters are for a {}, not for a {}",
        model.label(),
        device.model().label()
    );
    Err(Cause::Unsupported(text).on(device))
}
