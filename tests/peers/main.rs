//! Our stacks against other people's. `cargo xtask peers` installs them and runs these tests, each
//! of which fails if its peer is missing. Addresses, bits and scales are written out from the manuals.
#![cfg(target_os = "linux")]

mod enip;
mod modbus;
mod peer;
mod wireshark;
