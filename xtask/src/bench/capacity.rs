//! How many controllers can be opened on one line, found in simulated time.

use std::time::Duration;

use anyhow::Result;
use softstart::{Controller, Model};
use softstart_sim::{Bus, Server, Softstarter};

const MOST_UNITS: u8 = 247;
const USUAL: Duration = Duration::from_millis(1);
/// Many USB adapters hold back what they have received for up to 16 ms.
const SLOW_ADAPTER: Duration = Duration::from_millis(17);

/// A Markdown table with a row for each baud rate.
pub fn table() -> Result<String> {
    let mut table = "| baud | PSE | PST | PSTX |\n|---|---|---|---|\n".to_owned();
    for &baud in Model::Pstx.baud_rates() {
        table += &format!("| {baud} |");
        for model in [Model::Pse, Model::Pst, Model::Pstx] {
            if model.baud_rates().contains(&baud) {
                let [usual, slow] = [USUAL, SLOW_ADAPTER].map(|time| count(model, baud, time));
                table += &format!(" {} ({})", usual?, slow?);
            }
            table += " |";
        }
        table += "\n";
    }
    Ok(table)
}

fn count(model: Model, baud: u32, turnaround: Duration) -> Result<usize> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_time().start_paused(true).build()?.block_on(async {
        let mut line = Server::builder(Bus::Rtu).in_memory().baud(baud).turnaround(turnaround);
        for address in 1..=MOST_UNITS {
            line = line.unit(&Softstarter::builder(model).address(address).build());
        }
        let line = line.start().await?;
        let mut motors = Vec::new();
        for url in line.urls() {
            let Ok(motor) = Controller::open(url).await else { break };
            motors.push(motor);
        }
        Ok(motors.len())
    })
}
