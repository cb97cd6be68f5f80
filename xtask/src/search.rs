//! The exhaustive search of the motor core.

use anyhow::Result;

use crate::shell::{self, cargo};

pub fn run() -> Result<()> {
    let mut test =
        cargo("test --package softstart --lib --config profile.dev.package.softstart.opt-level=2");
    shell::run(test.args(["--", "--ignored", "--nocapture", "exhaustive_search"]))
}
