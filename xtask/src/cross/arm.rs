//! 32-bit ARM Linux, as on a Raspberry Pi 2 or later, under qemu-user.

use std::process::Command;

use anyhow::Result;

use super::profile::Profile;
use super::toolchain::Target;
use super::{archives, debian};
use crate::shell::{self, command};

const ARM: Target = Target { triple: "armv7-unknown-linux-gnueabihf", library: "std,panic_abort" };
const QEMU: &str = "qemu-arm";
const LIBRARIES: &str = "/usr/arm-linux-gnueabihf";
const TESTS: &str = "--package softstart-codec --tests";

/// In the program's profile, the tests share its standard library.
fn cargo(verb: &str, profile: Profile, words: &str) -> Command {
    let mut cargo = ARM.cargo(verb, words);
    cargo.arg(profile.option());
    cargo.env(ARM.setting("LINKER"), "arm-linux-gnueabihf-gcc");
    cargo.env(ARM.setting("RUNNER"), QEMU).env("QEMU_LD_PREFIX", LIBRARIES);
    cargo
}

pub fn build(profile: Profile) -> Result<()> {
    shell::run(&mut cargo("build", profile, "--package softstart-cli"))?;
    shell::run(cargo("test", profile, TESTS).arg("--no-run"))
}

pub fn test_and_pack(profile: Profile) -> Result<()> {
    let program = ARM.built(profile.folder(), "softstart");
    shell::run(&mut cargo("test", profile, TESTS))?;
    shell::run(command(QEMU, "").arg(&program).arg("demo").env("QEMU_LD_PREFIX", LIBRARIES))?;
    archives::tar(&program, ARM.triple, profile)?;
    debian::package(&program, ARM.triple, "armhf", profile).map(drop)
}
