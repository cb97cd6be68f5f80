#![doc = include_str!("../README.md")]
#![no_std]
#![allow(clippy::needless_doctest_main)]

#[macro_use]
mod names;

mod bits;
mod clock;
mod decimal;
mod event;
mod flag;
mod map;
mod measurement;
mod mode;
mod model;
mod parameter;
mod quantity;
mod setting;

pub mod fbt;
pub mod plug;
pub mod pse;
pub mod pst;
pub mod pstx;

pub use bits::{Bit, Input, Output, Relay};
pub use clock::{DateTime, InvalidDateTime};
pub use decimal::{Decimal, ParseDecimalError};
pub use event::{Event, Events, Severity};
pub use flag::Flag;
pub use map::{Block, RegisterMap};
pub use measurement::{Measurement, Value};
pub use mode::Mode;
pub use model::Model;
pub use names::same_name;
pub use parameter::{Parameter, ParameterNumber};
pub use quantity::Quantity;
pub use setting::{Setting, SettingError};
