//! When a port's stream is closed, and when it is opened again.

use std::io;
use std::time::Duration;

use tokio::time::Instant;

use super::Port;
use crate::ReplyError;
use crate::io::endpoint::Medium;
use crate::io::{Error, OpenError};
use crate::tcp::NotAFrame;

/// A TCP peer that has lost power sends no reset, so a connection this silent is made anew.
const HALF_OPEN: Duration = Duration::from_secs(3);
/// A gateway whose timeout is not known yet gets this much longer.
const LONGEST_USUAL_HOLD: Duration = Duration::from_secs(5);

const TELNET: &str = "it is in telnet or RFC 2217 mode, which changes the bytes of frames; set the server's port to raw TCP";

impl Port {
    /// Closes the stream if the request that left at `asked` has failed through a fault of that.
    pub(super) fn take_failure(&mut self, error: ReplyError, asked: Instant) -> Result<(), Error> {
        self.counters.count(error);
        if let ReplyError::Exception(_)
        | ReplyError::AmbiguousException(_)
        | ReplyError::Ambiguous = error
        {
            self.peer.replied();
            return Ok(());
        }
        let can_be_half_open =
            self.endpoint.medium != Medium::Serial || self.endpoint.connector().is_some();
        let hold = self.backlog().map(|backlog| backlog.hold().unwrap_or(LONGEST_USUAL_HOLD));
        let limit = HALF_OPEN + hold.unwrap_or_default();
        let has_no_frames = self.protocol.tcp().is_some_and(|master| master.has_only_skipped());
        let fault = if self.peer.speaks_telnet() {
            io::Error::other(TELNET)
        } else if has_no_frames && self.peer.words().is_none() {
            io::Error::other(NotAFrame)
        } else if can_be_half_open
            && self.unanswered_since.is_some_and(|since| asked > since + limit)
        {
            io::Error::other("the connection has gone silent")
        } else {
            return Ok(());
        };
        Err(self.close(&fault))
    }

    /// The other end has closed or reset the stream.
    pub(super) fn hung_up(&mut self, how: &str) -> Error {
        let cause = self.peer.explain_hang_up(how);
        let reopens_at_once = self.peer.hung_up();
        self.end_stream(cause, reopens_at_once)
    }

    pub(super) fn close(&mut self, error: &io::Error) -> Error {
        self.end_stream(error.to_string(), false)
    }

    fn end_stream(&mut self, cause: String, reopens_at_once: bool) -> Error {
        let name = self.endpoint.name().to_owned();
        tracing::debug!(port = name, cause, "closed");
        self.stream = Err(OpenError::Other { name: name.clone(), cause: cause.clone() });
        self.protocol.disconnected();
        self.unsent.clear();
        self.is_unflushed = false;
        self.unanswered_since = None;
        self.peer.lost(reopens_at_once);
        Error::Disconnected { name, cause }
    }

    pub(super) async fn reopen(&mut self) -> Result<(), OpenError> {
        if self.stream.is_err() && Instant::now() >= self.peer.reopen_at {
            // Boxed, to keep the futures of all calls small.
            self.stream = Box::pin(self.endpoint.open(&mut self.findings)).await;
            match self.stream {
                Ok(_) => self.counters.reopens += 1,
                Err(_) => self.peer.lost(false),
            }
        }
        self.stream.as_ref().map(drop).map_err(Clone::clone)
    }
}
