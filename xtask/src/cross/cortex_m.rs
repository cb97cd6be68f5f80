//! A bare Cortex-M0, whose code runs on every later Cortex-M too.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use super::toolchain::Target;
use crate::shell::{self, command};

const CORTEX_M: Target = Target { triple: "thumbv6m-none-eabi", library: "core" };

fn cargo(verb: &str, features: &str) -> Command {
    let words = format!("--profile flash --package embedded-pse --features {features}");
    let mut cargo = CORTEX_M.cargo(verb, &words);
    // cortex-m-rt's link.x includes the example's memory.x.
    let flags = "-Clink-arg=-Lexamples/embedded -Clink-arg=-Tlink.x";
    cargo.env(CORTEX_M.setting("RUSTFLAGS"), flags);
    cargo
}

fn image(features: &str) -> Result<PathBuf> {
    shell::run(&mut cargo("build", features))?;
    Ok(CORTEX_M.built("flash", "image"))
}

pub fn build() -> Result<()> {
    shell::run(cargo("clippy", "image,defmt,small-crc").args(["--", "-D", "warnings"]))?;
    shell::run(&mut cargo("build", "defmt"))
}

pub fn test() -> Result<()> {
    // The workspace's own tests run the example, and the framing, with the large table.
    let tests =
        "test --package softstart-modbus --no-default-features --features small-crc --test frames";
    shell::run(&mut shell::cargo(tests))?;

    for (table, features) in [("8 KiB", "image"), ("512 B", "image,small-crc")] {
        let sizes = shell::output(command("arm-linux-gnueabihf-size", "").arg(image(features)?))?;
        let flash = flash_bytes(&sizes).with_context(|| format!("no sizes in {sizes:?}"))?;
        println!("Cortex-M0, CRC table of {table}: {flash} bytes of flash");
    }
    Ok(())
}

/// The first two columns are the code with its constants, and the variables' first values.
fn flash_bytes(sizes: &str) -> Option<u32> {
    let columns = sizes.lines().nth(1)?.split_whitespace();
    columns.take(2).map(|column| column.parse::<u32>().ok()).sum()
}
