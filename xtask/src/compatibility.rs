//! Checks that a program written against the release still builds, and what the crates depend on.

use anyhow::Result;

use crate::shell::{self, cargo, command, target};

/// The commit of the last release, and the libraries that it had.
const RELEASE: &str = "28517df";
const RELEASED_LIBRARIES: [&str; 5] =
    ["softstart-codec", "softstart-modbus", "softstart-enip", "softstart", "softstart-sim"];

pub fn run() -> Result<()> {
    install("cargo-deny", "0.22.2")?;
    shell::run(&mut cargo("deny --workspace check --deny warnings licenses bans sources"))?;

    install("cargo-semver-checks", "0.51.0")?;
    let packages = RELEASED_LIBRARIES.into_iter().flat_map(|name| ["--package", name]);
    let mut check = cargo("semver-checks --release-type minor --baseline-rev");
    check.arg(RELEASE).args(packages);
    // It would build the dependencies anew for each library, and for each of the two versions.
    shell::run(check.env("CARGO_BUILD_BUILD_DIR", target().join("semver-checks/build")))
}

/// Without optimisation a tool builds in a third of the time, and is fast enough.
fn install(tool: &str, version: &str) -> Result<()> {
    let found = command(tool, "--version").output();
    if found.is_ok_and(|output| String::from_utf8_lossy(&output.stdout).contains(version)) {
        return Ok(());
    }
    let mut install = cargo("install --locked --debug --version");
    install.args([version, tool, "--config", "profile.dev.package.'*'.opt-level=0"]);
    // The two tools have many dependencies in common.
    install.arg("--target-dir").arg(target().join("tools"));
    shell::run(install.env("CARGO_PROFILE_DEV_DEBUG", "false"))
}
