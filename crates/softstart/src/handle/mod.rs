//! The three kinds of access.

mod block;
mod commands;
mod configurator;
mod controller;
mod monitor;
mod opening;
mod reservation;
mod statuses;
mod tasks;

pub use configurator::Configurator;
pub use controller::Controller;
pub use monitor::Monitor;
pub use opening::{ControllerBuilder, WhenRunning};
pub use statuses::Statuses;

/// Runs a closure when it is dropped, so that a cancelled call cleans up like a failed one.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}
