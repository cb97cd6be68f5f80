//! The licences of the crates that are built into the program, which have to go with it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value as Json;

use crate::shell::{self, cargo};

const INTRODUCTION: &str = "\
softstart is built with Rust's standard library (MIT OR Apache-2.0), SQLite (public domain) and the
crates below. The source of each crate is at https://crates.io/crates/NAME.
";

pub fn of_the_program(triple: &str) -> Result<String> {
    let linked = linked_crates(triple)?;
    let metadata = format!("metadata --locked --format-version 1 --filter-platform {triple}");
    let metadata: Json = serde_json::from_str(&shell::output(&mut cargo(&metadata))?)?;

    let mut notices = format!("{INTRODUCTION}\n");
    let mut crates_by_text = BTreeMap::<String, BTreeSet<String>>::new();
    for package in metadata["packages"].as_array().context("cargo lists no packages")? {
        let field = |key: &str| package[key].as_str().unwrap_or_default();
        let name = format!("{} v{}", field("name"), field("version"));
        if linked.contains(&name) {
            writeln!(notices, "{name}: {}", field("license"))?;
            for text in licence_texts(Path::new(field("manifest_path")))? {
                crates_by_text.entry(text).or_default().insert(name.clone());
            }
        }
    }
    for (text, crates) in crates_by_text {
        writeln!(notices, "\n==== {}\n\n{}", Vec::from_iter(crates).join(", "), text.trim_end())?;
    }
    Ok(notices)
}

/// Such as `crc v3.4.0`. The project's own have their path behind that, and so match no package.
fn linked_crates(triple: &str) -> Result<BTreeSet<String>> {
    let tree = "tree --locked --package softstart-cli --edges normal,no-proc-macro --prefix none";
    let tree = shell::output(cargo(tree).args(["--target", triple]))?;
    Ok(tree.lines().map(str::to_owned).collect())
}

fn licence_texts(manifest: &Path) -> Result<Vec<String>> {
    let mut texts = Vec::new();
    for entry in fs::read_dir(manifest.parent().context("a manifest has no folder")?)? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_uppercase();
        if path.is_file() && ["LICEN", "COPYING", "NOTICE"].iter().any(|it| name.starts_with(it)) {
            texts.push(String::from_utf8_lossy(&fs::read(path)?).into_owned());
        }
    }
    Ok(texts)
}
