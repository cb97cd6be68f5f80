//! A network that holds back what a master sends, as TCP does while the network is down.

use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::time::{Instant, sleep, sleep_until};

use super::line::Line;

/// Beyond this many bytes the master has to wait, as it would for a full send buffer.
const MOST_HELD: usize = 64 * 1024;
/// The longest that a closed connection's data comes after the network is back.
const LONGEST_BACK_OFF: Duration = Duration::from_secs(10);

/// Holds `first` and all that follows it until the network is back, and gives all of it. `None`
/// means that the connection was reset, and its data dropped.
///
/// A real socket shows a reset by itself. For a master in memory, `delivery_limit` stands for the
/// socket options that it would have set.
pub(super) async fn hold(
    line: &Line,
    stream: &mut (impl AsyncRead + Unpin),
    first: &[u8],
    delivery_limit: Option<Duration>,
) -> Option<Vec<u8>> {
    let began = Instant::now();
    let mut held = first.to_vec();
    let mut holding = line.holding.subscribe();
    let give_up = began + delivery_limit.unwrap_or_default();
    loop {
        tokio::select! {
            biased;
            read = stream.read_buf(&mut held), if held.len() < MOST_HELD => match read {
                Ok(1..) => {}
                Ok(0) if delivery_limit.is_none() => break,
                _ => return None,
            },
            () = sleep_until(give_up), if delivery_limit.is_some() => return None,
            _ = holding.wait_for(|&holding| !holding) => return Some(held),
        }
    }
    holding.wait_for(|&holding| !holding).await.ok()?;
    sleep(began.elapsed().min(LONGEST_BACK_OFF)).await;
    Some(held)
}
