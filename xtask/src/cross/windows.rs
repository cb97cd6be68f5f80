//! Windows, as far as Wine stands in for it.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::Result;

use super::archives;
use super::profile::Profile;
use super::toolchain::{self, Target};
use crate::shell::{self, cargo, command, root};

const WINDOWS: Target = Target { triple: "x86_64-pc-windows-gnu", library: "std,panic_abort" };
/// The chores and the benchmarks run only on Linux.
pub const PRODUCT: &str = "--workspace --exclude xtask --exclude softstart-benches";
/// Every socket call under Wine goes through one server process, which cannot keep up with a
/// simulator of 500 units beside their reader.
const TOO_MUCH_FOR_WINE: &str = "five_hundred_units_are_simulated_and_read";
/// Only link-time optimisation rids the program of user32.dll.
const ONLY_OF_THE_ARCHIVE: &str = "the_program_links_no_library_that_would_hide_a_logoff";

pub fn build(profile: Profile) -> Result<()> {
    if profile == Profile::Archive {
        shell::run(WINDOWS.cargo("build", "--package softstart-cli").arg(profile.option()))?;
    }
    shell::run(&mut tests("--no-run")?)
}

pub fn test_and_pack(profile: Profile) -> Result<()> {
    let program = WINDOWS.built(profile.folder(), "softstart.exe");
    let wine = Wine::start()?;
    fs::copy(&program, wine.search_path().join("softstart.exe"))?;
    wine.run(&command("wine", "softstart demo"))?;
    let mut from_linux = cargo("test --workspace --test cli -- --ignored wine::");
    if profile == Profile::Quick {
        from_linux.args(["--skip", ONLY_OF_THE_ARCHIVE]);
    }
    wine.run(&from_linux)?;

    // Most of them wait for motors.
    wine.run(&tests(&format!("-- --test-threads 4 --skip {TOO_MUCH_FOR_WINE}"))?)?;
    archives::zip(&program, WINDOWS.triple, profile)
}

/// Builds the tests and the program. clippy is the compiler, which saves a pass of its own.
fn tests(words: &str) -> Result<Command> {
    let mut flags = link_with_lld()?;
    flags.push("-Dwarnings".to_owned());
    // On this target the lint also fires where the value is `const` already.
    flags.push("-Aclippy::missing_const_for_thread_local".to_owned());

    let mut tests = WINDOWS.cargo("test", &format!("{PRODUCT} --tests {words}"));
    tests.env("RUSTC_WORKSPACE_WRAPPER", "clippy-driver");
    tests.env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
    tests.env(WINDOWS.setting("RUNNER"), "wine");
    Ok(tests)
}

/// GNU's linker would take longer than the compiler, so the tests get the one that comes with Rust.
/// Debian's MinGW ignores `-fuse-ld`, but not a file of specs.
fn link_with_lld() -> Result<Vec<String>> {
    let libraries = shell::output(&mut command("rustc", "--print target-libdir"))?;
    Ok(vec![
        format!("-Clink-arg=-B{}/../bin/gcc-ld", libraries.trim()),
        format!("-Clink-arg=-specs={}", root().join("xtask/wine/lld.specs").display()),
        "-Clink-arg=-fno-use-linker-plugin".to_owned(),
    ])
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
            let mut starter = wine.prepare(&command(program, words));
            shell::run(starter.stdout(Stdio::null()).stderr(Stdio::null()))?;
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

    fn run(&self, plain: &Command) -> Result<()> {
        shell::run(&mut self.prepare(plain))
    }

    /// Debian's Wine does not reserve the addresses that it needs. If Linux puts the heap at a
    /// random one, it hits them now and then, and the process fails to start with error 1359.
    fn prepare(&self, plain: &Command) -> Command {
        let mut prepared = command("setarch", "--addr-no-randomize");
        prepared.arg(plain.get_program()).args(plain.get_args());
        for (name, value) in plain.get_envs() {
            match value {
                Some(value) => prepared.env(name, value),
                None => prepared.env_remove(name),
            };
        }
        prepared.env("WINEPREFIX", &self.prefix).env("WINEDEBUG", "-all").stdin(Stdio::null());
        // Without this, Wine offers to download .NET and a browser.
        prepared.env("WINEDLLOVERRIDES", "mscoree=;mshtml=");
        prepared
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
