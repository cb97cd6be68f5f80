//! macOS. Without Apple's SDK nothing can be linked or run, so the Rust code is only checked.

use anyhow::Result;

use super::toolchain::Target;
use super::windows::PRODUCT;
use crate::shell;

const MACOS: Target = Target { triple: "aarch64-apple-darwin", library: "std,panic_abort" };

pub fn check() -> Result<()> {
    let mut clippy = MACOS.cargo("clippy", &format!("{PRODUCT} --all-targets -- -D warnings"));
    // The C of SQLite and ring needs the SDK's headers, and a check does not need its objects.
    let nothing = shell::root().join("xtask/compile-nothing");
    shell::run(clippy.env(format!("CC_{}", MACOS.triple), nothing))
}
