//! A stand-in for the library of some interface card. It knows nothing of the driver.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use softstart_sim::Softstarter;

/// How long a frame takes in each direction.
const ON_THE_WIRE: Duration = Duration::from_millis(1);

/// A card with a cable to one simulated PSTX. Clones are the same card.
#[derive(Clone, Debug)]
pub struct Card {
    unit: Softstarter,
    is_cable_out: Arc<AtomicBool>,
}

/// The images that a PSTX has after it has taken a request.
#[derive(Clone, Copy, Debug)]
pub struct Reply {
    /// Its input image.
    pub inputs: [u8; 24],
    /// The output image that it holds.
    pub outputs: [u8; 10],
}

impl Card {
    /// Connects a card to a simulated PSTX.
    pub fn new(unit: &Softstarter) -> Self {
        Self { unit: unit.clone(), is_cable_out: Arc::default() }
    }

    /// Pulls the cable, or puts it back.
    pub fn set_cable_out(&self, is_out: bool) {
        self.is_cable_out.store(is_out, Ordering::Relaxed);
    }

    /// Sends one request, with an output image or without. It never returns if nothing answers.
    pub async fn exchange(&self, outputs: Option<[u8; 10]>) -> Reply {
        tokio::time::sleep(ON_THE_WIRE).await;
        if !self.is_cable_out.load(Ordering::Relaxed)
            && let Some((inputs, outputs)) = self.unit.exchange_images(outputs.as_ref())
        {
            tokio::time::sleep(ON_THE_WIRE).await;
            return Reply { inputs, outputs };
        }
        std::future::pending().await
    }
}
