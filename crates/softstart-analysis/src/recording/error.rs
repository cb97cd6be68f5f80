//! Why a recording cannot be read, or is incomplete.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use softstart::text::{FileError, Problem};

/// A recording that cannot be read. It prints with the file, the line and the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadError {
    kind: ReadErrorKind,
    path: Option<PathBuf>,
    line: Option<usize>,
    message: String,
}

/// What a [`ReadError`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ReadErrorKind {
    /// The source cannot be read, is too large, or is not text.
    Unreadable,
    /// There is no header, or a column is missing, stands twice or has the wrong unit.
    Header,
    /// A row has the wrong number of cells, or a cell that makes no sense.
    Row,
    /// The recording is of a format that this release does not know.
    Format,
}

impl ReadError {
    pub(super) fn new(
        kind: ReadErrorKind,
        line: impl Into<Option<usize>>,
        message: impl Into<String>,
    ) -> Self {
        Self { kind, path: None, line: line.into(), message: message.into() }
    }

    pub(super) fn unreadable(error: FileError) -> Self {
        let messages: Vec<_> = error.problems().iter().map(Problem::message).collect();
        Self::new(ReadErrorKind::Unreadable, None, messages.join("; "))
    }

    pub(super) fn in_file(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }

    /// What it is about.
    pub fn kind(&self) -> ReadErrorKind {
        self.kind
    }

    /// The line, from 1. `None` if it concerns the whole file.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", path.display())?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for ReadError {}

/// Why a recording lacks rows.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// A write has failed, and nothing was written after it.
    #[error("the recording has ended early: {0}")]
    Io(Arc<io::Error>),
    /// Rows came faster than the disk took them, and some were left out.
    #[error("rows are missing, as the disk did not keep up")]
    RowsDropped,
    /// The last rows were still not written when the wait for them ended.
    #[error("the last rows may be missing, as the disk did not take them in time")]
    TimedOut,
}
