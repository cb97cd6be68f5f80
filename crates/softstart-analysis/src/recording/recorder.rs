//! The queue between a program and the thread that writes its recording.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use softstart::{Device, Quantity, Status};
use tokio::time::Instant;

use super::{WriteError, rows};

/// How many readings of all units may wait for the disk.
const BACKLOG: usize = 600;
const SYNC_INTERVAL: Duration = Duration::from_millis(500);
const FINISH_LIMIT: Duration = Duration::from_secs(10);

/// A recording that is being written, by a thread of its own so that a slow disk holds nothing up.
///
/// ```no_run
/// use softstart_analysis::recording::Recorder;
/// use softstart_analysis::softstart::Monitor;
///
/// async fn record(monitor: &Monitor) -> Result<(), Box<dyn std::error::Error>> {
///     let recorder = Recorder::create("start.csv", &[monitor.device().clone()])?;
///     for _ in 0..100 {
///         recorder.record([&monitor.refresh().await?]);
///     }
///     Ok(recorder.finish()?)
/// }
/// ```
#[derive(Debug)]
pub struct Recorder {
    quantities: Vec<Quantity>,
    /// On tokio's clock, so that simulated time is recorded as such.
    began: Instant,
    queue: mpsc::SyncSender<Vec<u8>>,
    trouble: Arc<OnceLock<WriteError>>,
    /// Gets a message when the thread has written its last row. The lock only makes it `Sync`.
    written: std::sync::Mutex<mpsc::Receiver<()>>,
}

impl Recorder {
    /// Creates the file, with a column for each quantity that one of the devices reports.
    ///
    /// # Errors
    /// If the file cannot be written. One that exists is left as it is, and the error is
    /// [`AlreadyExists`](io::ErrorKind::AlreadyExists).
    pub fn create(path: impl AsRef<Path>, devices: &[Device]) -> io::Result<Self> {
        let quantities = rows::quantities(devices);
        let mut file = File::create_new(path)?;
        file.write_all(&rows::header(devices, &quantities))?;

        let (queue, waiting) = mpsc::sync_channel(BACKLOG);
        let (done, written) = mpsc::channel();
        let trouble = Arc::new(OnceLock::new());
        let thread_trouble = Arc::clone(&trouble);
        std::thread::Builder::new().name("recording".to_owned()).spawn(move || {
            if let Err(error) = store(file, &waiting) {
                let _ = thread_trouble.set(WriteError::Io(Arc::new(error)));
            }
            let _ = done.send(());
        })?;
        Ok(Self { quantities, began: Instant::now(), queue, trouble, written: written.into() })
    }

    /// Adds a row for each status. It never waits: if the disk is far behind, the rows are left out
    /// and [`trouble`](Self::trouble) says so.
    pub fn record<'a>(&self, statuses: impl IntoIterator<Item = &'a Status>) {
        let rows = rows::rows(statuses, self.began.elapsed(), &self.quantities);
        if let Err(mpsc::TrySendError::Full(_)) = self.queue.try_send(rows) {
            let _ = self.trouble.set(WriteError::RowsDropped);
        }
    }

    /// The first reason why the recording is incomplete, if it is.
    pub fn trouble(&self) -> Option<&WriteError> {
        self.trouble.get()
    }

    /// Blocks until the rows are on the disk, for at most 10 s, and closes the file.
    ///
    /// # Errors
    /// If any row is missing from the file.
    pub fn finish(self) -> Result<(), WriteError> {
        drop(self.queue);
        let written = self.written.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
        let is_late = written.recv_timeout(FINISH_LIMIT).is_err();
        match self.trouble.get() {
            Some(trouble) => Err(trouble.clone()),
            None if is_late => Err(WriteError::TimedOut),
            None => Ok(()),
        }
    }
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
