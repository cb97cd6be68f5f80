//! The program, as the workspace's tests run it.

use std::path::PathBuf;

use anyhow::Result;

use crate::shell::{self, cargo, target};

/// On its own the program would get other features of its dependencies, and so a second build.
pub fn build() -> Result<PathBuf> {
    shell::run(&mut cargo("build --workspace --bin softstart --test cli"))?;
    Ok(target().join("debug/softstart"))
}
