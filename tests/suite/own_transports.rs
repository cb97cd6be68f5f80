//! The rules that hold although a user's transport or byte stream fails.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use softstart::modbus::Connector;
use softstart::transport::{Role, SharedUnit};
use softstart::{Controller, Device, Error, ErrorKind, Model, Stop, Transport};
use softstart_sim::Softstarter;
use softstart_tests::{ms, secs, simulate};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::sync::watch;
use tokio::time::sleep;

/// Keeps its unit, and never sends anything.
#[derive(Debug, Default)]
struct Broken {
    panics: bool,
    unit: Mutex<Option<SharedUnit>>,
    openings: AtomicUsize,
}

impl Transport for Broken {
    fn open(self: Arc<Self>, unit: SharedUnit, _: Role) -> Result<(), Error> {
        self.openings.fetch_add(1, Ordering::Relaxed);
        if self.panics {
            unit.spawn(async { panic!("a fault in the transport") });
        }
        *self.unit.lock().unwrap() = Some(unit);
        Ok(())
    }

    fn exchanges_images(&self) -> bool {
        true
    }

    fn wake(&self) {}
}

fn through(transport: &Arc<Broken>, name: &str) -> Device {
    let device: Device = format!("pstx+custom://memory/{name}").parse().unwrap();
    device.with_transport(transport.clone())
}

#[test]
fn a_stop_that_a_transport_never_sends_ends_with_an_error() {
    simulate(async {
        let error = Stop::send(through(&Arc::default(), "stuck")).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::LineBusy);
        assert!(error.to_string().contains("has not been sent"), "{error}");
    });
}

#[test]
fn a_transport_whose_task_has_panicked_is_opened_anew() {
    simulate(async {
        let transport = Arc::new(Broken { panics: true, ..Broken::default() });
        for count in 1..=2 {
            let error = Stop::send(through(&transport, "panics")).await.unwrap_err();
            assert!(error.to_string().contains("task has ended"), "{error}");
            assert_eq!(transport.openings.load(Ordering::Relaxed), count);
        }
    });
}

/// While it is stalled, it holds back a start and all that follows. It discards that if
/// the master's end is dropped.
async fn tunnel(mut stream: DuplexStream, unit: Softstarter, stalled: watch::Receiver<bool>) {
    let mut held = std::collections::VecDeque::new();
    let mut buffer = [0; 256];
    let is_start = |frame: &Vec<u8>| frame[1] == 15 && frame[7] & 1 != 0;
    loop {
        tokio::select! {
            biased;
            read = stream.read(&mut buffer) => match read {
                Ok(count @ 1..) => held.push_back(buffer[..count].to_vec()),
                _ => return,
            },
            () = sleep(ms(10)) => if !(*stalled.borrow() && held.front().is_some_and(is_start))
                && let Some(reply) = held.pop_front().and_then(|frame| unit.exchange(&frame))
            {
                stream.write_all(&reply).await.ok();
            },
        }
    }
}

#[test]
fn a_start_that_is_stuck_in_a_tunnel_to_a_serial_line_never_arrives() {
    simulate(async {
        let unit = Softstarter::builder(Model::Pstx).watchdog(None).build();
        let (stall, stalled) = watch::channel(false);
        let far_end = unit.clone();
        let connector = Connector::new(move || {
            let (near, far) = tokio::io::duplex(4096);
            tokio::spawn(tunnel(far, far_end.clone(), stalled.clone()));
            async { Ok(near) }
        });
        let device: Device = "pstx+rtu://memory/tunnel?unit=47".parse().unwrap();
        let motor = Controller::open(device.with_connector(connector)).await.unwrap();
        stall.send_replace(true);
        assert_eq!(motor.start().await.unwrap_err().kind(), ErrorKind::Unconfirmed);
        sleep(ms(500)).await;
        stall.send_replace(false);
        sleep(secs(10)).await;
        assert!(motor.status().is_online());
        assert_eq!(unit.state().starts(), 0);
    });
}
