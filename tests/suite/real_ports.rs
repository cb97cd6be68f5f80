//! The main job on a pty and on loopback, in real time, and with an independent master.

use softstart::{Category, Controller, Model, Monitor, State};
use softstart_sim::{Bus, Server, Softstarter};
use softstart_tests::{ms, reach, until};
use tokio_modbus::prelude::*;
use tokio_serial::SerialPortBuilderExt;

/// Its watchdog is off, so that a busy test machine cannot trip it.
async fn serve(bus: Bus) -> (Softstarter, Server) {
    let unit = Softstarter::builder(Model::Pstx)
        .start_ramp(ms(300))
        .stop_ramp(ms(200))
        .watchdog(None)
        .build();
    let server = Server::builder(bus).unit(&unit);
    let server = if bus == Bus::Rtu { server } else { server.listen(([127, 0, 0, 1], 0).into()) };
    let server = server.start().await.unwrap();
    (unit, server)
}

#[tokio::test]
async fn the_same_program_runs_on_every_bus() {
    for bus in [Bus::Rtu, Bus::RtuTcp, Bus::Tcp, Bus::Enip] {
        let (unit, server) = serve(bus).await;
        let motor = Controller::open(server.url()).await.unwrap();
        motor.start().await.unwrap();
        reach(&motor, State::Running).await;
        assert_eq!(motor.read_parameter(&Model::Pstx.parameters()[1]).await.unwrap(), 500);
        motor.close().await.unwrap();
        assert!(!unit.state().is_energised() && unit.state().starts() == 1, "{bus:?}");
    }
}

#[tokio::test]
async fn the_port_opens_at_every_listed_baud_rate() {
    let (_unit, server) = serve(Bus::Rtu).await;
    for baud in [1200, 2400, 4800, 9600, 19200, 38400, 57600, 76800, 115_200] {
        let monitor = Monitor::open(format!("{}&baud={baud}", server.url())).await.unwrap();
        assert_eq!(monitor.status().state(), State::Stopped);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_controller_dropped_with_its_runtime_still_stops_the_motor() {
    for bus in [Bus::Rtu, Bus::Enip] {
        let (unit, server) = serve(bus).await;
        let url = server.url().to_owned();
        let program = std::thread::spawn(|| {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(
                async {
                    let motor = Controller::open(url).await.unwrap();
                    motor.start().await.unwrap();
                },
            );
        });
        until(|| program.is_finished()).await;
        program.join().unwrap();
        until(|| unit.state().starts() == 1 && !unit.state().is_energised()).await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn dropping_a_controller_waits_while_its_stop_is_repeated() {
    let (unit, server) = serve(Bus::Tcp).await;
    let url = softstart_tests::with_options(server.url(), "timeout=270ms&watchdog=off");
    let motor = Controller::open(url).await.unwrap();
    motor.start().await.unwrap();
    server.inject(softstart_sim::Fault::LostRequest).unwrap();
    server.inject(softstart_sim::Fault::LostRequest).unwrap();
    drop(motor);
    assert_eq!(unit.state().output_bits() & 0b11, 0, "Start is clear, and stop is asserted");
}

/// Linux gives a pty no parity and no modem lines, whatever is asked for.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_port_that_drops_the_parity_or_lacks_a_line_is_named() {
    let (_unit, server) = serve(Bus::Rtu).await;
    server.set_silent(0, true);
    let open = async |options| {
        let url = softstart_tests::with_options(server.url(), options);
        softstart::Monitor::open(url).await.unwrap_err().to_string()
    };
    assert!(open("parity=odd").await.contains("has not taken the parity"));
    assert!(!open("parity=none").await.contains("has not taken the parity"));
    assert!(open("dtr=on").await.contains("DTR line cannot be set"));
    assert!(open("rts=off").await.contains("RTS line cannot be set"));
}

#[tokio::test]
async fn a_port_that_is_busy_for_a_moment_is_opened() {
    let (_unit, server) = serve(Bus::Rtu).await;
    let held = tokio_serial::new(server.target(), 19200).open_native_async().unwrap();
    let release = async {
        tokio::time::sleep(ms(30)).await;
        drop(held);
    };
    tokio::join!(softstart::Monitor::open(server.url()), release).0.unwrap();
}

#[tokio::test]
async fn an_adapter_with_two_names_is_one_line_also_if_it_is_plugged_in_late() {
    let units =
        [47, 48].map(|at| Softstarter::builder(Model::Pstx).address(at).watchdog(None).build());
    let server = Server::builder(Bus::Rtu).unit(&units[0]).unit(&units[1]).start().await.unwrap();
    let folder = tempfile::tempdir().unwrap();
    let names = ["by-id", "by-path"].map(|name| folder.path().join(name));
    let url = |name: usize, unit: u8| format!("pstx+rtu://{}?unit={unit}", names[name].display());
    let first = softstart::Monitor::open_offline(url(0, 47)).await.unwrap();
    let second = softstart::Monitor::open_offline(url(1, 48)).await.unwrap();
    until(|| {
        second.status().error().is_some_and(|error| error.to_string().contains("does not exist"))
    })
    .await;
    for name in &names {
        std::os::unix::fs::symlink(server.target(), name).unwrap();
    }
    until(|| first.status().is_online() && second.status().is_online()).await;

    // Each unit is one unit, by whichever name it is asked for now.
    for unit in [47, 48] {
        let motor = Controller::open(url(0, unit)).await.unwrap();
        let error = Controller::open(url(1, unit)).await.unwrap_err();
        assert_eq!(error.kind(), softstart::ErrorKind::Conflict, "{error}");
        motor.close().await.unwrap();
    }
}

#[tokio::test]
async fn a_missing_port_a_busy_port_and_a_refused_connection_differ() {
    let (_unit, server) = serve(Bus::Rtu).await;
    let _held = tokio_serial::new(server.target(), 19200).open_native_async().unwrap();
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let cases = [
        ("pstx+rtu:///dev/no-such-port?unit=1".to_owned(), "does not exist"),
        (server.url().to_owned(), "is busy"),
        (format!("pstx+tcp://{closed}"), "refused the connection"),
        (format!("pstx+enip://{closed}"), "refused the TCP connection"),
    ];
    for (url, cause) in cases {
        let error = Monitor::open(url).await.unwrap_err();
        assert!(
            error.to_string().contains(cause) && error.category() == Category::NoCommunication,
            "{error}"
        );
    }
}

#[tokio::test]
async fn tokio_modbus_starts_and_stops_the_simulated_motor() {
    let (unit, server) = serve(Bus::Rtu).await;
    let port = tokio_serial::new(server.target(), 19200).open_native_async().unwrap();
    let mut master = rtu::attach_slave(port, Slave(47));
    // Start, stop negated and auto mode, as the manual's PLC program sets them.
    master.write_multiple_coils(0, &[true, true, false, true]).await.unwrap().unwrap();
    until(|| unit.state().is_at_top_of_ramp()).await;
    while !master.read_discrete_inputs(0, 16).await.unwrap().unwrap()[7] {}
    assert!(
        master
            .read_input_registers(2, 2)
            .await
            .unwrap()
            .unwrap()
            .iter()
            .all(|&current| current > 0)
    );
    master.write_multiple_coils(0, &[false, false, false, true]).await.unwrap().unwrap();
    until(|| !unit.state().is_energised()).await;
}
