//! The one Python class behind the three handles: opening and closing it. Its other methods stand
//! with their topics.

use std::sync::Arc;

use pyo3::prelude::*;
use softstart::{Configurator, Controller, ControllerBuilder, Error, Monitor, WhenRunning};

use crate::controllers::Admission;
use crate::device::Device;
use crate::errors;
use crate::held::Held;
use crate::opened::Opened;
use crate::waiting::{self, duration};

#[pyclass(frozen, module = "softstart._native")]
pub struct Handle(pub Arc<Opened>);

/// The choices for opening a controller.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Terms {
    when_running: String,
    lease: Option<f64>,
    start_limit: Option<f64>,
    soft_stop_limit: Option<f64>,
    wait_out_lock_out: bool,
}

impl Terms {
    fn builder(&self) -> PyResult<ControllerBuilder> {
        let when_running = match self.when_running.as_str() {
            "refuse" => WhenRunning::Refuse,
            "stop" => WhenRunning::Stop,
            mode => WhenRunning::TakeOver(mode.parse().map_err(|modes| {
                errors::invalid(format!(
                    "when_running is refuse, stop or a mode, and {mode:?} is an {modes}"
                ))
            })?),
        };
        let mut builder = Controller::builder()
            .when_running(when_running)
            .wait_out_lock_out(self.wait_out_lock_out);
        if let Some(seconds) = self.lease {
            builder = builder.lease(duration("lease", seconds)?);
        }
        if let Some(seconds) = self.start_limit {
            builder = builder.start_limit(duration("start_limit", seconds)?);
        }
        if let Some(seconds) = self.soft_stop_limit {
            builder = builder.soft_stop_limit(duration("soft_stop_limit", seconds)?);
        }
        Ok(builder)
    }
}

impl Handle {
    fn open<T>(
        py: Python<'_>,
        opening: impl Future<Output = Result<T, Error>> + Send,
        hold: fn(T) -> Held,
    ) -> PyResult<Self>
    where
        T: Send,
    {
        let handle = waiting::wait(py, opening)?.map_err(errors::of_driver)?;
        Ok(Self(Opened::new(hold(handle))))
    }
}

#[pymethods]
impl Handle {
    #[staticmethod]
    fn monitor(py: Python<'_>, device: &Device, wait: bool) -> PyResult<Self> {
        let device = device.inner.clone();
        if wait {
            Self::open(py, Monitor::open(device), Held::Monitor)
        } else {
            Self::open(py, Monitor::open_offline(device), Held::Monitor)
        }
    }

    #[staticmethod]
    fn configurator(py: Python<'_>, device: &Device, accept_risks: bool) -> PyResult<Self> {
        let device = device.inner.clone();
        if accept_risks {
            Self::open(py, Configurator::open_accepting_risks(device), Held::Configurator)
        } else {
            Self::open(py, Configurator::open(device), Held::Configurator)
        }
    }

    #[staticmethod]
    fn controller(py: Python<'_>, device: &Device, terms: Terms) -> PyResult<Self> {
        let admission = Admission::begin()?;
        let handle = Self::open(py, terms.builder()?.open(device.inner.clone()), Held::Controller)?;
        admission.finish(&handle.0)?;
        Ok(handle)
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        if waiting::is_forked() {
            return Ok(());
        }
        self.0.close(py)
    }

    fn hand_over(&self, py: Python<'_>) -> PyResult<()> {
        self.0.hand_over(py)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if waiting::is_forked() {
            std::mem::forget(self.0.clone());
        } else if Python::try_attach(|py| py.detach(|| self.0.abandon())).is_none() {
            self.0.abandon();
        }
    }
}
