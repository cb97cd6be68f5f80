//! A PSTX's outputs beside start, stop and reset.

use std::sync::atomic::{AtomicBool, Ordering};

use softstart_codec::pstx::AnalogOutput;
use softstart_codec::{Model, Output, Relay};

use super::configurator::Mark;
use super::{Controller, OnDrop};
use crate::unit::{ANALOG, CONFIRM_LIMIT, Unit};
use crate::{Bus, Cause, Error};

impl Controller {
    /// Sets or clears emergency mode. Closing clears it, and so does a call that fails.
    pub async fn set_emergency_mode(&self, on: bool) -> Result<(), Error> {
        self.hold(Output::EmergencyMode, on, "emergency mode").await
    }

    /// Sets or clears the signal that triggers the user defined protection. Closing clears it.
    pub async fn set_user_trip(&self, on: bool) -> Result<(), Error> {
        self.hold(Output::UserTrip, on, "user defined trip").await
    }

    /// Switches a relay whose function is set to Fieldbus on the keypad. It stays so after closing.
    pub async fn set_relay(&self, relay: Relay, on: bool) -> Result<(), Error> {
        self.hold(Output::Relay(relay), on, "relay command").await
    }

    /// Sets the word of an analog output whose type is Fieldbus \[%\]. The URL must declare it with
    /// the option `ao`, since the word is otherwise an argument of the fieldbus tasks.
    pub async fn set_analog_output(&self, output: AnalogOutput, value: u16) -> Result<(), Error> {
        if self.device.model() != Model::Pstx {
            return Err(self.lacks("analog output"));
        }
        if !self.device.has_analog_output(output) {
            let text = format!(
                "set {} to an analog output on the keypad, and say so with the option ao={output}",
                output.label()
            );
            return Err(self.error(Cause::Unsupported(text)));
        }
        let index = output.word() - 1;
        let mark = self.while_online(ANALOG, |unit| {
            let word = &mut unit.outputs.analog[index];
            (word.wanted, word.delivered) = (Some(value), false);
        })?;
        self.confirm("analog output", mark, CONFIRM_LIMIT, |unit| {
            unit.outputs.analog[index].delivered
        })
        .await
    }

    /// Takes the unit out of local control. No run request stands then, so no motor starts; one that
    /// was started locally is stopped.
    pub async fn switch_to_remote(&self) -> Result<(), Error> {
        self.pulse(Output::SwitchToRemote, "switch to remote control").await
    }

    /// Restarts the EtherNet/IP module, so that changed communication settings take effect. The link
    /// is lost for a while. Refused unless the motor is known to be off.
    pub async fn refresh_parameters(&self) -> Result<(), Error> {
        if self.device.bus() != Bus::Enip {
            return Err(self.error(Cause::Unsupported("only a PSTX on EtherNet/IP can refresh its parameters; cycle the unit's power instead".to_owned())));
        }
        match self.refresh().await?.is_energised() {
            None => return Err(self.error(Cause::MotorStateUnknown)),
            Some(false) if self.request().is_none() => {}
            _ => {
                return Err(self.error(Cause::MotorRunning(
                    "restarting the interface cuts the link, so stop it first",
                )));
            }
        }
        let losses = self.shared.with(|unit, _| unit.link.losses);
        match self.pulse(Output::RefreshParameters, "refresh of parameters").await {
            // Losing the link in mid-pulse is the restart.
            Err(_) if self.shared.with(|unit, _| unit.link.losses) != losses => Ok(()),
            result => result,
        }
    }

    async fn hold(&self, output: Output, on: bool, what: &'static str) -> Result<(), Error> {
        let mask = self.mask(output, what)?;
        let mark = self.while_online(mask, |unit| unit.outputs.hold(mask, on))?;
        // Emergency mode or a trip must not come about after a call that has failed.
        let undo = AtomicBool::new(on && !matches!(output, Output::Relay(_)));
        let _unless_confirmed = OnDrop(|| {
            if undo.load(Ordering::Relaxed) {
                self.command(|unit, _| unit.outputs.hold(mask, false));
            }
        });
        self.confirm(what, mark, CONFIRM_LIMIT, |unit| unit.outputs.unit_has(mask)).await?;
        undo.store(false, Ordering::Relaxed);
        Ok(())
    }

    fn while_online(&self, mask: u32, change: impl FnOnce(&mut Unit)) -> Result<Mark, Error> {
        self.command(|unit, _| {
            if !unit.link.is_up() || !unit.can_write {
                return Err(self.error(unit.link.cause()));
            }
            change(unit);
            Ok(Mark::of(unit, mask))
        })
    }
}
