//! Handles and their calls can move between threads. It holds if this compiles.

use softstart::{Configurator, Controller, Error, Mode, Model, Monitor, Status, Statuses};

fn shared<T: Send + Sync + 'static>() {}

#[test]
fn a_program_can_be_spawned() {
    shared::<(Monitor, Configurator, Controller, Status, Error)>();
    let program = async {
        let motor = Controller::open("pstx+enip://").await?;
        let mut statuses: Statuses = motor.statuses();
        motor.run(Mode::Reverse).await?;
        statuses.recv().await;
        motor.write_parameter(&Model::Pstx.parameters()[0], 1).await?;
        motor.identity().await?;
        motor.stop().await?;
        motor.reset().await?;
        motor.close().await
    };
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let error = runtime.block_on(runtime.spawn(program)).unwrap().unwrap_err();
    assert!(error.device().is_none());
}
