//! Descriptors, threads and allocations. These belong to the process, so there is one test here.
#![cfg(all(feature = "tokio", target_os = "linux"))]

use std::alloc::System;
use std::sync::Arc;
use std::time::Duration;

use softstart_enip::{Adapter, Client, Connection, Device, Image, Network, Rpi, RunIdle, pstx};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

struct Blank;

impl Device for Blank {
    fn read(&self, _: u16, _: &mut [u8]) {}
    fn outputs(&self, _: u16, _: &[u8], _: RunIdle) {}
}

fn descriptors_and_threads() -> [usize; 2] {
    ["/proc/self/fd", "/proc/self/task"].map(|path| std::fs::read_dir(path).unwrap().count())
}

fn heap() -> usize {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated - stats.bytes_deallocated
}

async fn until(mut condition: impl FnMut() -> bool) {
    for _ in 0..30_000 {
        if condition() {
            return;
        }
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    panic!("the condition never held; {:?}", descriptors_and_threads());
}

#[tokio::test]
async fn reconnecting_leaks_nothing_and_datagrams_allocate_nothing() {
    let bare = descriptors_and_threads();
    // An address that no other test has, so that both ends can use port 2222 as in a plant.
    let [_, _, high, low] = std::process::id().to_be_bytes();
    let address = std::net::SocketAddrV4::new([127, high | 0x80, low, 2].into(), 0);
    let adapter = Adapter::listen(&pstx::adapter(), address, Arc::new(Blank)).unwrap();
    let client = Client::new(&Network::system(), adapter.address())
        .with_bind([127, high | 0x80, low, 1].into())
        .with_timeout(Duration::from_secs(20));
    let config = pstx::exclusive_owner()
        .rpi(Rpi::new(Duration::from_millis(10)).unwrap())
        .timeout(Duration::from_secs(5));
    let image = Arc::new(Image::new());
    let serving = descriptors_and_threads();

    let mut early = 0;
    for round in 0..1000 {
        let connection = Connection::open(&client, &config, image.clone()).await.unwrap();
        match round % 3 {
            0 => adapter.drop_sessions(),
            1 => {
                adapter.power_off();
                adapter.power_on();
            }
            _ => {}
        }
        connection.close().await.unwrap();
        if round == 99 {
            early = heap();
        }
    }
    assert!(heap() < early + 64_000, "from {early} to {} bytes", heap());
    assert_eq!(adapter.counts().owners_opened, 1000);
    adapter.drop_sessions();
    // The client keeps its end of the last session until it is used again.
    until(|| descriptors_and_threads() == [serving[0] + 1, serving[1]]).await;

    let connection = Connection::open(&client, &config, image.clone()).await.unwrap();
    assert_eq!(connection.input_address().port(), 2222);
    image.set_outputs(&[1; 10]);
    let run = |datagrams: u64| {
        let goal = connection.counters().received + datagrams;
        for _ in 0..6000 {
            if connection.counters().received >= goal {
                return;
            }
            connection.send_now();
            std::thread::sleep(Duration::from_millis(5));
        }
        panic!("inputs stopped");
    };
    run(20);
    let region = Region::new(ALLOCATOR);
    run(50);
    let change = region.change();
    assert_eq!((change.allocations, change.reallocations), (0, 0));

    drop((connection, client));
    adapter.shutdown().await;
    until(|| descriptors_and_threads() == bare).await;
}
