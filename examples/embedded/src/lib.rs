//! Runs a PSE from a microcontroller, with no operating system and no heap.
//!
//! The codec and the Modbus framing have no motor rules, so this shows the least that firmware has
//! to do itself: look before the first write, keep the watchdog fed, give up the start at the first
//! doubt, and always end with a stop. It is no safety function.

#![no_std]

mod line;

use core::time::Duration;

use embedded_io::{Read, ReadReady, Write};
use softstart_codec::{Inputs, Mode, Model, MotorState};
use softstart_modbus::{ReplyError, Unit};

pub use line::Line;

const MODEL: Model = Model::Pse;
const START_LIMIT: Duration = Duration::from_secs(5);
const STOP_LIMIT: Duration = Duration::from_secs(3);
/// A PSE's longest stop ramp takes 30 s.
const SOFT_STOP_LIMIT: Duration = Duration::from_secs(35);

/// Why a run did not begin, or did not end as asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The port has failed.
    Port(embedded_io::ErrorKind),
    /// A request got no valid reply.
    Reply(ReplyError),
    /// The readings are another model's, whose bits mean other things. Nothing was written.
    WrongModel(Model),
    /// The motor runs, or the unit is tripped. Nothing was written.
    NotAtRest(Option<MotorState>),
    /// The unit does not obey the fieldbus.
    NotRemote,
    /// The unit has tripped.
    Tripped,
    /// The motor went off without a stop, or never came on.
    WentOff,
    /// The unit is not known to have the stop. **The motor may still run.**
    StopNotConfirmed,
    /// The unit has the stop, but the motor was not seen off. **It may still run.**
    NotSeenOff,
}

/// Starts a PSE's motor, and stops it once `goes_on` says false. That is called with each reading,
/// and has to return within 100 ms, since a PSE trips after 300 ms without a request.
///
/// # Errors
/// See [`Error`]. Unless it says otherwise, the motor is off.
pub fn run<P, C>(
    line: &mut Line<P, C>,
    unit: Unit,
    goes_on: impl FnMut(&Inputs) -> bool,
) -> Result<(), Error>
where
    P: Read + ReadReady + Write,
    C: Fn() -> Duration,
{
    let mut pse = Pse { line, unit };
    pse.check_at_rest()?;
    let ran = pse.keep_running(goes_on);
    pse.stop()?;
    ran
}

struct Pse<'a, P, C> {
    line: &'a mut Line<P, C>,
    unit: Unit,
}

impl<P: Read + ReadReady + Write, C: Fn() -> Duration> Pse<'_, P, C> {
    fn check_at_rest(&mut self) -> Result<(), Error> {
        let (bits, words) = self.read_telegrams()?;
        if let Some(other) = MODEL.lookalike(bits, Some(&words)) {
            return Err(Error::WrongModel(other));
        }
        match Inputs::new(MODEL, bits).with_words(&words).state() {
            Some(MotorState::Stopped) => Ok(()),
            state => Err(Error::NotAtRest(state)),
        }
    }

    fn keep_running(&mut self, mut goes_on: impl FnMut(&Inputs) -> bool) -> Result<(), Error> {
        // The stop also sets auto mode, which puts the unit under fieldbus control.
        self.write(MODEL.stop_bits())?;
        if self.read()?.remote() != Some(true) {
            return Err(Error::NotRemote);
        }
        self.write(MODEL.run_bits(Mode::Forward).expect("every model can run forward"))?;

        // The unit keeps its outputs, and the reads feed its watchdog. Writing Start again could
        // restart a motor that has gone off meanwhile.
        let deadline = self.line.now() + START_LIMIT;
        let mut came_on = false;
        loop {
            let inputs = self.read()?;
            let is_on = inputs.run_bit() == Some(true);
            came_on |= is_on;
            if inputs.state() == Some(MotorState::Tripped) {
                return Err(Error::Tripped);
            }
            if inputs.remote() != Some(true) {
                return Err(Error::NotRemote);
            }
            if !is_on && (came_on || self.line.now() > deadline) {
                return Err(Error::WentOff);
            }
            if !goes_on(&inputs) {
                return Ok(());
            }
        }
    }

    /// Repeats the stop until the unit has it, and keeps reading through the soft stop.
    fn stop(&mut self) -> Result<(), Error> {
        let deadline = self.line.now() + STOP_LIMIT;
        while self.write(MODEL.stop_bits()).is_err() {
            if self.line.now() > deadline {
                return Err(Error::StopNotConfirmed);
            }
        }
        let deadline = self.line.now() + SOFT_STOP_LIMIT;
        while !self.read().is_ok_and(|inputs| inputs.is_energised() == Some(false)) {
            if self.line.now() > deadline {
                return Err(Error::NotSeenOff);
            }
        }
        Ok(())
    }

    fn read(&mut self) -> Result<Inputs, Error> {
        let (bits, words) = self.read_telegrams()?;
        Ok(Inputs::new(MODEL, bits).with_words(&words))
    }

    fn read_telegrams(&mut self) -> Result<(u64, [u8; 14]), Error> {
        let map = MODEL.register_map();
        let bits = u16::from_le_bytes(self.line.read(self.unit, map.input_bits())?);
        let words = self.line.read(self.unit, map.input_words())?;
        Ok((bits.into(), words))
    }

    fn write(&mut self, bits: u32) -> Result<(), Error> {
        self.line.write(self.unit, MODEL.register_map().output_bits(), bits)
    }
}
