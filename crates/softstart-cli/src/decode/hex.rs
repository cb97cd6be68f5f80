//! Bytes as people and tools write them.

const SEPARATORS: &[char] = &[',', ';', '[', ']', '<', '>', '(', ')', '{', '}', '"', '\'', '|'];

pub fn format(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

/// The bytes on a line, after any label or time stamp and before any `#` comment. The error is the
/// word that is not hex.
pub fn parse(line: &str) -> Result<Vec<u8>, String> {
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
        let joined = || {
            word.split([':', '-'])
                .map(plain)
                .collect::<Option<Vec<_>>>()
                .map(|parts| parts.concat())
        };
        match plain(word).or_else(|| joined().filter(|_| is_last)) {
            Some(more) => bytes.extend(more),
            None if bytes.is_empty() && is_label(word) => {
                bytes.extend(after_label(word).unwrap_or_default())
            }
            None => return Err(word.to_owned()),
        }
    }
    match words.first() {
        Some(&word) if bytes.is_empty() => Err(word.to_owned()),
        _ => Ok(bytes),
    }
}

/// A word that is no slip of the pen for a byte.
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
    label.starts_with(char::is_alphabetic).then(|| plain(rest.rsplit('-').next()?))?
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
            assert_eq!(parse(line), Err(word.to_owned()));
        }
    }
}
