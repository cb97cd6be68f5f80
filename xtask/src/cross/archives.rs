//! The archives, under target/archives: the program with its licences, completions and man pages.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::profile::Profile;
use super::{notices, toolchain};
use crate::package::VERSION;
use crate::shell::{self, command, root};

/// Each shell, and the name under which it looks for the completions.
const COMPLETIONS: [(&str, &str); 4] = [
    ("bash", "softstart"),
    ("fish", "softstart.fish"),
    ("powershell", "softstart.ps1"),
    ("zsh", "_softstart"),
];

pub fn folder(profile: Profile) -> Result<PathBuf> {
    let folder = shell::target().join(match profile {
        Profile::Archive => "archives",
        Profile::Quick => "archives/quick",
    });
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

pub fn tar(program: &Path, triple: &str, profile: Profile) -> Result<()> {
    gather(program, triple)?;
    fs::copy(
        root().join("packaging/softstart.service"),
        contents(triple).join("softstart.service"),
    )?;
    pack("tar", "--owner 0 --group 0 -czf", triple, "tar.gz", profile)
}

pub fn zip(program: &Path, triple: &str, profile: Profile) -> Result<()> {
    gather(program, triple)?;
    pack("zip", "--quiet --recurse-paths --filesync", triple, "zip", profile)
}

fn pack(program: &str, words: &str, triple: &str, extension: &str, profile: Profile) -> Result<()> {
    let archive = folder(profile)?.join(format!("{}.{extension}", name(triple)));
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
    let own_program = crate::program::build()?;
    shell::run(command(&own_program, "man --dir").arg(contents.join("man")))?;
    fs::create_dir(contents.join("completions"))?;
    for (shell, file) in COMPLETIONS {
        let script = shell::output(command(&own_program, "completions").arg(shell))?;
        fs::write(contents.join("completions").join(file), script)?;
    }
    Ok(())
}
