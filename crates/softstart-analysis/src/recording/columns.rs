//! Which column holds what, and the sample in a row.

use softstart::codec::{UnknownName, same_name};
use softstart::text::{CsvRow, DecimalMark};
use softstart::{LayoutSource, Quantity, State};

use super::{FORMAT, OFFLINE, ReadError, ReadErrorKind, Sample};

/// No time, current or voltage comes near this.
const LARGEST_NUMBER: f64 = 1e12;
/// How many characters of a cell a message quotes.
const MOST_QUOTED: usize = 40;

/// A heading such as `current_l1 (A)`.
struct Title<'a> {
    name: &'a str,
    unit: &'a str,
}

impl<'a> Title<'a> {
    fn new(cell: &'a str) -> Self {
        let (name, unit) = cell.split_once(['(', '[']).unwrap_or((cell, ""));
        Self { name, unit: unit.trim().trim_end_matches([')', ']']).trim() }
    }
}

pub fn is_header(row: &CsvRow) -> bool {
    let has = |name| row.cells().any(|cell| same_name(Title::new(cell).name, name));
    has("elapsed") && has("state")
}

fn header_error(header: &CsvRow, message: impl Into<String>) -> ReadError {
    ReadError::new(ReadErrorKind::Header, header.line(), message)
}

fn find(header: &CsvRow, name: &str, unit: &str) -> Result<Option<usize>, ReadError> {
    let titles = header.cells().map(Title::new).enumerate();
    let mut found = titles.filter(|(_, title)| same_name(title.name, name));
    let Some((column, Title { unit: stated, .. })) = found.next() else {
        return Ok(None);
    };
    if found.next().is_some() {
        return Err(header_error(header, format!("two columns are named {name}: remove one")));
    }
    if !stated.is_empty() && !stated.eq_ignore_ascii_case(unit) {
        let message = format!("the column {name} is in {stated:?}; expected {unit:?}");
        return Err(header_error(header, message));
    }
    Ok(Some(column))
}

pub struct Columns<'a> {
    header: &'a CsvRow,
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

impl<'a> Columns<'a> {
    pub fn new(header: &'a CsvRow) -> Result<Self, ReadError> {
        let required = |name, unit| {
            find(header, name, unit)?
                .ok_or_else(|| header_error(header, format!("the column {name} is missing")))
        };
        let measured = |quantities: &[Quantity]| -> Result<Vec<usize>, ReadError> {
            let found = quantities.iter().map(|it| find(header, it.name(), it.unit()));
            found.filter_map(Result::transpose).collect()
        };
        let last = (0..header.cells().len()).rfind(|&column| !header.cell(column).is_empty());
        let columns = Self {
            header,
            count: last.map_or(0, |column| column + 1),
            elapsed: required("elapsed", "s")?,
            state: required("state", "")?,
            device: find(header, "device", "")?,
            layout: find(header, "layout", "")?,
            format: find(header, "format", "")?,
            currents: measured(&[Quantity::CurrentMax, Quantity::MotorCurrent])?,
            phases: measured(&[Quantity::CurrentL1, Quantity::CurrentL2, Quantity::CurrentL3])?,
            voltage: measured(&[Quantity::MotorVoltage])?.pop(),
        };
        if columns.currents.is_empty() && columns.phases.is_empty() {
            return Err(header_error(
                header,
                "no column has a current in amperes. On a PSTX, set one of Fieldbus AI 1 to 10 to a current on the keypad, state it with ai= in the URL, and record again",
            ));
        }
        Ok(columns)
    }

    /// The decimal mark that one of the row's numbers shows for certain.
    pub fn decimal_mark(&self, row: &CsvRow) -> Option<DecimalMark> {
        let currents = self.currents.iter().chain(&self.phases).copied();
        let mut numeric = [self.elapsed].into_iter().chain(currents).chain(self.voltage);
        numeric.find_map(|column| DecimalMark::shown_by(row.cell(column)))
    }

