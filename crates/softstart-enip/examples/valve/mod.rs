//! The device that the examples talk to: a valve that moves 5 % a cycle towards its set point.

use std::error::Error;
use std::sync::{Arc, Mutex};

use softstart_enip::{Adapter, AdapterConfig, Device, Identity, RunIdle};

#[derive(Default)]
struct Valve(Mutex<State>);

#[derive(Default)]
struct State {
    position: u8,
    set_point: u8,
}

impl Device for Valve {
    fn read(&self, instance: u16, data: &mut [u8]) {
        let state = self.0.lock().unwrap();
        data[0] = if instance == 100 { state.position } else { state.set_point };
    }

    fn outputs(&self, _instance: u16, data: &[u8], mode: RunIdle) {
        let mut state = self.0.lock().unwrap();
        state.set_point = if mode == RunIdle::Run { data[0].min(100) } else { 0 };
        state.position =
            state.set_point.clamp(state.position.saturating_sub(5), state.position + 5);
    }

    fn owner_timed_out(&self, _instance: u16) {
        *self.0.lock().unwrap() = State::default();
    }
}

/// Serves a valve on loopback: its position is input 100, its set point output 150.
pub fn start(serial_number: u32) -> Result<Adapter, Box<dyn Error>> {
    let identity = Identity::new(0xFFFF, 43, 1, "Valve").with_serial_number(serial_number);
    let config = AdapterConfig::new(identity).input(100, 1).output(150, 1).io_port(0);
    Ok(Adapter::listen(&config, "127.0.0.1:0".parse()?, Arc::new(Valve::default()))?)
}
