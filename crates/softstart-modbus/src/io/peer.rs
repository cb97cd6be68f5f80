//! What is known of the other end of a stream: when to open it again, and what it has said.

use std::time::Duration;

use tokio::time::Instant;

const FIRST_BACK_OFF: Duration = Duration::from_millis(50);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);
/// How long a server gets to close a connection after its first reply: one that is not known yet,
/// and one that did so the last time.
const FIRST_CLOSE_WAIT: Duration = Duration::from_millis(2);
const CLOSE_WAIT: Duration = Duration::from_millis(50);
const GREETING_KEPT: usize = 80;

#[derive(Debug)]
pub(super) struct Peer {
    /// Whether it is a TCP server, which may close a connection of its own accord.
    is_server: bool,
    pub reopen_at: Instant,
    back_off: Duration,
    /// The sound replies on this stream.
    replies: u64,
    /// The first bytes on this stream, while there is no sound reply.
    greeting: Vec<u8>,
    close_wait: Duration,
    /// Until when the server is expected to close this connection.
    closes_by: Option<Instant>,
}

impl Peer {
    pub fn new(is_server: bool) -> Self {
        Self {
            is_server,
            reopen_at: Instant::now(),
            back_off: FIRST_BACK_OFF,
            replies: 0,
            greeting: Vec::new(),
            close_wait: if is_server { FIRST_CLOSE_WAIT } else { Duration::ZERO },
            closes_by: None,
        }
    }

    pub fn heard(&mut self, bytes: &[u8]) {
        if self.replies == 0 && self.is_server {
            let room = GREETING_KEPT - self.greeting.len();
            self.greeting.extend(bytes.iter().take(room));
        }
    }

    /// Only a sound reply ends the back-off, since a server may accept, greet and fail for ever.
    pub fn replied(&mut self) {
        self.replies += 1;
        self.back_off = FIRST_BACK_OFF;
        self.greeting.clear();
        let may_close = self.replies == 1 && !self.close_wait.is_zero();
        self.closes_by = may_close.then(|| Instant::now() + self.close_wait);
    }

    /// Until when a request would be sent into a connection that is about to be closed.
    pub fn closes_by(&self) -> Option<Instant> {
        self.closes_by
    }

    pub fn has_stayed_open(&mut self) {
        self.closes_by = None;
        self.close_wait = Duration::ZERO;
    }

    /// The other end has ended the stream. Says whether it may be opened again at once.
    pub fn hung_up(&mut self) -> bool {
        if self.is_server && self.replies == 1 {
            self.close_wait = CLOSE_WAIT;
        }
        self.is_server && self.replies > 0
    }

    /// The stream is gone, or could not be opened.
    pub fn lost(&mut self, reopens_at_once: bool) {
        self.reopen_at = Instant::now();
        if !reopens_at_once {
            self.reopen_at += self.back_off;
            self.back_off = LONGEST_BACK_OFF.min(self.back_off * 2);
        }
        self.replies = 0;
        self.greeting.clear();
        self.closes_by = None;
    }

    /// Whether it began with IAC and one of WILL, WON'T, DO and DON'T (RFC 854).
    pub fn speaks_telnet(&self) -> bool {
        matches!(self.greeting[..], [255, 251..=254, _, ..])
    }

    /// What it has sent before any reply, if that is text.
    pub fn words(&self) -> Option<&str> {
        let text = std::str::from_utf8(&self.greeting).ok()?.trim();
        let letters = text.bytes().filter(|byte| byte.is_ascii_graphic() || *byte == b' ').count();
        (letters >= 4 && 4 * letters >= 3 * text.len()).then_some(text)
    }

    /// Why the other end may have closed the stream.
    pub fn explain_hang_up(&self, how: &str) -> String {
        if !self.is_server || self.replies > 0 {
            return how.to_owned();
        }
        let said = self.words().map(|words| format!(", and said {words:?}")).unwrap_or_default();
        format!(
            "{how} before any reply{said}; check whether another client holds the server, whether it lets this computer connect, and whether it speaks this framing (Modbus TCP, or RTU over TCP)"
        )
    }
}
