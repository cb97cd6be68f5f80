//! Installing what tests need beside Rust.

use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result, ensure};

use crate::shell::{self, command};

pub const VENV: (&str, &str, &str) = ("python3-venv", "python3", "-m ensurepip --version");

/// Takes each Debian package, with a program and its arguments that succeed if it is there.
pub fn packages(wanted: &[(&str, &str, &str)]) -> Result<()> {
    let succeeds = |program, words| {
        command(program, words).output().is_ok_and(|output| output.status.success())
    };
    let missing: Vec<_> = wanted
        .iter()
        .filter(|(_, program, words)| !succeeds(program, words))
        .map(|(package, ..)| *package)
        .collect();
    if missing.is_empty() {
        return Ok(());
    }
    ensure!(
        shell::output(&mut command("id", "-u"))?.trim() == "0",
        "programs are missing: sudo apt-get install {}",
        missing.join(" ")
    );
    // The caller's stdout may be a table or JSON.
    shell::run(command("apt-get", "update -qq").stdout(io::stderr()))?;
    shell::run(
        command("apt-get", "install -y -qq --no-install-recommends")
            .args(missing)
            .env("DEBIAN_FRONTEND", "noninteractive")
            .stdout(io::stderr()),
    )
}

/// Installs into `folder` unless that was last done from the same pins.
pub fn from_pins(pins: &Path, folder: &Path, install: impl FnOnce() -> Result<()>) -> Result<()> {
    let (wanted, stamp) =
        (fs::read(pins).with_context(|| pins.display().to_string())?, folder.join("installed"));
    if fs::read(&stamp).is_ok_and(|installed| installed == wanted) {
        return Ok(());
    }
    fs::create_dir_all(folder)?;
    install()?;
    Ok(fs::write(stamp, wanted)?)
}

/// Installs into `folder` what the package.json in `sources` names.
pub fn node_modules(sources: &Path, folder: &Path) -> Result<()> {
    from_pins(&sources.join("package-lock.json"), folder, || {
        for name in ["package.json", "package-lock.json"] {
            fs::copy(sources.join(name), folder.join(name))?;
        }
        shell::run(command("npm", "ci --ignore-scripts --no-audit --no-fund").current_dir(folder))
    })
}
