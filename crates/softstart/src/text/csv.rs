//! CSV as spreadsheets save it: with any separator, and with titles above the header.

const SEPARATORS: [u8; 4] = *b",;\t|";

/// CSV text in which the separator and the header have been found.
///
/// ```
/// use softstart::text::Csv;
///
/// let text = "Pump 1\n\nname;value\nramp;2,5\n";
/// let csv = Csv::find(text, 20, |row| row.cell(1) == "value").unwrap();
/// assert_eq!(csv.separator(), ';');
///
/// let row = csv.rows().next().unwrap();
/// assert_eq!(row.line(), 4);
/// assert_eq!(row.cell(1), "2,5");
/// ```
#[derive(Clone, Debug)]
pub struct Csv<'a> {
    text: &'a str,
    separator: u8,
    header: CsvRow,
    rows_above: usize,
}

impl<'a> Csv<'a> {
    /// Looks among the first `most_rows` rows for one that `is_header` accepts. It tries the comma,
    /// the semicolon, the tab and `|` as the separator, in this order.
    pub fn find(
        text: &'a str,
        most_rows: usize,
        is_header: impl Fn(&CsvRow) -> bool,
    ) -> Option<Self> {
        SEPARATORS.into_iter().find_map(|separator| {
            let mut candidates = rows(text, separator).take(most_rows).enumerate();
            let (rows_above, header) = candidates.find(|(_, row)| is_header(row))?;
            Some(Self { text, separator, header, rows_above })
        })
    }

    /// The character between the cells.
    pub fn separator(&self) -> char {
        self.separator.into()
    }

    /// The row that names the columns.
    pub fn header(&self) -> &CsvRow {
        &self.header
    }

    /// The rows below the header, without the empty ones. They may differ in length.
    pub fn rows(&self) -> impl Iterator<Item = CsvRow> + use<'a> {
        rows(self.text, self.separator).skip(self.rows_above + 1)
    }

    pub(crate) fn rows_above(&self) -> impl Iterator<Item = CsvRow> + use<'a> {
        rows(self.text, self.separator).take(self.rows_above)
    }
}

/// One row of a [`Csv`]. Its cells are given without the spaces around them.
#[derive(Clone, Debug)]
pub struct CsvRow {
    line: usize,
    cells: csv::StringRecord,
}

impl CsvRow {
    /// The line of the text on which the row begins, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The cell of a column, from 0. It is empty if the row is shorter.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default().trim()
    }

    /// All cells that the row has.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.cells.len()).map(|column| self.cell(column))
    }
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = CsvRow> {
    let bytes = text.as_bytes();
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    // Text in memory, with rows of any length, cannot fail to be read.
    let records = builder.from_reader(bytes).into_records().flatten();
    records.filter(|cells| !cells.as_slice().trim().is_empty()).map(move |cells| {
        // The reader's position lies before the empty lines that it has skipped.
        let line = cells.position().map_or(0, |position| {
            let rest = bytes.get(position.byte() as usize..).unwrap_or_default();
            position.line() as usize + rest.iter().take_while(|&&byte| byte == b'\n').count()
        });
        CsvRow { line, cells }
    })
}
