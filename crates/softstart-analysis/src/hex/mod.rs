//! Bytes as people and tools write them.

mod reader;

pub use reader::{ReadError, Reader, Skipped};

const SEPARATORS: &[char] = &[',', ';', '[', ']', '<', '>', '(', ')', '{', '}', '"', '\'', '|'];

/// A line with a word that is not hex.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{word:?} is not hex, with two digits for each byte")]
pub struct ParseError {
    word: String,
}

impl ParseError {
    /// The word.
    pub fn word(&self) -> &str {
        &self.word
    }
}

/// The bytes in capitals with spaces between them, as in `2F 02 00 10`.
pub fn format(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

/// The bytes on a line, after any label or time stamp and before any `#` comment.
///
/// ```
/// use softstart_analysis::hex;
///
/// for line in ["2f0200", "0x2F, 0x02, 0x00", "[2F][02][00]", "12:30:45 TX 2F 02 00 # poll"] {
///     assert_eq!(hex::format(&hex::parse(line)?), "2F 02 00");
/// }
/// assert_eq!(hex::parse("2F O2").unwrap_err().word(), "O2");
/// # Ok::<(), hex::ParseError>(())
/// ```
///
/// # Errors
/// If a word is neither hex nor a label before the bytes, or if the line has only labels.
pub fn parse(line: &str) -> Result<Vec<u8>, ParseError> {
    let line = line.replace("16#", " 0x").replace("\\x", " 0x");
    let line = line.split('#').next().unwrap_or_default().trim_start_matches('\u{feff}');
    let line = line.rsplit_once(": ").map_or(line, |(_, rest)| rest);
    let words: Vec<_> = line
        .split(|c: char| c.is_whitespace() || SEPARATORS.contains(&c))
        .filter(|word| !word.is_empty())
        .collect();
    let mut bytes = Vec::new();
    for (index, &word) in words.iter().enumerate() {
        let is_last = index + 1 == words.len();
        let mut more = plain(word);
        // Before the last word, `12:30:45` is a time.
        if more.is_none() && is_last {
            more = joined(word);
        }
        match more {
            Some(more) => bytes.extend(more),
            None if bytes.is_empty() && is_label(word) => {
                bytes.extend(after_label(word).unwrap_or_default())
            }
            None => return Err(ParseError { word: word.to_owned() }),
        }
    }
    match words.first() {
        Some(&word) if bytes.is_empty() => Err(ParseError { word: word.to_owned() }),
        _ => Ok(bytes),
    }
}

/// The bytes of `2F:02:00` or `2F-02-00`.
fn joined(word: &str) -> Option<Vec<u8>> {
    let parts: Option<Vec<_>> = word.split([':', '-']).map(plain).collect();
    Some(parts?.concat())
}

/// Whether a word is clearly something else than a mistyped byte.
fn is_label(word: &str) -> bool {
    let lower = word.to_ascii_lowercase();
    let letters = lower.chars().filter(|c| c.is_alphabetic()).count();
    let has_digits = lower.contains(|c: char| c.is_ascii_digit());
    lower.contains([':', '-', '=', '.'])
        || matches!(&*lower, "tx" | "rx" | "b")
        || letters > 2 && !has_digits
}

/// The first bytes in `Tx:000012-2F` or `TX:2F`.
fn after_label(word: &str) -> Option<Vec<u8>> {
    let (label, rest) = word.split_once([':', '='])?;
    if !label.starts_with(char::is_alphabetic) {
        return None;
    }
    plain(rest.rsplit('-').next()?)
}

fn plain(word: &str) -> Option<Vec<u8>> {
    let marked = word
        .strip_prefix("0x")
        .or_else(|| word.strip_prefix("0X"))
        .or_else(|| word.strip_prefix('$'))
        .or_else(|| word.strip_suffix(['h', 'H']));
    let digits: Vec<_> = marked
        .unwrap_or(word)
        .chars()
        .map(|c| c.to_digit(16).map(|digit| digit as u8))
        .collect::<Option<_>>()?;
    match digits.as_chunks() {
        ([], &[digit]) if marked.is_some() => Some(vec![digit]),
        (pairs @ [_, ..], []) => Some(pairs.iter().map(|[high, low]| high << 4 | low).collect()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_are_read() {
        for line in [
            "2F 02 00 10",
            "2f020010",
            "2F02 0010  # a comment",
            "0x2F, 0x02, 0x00, 0x10,",
            "{0x2f,0x2,0x0,0x10}",
            "[2F][02][00][10]",
            "<2F><02><00><10>",
            "2F:02:00:10",
            "2F-02-00-10",
            "2Fh 02h 00h 10h",
            "16#2F 16#02 16#00 16#10",
            r"b'\x2f\x02\x00\x10'",
            "TX 2F 02 00 10",
            "Tx:000012-2F 02 00 10",
            "12:30:45 -> 2F\t02\t00\t10\r",
            "2026-01-02 03:04:05,678 DEBUG logging:103 SEND: 0x2f 0x2 0x0 0x10",
        ] {
            assert_eq!(parse(line), Ok(vec![0x2F, 2, 0, 0x10]), "{line}");
        }
    }

    #[test]
    fn a_slip_is_named_and_not_skipped() {
        for (line, word) in [
            ("2G 02 00", "2G"),
            ("2F 0 00", "0"),
            ("2F02001", "2F02001"),
            ("2F O2", "O2"),
            ("hello", "hello"),
        ] {
            assert_eq!(parse(line), Err(ParseError { word: word.to_owned() }));
        }
    }
}
