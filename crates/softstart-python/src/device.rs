//! Units by their URL, and plant files.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use softstart::EventTable;
use softstart::plant::Plant;

use crate::errors;
use crate::waiting::on_files;

#[pyclass(frozen, module = "softstart._native")]
pub struct Device {
    pub inner: softstart::Device,
    #[pyo3(get)]
    parameter_table: Option<PathBuf>,
}

#[pymethods]
impl Device {
    #[new]
    fn new(py: Python<'_>, url: String) -> PyResult<Self> {
        // A URL may name an EDS file, which is read now.
        let inner = on_files(py, move || url.parse::<softstart::Device>())?;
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
        Ok(Self { plant: on_files(py, || Plant::load(path))?.map_err(errors::of_file)? })
    }

    fn names(&self) -> Vec<&str> {
        self.plant.devices().iter().map(softstart::Device::name).collect()
    }

    fn device(&self, py: Python<'_>, name: &str) -> PyResult<Device> {
        let device =
            self.plant.device(name).map_err(|error| errors::of_kind("UnknownUnit", error))?;
        let mut inner = device.clone();
        if let Some(path) = self.plant.event_table(device).map(Path::to_owned) {
            let events = on_files(py, || EventTable::load(path))?.map_err(errors::of_file)?;
            inner = inner.with_event_table(events);
        }
        // `softstart param learn` may not have made the table yet.
        let table = self.plant.parameter_table(device).filter(|path| path.exists());
        Ok(Device { inner, parameter_table: table.map(Path::to_owned) })
    }
}
