//! The binary as its users meet it, against simulated units on ptys and loopback.

#[path = "../common/mod.rs"]
mod common;

mod bad_input;
mod basics;
mod history;
#[cfg(unix)]
mod history_faults;
mod learning;
#[cfg(unix)]
mod listening;
mod motor_cases;
mod mqtt;
mod names;
mod recordings;
mod rig;
mod run;
mod serve;
mod sharing;
#[cfg(unix)]
mod sharing_unix;
#[cfg(unix)]
mod signals;
#[cfg(unix)]
mod terminal;
#[cfg(target_os = "linux")]
mod wine;
mod writes;
