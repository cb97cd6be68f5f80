//! Fieldbus tasks, by which a PSTX's parameters are read and written and its clock is set.
//! Source: 1SFC132086M0201, chapter 5.

mod handshake;
mod task;

pub use handshake::{Answer, Handshake, Need};
pub use task::{Response, Task, TaskError, TaskWords};
