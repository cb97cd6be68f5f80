//! What has happened on a port.

use crate::ReplyError;

/// Counts since a port was first opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Requests sent.
    pub requests: u64,
    /// Requests that got nothing back.
    pub timeouts: u64,
    /// Replies that were damaged, cut short or drowned in noise.
    pub crc_errors: u64,
    /// Exception replies.
    pub exceptions: u64,
    /// Replies that came after their timeout and were discarded.
    pub late_replies: u64,
    /// How often the port was opened again.
    pub reopens: u64,
}

impl Counters {
    pub(super) fn count(&mut self, error: ReplyError) {
        match error {
            ReplyError::Exception(_) | ReplyError::AmbiguousException(_) => self.exceptions += 1,
            ReplyError::Timeout(_) => self.timeouts += 1,
            ReplyError::Ambiguous | ReplyError::UnexpectedEcho | ReplyError::Mismatch => {}
            _ => self.crc_errors += 1,
        }
    }
}
