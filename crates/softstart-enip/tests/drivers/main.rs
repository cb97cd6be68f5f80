//! Scanner against adapter: in memory and simulated time, and on loopback.
#![cfg(feature = "tokio")]

mod adapter;
mod client;
mod connection;
mod field_faults;
mod loopback;
#[cfg(target_os = "linux")]
mod netns;
mod objects;
mod opens;
mod other_devices;
mod raw_peer;
mod rig;
