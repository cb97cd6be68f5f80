//! A PSTX's outputs beside start, stop and reset.

use softstart_codec::pstx::AnalogOutput;
use softstart_codec::{Output, Relay};

use super::Controller;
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
        // The analog outputs are the words that fieldbus tasks take their arguments from.
        if !self.device.model().has_tasks() {
            return Err(self.lacks("analog output"));
        }
        if !self.device.has_analog_output(output) {
            let text = format!(
                "set {} to an analog output on the keypad, and say so with the option ao={output}",
                output.label()
            );
            return Err(self.error(Cause::Unsupported(text)));
        }
        self.try_call(|unit, now| unit.set_analog(output, value, now))?.done().await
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
        self.refresh().await?;
        self.try_call(|unit, now| unit.restart_interface(now))?.done().await
    }

    async fn hold(&self, output: Output, on: bool, what: &'static str) -> Result<(), Error> {
        self.check_has(output, what)?;
        self.try_call(|unit, now| unit.hold(output, on, what, now))?.done().await
    }
}
