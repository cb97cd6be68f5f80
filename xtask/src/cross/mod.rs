//! The other platforms: builds for each on this Debian machine, and runs there what can be run.

mod archives;
mod arm;
mod cortex_m;
mod debian;
mod macos;
mod notices;
mod profile;
mod toolchain;
mod windows;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use crate::install;
use profile::Profile;

/// Each Debian package, and a command that succeeds if it is there.
const PACKAGES: [(&str, &str, &str); 9] = [
    ("gcc-mingw-w64-x86-64-win32", "x86_64-w64-mingw32-gcc", "--version"),
    ("wine", "wine", "--version"),
    ("wine64", "test", "-e /usr/lib/wine/wine64"),
    ("zip", "zip", "-v"),
    ("gcc-arm-linux-gnueabihf", "arm-linux-gnueabihf-gcc", "--version"),
    ("libc6-dev-armhf-cross", "test", "-e /usr/arm-linux-gnueabihf/lib/crt1.o"),
    ("qemu-user", "qemu-arm", "--version"),
    ("debootstrap", "debootstrap", "--version"),
    ("systemd-container", "systemd-nspawn", "--version"),
];

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The platforms [default: all]
    platforms: Vec<Platform>,
    /// Build and lint, but run nothing and leave no archive
    #[arg(long)]
    only_build: bool,
    /// Pack programs that are hardly optimised, into target/archives/quick
    #[arg(long)]
    quick: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Platform {
    Windows,
    Linux,
    Arm,
    CortexM,
    Macos,
}

impl Platform {
    fn build(self, profile: Profile) -> Result<()> {
        match self {
            Self::Windows => windows::build(profile),
            Self::Linux => debian::build(profile).map(drop),
            Self::Arm => arm::build(profile),
            Self::CortexM => cortex_m::build(),
            Self::Macos => macos::check(),
        }
    }

    fn test_and_pack(self, profile: Profile) -> Result<()> {
        match self {
            Self::Windows => windows::test_and_pack(profile),
            Self::Linux => debian::test_and_pack(profile),
            Self::Arm => arm::test_and_pack(profile),
            Self::CortexM => cortex_m::test(),
            Self::Macos => Ok(()),
        }
    }
}

pub fn install() -> Result<()> {
    ensure!(cfg!(target_os = "linux"), "the other platforms are built on Debian only");
    install::packages(&PACKAGES)?;
    toolchain::install_source()
}

pub fn run(args: &Args) -> Result<()> {
    install()?;
    let platforms = match &args.platforms[..] {
        [] => Platform::value_variants(),
        chosen => chosen,
    };
    let profile = if args.quick { Profile::Quick } else { Profile::Archive };
    for platform in platforms {
        platform.build(profile)?;
        if !args.only_build {
            platform.test_and_pack(profile)?;
        }
    }
    Ok(())
}
