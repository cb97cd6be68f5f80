//! Other people's stacks as judges: installs them under target/peers, and runs tests/peers.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::shell::{self, cargo, command};

/// Each Debian package, and a command that succeeds if it is there.
const PACKAGES: [(&str, &str, &str); 5] = [
    ("ser2net", "ser2net", "-v"),
    ("mbpoll", "mbpoll", "-V"),
    ("tshark", "tshark", "--version"),
    ("npm", "npm", "--version"),
    ("python3-venv", "python3", "-m ensurepip --version"),
];

pub fn run() -> Result<()> {
    ensure!(cfg!(target_os = "linux"), "the peers are run on Linux only");
    install_packages()?;
    let (sources, peers) = (shell::root().join("tests/peers"), shell::target().join("peers"));

    let (requirements, venv) = (sources.join("python/requirements.txt"), peers.join("venv"));
    install(&requirements, &venv, || {
        shell::run(command("python3", "-m venv --clear").arg(&venv))?;
        shell::run(
            command(
                venv.join("bin/python"),
                "-m pip install --quiet --disable-pip-version-check --no-deps -r",
            )
            .arg(&requirements),
        )
    })?;

    let node = peers.join("node");
    install(&sources.join("node/package-lock.json"), &node, || {
        for name in ["package.json", "package-lock.json"] {
            fs::copy(sources.join("node").join(name), node.join(name))?;
        }
        shell::run(command("npm", "ci --ignore-scripts --no-audit --no-fund").current_dir(&node))
    })?;

    shell::run(&mut cargo("build --package softstart-cli"))?;
    shell::run(&mut cargo("test --package softstart-tests --test peers -- --include-ignored"))
}

fn install_packages() -> Result<()> {
    let succeeds = |program, words| {
        command(program, words).output().is_ok_and(|output| output.status.success())
    };
    let missing: Vec<_> = PACKAGES
        .iter()
        .filter(|(_, program, words)| !succeeds(program, words))
        .map(|(package, ..)| *package)
        .collect();
    if missing.is_empty() {
        return Ok(());
    }
    ensure!(
        shell::output(&mut command("id", "-u"))?.trim() == "0",
        "peers are missing: sudo apt-get install {}",
        missing.join(" ")
    );
    shell::run(&mut command("apt-get", "update -qq"))?;
    shell::run(
        command("apt-get", "install -y -qq --no-install-recommends")
            .args(missing)
            .env("DEBIAN_FRONTEND", "noninteractive"),
    )
}

/// Installs into `folder` unless that was last done from the same pins.
fn install(pins: &Path, folder: &Path, install: impl FnOnce() -> Result<()>) -> Result<()> {
    let (wanted, stamp) =
        (fs::read(pins).with_context(|| pins.display().to_string())?, folder.join("installed"));
    if fs::read(&stamp).is_ok_and(|installed| installed == wanted) {
        return Ok(());
    }
    fs::create_dir_all(folder)?;
    install()?;
    Ok(fs::write(stamp, wanted)?)
}
