//! `softstart scan` without a target: this computer's serial ports. None of them is opened.

use serde_json::json;
use tokio_serial::{SerialPortInfo, SerialPortType, UsbPortInfo};

use crate::console;
use crate::context::Context;
use crate::failure::{Failure, Outcome};

pub fn list(context: &Context) -> Outcome {
    let mut ports = available()?;
    // COM10 comes after COM9.
    ports.sort_by_key(|port| (port.port_name.len(), port.port_name.clone()));
    for port in &ports {
        print(port, context);
    }
    console::note(if ports.is_empty() {
        "no serial port was found. Check that the adapter is plugged in, and that its driver is installed"
    } else {
        "nothing was sent. `softstart scan PORT` looks for units on one of these"
    });
    Ok(())
}

fn available() -> Outcome<Vec<SerialPortInfo>> {
    let failed = |cause: String| Failure::usage(format!("cannot list the serial ports: {cause}"));
    // The listing would panic without this folder, as in some containers.
    #[cfg(target_os = "linux")]
    std::fs::read_dir("/sys/class/tty")
        .map_err(|error| failed(format!("/sys/class/tty: {error}")))?;
    tokio_serial::available_ports().map_err(|error| failed(error.to_string()))
}

fn print(port: &SerialPortInfo, context: &Context) {
    let name = &port.port_name;
    let (text, usb) = match &port.port_type {
        SerialPortType::UsbPort(usb) => {
            let details = json!({
                "manufacturer": usb.manufacturer,
                "product": usb.product,
                "serial_number": usb.serial_number,
                "vendor_id": usb.vid,
                "product_id": usb.pid,
            });
            (format!("{name}  # {}", describe(usb)), Some(details))
        }
        SerialPortType::BluetoothPort => (format!("{name}  # Bluetooth"), None),
        SerialPortType::PciPort | SerialPortType::Unknown => (name.clone(), None),
    };
    context.print(console::safe(&text), json!({"port": name, "usb": usb}));
}

fn describe(usb: &UsbPortInfo) -> String {
    let mut parts: Vec<_> =
        [&usb.manufacturer, &usb.product].into_iter().flatten().cloned().collect();
    parts.push(format!("USB {:04x}:{:04x}", usb.vid, usb.pid));
    parts.extend(usb.serial_number.iter().map(|number| format!("serial number {number}")));
    parts.join(", ")
}
