//! A [`Transport`] for a bus that the driver does not have. In each request its [`Card`] may send a
//! PSTX's whole output image, and each reply has both images.
//!
//! There is no motor rule in here: the transport only asks the [`Unit`] what to send, and reports
//! what came of it. `cargo run -p own-bus` runs a simulated motor through it, and so do the
//! project's tests of the motor rules.

mod card;

use std::sync::Arc;
use std::time::Duration;

use softstart::codec::pstx::Outputs;
use softstart::transport::{Instant, Role, SharedUnit, Telegram, Unit, Want};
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
        let mut images = Images::default();
        while !unit.leave() {
            let (request, asked) = unit.update(|unit, now| (images.request(unit, now), now));
            let exchange = self.card.exchange(request.map(Outputs::to_bytes));
            let reply = tokio::time::timeout(timeout, exchange).await;
            unit.update(|unit, now| match reply {
                Ok(reply) => images.take_reply(unit, &reply, request, asked, now),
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

/// The output images that the transport remembers from one request to the next.
#[derive(Debug, Default)]
struct Images {
    /// What the PSTX held at its last reply.
    found: Option<Outputs>,
    /// What was last sent, for as long as a handle writes.
    sent: Option<Outputs>,
}

impl Images {
    /// Reports that a request is leaving, and gives its output image if it is to have one.
    fn request(&mut self, unit: &mut Unit, now: Instant) -> Option<Outputs> {
        unit.request_sent(now);
        if !unit.is_written() {
            self.sent = None;
            unit.set_writable(false);
            return None;
        }
        // One reading first lets the relays stay as they are. A stop does not wait for a second try.
        let reads_first = self.found.is_none() && unit.misses() == 0;
        if reads_first || unit.must_read_before_writing() {
            return None;
        }
        let before = match self.sent.map_or_else(|| unit.first_image(self.found, now), Ok) {
            Ok(before) => before,
            Err(refusal) => {
                unit.bus_stays_down(refusal, now);
                return None;
            }
        };
        let image = unit.next_image(before);
        self.sent = Some(image);
        Some(unit.image_sent(image, now))
    }

    fn take_reply(
        &mut self,
        unit: &mut Unit,
        reply: &Reply,
        request: Option<Outputs>,
        asked: Instant,
        now: Instant,
    ) {
        let found = Outputs::from_bytes(&reply.outputs);
        self.found = Some(found);
        if let (Some(_), Some(image)) = (request, self.sent) {
            unit.set_writable(true);
            unit.image_delivered(image, now);
        }
        unit.image_read(&reply.inputs, asked, now);
        if unit.want(Telegram::Outputs) != Want::No {
            unit.outputs_read(Some(found.bits()), asked);
        }
    }
}
