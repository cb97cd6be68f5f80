//! Saying what a write risks before it is made, and asking where that needs consent.

use softstart::{Bus, Cause, Configurator, Device, Monitor, Risk};

use crate::console;
use crate::context::Context;
use crate::failure::{Failure, Outcome};

/// Opens a configurator. If writing has risks, they are named, and need a yes.
pub async fn open_configurator(device: &Device, context: &Context) -> Outcome<Configurator> {
    let error = match Configurator::open(device).await {
        Ok(configurator) => return Ok(configurator),
        Err(error) => error,
    };
    let Cause::NeedsConsent(risks) = error.cause() else {
        return Err(error.into());
    };
    if context.check_can_confirm().is_err() {
        return Err(Failure::usage(format!(
            "{device}: {}. To go on all the same, add --yes",
            error.cause()
        )));
    }
    note(device, risks);
    context.confirm(&format!("Write to {device} all the same?"))?;
    Ok(Configurator::open_accepting_risks(device).await?)
}

/// Before a controller is opened: says if that cannot keep the unit's other outputs.
pub async fn note_lost_outputs(device: &Device) {
    if device.bus() != Bus::Enip {
        return;
    }
    // A unit that cannot be read is reported by the command itself.
    if let Ok(monitor) = Monitor::open(device).await {
        note_lost_outputs_of(&monitor);
        monitor.close().await;
    }
}

pub fn note_lost_outputs_of(monitor: &Monitor) {
    if monitor.write_risks().contains(&Risk::ResetsOutputs) {
        note(monitor.device(), &[Risk::ResetsOutputs]);
    }
}

pub fn note(device: &Device, risks: &[Risk]) {
    for risk in risks {
        console::note(format!("caution: {device}: {risk}"));
    }
}
