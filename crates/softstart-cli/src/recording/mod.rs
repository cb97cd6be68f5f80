//! Recordings: CSV with a row for each unit and reading. Every release reads every earlier format.

mod numbers;
mod read;
mod write;

pub use read::{Recording, Sample, parse, read};
pub use write::Recorder;

/// Stands in the last column of every row, where it survives a spreadsheet.
const FORMAT: u32 = 1;

/// A spreadsheet takes a cell that begins with one of these for a formula.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];
