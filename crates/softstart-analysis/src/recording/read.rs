//! Reading a recording.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use softstart::text::{self, Csv, DecimalMark};
use softstart::{Decimal, Quantity, State, Status, Value};

use super::columns::{self, Columns};
use super::{ReadError, ReadErrorKind, guard};

const LARGEST_FILE: usize = 256 << 20;
/// The header has to be among this many rows, of which the others are titles.
const TOP_ROWS: usize = 20;

/// The readings in a file of at most 256 MiB.
///
/// The file may have been saved again by a spreadsheet: in another encoding, with another separator
/// or decimal mark, sorted, or with titles above it. Times come from the column `elapsed`, so it
/// does not matter what has become of the dates.
///
/// ```
/// use softstart_analysis::recording::Recording;
///
/// let file = "elapsed (s);device;state;current_max (A)\n0,5;pump1;ramping;1.210,5\n";
/// let recording = Recording::read(file.as_bytes())?;
/// let pump = &recording.units()[0];
/// assert_eq!(pump.device(), "pump1");
/// assert_eq!(pump.samples()[0].current(), Some(1210.5));
/// # Ok::<(), softstart_analysis::recording::ReadError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Recording {
    units: Vec<Series>,
    cut_off_line: Option<usize>,
}

/// The readings of one unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    device: String,
    layout_assumed: bool,
    samples: Vec<Sample>,
}

/// One reading of one unit. Its numbers are finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub(crate) time: f64,
    pub(crate) state: Option<State>,
    pub(crate) current: Option<f64>,
    pub(crate) voltage: Option<f64>,
}

impl Recording {
    /// Reads a file.
    ///
    /// # Errors
    /// If the file cannot be read, has no header or no current, or has a row that makes no sense.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        let path = path.as_ref();
        let text = text::read(path, LARGEST_FILE).map_err(ReadError::unreadable);
        text.and_then(|text| Self::parse(&text)).map_err(|error| error.in_file(path))
    }

    /// Reads any source of bytes to its end.
    ///
    /// # Errors
    /// As for [`load`](Self::load).
    pub fn read(source: impl Read) -> Result<Self, ReadError> {
        Self::parse(&text::read_from(source, LARGEST_FILE).map_err(ReadError::unreadable)?)
    }

    /// The readings of each unit, in the order in which the units first appear.
    pub fn units(&self) -> &[Series] {
        &self.units
    }

    /// The line of the last row if that is incomplete, as after a power cut. The row is left out.
    pub fn cut_off_line(&self) -> Option<usize> {
        self.cut_off_line
    }

    fn parse(text: &str) -> Result<Self, ReadError> {
        let Some(csv) = Csv::find(text, TOP_ROWS, columns::is_header) else {
            let message = "no header with the columns elapsed and state: expected a recording made with --csv";
            return Err(ReadError::new(ReadErrorKind::Header, None, message));
        };
        let columns = Columns::new(csv.header())?;
        let usual = if csv.separator() == ';' { DecimalMark::Comma } else { DecimalMark::Point };
        let mark = csv.rows().find_map(|row| columns.decimal_mark(&row)).unwrap_or(usual);

        let mut units = Vec::new();
        let mut places = HashMap::new();
        let mut cut_off_line = None;
        let mut rows = csv.rows().peekable();
        while let Some(row) = rows.next() {
            if rows.peek().is_none() && columns.is_short(&row) {
                cut_off_line = Some(row.line());
                break;
            }
            if columns.is_remark(&row) {
                continue;
            }
            let sample = columns.sample(&row, mark)?;
            let name = columns.device(&row);
            let place = *places.entry(name.to_owned()).or_insert(units.len());
            if place == units.len() {
                units.push(Series {
                    device: guard::remove(name),
                    layout_assumed: columns.is_layout_assumed(&row),
                    samples: Vec::new(),
                });
            }
            units[place].samples.push(sample);
        }
        for series in &mut units {
            series.samples.sort_by(|a, b| a.time.total_cmp(&b.time));
        }
        Ok(Self { units, cut_off_line })
    }
}

impl Series {
    /// The unit's name or URL. It is empty if the file has no column `device`.
    pub fn device(&self) -> &str {
        &self.device
    }

    /// Whether the unit's slots were not stated while it was recorded. The values are then wrong if
    /// its keypad does not have the standard layout.
    pub fn is_layout_assumed(&self) -> bool {
        self.layout_assumed
    }

    /// The readings, in the order of time. There is at least one.
    pub fn samples(&self) -> &[Sample] {
        &self.samples
    }
}

impl Sample {
    /// The reading in a live status, so that starts can be [found](crate::starts::find) without a
    /// file. `elapsed` counts from any fixed moment.
    pub fn new(elapsed: Duration, status: &Status) -> Self {
        let voltage = status.value(Quantity::MotorVoltage).and_then(Value::number);
        Self {
            time: elapsed.as_secs_f64(),
            state: status.is_online().then(|| status.state()),
            current: status.current(),
            voltage: voltage.map(Decimal::to_f64),
        }
    }

    /// Seconds since the recording began. In a [`Start`](crate::starts::Start), since that began.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// What the motor did. `None` while the unit was offline.
    pub fn state(&self) -> Option<State> {
        self.state
    }

    /// The current in amperes, chosen as by [`Status::current`](softstart::Status::current).
    pub fn current(&self) -> Option<f64> {
        self.current
    }

    /// The motor's voltage, in per cent of the mains voltage.
    pub fn voltage(&self) -> Option<f64> {
        self.voltage
    }
}
