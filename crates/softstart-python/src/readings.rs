//! What every handle can read.

use std::time::UNIX_EPOCH;

use pyo3::prelude::*;
use serde_json::json;
use softstart::Status;
use tokio::sync::{Mutex, watch};

use crate::errors;
use crate::handle::Handle;
use crate::waiting::{self, Task};

/// The command line's JSON, and what Python's status has beside that.
pub fn status_record(status: &Status) -> String {
    let since_1970 = status.time().duration_since(UNIX_EPOCH).unwrap_or_default();
    let record = json!({
        "json": status,
        "timestamp": since_1970.as_secs_f64(),
        "current": status.current(),
        "energised": status.is_energised(),
    });
    record.to_string()
}

#[pymethods]
impl Handle {
    fn status(&self) -> PyResult<String> {
        Ok(status_record(&self.0.borrow()?.reading().status()))
    }

    fn refresh(&self, py: Python<'_>) -> PyResult<String> {
        Ok(status_record(&self.0.call(py, |held| async move { held.reading().refresh().await })?))
    }

    fn statuses(&self) -> PyResult<Statuses> {
        let (latest, receiver) = watch::channel(None);
        let task = self.0.spawn(|held| async move {
            let mut statuses = held.reading().statuses();
            while latest.send(Some(statuses.recv().await)).is_ok() {}
        })?;
        Ok(Statuses { latest: Mutex::new(receiver), _task: task })
    }

    fn write_risks(&self) -> PyResult<Vec<String>> {
        Ok(self.0.borrow()?.reading().write_risks().iter().map(ToString::to_string).collect())
    }

    fn lock_out(&self) -> PyResult<Option<f64>> {
        Ok(self.0.borrow()?.reading().lock_out().map(|time| time.as_secs_f64()))
    }

    fn link(&self) -> PyResult<String> {
        let link = self.0.borrow()?.reading().link();
        let record = json!({
            "up": link.up,
            "sent": link.sent,
            "received": link.received,
            "timeouts": link.timeouts,
            "crc_errors": link.crc_errors,
            "exceptions": link.exceptions,
            "lost_packets": link.lost_packets,
            "discarded": link.discarded,
            "reconnects": link.reconnects,
            "round_trip": link.round_trip.map(|time| time.as_secs_f64()),
        });
        Ok(record.to_string())
    }

    fn identity(&self, py: Python<'_>) -> PyResult<String> {
        let identity = self.0.call(py, |held| async move { held.reading().identity().await })?;
        let record = json!({
            "vendor": identity.vendor,
            "product_name": identity.product_name,
            "product_code": identity.product_code,
            "revision": identity.revision,
            "serial_number": identity.serial_number,
        });
        Ok(record.to_string())
    }

    fn diagnostics(&self, py: Python<'_>) -> PyResult<String> {
        let words = self.0.call(py, |held| async move { held.reading().diagnostics().await })?;
        let rejections: Vec<_> = words.rejections.iter().map(ToString::to_string).collect();
        let record = json!({
            "events": words.events,
            "reset_possible": words.reset_possible,
            "event_code": words.event_code,
            "rejections": rejections,
        });
        Ok(record.to_string())
    }
}

/// A task holds the driver's stream, so that an iterator that is left over keeps no port open.
#[pyclass(frozen, module = "softstart._native")]
pub struct Statuses {
    latest: Mutex<watch::Receiver<Option<Status>>>,
    _task: Task<Option<()>>,
}

#[pymethods]
impl Statuses {
    /// `None` if there is none in time.
    fn next(&self, py: Python<'_>, timeout: Option<f64>) -> PyResult<Option<String>> {
        let limit = timeout.map(|seconds| waiting::duration("timeout", seconds)).transpose()?;
        let next = async {
            let mut latest = self.latest.lock().await;
            // After closing, a status that was left unread would pass for a live one.
            latest.has_changed()?;
            latest.changed().await.map(|()| latest.borrow_and_update().clone())
        };
        let in_time = async {
            match limit {
                Some(limit) => tokio::time::timeout(limit, next).await.unwrap_or(Ok(None)),
                None => next.await,
            }
        };
        let status = waiting::wait(py, in_time)?.map_err(|_| errors::closed("the handle"))?;
        Ok(status.as_ref().map(status_record))
    }
}
