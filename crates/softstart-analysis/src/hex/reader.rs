//! A log with a frame on each line.

use std::fmt;
use std::io::{self, BufRead, BufReader, Read};

use super::{ParseError, parse};
use crate::split::SHORTEST_RTU_FRAME;

const LONGEST_LINE: u64 = 65_536;
/// How many characters of a word a message quotes.
const MOST_QUOTED: usize = 40;

/// The frames of a log, one for each line, in any spelling that [`parse`] takes. Other lines are
/// skipped and counted. The iterator ends after its first error.
///
/// ```
/// use softstart_analysis::hex::Reader;
///
/// let log = "Polling slave 47\n[2F][02][00][00][00][10][7F][88]\n";
/// let mut reader = Reader::new(log.as_bytes());
/// assert_eq!(reader.next().unwrap()?, [0x2F, 2, 0, 0, 0, 0x10, 0x7F, 0x88]);
/// assert_eq!(reader.skipped().map(|skipped| skipped.first_line()), Some(1));
/// # Ok::<(), softstart_analysis::hex::ReadError>(())
/// ```
#[derive(Debug)]
pub struct Reader<R> {
    source: BufReader<R>,
    line: u64,
    skipped: Option<Skipped>,
    has_failed: bool,
}

/// The lines that held no frame. It prints as their count, and why the first was skipped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Skipped {
    count: u64,
    first_line: u64,
    first_reason: Reason,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Reason {
    TooShort,
    NotHex(ParseError),
}

/// Why a log cannot be read to its end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The source has failed.
    #[error(transparent)]
    Io(io::Error),
    /// A line is longer than any frame.
    #[error("line {line} has more than {LONGEST_LINE} bytes")]
    #[non_exhaustive]
    LineTooLong {
        /// Its number, from 1.
        line: u64,
    },
}

impl<R: Read> Reader<R> {
    /// Reads text in ASCII, UTF-8 or UTF-16. The source need not be buffered.
    pub fn new(source: R) -> Self {
        Self { source: BufReader::new(source), line: 0, skipped: None, has_failed: false }
    }

    /// The lines that were skipped so far, if any. Empty lines and comments do not count.
    pub fn skipped(&self) -> Option<&Skipped> {
        self.skipped.as_ref()
    }

    fn next_frame(&mut self) -> Result<Option<Vec<u8>>, ReadError> {
        while let Some(line) = self.next_line()? {
            match parse(&line) {
                Ok(bytes) if bytes.is_empty() => {}
                Ok(bytes) if bytes.len() < SHORTEST_RTU_FRAME => self.skip(Reason::TooShort),
                Ok(bytes) => return Ok(Some(bytes)),
                Err(error) => self.skip(Reason::NotHex(error)),
            }
        }
        Ok(None)
    }

    fn next_line(&mut self) -> Result<Option<String>, ReadError> {
        self.line += 1;
        let mut bytes = Vec::new();
        let mut source = self.source.by_ref().take(LONGEST_LINE);
        match source.read_until(b'\n', &mut bytes).map_err(ReadError::Io)? as u64 {
            0 => return Ok(None),
            LONGEST_LINE => return Err(ReadError::LineTooLong { line: self.line }),
            _ => {}
        }
        // Hex is ASCII, so dropping these bytes is enough to read UTF-16.
        bytes.retain(|byte| !matches!(byte, 0 | 0xFE | 0xFF));
        Ok(Some(String::from_utf8_lossy(&bytes).into_owned()))
    }

    fn skip(&mut self, reason: Reason) {
        let first = Skipped { count: 0, first_line: self.line, first_reason: reason };
        self.skipped.get_or_insert(first).count += 1;
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Vec<u8>, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let frame = self.next_frame();
        self.has_failed = frame.is_err();
        frame.transpose()
    }
}

impl Skipped {
    /// How many there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The number of the first, from 1.
    pub fn first_line(&self) -> u64 {
        self.first_line
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { count, first_line, first_reason } = self;
        write!(f, "lines without a frame were skipped ({count}); in line {first_line}, ")?;
        match first_reason {
            Reason::TooShort => f.write_str("the bytes are too few for a frame"),
            Reason::NotHex(error) => {
                let word: String = error.word().chars().take(MOST_QUOTED).collect();
                write!(f, "{word:?} is not hex")
            }
        }
    }
}
