//! The example as a whole Cortex-M program, to measure its size. It drives no pins: where a board
//! has its UART and its timer, this has values that the compiler may assume nothing about.

#![no_std]
#![no_main]

use core::convert::Infallible;
use core::hint::black_box;
use core::time::Duration;

use embedded_io::{ErrorType, Read, ReadReady, Write};
use embedded_pse::Line;
use panic_halt as _;
use softstart_modbus::{Settings, Unit};

struct Uart;

impl ErrorType for Uart {
    type Error = Infallible;
}

impl ReadReady for Uart {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        Ok(black_box(false))
    }
}

impl Read for Uart {
    fn read(&mut self, bytes: &mut [u8]) -> Result<usize, Infallible> {
        Ok(black_box(bytes).len())
    }
}

impl Write for Uart {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        Ok(black_box(bytes).len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut line = Line::new(Uart, Settings::default(), || black_box(Duration::ZERO));
    let unit = Unit::new(47).expect("47 is an address");
    let outcome =
        embedded_pse::run(&mut line, unit, |inputs| black_box(inputs.current()).is_some());
    loop {
        black_box(&outcome);
    }
}
