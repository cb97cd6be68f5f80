//! Installs and uses the crates from outside the checkout, as their users will.

use std::fs;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::lint::LIBRARIES;
use crate::shell::{self, root, target};
use crate::simulator::Simulator;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
const CLI: &str = "softstart-cli";

pub fn run() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let outside = scratch.path();

    let url = format!("file://{}", root().display());
    shell::run(cargo_in(outside, "install --locked --root from-git --git").args([&url, CLI]))?;
    shell::run(&mut shell::command(outside.join("from-git/bin/softstart"), "demo"))?;

    let crates = unpack(outside)?;
    let patches: String =
        LIBRARIES.iter().map(|name| format!("{name}.path = {:?}\n", crates.join(name))).collect();
    fs::create_dir(outside.join(".cargo"))?;
    fs::write(outside.join(".cargo/config.toml"), format!("[patch.crates-io]\n{patches}"))?;
    shell::run(cargo_in(outside, "install --root from-archives --path").arg(crates.join(CLI)))?;
    let program = outside.join("from-archives/bin/softstart");
    shell::run(&mut shell::command(&program, "demo"))?;

    let simulator = Simulator::start(&program, 1, "pstx")?;
    for library in LIBRARIES {
        let project = readme_project(outside, &crates, library)?;
        shell::run(cargo_in(&project, "run --release --quiet --").args(&simulator.urls))?;
    }
    Ok(())
}

/// All builds share one folder, so that each dependency is compiled once.
fn cargo_in(folder: &Path, words: &str) -> Command {
    let mut cargo = shell::cargo(words);
    cargo.current_dir(folder).env("CARGO_TARGET_DIR", target().join("outside"));
    cargo
}

/// Packages the libraries and the command line, and unpacks each into a folder of its name.
fn unpack(outside: &Path) -> Result<PathBuf> {
    let names = || LIBRARIES.into_iter().chain([CLI]);
    shell::run(
        shell::cargo("package --no-verify").args(names().flat_map(|name| ["--package", name])),
    )?;
    let crates = outside.join("crates");
    for name in names() {
        let folder = crates.join(name);
        fs::create_dir_all(&folder)?;
        let archive = target().join(format!("package/{name}-{VERSION}.crate"));
        shell::run(
            shell::command("tar", "--strip-components 1 -xzf").arg(archive).current_dir(&folder),
        )?;
        for file in ["README.md", "LICENSE-MIT", "LICENSE-APACHE"] {
            ensure!(folder.join(file).is_file(), "{name} is packaged without {file}");
        }
    }
    Ok(crates)
}

/// A new project that depends on one library, and whose program is that library's first example.
fn readme_project(outside: &Path, crates: &Path, library: &str) -> Result<PathBuf> {
    let readme = fs::read_to_string(crates.join(library).join("README.md"))?;
    let example = readme.split_once("```rust").and_then(|(_, rest)| rest.split_once('\n'));
    let example = example.and_then(|(_, rest)| rest.split_once("```"));
    let (example, _) = example.with_context(|| format!("{library}'s README has no example"))?;
    let tokio = if example.contains("tokio") {
        "tokio = { version = \"1\", features = [\"full\", \"test-util\"] }"
    } else {
        ""
    };
    let project = outside.join(format!("uses-{library}"));
    fs::create_dir_all(project.join("src"))?;
    fs::write(project.join("src/main.rs"), example)?;
    let manifest = format!(
        "[package]\nname = \"uses-{library}\"\nedition = \"2024\"\n\n[dependencies]\n{library} = \"{VERSION}\"\n{tokio}\n"
    );
    fs::write(project.join("Cargo.toml"), manifest)?;
    Ok(project)
}
