//! Runs a simulated motor through the example's bus.

use std::time::Duration;

use own_bus::{Card, CardBus};
use softstart::{Controller, Device, Error, Model, State};
use softstart_sim::Softstarter;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let ramp = Duration::from_secs(1);
    let simulated = Softstarter::builder(Model::Pstx).start_ramp(ramp).stop_ramp(ramp).build();

    let device: Device = "pstx+custom://card1".parse()?;
    let motor =
        Controller::open(device.with_transport(CardBus::new(Card::new(&simulated)))).await?;
    motor.start().await?;
    let status = motor
        .wait_for(|status| status.state() == State::Running || motor.request().is_none())
        .await;
    println!("{}: {}, {:?} A", status.device(), status.state(), status.current());
    motor.close().await?;
    println!("stopped");
    Ok(())
}
