#![cfg_attr(feature = "tokio", doc = include_str!("../README.md"))]
#![cfg_attr(
    not(feature = "tokio"),
    doc = "EtherNet/IP wire formats and EDS files. The feature `tokio` adds scanner and adapter."
)]

mod adapter_config;
mod config;
pub mod eds;
mod error;
pub mod pstx;
pub mod wire;

pub use adapter_config::AdapterConfig;
pub use config::{ConnectionConfig, ConnectionKind, Rpi};
pub use error::{Direction, Error, Wait};
pub use wire::{ElectronicKey, IO_PORT, Identity, PORT, RunIdle, Status};

#[cfg(feature = "tokio")]
mod adapter;
#[cfg(feature = "tokio")]
mod cyclic;
#[cfg(feature = "tokio")]
mod net;
#[cfg(feature = "tokio")]
mod scanner;

#[cfg(feature = "tokio")]
pub use {
    adapter::{Adapter, Counts, DatagramFaults, Device, Segmenting},
    net::{Network, memory},
    scanner::{
        Client, Connection, Counters, Discovered, Discovery, Exchange, Image, Trigger,
        list_identity,
    },
};

#[cfg(all(fuzzing, feature = "tokio"))]
#[doc(hidden)]
pub use net::raw;
