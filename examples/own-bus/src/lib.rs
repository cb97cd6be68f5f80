//! A [`Transport`] for a bus that the driver does not have. In each request its [`Card`] may send a
//! PSTX's whole output image, and each reply has both images.
//!
//! There is no motor rule in here: the transport only asks the driver what to send, and reports
//! what came of it. `cargo run -p own-bus` runs a simulated motor through it, and so do the
//! project's tests of the motor rules.

mod card;

use std::sync::Arc;
use std::time::Duration;

use softstart::codec::pstx::Outputs;
use softstart::transport::{Role, SharedUnit};
use softstart::{Cause, Error, ErrorKind, Transport};
use tokio::sync::Notify;

pub use card::{Card, Reply};

/// The time from one request to the next, unless a command comes first.
const CYCLE: Duration = Duration::from_millis(20);

/// The way to the PSTX at one card.
#[derive(Debug)]
pub struct CardBus {
    card: Card,
    woken: Notify,
}

impl CardBus {
    /// Give the result to [`Device::with_transport`](softstart::Device::with_transport).
    pub fn new(card: Card) -> Arc<Self> {
        Arc::new(Self { card, woken: Notify::new() })
    }

    async fn serve(self: Arc<Self>, unit: SharedUnit) {
        let timeout = unit.read(|unit| unit.device().timeout());
        while !unit.leave() {
            let (request, asked) = unit.update(|unit, now| (unit.image_request(now), now));
            let exchange = self.card.exchange(request.map(Outputs::to_bytes));
            let reply = tokio::time::timeout(timeout, exchange).await;
            unit.update(|unit, now| match reply {
                Ok(reply) => {
                    let outputs = Outputs::from_bytes(&reply.outputs);
                    unit.image_reply(&reply.inputs, Some(outputs), asked, now);
                }
                Err(elapsed) => {
                    let cause = Cause::Offline(format!("no reply within {timeout:?}"));
                    unit.count(|link| link.timeouts += 1);
                    unit.missed(Error::new(ErrorKind::NoReply, cause).with_source(elapsed), now);
                }
            });
            tokio::time::timeout_at(asked + CYCLE, self.woken.notified()).await.ok();
        }
    }
}

impl Transport for CardBus {
    fn open(self: Arc<Self>, unit: SharedUnit, _role: Role) -> Result<(), Error> {
        unit.spawn(self.serve(unit.clone()));
        Ok(())
    }

    fn exchanges_images(&self) -> bool {
        true
    }

    fn wake(&self) {
        self.woken.notify_one();
    }
}
