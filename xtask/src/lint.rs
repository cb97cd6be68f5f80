//! The format, clippy, each library with few features, and the API's documentation.

use anyhow::Result;

use crate::shell::{self, cargo};

pub const LIBRARIES: [&str; 7] = [
    "softstart-codec",
    "softstart-modbus",
    "softstart-enip",
    "softstart",
    "softstart-analysis",
    "softstart-check",
    "softstart-sim",
];

pub fn run() -> Result<()> {
    shell::run(&mut cargo("fmt --all --check"))?;
    shell::run(&mut cargo("clippy --locked --workspace --all-targets -- -D warnings"))?;
    for library in LIBRARIES {
        shell::run(
            cargo("clippy --no-default-features --package")
                .arg(library)
                .args(["--", "-D", "warnings"]),
        )?;
    }
    for feature in ["rtu", "enip", "files", "serde"] {
        shell::run(
            cargo("check --package softstart --no-default-features --features").arg(feature),
        )?;
    }
    shell::run(&mut cargo("check --package softstart-analysis --features history"))?;
    shell::run(cargo("doc --workspace --no-deps --lib").env("RUSTDOCFLAGS", "-D warnings"))
}
