//! The calls that change a unit, other than its parameters.

use pyo3::prelude::*;
use softstart::{DateTime, Stop, Withdrawal};

use crate::device::Device;
use crate::errors::{self, of_driver};
use crate::handle::Handle;
use crate::readings::status_record;
use crate::waiting;

#[pymethods]
impl Handle {
    fn run(&self, py: Python<'_>, mode: &str) -> PyResult<()> {
        let mode = errors::parse(mode)?;
        self.0.call(py, |held| async move { held.controlling()?.run(mode).await })
    }

    fn stop(&self, py: Python<'_>) -> PyResult<()> {
        // The stop stands even if the call is interrupted before its task has begun.
        waiting::refuse_a_fork()?;
        self.0.order_stop();
        self.0.call(py, |held| async move { held.controlling()?.stop().await })
    }

    fn reset(&self, py: Python<'_>) -> PyResult<()> {
        self.0.call(py, |held| async move { held.controlling()?.reset().await })
    }

    fn renew(&self) -> PyResult<()> {
        self.0.borrow()?.controlling().map(|motor| motor.renew()).map_err(of_driver)
    }

    fn request(&self) -> PyResult<Option<&'static str>> {
        let request = self.0.borrow()?.controlling().map(|motor| motor.request());
        Ok(request.map_err(of_driver)?.map(softstart::Mode::name))
    }

    fn withdrawal(&self) -> PyResult<Option<&'static str>> {
        waiting::refuse_a_fork()?;
        Ok(self.0.withdrawal().map(withdrawal_name))
    }

    fn set_emergency_mode(&self, py: Python<'_>, on: bool) -> PyResult<()> {
        self.0.call(py, |held| async move { held.controlling()?.set_emergency_mode(on).await })
    }

    fn set_user_trip(&self, py: Python<'_>, on: bool) -> PyResult<()> {
        self.0.call(py, |held| async move { held.controlling()?.set_user_trip(on).await })
    }

    fn set_relay(&self, py: Python<'_>, relay: &str, on: bool) -> PyResult<()> {
        let relay = errors::parse(relay)?;
        self.0.call(py, |held| async move { held.controlling()?.set_relay(relay, on).await })
    }

    fn set_analog_output(&self, py: Python<'_>, output: &str, word: u16) -> PyResult<()> {
        let output = errors::parse(output)?;
        self.0.call(
            py,
            |held| async move { held.controlling()?.set_analog_output(output, word).await },
        )
    }

    fn switch_to_remote(&self, py: Python<'_>) -> PyResult<()> {
        self.0.call(py, |held| async move { held.controlling()?.switch_to_remote().await })
    }

    fn refresh_parameters(&self, py: Python<'_>) -> PyResult<()> {
        self.0.call(py, |held| async move { held.controlling()?.refresh_parameters().await })
    }

    fn set_clock(&self, py: Python<'_>, date: (u16, u8, u8), time: (u8, u8, u8)) -> PyResult<()> {
        let ((year, month, day), (hour, minute, second)) = (date, time);
        let time =
            DateTime::new(year, month, day, hour, minute, second).map_err(errors::invalid)?;
        self.0.call(py, |held| async move { held.configuring()?.set_clock(time).await })
    }

    fn clear_diagnostics(&self, py: Python<'_>) -> PyResult<()> {
        self.0.call(py, |held| async move { held.configuring()?.clear_diagnostics().await })
    }

    fn set_baud_rate(&self, py: Python<'_>, baud: u32) -> PyResult<()> {
        self.0.call(py, |held| async move { held.configuring()?.set_baud_rate(baud).await })
    }
}

fn withdrawal_name(withdrawal: Withdrawal) -> &'static str {
    match withdrawal {
        Withdrawal::Stopped => "stopped",
        Withdrawal::StoppedFromOutside => "stopped_from_outside",
        Withdrawal::Tripped => "tripped",
        Withdrawal::LocalControl => "local_control",
        Withdrawal::WentOff => "went_off",
        Withdrawal::NeverCameOn => "never_came_on",
        Withdrawal::LinkLost => "link_lost",
        Withdrawal::HolderLost => "holder_lost",
        Withdrawal::LeaseExpired => "lease_expired",
        _ => "other",
    }
}

/// Stops a motor without controlling it. Gives the status that shows it off, and what else the stop did.
#[pyfunction]
pub fn stop(py: Python<'_>, device: &Device) -> PyResult<(String, Vec<String>)> {
    let stop = waiting::wait(py, Stop::send(device.inner.clone()))?.map_err(of_driver)?;
    let side_effects = stop.side_effects().iter().map(ToString::to_string).collect();
    let status = waiting::wait(py, stop.finish())?.map_err(of_driver)?;
    Ok((status_record(&status), side_effects))
}
