//! Making a [`Device`] from typed values in place of a URL.

use std::fmt::Display;
use std::net::Ipv4Addr;
use std::time::Duration;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use softstart_codec::pstx::{AnalogFunction, AnalogOutput};
use softstart_codec::{Decimal, Flag, Model, same_name};
use softstart_modbus::{Parity, StopBits};

use super::{Bus, Device, UrlError};

/// What would end a target or begin an escape in a URL.
const RESERVED: &AsciiSet = &CONTROLS.add(b'?').add(b'%');

/// A [`Device`] in the making. Each method sets the [URL option](crate::UrlOption) of the same
/// name, and a later call replaces an earlier one. A handle's `open` takes it as it is.
///
/// ```
/// use softstart::{Bus, Device, Flag, Model};
///
/// let device = Device::builder(Model::Pstx, Bus::Rtu, "/dev/ttyUSB0")
///     .unit(47)
///     .baud(38_400)
///     .digital_slots(&[Some(Flag::RunStatus), Some(Flag::TorStatus)])
///     .name("pump1")
///     .build()?;
/// assert_eq!(device.url(), "pstx+rtu:///dev/ttyUSB0?unit=47&baud=38400&di=run_status,tor_status");
/// # Ok::<(), softstart::UrlError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct DeviceBuilder {
    url: String,
    name: Option<String>,
    options: Vec<(String, String)>,
}

impl Device {
    /// Begins a device without a URL. `target` is a serial port, or a host with or without `:port`.
    pub fn builder(model: Model, bus: Bus, target: &str) -> DeviceBuilder {
        let url = format!("{model}+{bus}://{}", utf8_percent_encode(target, RESERVED));
        DeviceBuilder { url, name: None, options: Vec::new() }
    }
}

impl DeviceBuilder {
    /// Checks the values, as a URL's are checked.
    ///
    /// # Errors
    /// If a value is out of range, if the model or the bus does not have an option, or if a Modbus
    /// unit's address is missing. [`UrlError::option`] names the option at fault.
    pub fn build(self) -> Result<Device, UrlError> {
        let options = self.options.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let device = Device::with_options(&self.url, options)?;
        Ok(match &self.name {
            Some(name) => device.named(name),
            None => device,
        })
    }

    /// The unit's name in statuses and errors.
    pub fn name(mut self, name: &str) -> Self {
        self.name = Some(name.to_owned());
        self
    }

    /// The unit's Modbus address, 1 to 247.
    pub fn unit(self, address: u8) -> Self {
        self.option("unit", address)
    }

    /// The serial line's baud rate.
    pub fn baud(self, baud: u32) -> Self {
        self.option("baud", baud)
    }

    /// The serial line's parity.
    pub fn parity(self, parity: Parity) -> Self {
        let name = match parity {
            Parity::Even => "even",
            Parity::Odd => "odd",
            Parity::None => "none",
        };
        self.option("parity", name)
    }

    /// The serial line's stop bits.
    pub fn stop_bits(self, stop_bits: StopBits) -> Self {
        let count = match stop_bits {
            StopBits::One => 1,
            StopBits::Two => 2,
        };
        self.option("stop-bits", count)
    }

    /// Whether the serial adapter hears its own transmission.
    pub fn echo(self, echo: bool) -> Self {
        self.option("echo", echo)
    }

    /// How long a reply is waited for, on top of the time on the wire.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.option("timeout", time_text(timeout))
    }

    /// The longest time that the unit may go without a request; `None` if its watchdog is off.
    pub fn watchdog(self, time: Option<Duration>) -> Self {
        match time {
            Some(time) => self.option("watchdog", time_text(time)),
            None => self.option("watchdog", "off"),
        }
    }

    /// The highest current, in amperes, that the unit may measure while the motor is off.
    pub fn rest_current(self, amperes: Decimal) -> Self {
        self.option("rest-current", amperes)
    }

    /// The option `di`: the functions of a PSTX's Fieldbus DI 1 to 10. `None` skips a slot.
    pub fn digital_slots(self, functions: &[Option<Flag>]) -> Self {
        self.option("di", slot_list(functions))
    }

    /// The option `ai`: the functions of a PSTX's Fieldbus AI 1 to 10. `None` skips a slot.
    pub fn analog_slots(self, functions: &[Option<AnalogFunction>]) -> Self {
        self.option("ai", slot_list(functions))
    }

    /// The option `ao`: the words that a PSTX's keypad has made analog outputs.
    pub fn analog_outputs(mut self, outputs: &[AnalogOutput]) -> Self {
        if outputs.is_empty() {
            self.remove("ao");
            return self;
        }
        self.option("ao", outputs.iter().map(|output| output.name()).collect::<Vec<_>>().join(","))
    }

    /// The packet interval on EtherNet/IP.
    pub fn rpi(self, interval: Duration) -> Self {
        self.option("rpi", time_text(interval))
    }

    /// The local address on EtherNet/IP.
    pub fn bind(self, address: Ipv4Addr) -> Self {
        self.option("bind", address)
    }

    /// The local UDP port on EtherNet/IP; 0 picks a free one.
    pub fn io_port(self, port: u16) -> Self {
        self.option("io-port", port)
    }

    /// Any [option](crate::UrlOption::ALL) by its name, for those that have no method here.
    pub fn option(mut self, name: &str, value: impl Display) -> Self {
        self.remove(name);
        self.options.push((name.to_owned(), value.to_string()));
        self
    }

    fn remove(&mut self, name: &str) {
        self.options.retain(|(earlier, _)| !same_name(earlier, name));
    }
}

fn time_text(time: Duration) -> String {
    humantime::format_duration(time).to_string().replace(' ', "")
}

fn slot_list<T: Display>(functions: &[Option<T>]) -> String {
    let name = |slot: &Option<T>| slot.as_ref().map_or("none".to_owned(), T::to_string);
    functions.iter().map(name).collect::<Vec<_>>().join(",")
}

impl TryFrom<DeviceBuilder> for Device {
    type Error = UrlError;

    fn try_from(builder: DeviceBuilder) -> Result<Self, UrlError> {
        builder.build()
    }
}
