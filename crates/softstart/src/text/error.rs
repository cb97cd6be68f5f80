//! What is wrong with a file, and where.

use std::fmt;
use std::path::{Path, PathBuf};

const MAX_PROBLEMS: usize = 50;
const MAX_MESSAGE: usize = 1000;

/// A file that cannot be used. It prints each problem on a line, with the file and the line number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError {
    path: Option<PathBuf>,
    problems: Vec<Problem>,
    more: bool,
}

/// One thing that is wrong with a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    line: Option<usize>,
    message: String,
}

impl Problem {
    /// The message may quote the file, so it is made harmless to a terminal and kept short.
    fn new(line: Option<usize>, text: &str) -> Self {
        let mut message = String::new();
        for c in text.chars() {
            if message.len() >= MAX_MESSAGE {
                message += "...";
                break;
            } else if c.is_control() {
                message.extend(c.escape_default());
            } else {
                message.push(c);
            }
        }
        Self { line, message }
    }

    /// The line, from 1; `None` if it concerns the whole file.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// The cause and the remedy.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl FileError {
    pub(crate) fn new(line: Option<usize>, message: impl AsRef<str>) -> Self {
        Self { path: None, problems: vec![Problem::new(line, message.as_ref())], more: false }
    }

    pub(crate) fn in_file<'a>(mut self, path: impl Into<Option<&'a Path>>) -> Self {
        self.path = path.into().map(Path::to_owned);
        self
    }

    /// The file, unless the text came from elsewhere.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The first 50 problems, in the order of their lines. There is at least one.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, problem) in self.problems.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { "\n" })?;
            match (&self.path, problem.line) {
                (Some(path), Some(line)) => write!(f, "{}, line {line}: ", path.display())?,
                (Some(path), None) => write!(f, "{}: ", path.display())?,
                (None, Some(line)) => write!(f, "line {line}: ")?,
                (None, None) => {}
            }
            f.write_str(&problem.message)?;
        }
        f.write_str(if self.more { "\nand more" } else { "" })
    }
}

impl std::error::Error for FileError {}

/// Gathers the problems of a file, so that they are reported together.
#[derive(Debug, Default)]
pub(crate) struct Problems(Vec<Problem>);

impl Problems {
    pub fn add(&mut self, line: impl Into<Option<usize>>, message: impl AsRef<str>) {
        self.0.push(Problem::new(line.into(), message.as_ref()));
    }

    /// The value, or `None` with the problem noted.
    pub fn note<T>(&mut self, line: usize, result: Result<T, String>) -> Option<T> {
        result.map_err(|message| self.add(line, message)).ok()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether there are more than will be shown, so that looking further is of no use.
    pub fn is_full(&self) -> bool {
        self.0.len() > MAX_PROBLEMS
    }

    pub fn finish(mut self) -> Result<(), FileError> {
        if self.is_empty() {
            return Ok(());
        }
        self.0.sort_by_key(|problem| problem.line);
        let more = self.is_full();
        self.0.truncate(MAX_PROBLEMS);
        Err(FileError { path: None, problems: self.0, more })
    }
}
