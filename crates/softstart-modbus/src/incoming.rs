//! A request as a slave sees it.

use crate::reply::EXCEPTION;
use crate::{Exception, Request, RequestError, Response, rtu, tcp};

/// A sound frame that a slave has received, from [`rtu::decode_request`] or [`tcp::decode_request`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Incoming<'a> {
    unit: u8,
    function: u8,
    request: Result<Request<'a>, Exception>,
    /// The transaction number of a Modbus TCP frame.
    transaction: Option<u16>,
}

impl<'a> Incoming<'a> {
    pub(crate) fn new(unit: u8, pdu: &'a [u8], transaction: Option<u16>) -> Option<Self> {
        Some(Self { unit, function: *pdu.first()?, request: Request::parse(pdu), transaction })
    }

    /// The address byte. 0 is a broadcast, which gets no reply on RTU.
    pub const fn unit(&self) -> u8 {
        self.unit
    }

    /// The function code.
    pub const fn function(&self) -> u8 {
        self.function
    }

    /// The request, or the exception that the protocol prescribes for it.
    pub const fn request(&self) -> Result<Request<'a>, Exception> {
        self.request
    }

    /// Frames the reply, in the framing that the request came in. A request that the protocol
    /// refuses gets its exception, whatever `answer` is.
    ///
    /// # Panics
    /// If `out` is shorter than that framing's `MAX_FRAME`.
    pub fn reply<'o>(
        &self,
        answer: Result<Response<'_>, Exception>,
        out: &'o mut [u8],
    ) -> Result<&'o [u8], RequestError> {
        let pdu = &mut out[if self.transaction.is_some() { tcp::HEADER } else { 1 }..];
        let length = match (self.request, answer) {
            (Ok(request), Ok(response)) => request.head().write_reply(response, pdu)?,
            (Err(exception), _) | (_, Err(exception)) => {
                pdu[..2].copy_from_slice(&[self.function | EXCEPTION, exception.code()]);
                2
            }
        };
        Ok(match self.transaction {
            Some(transaction) => tcp::seal(transaction, self.unit, length, out),
            None => rtu::seal(self.unit, length, out),
        })
    }
}
