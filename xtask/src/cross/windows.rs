//! Windows, as far as Wine stands in for it.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::Result;

use super::archives;
use super::toolchain::{self, Target};
use crate::shell::{self, cargo, command};

const WINDOWS: Target = Target { triple: "x86_64-pc-windows-gnu", library: "std,panic_abort" };
/// The chores and the benchmarks run only on Linux.
pub const PRODUCT: &str = "--workspace --exclude xtask --exclude softstart-benches";
/// Every socket call under Wine goes through one server process, which cannot keep up with a
/// simulator of 500 units beside their reader.
const TOO_MUCH_FOR_WINE: &str = "five_hundred_units_are_simulated_and_read";

pub fn build() -> Result<()> {
    shell::run(&mut WINDOWS.cargo("build", "--profile archive --package softstart-cli"))?;
    shell::run(&mut WINDOWS.cargo("test", &format!("{PRODUCT} --tests --no-run")))?;
    let mut clippy = WINDOWS.cargo("clippy", &format!("{PRODUCT} --all-targets -- -D warnings"));
    // On this target the lint also fires where the value is `const` already.
    shell::run(clippy.arg("--allow=clippy::missing_const_for_thread_local"))
}

pub fn test_and_pack() -> Result<()> {
    let program = WINDOWS.built("archive", "softstart.exe");
    let wine = Wine::start()?;
    fs::copy(&program, wine.search_path().join("softstart.exe"))?;
    wine.run(&mut command("wine", "softstart demo"))?;
    wine.run(&mut cargo("test --workspace --test cli -- --ignored wine::"))?;

    let mut tests =
        WINDOWS.cargo("test", &format!("{PRODUCT} --tests -- --skip {TOO_MUCH_FOR_WINE}"));
    // Most of them wait for motors.
    wine.run(tests.env(WINDOWS.setting("RUNNER"), "wine").env("RUST_TEST_THREADS", "4"))?;
    archives::zip(&program, WINDOWS.triple)
}

/// A new Wine prefix. Its processes end when this is dropped.
struct Wine {
    prefix: PathBuf,
}

impl Wine {
    fn start() -> Result<Self> {
        let wine = Self { prefix: toolchain::folder().join("wine") };
        wine.end();
        shell::empty_folder(&wine.prefix)?;
        // Wine's own processes stay, and would hold a pipe open if they began with one.
        for (program, words) in [("wineserver", "--persistent"), ("wineboot", "--init")] {
            wine.run(command(program, words).stdout(Stdio::null()).stderr(Stdio::null()))?;
        }
        for (source, built) in [
            ("-shared xtask/wine/bcryptprimitives.c", "system32/bcryptprimitives.dll"),
            ("xtask/wine/console_event.c", "console_event.exe"),
        ] {
            let mut gcc = command("x86_64-w64-mingw32-gcc", &format!("-Wall -Werror {source} -o"));
            shell::run(gcc.arg(wine.search_path().join(built)))?;
        }
        Ok(wine)
    }

    fn search_path(&self) -> PathBuf {
        self.prefix.join("drive_c/windows")
    }

    fn run(&self, command: &mut Command) -> Result<()> {
        command.env("WINEPREFIX", &self.prefix).env("WINEDEBUG", "-all").stdin(Stdio::null());
        // Without this, Wine offers to download .NET and a browser.
        shell::run(command.env("WINEDLLOVERRIDES", "mscoree=;mshtml="))
    }

    fn end(&self) {
        for words in ["--kill", "--wait"] {
            command("wineserver", words).env("WINEPREFIX", &self.prefix).output().ok();
        }
    }
}

impl Drop for Wine {
    fn drop(&mut self) {
        self.end();
    }
}
