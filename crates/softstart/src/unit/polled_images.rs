//! The seam to a transport that exchanges a PSTX's images by request and reply. It needs no memory
//! of its own, so what must be forgotten with a lost link is forgotten here.

use softstart_codec::pstx;
use tokio::time::Instant;

use super::{Telegram, Unit, Want};

/// A stop waits for this many tries at reading the outputs, so that the relays can stay as they are.
const READS_BEFORE_A_STOP: u32 = 2;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PolledImages {
    /// Whether a reply has come since the link was last lost.
    has_read: bool,
    /// The output image that the last reply showed.
    found: Option<pstx::Outputs>,
    /// What the next image is built on, for as long as a handle writes.
    base: Option<pstx::Outputs>,
    /// Whether the request that is out carries `base`.
    is_writing: bool,
}

/// For a transport that [exchanges images](crate::Transport::exchanges_images) by request and reply.
impl Unit {
    /// A request is leaving now. Gives the output image that it is to carry, or `None` if it must
    /// only read. Report its end with [`image_reply`](Self::image_reply) or [`missed`](Self::missed).
    #[must_use]
    pub fn image_request(&mut self, now: Instant) -> Option<pstx::Outputs> {
        self.request_sent(now);
        self.polled.is_writing = false;
        if !self.may_write() {
            self.polled.base = None;
            self.link.can_write = false;
            return None;
        }
        if self.must_read_before_writing() {
            return None;
        }
        let base = self.polled.base.or_else(|| self.first_base(now))?;
        let image = self.next_image(base);
        self.polled.base = Some(image);
        self.polled.is_writing = true;
        Some(self.image_sent(image, now))
    }

    /// The reply to that request has come, which also confirms the image that it carried. `outputs`
    /// is the output image that the unit holds, or `None` if the bus cannot read it.
    pub fn image_reply(
        &mut self,
        inputs: &[u8; 24],
        outputs: Option<pstx::Outputs>,
        asked: Instant,
        now: Instant,
    ) {
        self.polled.has_read = true;
        self.polled.found = outputs;
        if let Some(image) = self.polled.base.filter(|_| self.polled.is_writing) {
            self.link.can_write = true;
            self.image_delivered(image, now);
        }
        self.image_read(inputs, asked, now);
        match outputs {
            None => self.outputs_unreadable(),
            Some(_) if self.want(Telegram::Outputs) == Want::No => {}
            Some(found) => self.outputs_read(Some(found.bits()), asked),
        }
    }

    /// `None` while nothing is to be written yet.
    fn first_base(&mut self, now: Instant) -> Option<pstx::Outputs> {
        let has_tried = self.is_controlled() && self.link.misses >= READS_BEFORE_A_STOP;
        if !self.polled.has_read && !has_tried {
            return None;
        }
        match self.first_image(self.polled.found, now) {
            Ok(base) => Some(base),
            Err(refusal) => {
                self.bus_stays_down(refusal, now);
                None
            }
        }
    }

    /// Anything may happen at a unit that is not seen. So a handle without a controller is held
    /// against the inputs anew before it writes again. A controller's next image is a stop.
    pub(super) fn forget_polled_images(&mut self) {
        let has_stop = self.is_controlled() && !self.is_opening();
        if !has_stop && self.polled.base.take().is_some() {
            self.link.can_write = false;
        }
        self.polled.has_read = false;
        self.polled.found = None;
    }
}
