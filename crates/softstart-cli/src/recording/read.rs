//! Reading a recording, also one that a spreadsheet has saved again. Times come from the column
//! `elapsed`, so it does not matter what has become of the dates.

use std::collections::HashMap;
use std::path::Path;

use csv::StringRecord;
use softstart::codec::same_name;
use softstart::{Quantity, State};

use super::{FORMAT, FORMULA_STARTS, numbers};
use crate::failure::{Failure, Outcome};

const LIMIT: usize = 256 << 20;
/// How many rows of titles may stand above the header.
const TITLE_ROWS: usize = 20;

/// The readings of one unit, in the order of time.
#[derive(Debug, PartialEq)]
pub struct Recording {
    pub device: String,
    pub layout_assumed: bool,
    pub samples: Vec<Sample>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// Seconds since the recording began.
    pub time: f64,
    /// `None` while the unit is offline.
    pub state: Option<State>,
    /// Amperes, chosen as by `Status::current`.
    pub current: Option<f64>,
    /// Per cent of the mains voltage.
    pub voltage: Option<f64>,
}

pub fn read(path: &Path) -> Outcome<Vec<Recording>> {
    let text = softstart::text::read(path, LIMIT).map_err(Failure::usage)?;
    let located = |message| format!("{}: {message}", path.display());
    parse(&text, |note| crate::console::note(located(note)))
        .map_err(|error| Failure::usage(located(error)))
}

pub fn parse(text: &str, note: impl Fn(String)) -> Result<Vec<Recording>, String> {
    let (delimiter, header) = [b',', b';', b'\t', b'|']
        .into_iter()
        .find_map(|delimiter| {
            let is_header =
                |row: &Row| find(row, "elapsed").is_some() && find(row, "state").is_some();
            Some((delimiter, rows(text, delimiter).take(TITLE_ROWS).find(is_header)?))
        })
        .ok_or(
            "no header with the columns elapsed and state: expected a recording made with --csv",
        )?;
    let columns = Columns::new(&header).map_err(|error| header.error(&error))?;
    let body = || rows(text, delimiter).skip_while(|row| row.line <= header.line);
    let decimal =
        body().find_map(|row| columns.numeric().find_map(|at| numbers::decimal_sign(row.cell(at))));
    let decimal = decimal.unwrap_or(if delimiter == b';' { ',' } else { '.' });

    let (mut recordings, mut places) = (Vec::new(), HashMap::new());
    let mut body = body().peekable();
    while let Some(row) = body.next() {
        let cut_off = body.peek().is_none() && row.cells.len() < columns.count;
        if cut_off {
            note(row.error("the last row is incomplete, and is left out"));
            break;
        }
        if columns.is_remark(&row) {
            continue;
        }
        let sample = columns.sample(&row, decimal).map_err(|error| row.error(&error))?;
        let name = columns.device.map_or("", |at| row.cell(at));
        let place = *places.entry(name.to_owned()).or_insert_with(|| {
            let name =
                name.strip_prefix('\'').filter(|it| it.starts_with(FORMULA_STARTS)).unwrap_or(name);
            recordings.push(Recording {
                device: name.to_owned(),
                layout_assumed: columns.layout.is_some_and(|at| same_name(row.cell(at), "assumed")),
                samples: Vec::new(),
            });
            recordings.len() - 1
        });
        recordings[place].samples.push(sample);
    }
    for recording in &mut recordings {
        recording.samples.sort_by(|a, b| a.time.total_cmp(&b.time));
    }
    Ok(recordings)
}

struct Row {
    line: usize,
    cells: StringRecord,
}

impl Row {
    fn cell(&self, at: usize) -> &str {
        self.cells.get(at).unwrap_or_default().trim()
    }

    fn error(&self, message: &str) -> String {
        format!("line {}: {message}", self.line)
    }
}

/// The rows that are not empty.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new();
    let reader = reader.has_headers(false).flexible(true).delimiter(delimiter);
    // With any number of cells allowed, text in memory cannot fail to be read.
    let records = reader.from_reader(text.as_bytes()).into_records().flatten();
    let row = |cells: StringRecord| {
        // The position is that of the empty lines before the row.
        let line = cells.position().map_or(0, |at| {
            let rest = text.as_bytes().get(at.byte() as usize..).unwrap_or_default();
            at.line() as usize + rest.iter().take_while(|&&byte| byte == b'\n').count()
        });
        Row { line, cells }
    };
    records.filter(|cells| !cells.as_slice().trim().is_empty()).map(row)
}

/// A title such as `current_l1 (A)` as its name and its unit.
fn split_title(title: &str) -> (&str, &str) {
    let (name, unit) = title.split_once(['(', '[']).unwrap_or((title, ""));
    (name, unit.trim().trim_end_matches([')', ']']).trim())
}

fn find(header: &Row, name: &str) -> Option<usize> {
    header.cells.iter().position(|title| same_name(split_title(title).0, name))
}

struct Columns {
    titles: StringRecord,
    /// Up to the last that has a title.
    count: usize,
    elapsed: usize,
    state: usize,
    device: Option<usize>,
    layout: Option<usize>,
    format: Option<usize>,
    /// The first that has a value counts.
    currents: Vec<usize>,
    /// Else the highest of these.
    phases: Vec<usize>,
    voltage: Option<usize>,
}

