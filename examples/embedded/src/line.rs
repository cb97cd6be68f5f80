//! The Modbus master, which does no I/O of its own, joined to a port and a clock.

use core::time::Duration;

use embedded_io::{Read, ReadReady, Write};
use softstart_codec::Block;
use softstart_modbus::rtu::Master;
use softstart_modbus::{Bits, ReplyError, Request, Response, Settings, Unit};

use crate::Error;

/// The wait for a reply, and as long again for a late one. Together they fit into a PSE's watchdog.
const TIMEOUT: Duration = Duration::from_millis(100);

/// A Modbus RTU line. The port has to turn its RS-485 transceiver around by itself.
#[derive(Debug)]
pub struct Line<P, C> {
    port: P,
    clock: C,
    master: Master,
}

impl<P: Read + ReadReady + Write, C: Fn() -> Duration> Line<P, C> {
    /// `settings` are those that the port was set to. `clock` gives the time since any fixed moment.
    pub fn new(port: P, settings: Settings, clock: C) -> Self {
        Self { port, clock, master: Master::new(settings.with_late_limit(TIMEOUT)) }
    }

    pub(crate) fn now(&self) -> Duration {
        (self.clock)()
    }

    /// Gives the data bytes of a block, of which there are `N`.
    pub(crate) fn read<const N: usize>(
        &mut self,
        unit: Unit,
        block: Block,
    ) -> Result<[u8; N], Error> {
        let request = Request::read(block.function(), block.address(), block.count());
        let bytes = match self.transact(unit, &request.expect("the block is one of inputs"))? {
            Response::Bits(bits) => Some(bits.as_bytes()),
            Response::Words(words) => words.as_wire_bytes(),
            _ => None,
        };
        bytes.and_then(|bytes| bytes.try_into().ok()).ok_or(Error::Reply(ReplyError::Mismatch))
    }

    pub(crate) fn write(&mut self, unit: Unit, block: Block, bits: u32) -> Result<(), Error> {
        let bytes = bits.to_le_bytes();
        let coils = Bits::new(&bytes, block.count().into()).expect("a unit has at most 32 outputs");
        self.transact(unit, &Request::WriteCoils(block.address(), coils)).map(drop)
    }

    fn transact(&mut self, unit: Unit, request: &Request<'_>) -> Result<Response<'_>, Error> {
        // Noise that never ends must not keep a stop from leaving.
        let latest = self.now() + TIMEOUT;
        let trusted_at = self.master.trusted_at(unit, request.function());
        while self.now() < self.master.quiet_at().min(latest).max(trusted_at) {
            self.listen()?;
        }
        let frame = self.master.begin(unit, request, TIMEOUT, self.now());
        self.port.write_all(frame.expect("the request fits a frame")).map_err(port_error)?;
        while self.master.deadline().is_some() {
            self.listen()?;
        }
        self.master.outcome().expect("the transaction has ended").map_err(Error::Reply)
    }

    /// Hands the master what has arrived, or just the time.
    fn listen(&mut self) -> Result<(), Error> {
        let mut bytes = [0; 32];
        let mut count = 0;
        if self.port.read_ready().map_err(port_error)? {
            count = self.port.read(&mut bytes).map_err(port_error)?;
        }
        self.master.receive(&bytes[..count], self.now());
        Ok(())
    }
}

fn port_error(error: impl embedded_io::Error) -> Error {
    Error::Port(error.kind())
}
