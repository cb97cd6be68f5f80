//! The manual's pictures, made from the simulator.

use std::fs;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;

use crate::screenshot;
use crate::shell::{self, root};
use crate::simulator::Simulator;

const COLUMNS: u16 = 100;
const ROWS: u16 = 26;
const LARGE: &str = "pstx --bus enip --listen 127.0.0.1:0 --rated-current 700 --watchdog off";

pub fn run() -> Result<()> {
    let (program, scratch, pictures) =
        (crate::program::build()?, tempfile::tempdir()?, root().join("docs/pictures"));
    fs::create_dir_all(&pictures)?;
    plot(&program, scratch.path(), &pictures.join("start.svg"))?;
    watch(&program, scratch.path(), &pictures.join("watch.svg"))?;
    shell::run(crate::page::node()?.arg("tests/page/pictures.js").arg(pictures))
}

fn write_plant(folder: &Path, units: &[(&str, &String)]) -> Result<()> {
    let tables: String =
        units.iter().map(|(name, url)| format!("[device.{name}]\nurl = {url:?}\n")).collect();
    Ok(fs::write(folder.join("softstart.toml"), format!("format = 1\n{tables}"))?)
}

fn plot(program: &Path, folder: &Path, picture: &Path) -> Result<()> {
    for ramp in ["4s", "9s"] {
        let simulator = Simulator::start(program, 1, &format!("{LARGE} --start-ramp {ramp}"))?;
        write_plant(folder, &[("pump1", &simulator.urls[0])])?;
        let run = format!("run pump1 --yes --for 12s --interval 50ms --csv ramp-{ramp}.csv");
        shell::output(shell::command(program, &run).current_dir(folder))?;
    }
    shell::run(
        shell::command(program, "plot ramp-4s.csv ramp-9s.csv -o").arg(picture).current_dir(folder),
    )
}

/// The motors are started by their hard-wired inputs, since `watch` only reads.
fn watch(program: &Path, folder: &Path, picture: &Path) -> Result<()> {
    let mut pumps = Simulator::start(program, 2, LARGE)?;
    let mut fans = Simulator::start(program, 2, "pse --load fan --start-ramp 5s --watchdog off")?;
    let mut crusher =
        Simulator::start(program, 1, "pst --load conveyor --rated-current 250 --watchdog off")?;
    write_plant(
        folder,
        &[
            ("pump1", &pumps.urls[0]),
            ("pump2", &pumps.urls[1]),
            ("fan1", &fans.urls[0]),
            ("fan2", &fans.urls[1]),
            ("crusher", &crusher.urls[0]),
        ],
    )?;

    let tmux = |words: &str| {
        let mut tmux = shell::command("tmux", "-u -f /dev/null -S");
        tmux.arg(folder.join("tmux"))
            .args(words.split_whitespace())
            .current_dir(folder)
            .env_remove("NO_COLOR");
        tmux
    };
    shell::run(
        tmux(&format!("new-session -d -x {COLUMNS} -y {ROWS}"))
            .arg(program)
            .args(["watch", "--for", "40s"]),
    )?;
    sleep(Duration::from_secs(3));
    pumps.tell("1 start")?;
    fans.tell("1 start")?;
    fans.tell("2 power off")?;
    crusher.tell("trip phase_loss")?;
    sleep(Duration::from_secs(20));
    let screen = shell::output(&mut tmux("capture-pane -e -p"));
    shell::run(&mut tmux("kill-server"))?;
    Ok(fs::write(picture, screenshot::svg(&screen?, COLUMNS, ROWS))?)
}
