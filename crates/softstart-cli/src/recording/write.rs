//! Writing a recording, on a thread of its own so that a slow disk holds nothing up.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use softstart::codec::{pse, pst};
use softstart::{Device, Model, Quantity, Status, Value};
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::{FORMAT, FORMULA_STARTS};
use crate::failure::{Failure, Outcome};
use crate::feed::Pace;
use crate::{console, show};

/// How many readings of all units may wait for the disk.
const BACKLOG: usize = 600;
const SYNC_INTERVAL: Duration = Duration::from_millis(500);

pub struct Recorder {
    path: PathBuf,
    quantities: Vec<Quantity>,
    began: Instant,
    pace: Pace,
    rows: mpsc::SyncSender<Vec<u8>>,
    trouble: Arc<OnceLock<String>>,
    written: oneshot::Receiver<()>,
}

impl Recorder {
    /// Fails if [`create`](Self::create) would find the name taken.
    pub fn check_is_new(path: &Path) -> Outcome {
        match path.symlink_metadata() {
            Ok(_) => Err(cannot_create(path, io::ErrorKind::AlreadyExists.into())),
            Err(_) => Ok(()),
        }
    }

    pub fn create(path: &Path, devices: &[Device], interval: Duration) -> Outcome<Self> {
        let quantities: BTreeSet<_> = devices.iter().flat_map(quantities).collect();
        let quantities: Vec<_> = quantities.into_iter().collect();
        let header = csv([header(&quantities)]);
        // Excel needs the mark to read UTF-8, and other tools are better off without.
        let ascii = header.is_ascii() && devices.iter().all(|it| it.name().is_ascii());
        let mark = if ascii { "" } else { "\u{feff}" };
        let mut file = File::create_new(path).map_err(|error| cannot_create(path, error))?;
        file.write_all(&[mark.as_bytes(), &header].concat())
            .map_err(|error| cannot_create(path, error))?;

        let (rows, queue) = mpsc::sync_channel(BACKLOG);
        let (done, written) = oneshot::channel();
        let trouble = Arc::new(OnceLock::new());
        let (name, failed) = (path.display().to_string(), trouble.clone());
        std::thread::spawn(move || {
            if let Err(error) = store(file, &queue) {
                let _ = failed.set(format!("{name}: the recording has ended early: {error}"));
            }
            let _ = done.send(());
        });
        Ok(Self {
            path: path.to_owned(),
            quantities,
            began: Instant::now(),
            pace: Pace::new(interval),
            rows,
            trouble,
            written,
        })
    }

    /// Records the statuses if the interval has passed.
    pub fn offer<'a>(&mut self, now: Instant, statuses: impl IntoIterator<Item = &'a Status>) {
        if self.pace.is_due(now) {
            self.record(statuses);
        }
    }

    pub fn record<'a>(&self, statuses: impl IntoIterator<Item = &'a Status>) {
        let elapsed = self.began.elapsed();
        let rows = statuses.into_iter().map(|it| row(it, elapsed, &self.quantities));
        if let Err(mpsc::TrySendError::Full(_)) = self.rows.try_send(csv(rows)) {
            let name = self.path.display();
            let _ =
                self.trouble.set(format!("{name}: rows are missing, as the disk did not keep up"));
        }
    }

    /// Why the recording is incomplete, if it is.
    pub fn trouble(&self) -> Option<&str> {
        self.trouble.get().map(String::as_str)
    }

    pub async fn finish(self) -> Outcome {
        drop(self.rows);
        let late = tokio::time::timeout(Duration::from_secs(10), self.written).await.is_err();
        match self.trouble.get() {
            Some(trouble) => Err(Failure::usage(trouble)),
            None if late => Err(Failure::usage(format!(
                "{}: the disk did not take the last rows",
                self.path.display()
            ))),
            None => Ok(()),
        }
    }

    /// Removes a recording of nothing, which would only block its name.
    pub async fn discard(self) {
        let path = self.path.clone();
        let _ = self.finish().await;
        let _ = std::fs::remove_file(path);
    }
}

fn cannot_create(path: &Path, error: io::Error) -> Failure {
    Failure::usage(match error.kind() {
        io::ErrorKind::AlreadyExists => format!(
            "{} exists, and a recording never overwrites a file: choose another name",
            path.display()
        ),
        _ => format!("{} cannot be written: {error}", path.display()),
    })
}

fn store(mut file: File, queue: &mpsc::Receiver<Vec<u8>>) -> io::Result<()> {
    let mut synced = std::time::Instant::now();
    for rows in queue {
        file.write_all(&rows)?;
        if synced.elapsed() >= SYNC_INTERVAL {
            file.sync_data()?;
            synced = std::time::Instant::now();
        }
    }
    file.sync_data()
}

/// All that a unit can report, which is known before it answers.
fn quantities(device: &Device) -> Vec<Quantity> {
    let fixed = match device.model() {
        Model::Pse => pse::MEASUREMENTS,
        Model::Pst => pst::MEASUREMENTS,
        _ => &[],
    };
    let slots = device.layout().into_iter().flat_map(|it| it.analog()).flatten();
    let rows = fixed.iter().chain(slots.map(|function| function.measurement()));
    rows.map(|row| row.quantity()).collect()
}

fn header(quantities: &[Quantity]) -> Vec<String> {
    let fixed = ["time", "elapsed (s)", "device", "model", "state", "remote", "ready", "events"];
    let title = |quantity: &Quantity| match quantity.unit() {
        "" => quantity.to_string(),
        unit => format!("{quantity} ({unit})"),
    };
    (fixed.into_iter().map(str::to_owned))
        .chain(quantities.iter().map(title))
        .chain(["layout", "format"].map(str::to_owned))
        .collect()
}

fn row(status: &Status, elapsed: Duration, quantities: &[Quantity]) -> Vec<String> {
    let (device, values) = (status.device(), status.values());
    let bit = |bit: Option<bool>| bit.map(|on| u8::from(on).to_string()).unwrap_or_default();
    let events = status.events().unwrap_or_default().iter().map(|it| it.name());
    let value = |wanted: &Quantity| match values.iter().find(|(quantity, _)| quantity == wanted) {
        None | Some((_, Value::Absent(_))) => String::new(),
        Some((_, value)) => value.to_string(),
    };
    [
        show::utc(status.time()),
        // Where the decimal sign is a comma, three decimals would be read as thousands.
        format!("{:.2}", elapsed.as_secs_f64()),
        inert(device.name()),
        device.model().to_string(),
        show::text::state(status).to_owned(),
        bit(status.remote()),
        bit(status.ready()),
        events.collect::<Vec<_>>().join(" "),
    ]
    .into_iter()
    .chain(quantities.iter().map(value))
    .chain([show::layout(device).to_owned(), FORMAT.to_string()])
    .collect()
}

/// Text that a spreadsheet does not take for a formula, also where it splits cells at semicolons.
fn inert(text: &str) -> String {
    let part = |part: &str| match part.trim_start_matches([' ', '"']).starts_with(FORMULA_STARTS) {
        true => format!("'{part}"),
        false => part.to_owned(),
    };
    console::safe(text).split(';').map(part).collect::<Vec<_>>().join(";")
}

fn csv(rows: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    // Rows of one length cannot fail to go into memory.
    let _ = rows.into_iter().try_for_each(|row| writer.write_record(row));
    writer.into_inner().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_never_become_formulas() {
        assert_eq!(inert("=1+1"), "'=1+1");
        assert_eq!(inert(" -M1;@a"), "' -M1;'@a");
        assert_eq!(inert("pump-1\t=2"), r"pump-1\u0009=2");
    }
}
