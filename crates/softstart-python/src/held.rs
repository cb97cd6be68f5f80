//! Any of the driver's three handles.

use softstart::{Configurator, Controller, Error, ErrorKind, Monitor, Stop};

pub enum Held {
    Monitor(Monitor),
    Configurator(Configurator),
    Controller(Controller),
}

impl Held {
    pub fn reading(&self) -> &Monitor {
        match self {
            Self::Monitor(monitor) => monitor,
            Self::Configurator(configurator) => configurator,
            Self::Controller(controller) => controller,
        }
    }

    pub fn configuring(&self) -> Result<&Configurator, Error> {
        match self {
            Self::Monitor(_) => Err(not_opened_as("Configurator")),
            Self::Configurator(configurator) => Ok(configurator),
            Self::Controller(controller) => Ok(controller),
        }
    }

    pub fn controlling(&self) -> Result<&Controller, Error> {
        match self {
            Self::Controller(controller) => Ok(controller),
            _ => Err(not_opened_as("Controller")),
        }
    }

    /// A controller hands over if it is given a way to `call_off` that. Says whether it has.
    pub async fn close(self, call_off: Option<impl Future<Output = ()>>) -> Result<bool, Error> {
        match (self, call_off) {
            (Self::Monitor(monitor), _) => monitor.close().await,
            (Self::Configurator(configurator), _) => configurator.close().await,
            (Self::Controller(controller), None) => controller.close().await?,
            (Self::Controller(controller), Some(call_off)) => {
                let device = controller.device().clone();
                tokio::select! {
                    biased;
                    () = call_off => {}
                    verdict = controller.hand_over() => return verdict.map(|()| true),
                }
                // Dropping the call has cancelled the hand-over, and the verdict with it.
                Stop::send(device).await?.finish().await?;
            }
        }
        Ok(false)
    }
}

fn not_opened_as(handle: &str) -> Error {
    let cause = softstart::Cause::Conflict(format!("this call needs a {handle}"));
    Error::new(ErrorKind::Unsupported, cause)
}
