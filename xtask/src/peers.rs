//! Other people's stacks as judges: installs them under target/peers, and runs tests/peers.

use anyhow::{Result, ensure};

use crate::install;
use crate::shell::{self, cargo, command};

/// Each Debian package, and a command that succeeds if it is there.
const PACKAGES: [(&str, &str, &str); 5] = [
    ("ser2net", "ser2net", "-v"),
    ("mbpoll", "mbpoll", "-V"),
    ("tshark", "tshark", "--version"),
    ("npm", "npm", "--version"),
    install::VENV,
];

pub fn run() -> Result<()> {
    ensure!(cfg!(target_os = "linux"), "the peers are run on Linux only");
    install::packages(&PACKAGES)?;
    let (sources, peers) = (shell::root().join("tests/peers"), shell::target().join("peers"));

    let (requirements, venv) = (sources.join("python/requirements.txt"), peers.join("venv"));
    install::from_pins(&requirements, &venv, || {
        shell::run(command("python3", "-m venv --clear").arg(&venv))?;
        shell::run(
            command(
                venv.join("bin/python"),
                "-m pip install --quiet --disable-pip-version-check --no-deps -r",
            )
            .arg(&requirements),
        )
    })?;

    install::node_modules(&sources.join("node"), &peers.join("node"))?;

    crate::program::build()?;
    shell::run(&mut cargo("test --workspace --test peers -- --include-ignored"))
}
