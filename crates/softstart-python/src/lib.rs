//! `softstart._native`: the driver's calls as Python can make them. The package's own modules put
//! the names, the defaults and the documentation on top. Records cross over as JSON.

mod commands;
mod controllers;
mod device;
mod errors;
mod handle;
mod held;
mod opened;
mod parameters;
mod readings;
mod simulator;
mod waiting;

use std::sync::{Mutex, MutexGuard, PoisonError};

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        commands::stop,
        controllers::{close_all, stop_all},
        device::{Device, PlantFile},
        handle::Handle,
        parameters::{ParameterFile, Table},
        readings::Statuses,
        simulator::Simulator,
    };
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
