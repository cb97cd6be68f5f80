//! Telling replies from noise by their length and CRC. The time between bytes is no guide: a USB
//! adapter delivers one frame in pieces.

use super::checksum::is_sound;
use super::frame::{MAX_FRAME, OVERHEAD};
use crate::ReplyError;
use crate::reply::EXCEPTION;
use crate::request::Head;

const EXCEPTION_FRAME: usize = 5;

/// The sound reply, of any unit, that `bytes` starts with.
pub(super) fn reply_at(bytes: &[u8]) -> Option<&[u8]> {
    let length = match *bytes {
        [_, 1..=4, count, ..] => usize::from(count) + 5,
        [_, 5 | 6 | 15 | 16, ..] => 8,
        [_, EXCEPTION..=u8::MAX, ..] => EXCEPTION_FRAME,
        _ => return None,
    };
    bytes.get(..length).filter(|frame| is_sound(frame))
}

/// What is known of a reply before it comes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Expected {
    start: [u8; 3],
    length: usize,
}

impl Expected {
    pub fn new(unit: u8, head: Head) -> Self {
        let third = if head.function <= 4 { (head.reply_len() - 2) as u8 } else { head.bytes()[1] };
        Self { start: [unit, head.function, third], length: head.reply_len() + OVERHEAD }
    }

    /// Whether `bytes` are the regular reply to a read, whole and sound, and nothing else. Such a
    /// reply says no more about its request than its first three bytes do.
    #[inline]
    pub fn is_whole_read(self, bytes: &[u8]) -> bool {
        let [_, function, _] = self.start;
        function <= 4
            && bytes.len() == self.length
            && bytes.first_chunk() == Some(&self.start)
            && is_sound(bytes)
    }

    /// Whether `bytes` may be the reply's beginning, with more to come.
    pub fn is_begun(self, bytes: &[u8]) -> bool {
        bytes.len() < self.length
            && bytes.iter().zip(self.start).all(|(&byte, expected)| byte == expected)
    }

    /// Names what is wrong with bytes that hold no sound frame, if they are the damaged reply.
    pub fn damage(self, bytes: &[u8]) -> Option<ReplyError> {
        let refusal = [self.start[0], self.start[1] | EXCEPTION];
        let shapes = [(&self.start[..], self.length), (&refusal[..], EXCEPTION_FRAME)];
        for (start, expected) in shapes {
            if let Some(at) = bytes.windows(start.len()).position(|window| window == start) {
                let received = bytes.len() - at;
                return Some(if received < expected {
                    ReplyError::Incomplete { expected, received }
                } else {
                    ReplyError::Crc
                });
            }
        }
        shapes
            .iter()
            .any(|&(start, length)| lacks_only(start, length, bytes))
            .then_some(ReplyError::LostStart)
    }

    /// Names bytes that could not be recognised as the reply.
    pub fn noise(self, count: usize) -> Option<ReplyError> {
        match count {
            // A byte or two are common when a transceiver lets go of the line.
            0..=2 => None,
            _ if count == self.length => Some(ReplyError::Crc),
            _ => Some(ReplyError::Noise(count)),
        }
    }
}

/// Whether some of `start` put before a part of `bytes` makes a sound frame.
fn lacks_only(start: &[u8], length: usize, bytes: &[u8]) -> bool {
    let mut frame = [0; MAX_FRAME];
    (1..=start.len()).any(|lost| {
        frame[..lost].copy_from_slice(&start[..lost]);
        bytes.windows(length - lost).any(|rest| {
            frame[lost..length].copy_from_slice(rest);
            is_sound(&frame[..length])
        })
    })
}
