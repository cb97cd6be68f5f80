//! The binary and analogue telegrams.

use crate::bits::{self, bit};
use crate::clock::within;
use crate::measurement::decode_all;
use crate::{
    Bit, DateTime, Event, Events, Flag, Input, InvalidDateTime, Measurement, Mode, Output,
    Quantity, Value,
};

pub(super) const INPUTS: &[Bit<Input>] = &[
    bit(0, "K4 relay output", Input::Flag(Flag::K4RelayOutput)),
    bit(1, "K5 relay output", Input::Flag(Flag::K5RelayOutput)),
    bit(2, "K6 relay output", Input::Flag(Flag::K6RelayOutput)),
    bit(3, "V7 programmable software output", Input::Flag(Flag::V7SoftwareOutput)),
    bit(4, "Start input", Input::Flag(Flag::HwDiStartStatus)),
    bit(5, "Stop input", Input::Flag(Flag::HwDiStopStatus)),
    bit(6, "In0 input", Input::Flag(Flag::DigitalIn0Status)),
    bit(7, "In1 input", Input::Flag(Flag::DigitalIn1Status)),
    bit(8, "Run", Input::Flag(Flag::RunStatus)),
    bit(9, "Top of ramp", Input::Flag(Flag::TorStatus)),
    bit(10, "Line or inside delta connection", Input::Flag(Flag::Line)),
    bit(11, "Phase sequence", Input::Flag(Flag::PhaseSequence)),
    bit(12, "Prot Motor OL", Input::Event(Event::MotorOverload)),
    bit(13, "Prot Locked Rot", Input::Event(Event::LockedRotor)),
    bit(14, "Prot Underload", Input::Event(Event::Underload)),
    bit(15, "Prot Phase Imb", Input::Event(Event::PhaseImbalance)),
    bit(16, "Prot High I", Input::Event(Event::HighCurrent)),
    bit(17, "Prot Phase Rev", Input::Event(Event::PhaseReversal)),
    bit(18, "Prot PTC", Input::Event(Event::Ptc)),
    bit(20, "Prot SCR OL", Input::Event(Event::ThyristorOverload)),
    bit(21, "Warn OL", Input::Event(Event::MotorOverloadWarning)),
    bit(22, "Warn SCR OL", Input::Event(Event::ThyristorOverloadWarning)),
    bit(23, "Warn I=High", Input::Event(Event::HighCurrentWarning)),
    bit(24, "Warn I=Low", Input::Event(Event::LowCurrentWarning)),
    bit(25, "Fault (general signal)", Input::Event(Event::GeneralFault)),
    bit(26, "Fault Phase Loss", Input::Event(Event::PhaseLoss)),
    bit(27, "Fault SC SCR", Input::Event(Event::ThyristorShortCircuit)),
    bit(28, "Fault Open SCR", Input::Event(Event::ThyristorOpen)),
    bit(29, "Fault Wrong Freq", Input::Event(Event::WrongFrequency)),
    bit(30, "Fault Connection", Input::Event(Event::ConnectionFault)),
    bit(31, "Fault Internal", Input::Event(Event::InternalFault)),
    bit(32, "Fault FB Timeout", Input::Event(Event::FieldbusFault)),
    bit(33, "Fault HS Temp", Input::Event(Event::HeatSinkTemperature)),
    bit(34, "Fault Line side", Input::Event(Event::LineSideFault)),
    bit(35, "Fault BP closed", Input::Event(Event::BypassClosed)),
    bit(36, "Fault BP open", Input::Event(Event::BypassOpen)),
    bit(38, "Shunt Fault", Input::Event(Event::ShuntFault)),
];

pub(super) const OUTPUTS: &[Bit<Output>] = &[
    bit(0, "Start", Output::Run(Mode::Forward)),
    bit(1, "Stop", Output::NotStop),
    bit(2, "Reset events", Output::Reset),
    bit(3, "Enable", Output::Enable),
    bit(4, "Jog", Output::Run(Mode::Jog)),
    bit(5, "DOL start", Output::Run(Mode::DirectOnLine)),
    bit(6, "Start2", Output::Run(Mode::Sequence2)),
    bit(7, "Start3", Output::Run(Mode::Sequence3)),
    bit(8, "Time synchronisation", Output::TimeSync),
    bit(9, "Reset active diagnostics", Output::ClearDiagnostics),
];

/// The words of the analogue input telegram, in order.
pub const MEASUREMENTS: &[Measurement] = &[
    Measurement::new("Phase current L1", Quantity::CurrentL1, 1000, 1000),
    Measurement::new("Phase current L2", Quantity::CurrentL2, 1000, 1000),
    Measurement::new("Phase current L3", Quantity::CurrentL3, 1000, 1000),
    Measurement::new("Max phase current", Quantity::CurrentMax, 1000, 1000),
    Measurement::new("Measured frequency", Quantity::MainsFrequency, 100, 100),
    Measurement::new("Output voltage", Quantity::MotorVoltage, 100, 100),
    Measurement::new("Calc. motor temp.", Quantity::MotorTemperaturePercent, 100, 100),
    Measurement::new("Counted no of starts", Quantity::Starts, 100, 10000),
    Measurement::new("Run time", Quantity::MotorRunTime, 100, 1000),
];

/// What the words of the analogue output telegram hold, in order.
pub const CLOCK_WORDS: [&str; 6] = ["Year", "Month", "Day", "Hour", "Minutes", "Seconds"];

/// The analogue output telegram for a time. The clock holds the years 2001 to 2060.
pub fn clock_words(time: DateTime) -> Result<[u16; 6], InvalidDateTime> {
    let ((year, month, day), (hour, minute, second)) = (time.date(), time.time());
    within("year", year, 2001, 2060)?;
    Ok([year, month.into(), day.into(), hour.into(), minute.into(), second.into()])
}

/// A view of the binary input telegram, as the data bytes of a Modbus reply.
#[derive(Clone, Copy, Debug)]
pub struct Inputs<'a>(&'a [u8; 6]);

impl<'a> Inputs<'a> {
    /// Borrows the bytes.
    pub const fn new(bytes: &'a [u8; 6]) -> Self {
        Self(bytes)
    }

    /// The status bits.
    pub fn flags(self) -> impl Iterator<Item = (Flag, bool)> + use<> {
        bits::flags(INPUTS, self.bits())
    }

    /// The faults, protections and warnings. [`Event::GeneralFault`] leaves out the protections.
    pub fn events(self) -> Events {
        bits::events(INPUTS, self.bits())
    }

    fn bits(self) -> u64 {
        self.0.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte))
    }
}

/// A view of the analogue input telegram, as the data bytes of a Modbus reply.
#[derive(Clone, Copy, Debug)]
pub struct Measurements<'a>(&'a [u8; 18]);

impl<'a> Measurements<'a> {
    /// Borrows the bytes.
    pub const fn new(bytes: &'a [u8; 18]) -> Self {
        Self(bytes)
    }

    /// The nine values.
    pub fn values(self) -> impl Iterator<Item = (Quantity, Value)> + 'a {
        decode_all(MEASUREMENTS, self.0)
    }
}
