//! Scanner against adapter: in memory and simulated time, and on loopback.
#![cfg(feature = "tokio")]

mod field_faults;
mod rig;
