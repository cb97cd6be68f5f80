//! The work that the criterion benchmarks time, so that tests can check it too.

pub mod frames;
pub mod images;
pub mod master;
