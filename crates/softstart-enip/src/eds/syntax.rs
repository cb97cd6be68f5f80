//! The sections, entries and fields of an EDS file.

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::str::Chars;

/// `Key = field, field, ...;`
#[derive(Debug, Default)]
pub(super) struct Entry {
    /// As written.
    pub(super) key: String,
    pub(super) line: usize,
    /// Without quotes and comments. Neighbouring strings are joined.
    pub(super) fields: Vec<String>,
    /// Why the fields cannot be trusted.
    pub(super) damage: Option<&'static str>,
}

/// The entries by section and key, both in lower case and without spaces.
pub(super) type Entries = BTreeMap<(String, String), Entry>;

pub(super) fn fold(name: &str) -> String {
    name.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_ascii_lowercase()).collect()
}

/// The format asks for ASCII. Editors and generators write UTF-8, UTF-16 and Latin-1.
pub(super) fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => match str::from_utf8(rest) {
            Ok(text) => text.to_owned(),
            Err(_) => rest.iter().copied().map(char::from).collect(),
        },
    };
    text.replace("\r\n", "\n").replace('\r', "\n")
}

#[derive(Default)]
struct Reader {
    entries: Entries,
    section: String,
    entry: Option<Entry>,
    /// The field being read, or the next key.
    text: String,
    /// Where in `text` the current line starts.
    line_start: usize,
    /// Spaces count only between two pieces of unquoted text.
    space: bool,
    braces: usize,
}

/// Never fails: what is wrong with an entry matters only if that entry is needed.
pub(super) fn parse(text: &str) -> Entries {
    let mut reader = Reader::default();
    let mut chars = text.chars().peekable();
    let mut line = 1;
    while let Some(c) = chars.next() {
        match c {
            '$' => while chars.next_if(|&c| c != '\n').is_some() {},
            '\n' => {
                line += 1;
                reader.space = true;
                reader.line_start = reader.text.len();
            }
            '"' => reader.string(&mut chars),
            'L' if chars.peek() == Some(&'"') => {}
            '[' if reader.entry.is_none() || reader.line_start == reader.text.len() => {
                reader.finish();
                let name: String =
                    std::iter::from_fn(|| chars.next_if(|&c| c != ']' && c != '\n')).collect();
                chars.next_if_eq(&']');
                reader.section = fold(&name);
            }
            '=' => reader.start(line),
            ';' => reader.finish(),
            ',' if reader.braces == 0 => reader.end_field(),
            c if c.is_whitespace() => reader.space = true,
            c => reader.push(c),
        }
    }
    reader.damage("the file ends in the middle of it");
    reader.finish();
    reader.entries
}

impl Reader {
    fn push(&mut self, c: char) {
        match c {
            '{' => self.braces += 1,
            '}' => self.braces = self.braces.saturating_sub(1),
            _ => {}
        }
        if std::mem::take(&mut self.space) && !self.text.is_empty() {
            self.text.push(' ');
        }
        self.text.push(printable(c));
    }

    fn string(&mut self, chars: &mut Peekable<Chars<'_>>) {
        self.space = false;
        loop {
            match chars.next_if(|&c| c != '\n') {
                None => return self.damage("a string in it has no closing quote"),
                Some('"') => return,
                Some('\\') => {
                    self.text.push(chars.next_if(|c| matches!(c, '"' | '\\')).unwrap_or('\\'))
                }
                Some(c) => self.text.push(printable(c)),
            }
        }
    }

    fn damage(&mut self, why: &'static str) {
        if let Some(entry) = &mut self.entry {
            entry.damage.get_or_insert(why);
        }
    }

    /// The key is what stands before `=` on its line. An entry still open lacked its semicolon.
    fn start(&mut self, line: usize) {
        let own_line = self.entry.is_some() || self.line_start < self.text.len();
        let key = self.text.split_off(if own_line { self.line_start } else { 0 });
        self.finish();
        self.entry = Some(Entry { key: key.trim().to_owned(), line, ..Entry::default() });
    }

    fn end_field(&mut self) {
        let field = std::mem::take(&mut self.text);
        self.line_start = 0;
        if let Some(entry) = &mut self.entry {
            entry.fields.push(field);
        }
    }

    fn finish(&mut self) {
        self.end_field();
        self.braces = 0;
        let Some(entry) = self.entry.take() else {
            return;
        };
        self.entries
            .entry((self.section.clone(), fold(&entry.key)))
            .and_modify(|first| {
                if first.fields != entry.fields {
                    first.damage = Some("it is given twice, with different values");
                }
            })
            .or_insert(entry);
    }
}

/// Names end up on terminals.
fn printable(c: char) -> char {
    match c {
        '\t' => ' ',
        c if c.is_control() => '\u{FFFD}',
        c => c,
    }
}
