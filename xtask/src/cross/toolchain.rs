//! Debian's Rust, which comes with the standard library's source and so builds for any target.

use std::path::PathBuf;
use std::process::Command;

use crate::shell::{self, command};

pub struct Target {
    pub triple: &'static str,
    /// The crates of the standard library that it has.
    pub library: &'static str,
}

/// Where all of this is built, apart from what the usual compiler has built.
pub fn folder() -> PathBuf {
    shell::target().join("cross")
}

impl Target {
    /// A cargo command for this target, such as `build` with `--package softstart`.
    pub fn cargo(&self, verb: &str, words: &str) -> Command {
        let Self { triple, library } = self;
        let words = format!("{verb} --locked -Zbuild-std={library} --target {triple} {words}");
        let mut cargo = command("/usr/bin/cargo", &words);
        // cargo looks for its compiler and for clippy on the search path, and first in its home.
        let path = format!("/usr/bin:{}:{}", home_tools().display(), env("PATH"));
        cargo.env("PATH", path).env("RUSTC", "/usr/bin/rustc").env("RUSTC_BOOTSTRAP", "1");
        cargo.env("CARGO_TARGET_DIR", folder()).env("CARGO_PROFILE_DEV_DEBUG", "false");
        cargo.env("CARGO_INCREMENTAL", "0").env_remove("LD_LIBRARY_PATH");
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

/// cargo prefers this folder to the search path, unless it is on that.
fn home_tools() -> PathBuf {
    PathBuf::from(env("CARGO_HOME")).join("bin")
}

fn env(name: &str) -> String {
    std::env::var(name).unwrap_or_default()
}
