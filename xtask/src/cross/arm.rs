//! 32-bit ARM Linux, as on a Raspberry Pi 2 or later, under qemu-user.

use std::process::Command;

use anyhow::Result;

use super::toolchain::Target;
use super::{archives, debian};
use crate::shell::{self, command};

const ARM: Target = Target { triple: "armv7-unknown-linux-gnueabihf", library: "std,panic_abort" };
const QEMU: &str = "qemu-arm";
const LIBRARIES: &str = "/usr/arm-linux-gnueabihf";
/// In the program's profile, they share its standard library.
const TESTS: &str = "--profile archive --package softstart-codec --tests";

fn cargo(verb: &str, words: &str) -> Command {
    let mut cargo = ARM.cargo(verb, words);
    cargo.env(ARM.setting("LINKER"), "arm-linux-gnueabihf-gcc");
    cargo.env(ARM.setting("RUNNER"), QEMU).env("QEMU_LD_PREFIX", LIBRARIES);
    cargo
}

pub fn build() -> Result<()> {
    shell::run(&mut cargo("build", "--profile archive --package softstart-cli"))?;
    shell::run(cargo("test", TESTS).arg("--no-run"))
}

pub fn test_and_pack() -> Result<()> {
    let program = ARM.built("archive", "softstart");
    shell::run(&mut cargo("test", TESTS))?;
    shell::run(command(QEMU, "").arg(&program).arg("demo").env("QEMU_LD_PREFIX", LIBRARIES))?;
    archives::tar(&program, ARM.triple)?;
    debian::package(&program, ARM.triple, "armhf").map(drop)
}