    pub fn is_short(&self, row: &CsvRow) -> bool {
        row.cells().len() < self.count
    }

    /// A row that was added by hand, such as one of totals or units, has no device and no state.
    pub fn is_remark(&self, row: &CsvRow) -> bool {
        let is_blank = |column| matches!(row.cell(column), "" | "-");
        is_blank(self.state) && self.device.is_some_and(is_blank)
    }

    pub fn device<'r>(&self, row: &'r CsvRow) -> &'r str {
        self.device.map_or("", |column| row.cell(column))
    }

    pub fn is_layout_assumed(&self, row: &CsvRow) -> bool {
        self.layout.is_some_and(|column| row.cell(column).parse() == Ok(LayoutSource::Assumed))
    }

    pub fn sample(&self, row: &CsvRow, mark: DecimalMark) -> Result<Sample, ReadError> {
        self.check_shape(row)?;
        let number = |column| self.number(row, column, mark);
        let numbers = |columns: &[usize]| -> Result<Vec<f64>, ReadError> {
            columns.iter().filter_map(|&column| number(column).transpose()).collect()
        };
        if let Some(column) = self.format
            && number(column)?.is_some_and(|format| format != f64::from(FORMAT))
        {
            let expected = format!("{FORMAT}. A higher format needs a later softstart");
            return Err(self.wrong_cell(ReadErrorKind::Format, row, column, &expected));
        }
        let state = self.state(row)?;
        let highest_phase = numbers(&self.phases)?.into_iter().reduce(f64::max);
        let Some(time) = number(self.elapsed)? else {
            return Err(self.wrong_cell(
                ReadErrorKind::Row,
                row,
                self.elapsed,
                "a number of seconds",
            ));
        };
        Ok(Sample {
            time,
            state,
            current: numbers(&self.currents)?.first().copied().or(highest_phase),
            voltage: self.voltage.map(number).transpose()?.flatten(),
        })
    }

    fn check_shape(&self, row: &CsvRow) -> Result<(), ReadError> {
        let is_long = row.cells().skip(self.header.cells().len()).any(|cell| !cell.is_empty());
        let message = if is_long || self.is_short(row) {
            format!("{} cells, but the header has {}", row.cells().len(), self.count)
        } else if same_name(row.cell(self.state), "state") {
            "a second header, so two recordings were joined: keep each in a file of its own"
                .to_owned()
        } else {
            return Ok(());
        };
        Err(ReadError::new(ReadErrorKind::Row, row.line(), message))
    }

    fn state(&self, row: &CsvRow) -> Result<Option<State>, ReadError> {
        let cell = row.cell(self.state);
        if same_name(cell, OFFLINE) {
            return Ok(None);
        }
        cell.parse().map(Some).map_err(|error: UnknownName| {
            let expected = format!("{} or {OFFLINE}", error.expected().join(", "));
            self.wrong_cell(ReadErrorKind::Row, row, self.state, &expected)
        })
    }

    /// `None` for an empty cell.
    fn number(
        &self,
        row: &CsvRow,
        column: usize,
        mark: DecimalMark,
    ) -> Result<Option<f64>, ReadError> {
        let cell = row.cell(column);
        if cell.is_empty() {
            return Ok(None);
        }
        if let Some(number) = mark.parse(cell)
            && number.abs() < LARGEST_NUMBER
        {
            return Ok(Some(number));
        }
        let expected = format!(
            "a number such as 12{}5. If a spreadsheet has turned it into a date, use the file as it was recorded",
            mark.as_char()
        );
        Err(self.wrong_cell(ReadErrorKind::Row, row, column, &expected))
    }

    fn wrong_cell(
        &self,
        kind: ReadErrorKind,
        row: &CsvRow,
        column: usize,
        expected: &str,
    ) -> ReadError {
        let cell: String = row.cell(column).chars().take(MOST_QUOTED).collect();
        let message = format!("{} is {cell:?}; expected {expected}", self.header.cell(column));
        ReadError::new(kind, row.line(), message)
    }
}
