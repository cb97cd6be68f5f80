//! The checks that only read. A PST's configuration telegram is the one write.

use softstart::codec::plug::{self, Field};
use softstart::codec::{pse, pst};
use softstart::{Bus, Cause, Flag, Model, Monitor, Quantity, Status};
use softstart_enip::Error as EnipError;
use softstart_modbus::{Error as LineError, Exception, ReplyError};

use crate::wire::{self, Line, Module, exception};
use crate::{Error, Result, Run};

/// The other address that fits what is known of the manual's figure.
const OTHER_CONFIGURATION_ADDRESS: u16 = 0x4053;

impl Run<'_> {
    pub(crate) async fn read(&mut self) -> Result {
        if self.device.model() == Model::Pst {
            self.configure_pst().await?;
        }
        if !self.may_go_on() {
            return Ok(());
        }
        let ids = ["register-map", "builtin-map", "input-assembly"];
        let monitor = match Monitor::open(self.device).await.map_err(Error::from) {
            Ok(monitor) => monitor,
            Err(error) if is_refusal(&error) => {
                self.report.answered = true;
                ids.iter().for_each(|id| self.report.refute(id, cause(&error)));
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        self.report.answered = true;
        ids.iter().for_each(|id| self.report.confirm(id, "the inputs were read"));
        let judged = self.judge_values(&monitor).await;
        monitor.close().await;
        judged?;
        match self.device.bus() {
            Bus::Enip => self.read_module().await,
            _ if self.device.model() == Model::Pstx => Ok(()),
            _ => self.read_plug().await,
        }
    }

    async fn configure_pst(&mut self) -> Result {
        let (mut line, inputs) =
            (Line::open(self.device).await?, Model::Pst.register_map().input_bits());
        let before = match line.read(inputs).await {
            Err(error) if exception(&error) == Some(Exception::IllegalFunction) => "exception 01",
            Err(error) if is_silence(&error) => "silence",
            _ => {
                let why = "the unit is configured already: power it off and on, and run again";
                ["config-address", "unconfigured"].iter().for_each(|id| self.report.leave(id, why));
                return Ok(());
            }
        };
        let stated = wire::number(self.device, "config-address");
        let assumed = stated.unwrap_or(pst::CONFIGURATION.address());
        for address in
            [assumed].into_iter().chain(stated.is_none().then_some(OTHER_CONFIGURATION_ADDRESS))
        {
            let written = line.write(address, &pst::CONFIGURATION_WORDS).await;
            self.report.notes.push(format!("Sent the configuration telegram to {address:04X}h."));
            self.report.answered |=
                written.as_ref().err().is_none_or(|error| exception(error).is_some());
            if line.read(inputs).await.is_ok() {
                self.report.answered = true;
                self.report.confirm(
                    "unconfigured",
                    format!("a read met {before} before the telegram, and was answered after it"),
                );
                self.report.judge(
                    "config-address",
                    address == assumed,
                    format!("the unit took the telegram at {address:04X}h"),
                );
                return Ok(());
            }
        }
        if self.report.answered || before != "silence" {
            self.report.answered = true;
            self.report.refute(
                "config-address",
                "the unit is there, and the telegram does not make it answer reads",
            );
            return Ok(());
        }
        self.report.leave(
            "config-address",
            "a PST that takes the telegram elsewhere cannot be told from none",
        );
        Err("the unit stays silent: check its address and the wiring; or else the assumption config-address is wrong, whose option is config-address=".into())
    }

    /// Returns the status if its values fit each other.
    pub(crate) async fn judge_values(&mut self, monitor: &Monitor) -> Result<Option<Status>> {
        // Bits and words are read apart, so one misfit may be a start or a stop in between.
        let mut status = monitor.refresh().await?;
        for _ in 0..3 {
            if misfit(&status).is_some() {
                status = monitor.refresh().await?;
            }
        }
        let values = status.values().into_iter().map(|(quantity, value)| {
            format!("{quantity} {value} {}", quantity.unit()).trim_end().to_owned()
        });
        let events = status
            .events()
            .into_iter()
            .flat_map(|events| events.iter())
            .map(|event| event.to_string());
        self.report.notes.push(format!(
            "Read while {}: {}.",
            status.state(),
            values.chain(events).collect::<Vec<_>>().join(", ")
        ));
        if let Some(misfit) = misfit(&status) {
            ["slot-layout", "pse-words"].iter().for_each(|id| self.report.refute(id, &misfit));
            return Ok(None);
        }
        if status.flag(Flag::TorStatus) == Some(true) && status.current().is_some() {
            self.report.confirm("slot-layout", "run, top of ramp, currents, voltage and frequency fit each other, as far as they are mapped");
            self.judge_reactive_power(&status);
        }
        Ok(Some(status))
    }

    fn judge_reactive_power(&mut self, status: &Status) {
        let powers = [Quantity::ActivePower, Quantity::ApparentPower, Quantity::ReactivePower]
            .map(|it| number(status, it));
        let [Some(active), Some(apparent), Some(reactive)] = powers else {
            return self.report.leave(
                "reactive-power",
                "map active_power, apparent_power and reactive_power, and state them with ai=",
            );
        };
        let expected = (apparent.powi(2) - active.powi(2)).sqrt();
        if expected.is_nan() || expected < 1.0 || apparent > 600.0 {
            return self.report.leave(
                "reactive-power",
                format!(
                    "{active} kW and {apparent} kVA are too close, or near the wrap of their range"
                ),
            );
        }
        let seen = format!(
            "it reads {reactive} kVAr, and {active} kW with {apparent} kVA make {expected:.1}"
        );
        self.report.judge("reactive-power", (0.5..2.0).contains(&(reactive / expected)), seen);
    }

    async fn read_module(&mut self) -> Result {
        let module = Module::new(self.device).await?;
        let it = module.client.identity().await?;
        let seen = format!(
            "vendor {}, device type {}, product {}",
            it.vendor, it.device_type, it.product_code
        );
        self.report.notes.push(format!(
            "The module is {:?}: {seen}, revision {}.{}.",
            it.product_name, it.major_revision, it.minor_revision
        ));
        self.report.judge(
            "identity",
            (it.vendor, it.device_type, it.product_code) == (90, 43, 55),
            seen,
        );
        let (instance, size) = module.output;
        match module.read_outputs().await {
            Ok(data) => self.report.judge(
                "output-read-back",
                data.len() == usize::from(size),
                format!("assembly {instance} has {} bytes", data.len()),
            ),
            Err(error @ EnipError::Cip { .. }) => self.report.refute("output-read-back", error),
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    async fn read_plug(&mut self) -> Result {
        let mut line = Line::open(self.device).await?;
        if let (Model::Pse, Some(block)) =
            (self.device.model(), self.device.model().register_map().diagnostics())
        {
            match line.read(block).await {
                Ok(_) => self.report.confirm(
                    "pse-words",
                    format!(
                        "{} words and the diagnostics were read, and fit",
                        pse::MEASUREMENTS.len()
                    ),
                ),
                Err(error) if exception(&error).is_some() => {
                    self.report.refute("pse-words", format!("the diagnostics: {error}"))
                }
                Err(error) => return Err(error),
            }
        }
        let bytes = match line.read(plug::INFO).await {
            Err(error) if exception(&error).is_some() => {
                ["plug-text", "plug-baud"].iter().for_each(|id| {
                    self.report.leave(id, format!("the plug's identity cannot be read: {error}"))
                });
                return Ok(());
            }
            read => read?,
        };
        let info = plug::Info::new(bytes[..].try_into()?);
        let text = [Field::VendorName, Field::ProductCode, Field::Revision, Field::ProductName]
            .map(|field| info.bytes(field))
            .concat();
        let swapped: Vec<_> =
            text.as_chunks().0.iter().flat_map(|&[high, low]| [low, high]).collect();
        let reads =
            |text: &[u8]| text.windows(3).any(|word| word == b"MRP") || text.starts_with(b"ABB");
        let shown = text
            .split(|&byte| byte == 0)
            .filter(|part| !part.is_empty())
            .map(|part| part.escape_ascii().to_string())
            .collect::<Vec<_>>()
            .join(" ");
        self.report.notes.push(format!("The plug is \"{shown}\"."));
        match (reads(&text), reads(&swapped)) {
            (false, false) => self.report.leave(
                "plug-text",
                format!("\"{shown}\" has neither ABB nor MRP in any byte order"),
            ),
            (holds, _) => self.report.judge(
                "plug-text",
                holds,
                format!("high byte first, they read \"{shown}\""),
            ),
        }
        let by_address = u8::try_from(info.address()).ok().and_then(plug::baud_rate);
        let seen = format!("the plug has address {} and {} baud", info.address(), info.baud_rate());
        match by_address == Some(info.baud_rate()) {
            true => self.report.confirm("plug-baud", seen),
            false => self
                .report
                .refute("plug-baud", seen + ", unless that was set through register 4064h"),
        }
        Ok(())
    }
}

/// Whether the unit is there, and refuses what was asked.
pub fn is_refusal(error: &Error) -> bool {
    let cause = error.downcast_ref::<softstart::Error>().map(softstart::Error::cause);
    exception(error).is_some()
        || matches!(
            cause,
            Some(Cause::Enip(
                EnipError::Cip { .. }
                    | EnipError::WrongSize { .. }
                    | EnipError::WrongInstance { .. }
            ))
        )
}

/// An error without the device's name and the advice.
pub fn cause(error: &Error) -> String {
    error
        .downcast_ref::<softstart::Error>()
        .map_or_else(|| error.to_string(), |error| error.cause().to_string())
}

fn is_silence(error: &Error) -> bool {
    matches!(
        error.downcast_ref(),
        Some(LineError::Reply(
            ReplyError::Timeout(_) | ReplyError::Exception(Exception::GatewayTargetSilent)
        ))
    )
}

fn number(status: &Status, quantity: Quantity) -> Option<f64> {
    Some(status.value(quantity)?.number()?.to_f64())
}

/// What cannot be true of a motor on the mains.
fn misfit(status: &Status) -> Option<String> {
    let (runs, at_top) = (status.flag(Flag::RunStatus), status.flag(Flag::TorStatus) == Some(true));
    let (frequency, voltage) =
        (number(status, Quantity::MainsFrequency), number(status, Quantity::MotorVoltage));
    let currents = status.values().into_iter().filter(|(quantity, _)| quantity.is_current());
    let current = currents.filter_map(|(_, value)| Some(value.number()?.to_f64())).reduce(f64::max);
    Some(match (frequency, voltage, current) {
        // Without mains there is no frequency.
        (Some(hertz), ..) if !(40.0..=70.0).contains(&hertz) && (hertz > 0.0 || at_top) => {
            format!("the mains frequency reads {hertz} Hz")
        }
        (_, Some(percent), _) if percent > 110.0 || at_top && percent < 90.0 => {
            format!("the motor voltage reads {percent} %")
        }
        (.., Some(amperes)) if runs == Some(false) && amperes > 0.0 => {
            format!("the current reads {amperes} A while the run bit is clear")
        }
        (.., Some(amperes)) if at_top && amperes == 0.0 => {
            "the current reads 0 at top of ramp".to_owned()
        }
        _ if at_top && runs == Some(false) => {
            "top of ramp is set while the run bit is clear".to_owned()
        }
        _ => return None,
    })
}
