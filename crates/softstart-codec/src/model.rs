//! The three models, and their tables by model.

use crate::{Bit, Input, Mode, Output, Parameter, RegisterMap, bits, pse, pst, pstx};

named! {
    /// A softstarter model. It is always stated, never guessed: a PSE and a PST use the same
    /// addresses, and a PST's reset bit is a PSE's start bit.
    Model {
        Pstx = "pstx", "PSTX";
        Pse = "pse", "PSE";
        Pst = "pst", "PST/PSTB";
    }
}

impl Model {
    /// Like [`from_name`](Self::from_name), and takes `pstb` as another name for `pst`.
    pub fn parse(name: &str) -> Option<Self> {
        if name.eq_ignore_ascii_case("pstb") { Some(Self::Pst) } else { Self::from_name(name) }
    }

    /// The rows of the digital input telegram.
    pub const fn inputs(self) -> &'static [Bit<Input>] {
        match self {
            Self::Pstx => pstx::INPUTS,
            Self::Pse => pse::INPUTS,
            Self::Pst => pst::INPUTS,
        }
    }

    /// The rows of the digital output telegram.
    pub const fn outputs(self) -> &'static [Bit<Output>] {
        match self {
            Self::Pstx => pstx::OUTPUTS,
            Self::Pse => pse::OUTPUTS,
            Self::Pst => pst::OUTPUTS,
        }
    }

    /// The parameters: all of a PSE's or PST's in block order, the known ones of a PSTX.
    pub const fn parameters(self) -> &'static [Parameter<'static>] {
        match self {
            Self::Pstx => pstx::PARAMETERS,
            Self::Pse => pse::PARAMETERS,
            Self::Pst => pst::PARAMETERS,
        }
    }

    /// The Modbus addresses; for a PSTX, those of the Anybus module.
    pub const fn register_map(self) -> RegisterMap {
        match self {
            Self::Pstx => pstx::ANYBUS_MAP,
            Self::Pse => pse::MAP,
            Self::Pst => pst::MAP,
        }
    }

    /// The bit of the input telegram that has this meaning, as a mask.
    pub fn input_mask(self, input: Input) -> Option<u64> {
        bits::mask(self.inputs(), input)
    }

    /// The bit of the output telegram that has this meaning, as a mask.
    pub fn output_mask(self, output: Output) -> Option<u32> {
        let output = match (self, output) {
            // A PST's start bit doubles as its first sequence start.
            (Self::Pst, Output::Run(Mode::Sequence1)) => Output::Run(Mode::Forward),
            _ => output,
        };
        bits::mask(self.outputs(), output).map(|mask| mask as u32)
    }

    /// The ways in which this model can energise its motor.
    pub fn modes(self) -> impl Iterator<Item = Mode> {
        Mode::ALL.iter().copied().filter(move |&mode| self.output_mask(Output::Run(mode)).is_some())
    }

    /// The output telegram that keeps the fieldbus in control and asserts stop.
    pub fn stop_bits(self) -> u32 {
        self.masks(&[Output::AutoMode, Output::Enable, Output::Stop])
    }

    /// The output telegram that runs the motor in `mode`, if the model has that mode.
    pub fn run_bits(self, mode: Mode) -> Option<u32> {
        let run = self.output_mask(Output::Run(mode))?;
        Some(run | self.masks(&[Output::AutoMode, Output::Enable, Output::NotStop]))
    }

    fn masks(self, outputs: &[Output]) -> u32 {
        outputs
            .iter()
            .filter_map(|&output| self.output_mask(output))
            .fold(0, |all, mask| all | mask)
    }
}
