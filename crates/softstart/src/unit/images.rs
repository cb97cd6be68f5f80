//! The seam to a transport that exchanges a PSTX's whole images. It cannot leave out the outputs
//! that no handle has set, so those are kept as they were found.

use softstart_codec::pstx::{self, AnalogOutput};
use softstart_codec::{Flag, Output, Relay};
use tokio::time::Instant;

use super::{Unit, WordBytes};
use crate::{Cause, Device, Error};

/// For a transport that [exchanges images](crate::Transport::exchanges_images) through a cyclic
/// connection, whose packets are not acknowledged.
impl Unit {
    /// The unit has answered with its input image, as EtherNet/IP has it.
    pub fn image_read(&mut self, image: &[u8; 24], asked: Instant, now: Instant) {
        let inputs = pstx::Inputs::new(image);
        let mut words = WordBytes::default();
        words.as_chunks_mut().0.copy_from_slice(&inputs.words().map(u16::to_be_bytes));
        self.answered(asked, now);
        self.take_bits(inputs.bits().into(), asked);
        self.take_words(words, asked, now);
        self.judge_inputs(now);
    }

    /// What to build the images on once the transport [may write](Self::may_write), and anew after
    /// each lost link. `found` is the output image that was just read from the unit, if it could be. Pass the result to
    /// [`next_image`](Self::next_image).
    ///
    /// # Errors
    /// If no controller is open, and sending an image might stop the motor. Send none then, and
    /// report the error with [`bus_stays_down`](Self::bus_stays_down).
    pub fn first_image(
        &mut self,
        found: Option<pstx::Outputs>,
        now: Instant,
    ) -> Result<pstx::Outputs, Error> {
        if self.life.is_uncontrolled() {
            self.check_image_moves_nothing(&self.device, now)?;
        }
        self.has_reset_outputs = found.is_none();
        // Where the outputs cannot be read, the inputs still show whether auto mode counts.
        let auto_mode = if self.obeys(now) { self.mask(Output::AutoMode) } else { 0 };
        Ok(self.kept(found.unwrap_or(pstx::Outputs::new(auto_mode, [0; 3]))))
    }

    /// The image that is wanted now, given the one `before`. It lacks the fieldbus task, which
    /// [`image_sent`](Self::image_sent) adds.
    pub fn next_image(&self, before: pstx::Outputs) -> pstx::Outputs {
        let owned = self.outputs.owned();
        // Without a controller nothing stays that could energise the motor.
        let rest = if self.life.writes() { before } else { self.kept(before) };
        let [_, first, second] = before.words();
        let words = [
            0,
            self.outputs.analog(AnalogOutput::Internal).unwrap_or(first),
            self.outputs.analog(AnalogOutput::External).unwrap_or(second),
        ];
        pstx::Outputs::new(rest.bits() & !owned | self.outputs.wanted() & owned, words)
    }

    /// The `image` that [`next_image`](Self::next_image) has just given is leaving now. Gives it back
    /// with the fieldbus task's words and toggle, as it is to go on the wire.
    #[must_use]
    pub fn image_sent(&mut self, image: pstx::Outputs, now: Instant) -> pstx::Outputs {
        self.outputs_sent(self.outputs.owned(), image.bits(), now);
        self.readings.forget_outputs();
        let (task, is_toggled) = self.tasks.handshake.image(self.tasks.clock(now));
        let mut words = image.words();
        words[..task.as_slice().len()].copy_from_slice(task.as_slice());
        let toggle = if is_toggled { self.mask(Output::TaskToggle) } else { 0 };
        pstx::Outputs::new(image.bits() | toggle, words)
    }

    /// The unit is known to have the `image` that was last handed to [`image_sent`](Self::image_sent).
    pub fn image_delivered(&mut self, image: pstx::Outputs, now: Instant) {
        self.outputs_delivered(self.outputs.owned(), image.bits(), now);
        for &output in AnalogOutput::ALL {
            self.analog_delivered(output, image.words()[output.word()]);
        }
    }

    /// Whether writing has set the outputs that it was not meant for to zero.
    pub(crate) fn has_reset_outputs(&self) -> bool {
        self.has_reset_outputs
    }

    /// Fails if a handle without a controller must not send a whole output image now.
    pub(super) fn check_image_moves_nothing(
        &self,
        device: &Device,
        now: Instant,
    ) -> Result<(), Error> {
        let (inputs, _) = self.inputs(device, now)?;
        let is_remote = inputs.remote() != Some(false);
        let is_local = inputs.flag(Flag::LocalControlStatus) == Some(true);
        let may_have_fallen_back = inputs.auto_mode_in_outputs() == Some(true) && !is_local;
        let refusal = match inputs.is_energised() {
            None if is_remote || may_have_fallen_back => Cause::MotorStateUnknown,
            Some(true) if is_remote => Cause::MotorRunning(
                "it is under fieldbus control, and on this bus configuring takes over all of the unit's outputs, which would stop it; first stop it from the PLC or program that controls it",
            ),
            Some(true) if may_have_fallen_back => Cause::MotorRunning(
                "it runs from its hard-wired inputs, but auto mode is still set in the unit, so configuring could return it to fieldbus control and stop it; try again when it is off",
            ),
            _ => return Ok(()),
        };
        Err(refusal.into())
    }

    /// Auto mode, the relays and the analog words. Stop is asserted if auto mode is set.
    fn kept(&self, found: pstx::Outputs) -> pstx::Outputs {
        let auto_mode = self.mask(Output::AutoMode);
        let relays: u32 = Relay::ALL.iter().map(|&relay| self.mask(Output::Relay(relay))).sum();
        let not_stop = if found.bits() & auto_mode == 0 { self.mask(Output::NotStop) } else { 0 };
        let [_, first, second] = found.words();
        pstx::Outputs::new(found.bits() & (auto_mode | relays | not_stop), [0, first, second])
    }
}
