//! A reply through the master that a port uses, which finds it in a stream of bytes.

use std::time::Duration;

use softstart_modbus::rtu::Master;
use softstart_modbus::{Request, Response, Settings, Unit};

const ASKED_AT: Duration = Duration::from_secs(1);
const ANSWERED_AT: Duration = Duration::from_millis(1025);

/// A master that has asked unit 47 for eleven input registers.
pub fn waiting() -> Option<Master> {
    let mut master = Master::new(Settings::default());
    let request = Request::ReadInputRegisters(1, 11);
    master.begin(Unit::new(47).ok()?, &request, Duration::from_millis(100), ASKED_AT).ok()?;
    Some(master)
}

/// Hands it the reply, and takes the registers.
#[inline]
pub fn take_reply(master: &mut Master, reply: &[u8]) -> Option<[u16; 11]> {
    master.receive(reply, std::hint::black_box(ANSWERED_AT));
    match master.outcome()?.ok()? {
        Response::Words(words) => crate::frames::from_wire(words.as_wire_bytes()?),
        _ => None,
    }
}
