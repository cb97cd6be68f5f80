//! The service's page: its linter, and its tests in Chromium. Their tools go under target/page.

use std::process::Command;

use anyhow::Result;

use crate::install;
use crate::shell::{self, command, root, target};

pub fn run() -> Result<()> {
    let linter = target().join("page/node_modules/eslint/bin/eslint.js");
    let files = "crates/softstart-cli/src/commands/serve/page tests/page";
    let options = format!("--max-warnings 0 --config tests/page/eslint.config.js {files}");
    shell::run(node()?.arg(linter).args(options.split_whitespace()))?;
    shell::run(node()?.args(["--test-reporter=spec", "tests/page/page.test.js"]))
}

/// Node, with all that the scripts in tests/page need.
pub fn node() -> Result<Command> {
    install::packages(&[("chromium", "chromium", "--version"), ("npm", "npm", "--version")])?;
    let tools = target().join("page");
    install::node_modules(&root().join("tests/page"), &tools)?;
    let mut node = command("node", "");
    node.env("NODE_PATH", tools.join("node_modules")).env("SOFTSTART", crate::program::build()?);
    Ok(node)
}