impl Columns {
    fn new(header: &Row) -> Result<Self, String> {
        let column = |name: &str, unit: &str| {
            let named = |&at: &usize| same_name(split_title(header.cell(at)).0, name);
            let mut found = (0..header.cells.len()).filter(named);
            let Some(at) = found.next() else {
                return Ok(None);
            };
            let stated = split_title(header.cell(at)).1;
            if found.next().is_some() {
                Err(format!("two columns are named {name}: remove one"))
            } else if !stated.is_empty() && !stated.eq_ignore_ascii_case(unit) {
                Err(format!("the column {name} is in {stated:?}; expected {unit:?}"))
            } else {
                Ok(Some(at))
            }
        };
        let measured = |quantities: &[Quantity]| -> Result<Vec<usize>, String> {
            quantities.iter().filter_map(|it| column(it.name(), it.unit()).transpose()).collect()
        };
        let columns = Self {
            titles: header.cells.clone(),
            count: (0..header.cells.len())
                .rfind(|&at| !header.cell(at).is_empty())
                .map_or(0, |at| at + 1),
            elapsed: column("elapsed", "s")?.ok_or("no column elapsed")?,
            state: column("state", "")?.ok_or("no column state")?,
            device: column("device", "")?,
            layout: column("layout", "")?,
            format: column("format", "")?,
            currents: measured(&[Quantity::CurrentMax, Quantity::MotorCurrent])?,
            phases: measured(&[Quantity::CurrentL1, Quantity::CurrentL2, Quantity::CurrentL3])?,
            voltage: measured(&[Quantity::MotorVoltage])?.pop(),
        };
        if columns.currents.is_empty() && columns.phases.is_empty() {
            return Err("no column has a current in amperes: map one to a slot, and record again"
                .to_owned());
        }
        Ok(columns)
    }

    fn numeric(&self) -> impl Iterator<Item = usize> {
        let currents = self.currents.iter().chain(&self.phases).copied();
        [self.elapsed].into_iter().chain(currents).chain(self.voltage)
    }

    /// A row that was added by hand, such as one of totals or units, has no device and no state.
    fn is_remark(&self, row: &Row) -> bool {
        let blank = |at| matches!(row.cell(at), "" | "-");
        blank(self.state) && self.device.is_some_and(blank)
    }

    fn sample(&self, row: &Row, decimal: char) -> Result<Sample, String> {
        let beyond = (self.titles.len()..row.cells.len()).any(|at| !row.cell(at).is_empty());
        if beyond || row.cells.len() < self.count {
            return Err(format!("{} cells, but the header has {}", row.cells.len(), self.count));
        }
        if same_name(row.cell(self.state), "state") {
            return Err(
                "a second header: keep each recording in a file of its own, and name them all"
                    .to_owned(),
            );
        }
        let wrong = |at: usize, expected: &str| {
            let cell: String = row.cell(at).chars().take(40).collect();
            format!("{} is {cell:?}; expected {expected}", self.titles[at].trim())
        };
        let number = |at: usize| {
            match row.cell(at) {
            "" => Ok(None),
            cell => numbers::parse(cell, decimal).map(Some).ok_or_else(|| {
                wrong(at, &format!("a number such as 12{decimal}5. If a spreadsheet made a date of it, plot the original"))
            }),
        }
        };
        if let Some(at) = self.format
            && number(at)?.is_some_and(|format| format != f64::from(FORMAT))
        {
            return Err(wrong(at, &format!("{FORMAT}. A higher format needs a later softstart")));
        }
        let numbers = |columns: &[usize]| -> Result<Vec<f64>, String> {
            columns.iter().filter_map(|&at| number(at).transpose()).collect()
        };
        let states =
            [State::Stopped, State::Ramping, State::Running, State::Tripped, State::Unknown];
        let state = states.into_iter().find(|it| same_name(it.name(), row.cell(self.state)));
        if state.is_none() && !same_name(row.cell(self.state), "offline") {
            return Err(wrong(
                self.state,
                "stopped, ramping, running, tripped, unknown or offline",
            ));
        }
        let highest_phase = numbers(&self.phases)?.into_iter().reduce(f64::max);
        Ok(Sample {
            time: number(self.elapsed)?
                .ok_or_else(|| wrong(self.elapsed, "a number of seconds"))?,
            state,
            current: numbers(&self.currents)?.first().copied().or(highest_phase),
            voltage: self.voltage.map(number).transpose()?.flatten(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "elapsed (s),device,state,current_l1 (A),current_l2 (A),format\n\
        0.00,'=a,stopped,0.0,0.0,1\n0.10,'=a,ramping,1200.5,1201.5,1\n0.20,'=a,offline,,,1\n";

    #[test]
    fn the_highest_phase_is_the_current_and_an_empty_cell_is_unknown() {
        let recordings = parse(CLEAN, drop).unwrap();
        let currents: Vec<_> = recordings[0].samples.iter().map(|it| it.current).collect();
        assert_eq!(currents, [Some(0.0), Some(1201.5), None]);
        assert_eq!(recordings[0].device, "=a");
    }

    #[test]
    fn an_error_names_the_line_also_after_empty_ones() {
        let text = CLEAN.replace("\n0.10", "\n\n\n01.Okt");
        assert!(parse(&text, drop).unwrap_err().starts_with("line 5: elapsed (s) is \"01.Okt\""));
    }

    #[test]
    fn no_damage_panics() {
        let mut random = fastrand::Rng::with_seed(7);
        let mut refused = 0;
        for _ in 0..3000 {
            let mut text: Vec<char> = CLEAN.chars().collect();
            for _ in 0..3 {
                let at = random.usize(..text.len() - 30);
                text[at] =
                    random.choice([',', ';', '.', '"', '\n', '-', 'e', '9', 'é', '(']).unwrap();
            }
            refused += usize::from(parse(&text.into_iter().collect::<String>(), drop).is_err());
        }
        assert!(refused > 0);
    }
}
