//! The archives, under target/archives: the program with its licences, completions and man pages.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{notices, toolchain};
use crate::package::VERSION;
use crate::shell::{self, cargo, command, root};

/// Each shell, and the name under which it looks for the completions.
const COMPLETIONS: [(&str, &str); 4] = [
    ("bash", "softstart"),
    ("fish", "softstart.fish"),
    ("powershell", "softstart.ps1"),
    ("zsh", "_softstart"),
];

pub fn folder() -> Result<PathBuf> {
    let folder = shell::target().join("archives");
    fs::create_dir_all(&folder)?;
    Ok(folder)
}

fn name(triple: &str) -> String {
    format!("softstart-{VERSION}-{triple}")
}

/// The folder whose content an archive has.
pub fn contents(triple: &str) -> PathBuf {
    toolchain::folder().join(name(triple))
}

pub fn tar(program: &Path, triple: &str) -> Result<()> {
    gather(program, triple)?;
    fs::copy(
        root().join("packaging/softstart.service"),
        contents(triple).join("softstart.service"),
    )?;
    pack("tar", "--owner 0 --group 0 -czf", triple, "tar.gz")
}

pub fn zip(program: &Path, triple: &str) -> Result<()> {
    gather(program, triple)?;
    pack("zip", "--quiet --recurse-paths --filesync", triple, "zip")
}

fn pack(program: &str, words: &str, triple: &str, extension: &str) -> Result<()> {
    let archive = folder()?.join(format!("{}.{extension}", name(triple)));
    shell::run(
        command(program, words).arg(archive).arg(name(triple)).current_dir(toolchain::folder()),
    )
}

fn gather(program: &Path, triple: &str) -> Result<()> {
    let contents = contents(triple);
    shell::empty_folder(&contents)?;
    fs::copy(program, contents.join(program.file_name().context("the program has no name")?))?;
    for file in ["README.md", "LICENSE-APACHE", "LICENSE-MIT"] {
        fs::copy(root().join(file), contents.join(file))?;
    }
    fs::write(contents.join("LICENSE-THIRD-PARTY"), notices::of_the_program(triple)?)?;

    // Its commands and options are the same on every system.
    let own_program =
        |words: &str| cargo(&format!("run --quiet --package softstart-cli -- {words}"));
    shell::run(own_program("man --dir").arg(contents.join("man")))?;
    fs::create_dir(contents.join("completions"))?;
    for (shell, file) in COMPLETIONS {
        let script = shell::output(&mut own_program(&format!("completions {shell}")))?;
        fs::write(contents.join("completions").join(file), script)?;
    }
    Ok(())
}
