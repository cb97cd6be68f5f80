//! Memory and descriptors stay flat over 1,000 reconnects on each bus. It is a program of its own,
//! so that nothing else allocates beside it.
#![cfg(target_os = "linux")]

use std::alloc::System;

use softstart::{Controller, Model, Monitor};
use softstart_sim::{Bus, Server, Softstarter};
use softstart_tests::{Case, ms, secs, simulate, until};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const RECONNECTS: u64 = 1000;
const WARM_UP: u64 = 50;

/// Bytes on the heap, and open descriptors.
fn usage() -> (isize, isize) {
    let stats = HEAP.stats();
    (
        stats.bytes_allocated as isize - stats.bytes_deallocated as isize,
        std::fs::read_dir("/proc/self/fd").unwrap().count() as isize,
    )
}

async fn stays_flat(name: &str, mut reconnect: impl AsyncFnMut()) {
    for _ in 0..WARM_UP {
        reconnect().await;
    }
    tokio::time::sleep(ms(200)).await;
    let before = usage();
    for _ in 0..RECONNECTS {
        reconnect().await;
    }
    // A leak of 16 bytes for each reconnect, or of one descriptor in all, keeps this from holding.
    until(|| usage().0 - before.0 < 16_000 && usage().1 <= before.1).await;
    println!(
        "{name}: heap {:+} bytes, descriptors {:+}",
        usage().0 - before.0,
        usage().1 - before.1
    );
}

#[test]
fn memory_and_descriptors_are_flat_over_1000_reconnects() {
    for bus in [Bus::Rtu, Bus::RtuTcp, Bus::Tcp, Bus::Enip] {
        simulate(async {
            let unit = Case::new(Model::Pstx, bus).unit().watchdog(None).build();
            let server = Server::memory(bus, &unit).await.unwrap();
            let motor = Controller::open(server.url()).await.unwrap();
            let lose_and_regain = async || {
                server.unplug();
                motor.wait_for(|status| !status.is_online()).await;
                server.plug_in();
                motor.wait_for(|status| status.is_online()).await;
                tokio::time::sleep(if bus == Bus::Enip { secs(1) } else { ms(50) }).await;
            };
            stays_flat(&format!("{bus:?}, lost in simulated time"), lose_and_regain).await;
            assert!(motor.link().reconnects >= RECONNECTS);
        });
    }

    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        for bus in [Bus::Rtu, Bus::RtuTcp, Bus::Tcp, Bus::Enip] {
            let unit = Softstarter::builder(Model::Pstx).watchdog(None).build();
            let server = Server::builder(bus).unit(&unit);
            let server = match bus {
                Bus::Rtu => server.baud(115_200),
                Bus::RtuTcp => server.baud(115_200).listen(([127, 0, 0, 1], 0).into()),
                _ => server.listen(([127, 0, 0, 1], 0).into()),
            };
            let server = server.start().await.unwrap();
            let open_and_close = async || match bus {
                Bus::Enip => Controller::open(format!("{}&rpi=1ms", server.url()))
                    .await
                    .unwrap()
                    .close()
                    .await
                    .unwrap(),
                _ => Monitor::open(server.url()).await.unwrap().close().await,
            };
            stays_flat(&format!("{bus:?}, reopened on a real port"), open_and_close).await;
        }
    });
}
