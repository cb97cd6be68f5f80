//! The scanner: explicit messages, discovery and class 1 connections.

mod client;
mod connection;
mod discovery;
mod exchange;
mod link;
mod opening;
mod session;

pub use client::Client;
pub use connection::{Connection, Trigger};
pub use discovery::{Discovered, Discovery, list_identity};
pub use exchange::{Exchange, Image};
pub use link::Counters;
