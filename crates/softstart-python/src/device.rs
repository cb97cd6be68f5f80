//! Units by their URL, and plant files.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use softstart::EventTable;
use softstart::plant::Plant;
use softstart::text::FileError;

use crate::errors;

#[pyclass(frozen, module = "softstart._native")]
pub struct Device {
    pub inner: softstart::Device,
    #[pyo3(get)]
    parameter_table: Option<PathBuf>,
}

#[pymethods]
impl Device {
    #[new]
    fn new(py: Python<'_>, url: &str) -> PyResult<Self> {
        // A URL may name an EDS file, which is read now.
        let inner = py.detach(|| url.parse::<softstart::Device>());
        let inner = inner.map_err(|error| errors::of_driver(error.into()))?;
        Ok(Self { inner, parameter_table: None })
    }

    #[getter]
    fn name(&self) -> &str {
        self.inner.name()
    }

    #[getter]
    fn url(&self) -> &str {
        self.inner.url()
    }

    #[getter]
    fn model(&self) -> &str {
        self.inner.model().name()
    }
}

#[pyclass(frozen, module = "softstart._native")]
pub struct PlantFile {
    plant: Plant,
}

#[pymethods]
impl PlantFile {
    #[new]
    fn new(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        Ok(Self { plant: py.detach(|| Plant::load(path)).map_err(errors::of_file)? })
    }

    fn names(&self) -> Vec<&str> {
        self.plant.devices().iter().map(softstart::Device::name).collect()
    }

    fn device(&self, py: Python<'_>, name: &str) -> PyResult<Device> {
        let device =
            self.plant.device(name).map_err(|error| errors::of_kind("UnknownUnit", error))?;
        let inner = py.detach(|| self.with_event_table(device)).map_err(errors::of_file)?;
        // `softstart param learn` may not have made the table yet.
        let table = self.plant.parameter_table(device).filter(|path| path.exists());
        Ok(Device { inner, parameter_table: table.map(Path::to_owned) })
    }
}

impl PlantFile {
    fn with_event_table(&self, device: &softstart::Device) -> Result<softstart::Device, FileError> {
        Ok(match self.plant.event_table(device) {
            Some(path) => device.clone().with_event_table(EventTable::load(path)?),
            None => device.clone(),
        })
    }
}
