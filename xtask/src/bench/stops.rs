//! The rows for the time from a call for a stop until the unit has it.

use anyhow::Result;

use super::figures::{load, percentile, sorted};
use super::row::{Row, row};

/// 3.5 characters of 11 bits at 19200 baud, in milliseconds.
const GAP: f64 = 3.5 * 11.0 / 19.2;

pub fn rows() -> Result<Vec<Row>> {
    let (loaded, shared) = (load(&["stops"])?, load(&["sharing"])?);
    let mut rows = Vec::new();
    for (bus, key, forced) in [("an idle line", "rtu", GAP), ("EtherNet/IP", "enip", 0.0)] {
        let times = sorted(&loaded, key)?;
        rows.extend([
            row(
                format!("**a stop on {bus}**, beside 500 other motors"),
                percentile(&times, 0.5),
                "ms",
            ),
            row("its p99", percentile(&times, 0.99), "ms")
                .beside("what the protocol forces", forced)
                .goal("within 1 ms", |ours, forced| ours <= forced + 1.0),
        ]);
    }
    let (client, holder) =
        (sorted(&shared, "through_the_socket")?, sorted(&shared, "in_the_holder")?);
    for (work, share) in [("**a stop through the socket**", 0.5), ("its p99", 0.99)] {
        rows.push(
            row(work, percentile(&client, share), "ms")
                .beside("one in the holder", percentile(&holder, share))
                .goal("within 5 ms", |ours, holder| ours <= holder + 5.0),
        );
    }
    Ok(rows)
}
