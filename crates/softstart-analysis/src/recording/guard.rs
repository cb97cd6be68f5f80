//! Keeping a name from being a formula in a spreadsheet.
//!
//! An apostrophe goes before a name that would be one. The same holds behind each semicolon, where
//! a spreadsheet may split the cell.

/// The last four are the full-width forms, which East Asian spreadsheets take too.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub fn add(name: &str) -> String {
    let guarded = |part| if needs_guard(part) { format!("'{part}") } else { part.to_owned() };
    name.split(';').map(guarded).collect::<Vec<_>>().join(";")
}

pub fn remove(cell: &str) -> String {
    let parts = cell.split(';').map(|part| match part.strip_prefix('\'') {
        Some(rest) if needs_guard(rest) => rest,
        _ => part,
    });
    parts.collect::<Vec<_>>().join(";")
}

/// A name that looks guarded already gets a guard too, so that it reads back as it was.
fn needs_guard(part: &str) -> bool {
    let is_skipped = |c: char| c.is_whitespace() || c == '"' || c == '\'';
    part.trim_start_matches(is_skipped).starts_with(FORMULA_STARTS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_never_become_formulas() {
        assert_eq!(add("=1+1"), "'=1+1");
        assert_eq!(add(" -M1;@a"), "' -M1;'@a");
        assert_eq!(add("pump-1 'a'"), "pump-1 'a'");
    }

    #[test]
    fn every_name_reads_back() {
        let letters: Vec<char> = "a=-@＋;'\" ".chars().collect();
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..5000 {
            let name: String = (0..5).map(|_| letters[random.usize(..letters.len())]).collect();
            let cell = add(&name);
            assert!(cell.split(';').all(|part| !part.trim().starts_with(FORMULA_STARTS)), "{cell}");
            assert_eq!(remove(&cell), name);
        }
    }
}
