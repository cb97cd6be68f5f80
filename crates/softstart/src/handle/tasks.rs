//! A PSTX's parameters, one at a time, by fieldbus tasks.

use softstart_codec::fbt::{Task, TaskError};
use softstart_codec::pstx::AnalogOutput;
use softstart_codec::{Decimal, Parameter};

use super::Configurator;
use crate::unit::Reply;
use crate::{Cause, Error};

impl Configurator {
    /// Reads a PSTX parameter's raw value; [`Parameter::decode`] gives it in engineering units.
    /// From firmware of 2014 the value has 16 bits.
    pub async fn read_parameter(&self, parameter: &Parameter<'_>) -> Result<i32, Error> {
        self.check_single_parameters()?;
        let _turn = self.shared.turn.lock().await;
        let lower = self.task(Task::ReadLower(parameter.number())).await?;
        let lower = lower.map_err(|error| self.refusal(parameter, error))?;
        Ok(match self.task(Task::ReadUpper(parameter.number())).await? {
            Ok(upper) => i32::from(upper) << 16 | i32::from(lower),
            Err(_) if parameter.is_signed() => (lower as i16).into(),
            Err(_) => lower.into(),
        })
    }

    /// Writes a PSTX parameter's raw value, as [`Parameter::parse`] and [`Parameter::encode`] give
    /// it. It is checked against the range first, and never cut to 16 bits.
    pub async fn write_parameter(&self, parameter: &Parameter<'_>, raw: i32) -> Result<(), Error> {
        self.check_single_parameters()?;
        let name = parameter.name();
        parameter
            .encode(Decimal::new(raw.into(), parameter.decimals()))
            .map_err(|error| self.error(Cause::Setting(name.to_owned(), error)))?;
        let write = Task::Write(parameter.number(), raw);
        self.check_arguments(write)?;
        let _turn = self.shared.turn.lock().await;
        let fits_16_bits = if parameter.is_signed() {
            i16::try_from(raw).is_ok()
        } else {
            u16::try_from(raw).is_ok()
        };
        if !fits_16_bits && self.task(Task::ReadUpper(parameter.number())).await?.is_err() {
            self.task(Task::ReadLower(parameter.number()))
                .await?
                .map_err(|error| self.refusal(parameter, error))?;
            return Err(self.error(Cause::Unsupported(format!("{name}: this unit's firmware takes 16-bit values, and the raw value {raw} does not fit"))));
        }
        self.task(write).await?.map(drop).map_err(|error| self.refusal(parameter, error))
    }

    fn refusal(&self, parameter: &Parameter<'_>, error: TaskError) -> Error {
        self.error(Cause::Task(
            format!("{} (number {})", parameter.name(), parameter.number()),
            error,
        ))
    }

    fn check_single_parameters(&self) -> Result<(), Error> {
        let model = self.device.model();
        if model.has_tasks() {
            return Ok(());
        }
        Err(self.error(Cause::Unsupported(format!(
            "a {}'s parameters cannot be read, and are written only as one block: apply a file that has them all",
            model.label()
        ))))
    }

    /// Refuses a task that would write to a word which any handle declares to be an analog output.
    fn check_arguments(&self, task: Task) -> Result<(), Error> {
        let other = self.shared.read(|unit| unit.device().clone());
        let declared = AnalogOutput::ALL.iter().find(|&&output| {
            self.device.has_analog_output(output) || other.has_analog_output(output)
        });
        match (task, declared) {
            (Task::Write(..) | Task::SetClock(_), Some(output)) => Err(self.error(Cause::Unsupported(format!(
                "writing needs both task arguments, and the option ao says that {} is an analog output; set it to FBT Argument on the keypad",
                output.label()
            )))),
            _ => Ok(()),
        }
    }

    /// Runs one task. The caller holds the unit's turn.
    pub(super) async fn task(&self, task: Task) -> Result<Result<u16, TaskError>, Error> {
        self.check_arguments(task)?;
        let words = task.encode().map_err(|error| self.error(Cause::Time(error)))?;
        let what =
            if matches!(task, Task::Write(..) | Task::SetClock(_)) { "write" } else { "read" };
        match self.call(|unit, now| unit.run_task(words, what, now)).reply().await? {
            Reply::Answer(answer) => Ok(answer),
            Reply::Done => {
                Err(self
                    .error(Cause::Unexpected("the task has ended without an answer".to_owned())))
            }
        }
    }
}
