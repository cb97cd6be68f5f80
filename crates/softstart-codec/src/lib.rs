#![doc = include_str!("../README.md")]
#![no_std]
#![allow(clippy::needless_doctest_main)]

#[macro_use]
mod names;

mod bits;
mod clock;
mod decimal;
mod event;
mod facts;
mod flag;
mod inputs;
#[cfg(feature = "defmt")]
mod log;
mod lookalike;
mod map;
mod measurement;
mod mode;
mod model;
mod parameter;
mod parameter_block;
mod quantity;
#[cfg(feature = "serde")]
mod serialize;
mod setting;
mod state;

pub mod fbt;
pub mod plug;
pub mod pse;
pub mod pst;
pub mod pstx;

pub use bits::{Bit, Input, Output, Relay};
pub use clock::{DateTime, InvalidDateTime};
pub use decimal::{Decimal, ParseDecimalError};
pub use event::{Event, Events, Severity};
pub use facts::{Diagnostics, Keypad};
pub use flag::Flag;
pub use inputs::Inputs;
pub use map::{Block, RegisterMap};
pub use measurement::{Measurement, Value};
pub use mode::Mode;
pub use model::Model;
pub use names::{UnknownName, same_name};
pub use parameter::{Parameter, ParameterNumber};
pub use quantity::Quantity;
pub use setting::{Setting, SettingError};
pub use state::MotorState;
