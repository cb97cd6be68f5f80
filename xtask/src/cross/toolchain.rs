//! Building for any target, with a standard library that is compiled from its source.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::shell::{self, cargo, command};

pub struct Target {
    pub triple: &'static str,
    /// The crates of the standard library that it has.
    pub library: &'static str,
}

/// Where all of this is built, so that it does not hold up the builds for this machine.
pub fn folder() -> PathBuf {
    shell::target().join("cross")
}

impl Target {
    /// A cargo command for this target, such as `build` with `--package softstart`.
    pub fn cargo(&self, verb: &str, words: &str) -> Command {
        let Self { triple, library } = self;
        let words = format!("{verb} --locked -Zbuild-std={library} --target {triple} {words}");
        let mut cargo = cargo(&words);
        cargo.env("RUSTC_BOOTSTRAP", "1").env("CARGO_TARGET_DIR", folder());
        cargo.env("CARGO_PROFILE_DEV_DEBUG", "false").env("CARGO_INCREMENTAL", "0");
        cargo
    }

    /// The name of cargo's variable for one of the target's settings, such as `LINKER`.
    pub fn setting(&self, name: &str) -> String {
        format!("CARGO_TARGET_{}_{name}", self.triple.to_uppercase().replace('-', "_"))
    }

    pub fn built(&self, profile: &str, file: &str) -> PathBuf {
        folder().join(self.triple).join(profile).join(file)
    }
}

/// Adds the standard library's source to the compiler, from rustup or else from conda-forge.
pub fn install_source() -> Result<()> {
    let compiler = shell::output(&mut command("rustc", "--print sysroot"))?;
    let components = Path::new(compiler.trim()).join("lib/rustlib");
    if components.join("src/rust/library").exists()
        || shell::run(&mut command("rustup", "component add rust-src")).is_ok()
    {
        return Ok(());
    }
    copy_source_from_conda_forge(&components)
        .context("the standard library's source is missing: rustup component add rust-src")
}

fn copy_source_from_conda_forge(components: &Path) -> Result<()> {
    let banner = shell::output(&mut command("rustc", "--version"))?;
    let version = banner.split_whitespace().nth(1).context("rustc names no version")?;
    let scratch = tempfile::tempdir()?;
    let package = scratch.path().join("rust-src");
    let create = format!("create --yes --quiet --no-deps -c conda-forge rust-src={version} -p");
    shell::run(command("micromamba", &create).arg(&package))?;
    shell::run(command("cp", "--recursive").arg(package.join("lib/rustlib/src")).arg(components))
}
