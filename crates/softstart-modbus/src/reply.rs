//! Replies, and the ways in which one can fail to come.

use core::time::Duration;

use crate::request::Head;
use crate::{Bits, Exception, RequestError, Words};

/// Set in the function code of an exception reply.
pub(crate) const EXCEPTION: u8 = 0x80;

/// A regular reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Response<'a> {
    /// The coils or discrete inputs that were read.
    Bits(Bits<'a>),
    /// The registers that were read.
    Words(Words<'a>),
    /// The write was acknowledged, or was a broadcast.
    Written,
}

/// Why a request that was sent has no regular reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ReplyError {
    /// The unit refused the request.
    #[error("{0}")]
    Exception(Exception),
    /// Nothing came from the unit within this time, on top of the time on the wire.
    #[error("no reply within {0:?}")]
    Timeout(Duration),
    /// The reply was damaged.
    #[error("the reply has a wrong CRC: check termination, shielding, baud rate and parity")]
    Crc,
    /// The reply lacks its first bytes.
    #[error("the reply's first bytes were lost: the adapter may turn the line around too slowly")]
    LostStart,
    /// The reply lacks its last bytes.
    #[error("the reply broke off after {received} of {expected} bytes")]
    #[non_exhaustive]
    Incomplete {
        /// The length of the whole frame.
        expected: usize,
        /// How much of it came.
        received: usize,
    },
    /// This many bytes came, and no frame among them.
    #[error("{0} bytes of noise and no reply: check baud rate, parity and the bias resistors")]
    Noise(usize),
    /// A sound frame came that does not answer the request.
    #[error("the reply does not fit the request: another unit, function, address or length")]
    Mismatch,
    /// The request came back, although no echo was expected.
    #[error("the adapter echoes what it sends: set the option echo=true")]
    UnexpectedEcho,
    /// An echo was expected, and the request did not come back as it was sent.
    #[error(
        "the request's echo is missing or differs: a collision, or echo=true on an adapter without echo"
    )]
    BadEcho,
    /// The unit answered regularly, but this may be its late reply to an earlier request.
    #[error(
        "a reply came, but it may be the late reply to an earlier request, so it was not used; if this recurs, raise the timeout"
    )]
    Ambiguous,
    /// Like [`Ambiguous`](Self::Ambiguous), and the answer was an exception.
    #[error("{0}, which may be the late answer to an earlier request")]
    AmbiguousException(Exception),
}

impl Head {
    /// Reads the protocol data unit of the reply to this request.
    #[inline]
    pub(crate) fn parse_reply(self, pdu: &[u8]) -> Result<Response<'_>, ReplyError> {
        match *pdu {
            [function, length, ref data @ ..]
                if function == self.function && pdu.len() == self.reply_len() =>
            {
                let fits = match function {
                    1..=4 => usize::from(length) == data.len(),
                    _ => *pdu == self.bytes(),
                };
                if fits { Ok(self.response(data)) } else { Err(ReplyError::Mismatch) }
            }
            [function, code] if function == self.function | EXCEPTION => {
                Err(ReplyError::Exception(Exception::from_code(code)))
            }
            _ => Err(ReplyError::Mismatch),
        }
    }

    /// The regular reply that is known to fit this request. `data` follows its first two bytes.
    #[inline]
    pub(crate) fn response(self, data: &[u8]) -> Response<'_> {
        match self.function {
            1 | 2 => Response::Bits(Bits::from_wire(data, self.operand.into())),
            3 | 4 => Response::Words(Words::from_wire(data)),
            _ => Response::Written,
        }
    }

    /// Writes the protocol data unit of the reply to this checked request, and returns its length.
    pub(crate) fn write_reply(
        self,
        response: Response<'_>,
        out: &mut [u8],
    ) -> Result<usize, RequestError> {
        let pdu = &mut out[..self.reply_len()];
        let count = usize::from(self.operand);
        pdu[0] = self.function;
        pdu[1] = (pdu.len() - 2) as u8;
        match (self.function, response) {
            (1 | 2, Response::Bits(bits)) if bits.len() == count => bits.write(&mut pdu[2..]),
            (3 | 4, Response::Words(words)) if words.len() == count => words.write(&mut pdu[2..]),
            (5.., Response::Written) => pdu.copy_from_slice(&self.bytes()),
            _ => return Err(RequestError::WrongResponse),
        }
        Ok(pdu.len())
    }
}
