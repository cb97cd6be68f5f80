//! Recorders depend on the target and the fields of the frame events.
#![cfg(feature = "tokio")]

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use softstart_enip::memory::Switch;
use softstart_enip::{Adapter, Client, Connection, Device, Image, RunIdle, pstx};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

#[derive(Default, Debug, Clone)]
struct Fields(BTreeMap<&'static str, String>, Vec<u8>);

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn std::fmt::Debug) {
        self.0.insert(field.name(), format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.insert(field.name(), value.into());
    }

    fn record_bytes(&mut self, field: &Field, value: &[u8]) {
        assert_eq!(field.name(), "frame");
        self.1 = value.to_vec();
    }
}

#[derive(Default)]
struct Recorder(Mutex<Vec<Fields>>);

impl Subscriber for Recorder {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "softstart_enip::wire" && *metadata.level() == tracing::Level::DEBUG
    }

    fn event(&self, event: &Event<'_>) {
        let mut fields = Fields::default();
        event.record(&mut fields);
        self.0.lock().unwrap().push(fields);
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

struct Blank;

impl Device for Blank {
    fn read(&self, _: u16, _: &mut [u8]) {}
    fn outputs(&self, _: u16, _: &[u8], _: RunIdle) {}
}

#[tokio::test(start_paused = true)]
async fn each_side_reports_each_frame_once() {
    let recorder = Arc::new(Recorder::default());
    tracing::subscriber::set_global_default(recorder.clone()).unwrap();
    let host = Switch::new().add_host();
    let _adapter = Adapter::attach(&pstx::adapter(), &host, Arc::new(Blank)).unwrap();
    let client = Client::new(&host.network(), host.address());
    let connection =
        Connection::open(&client, &pstx::exclusive_owner(), Arc::new(Image::new())).await.unwrap();
    tokio::time::sleep(std::time::Duration::from_millis(30)).await;
    connection.close().await.unwrap();

    let events = recorder.0.lock().unwrap().clone();
    assert!(events.iter().all(|Fields(text, _)| text.len() == 5));
    for Fields(text, _) in &events {
        let from_adapter = text["from"].starts_with("192.0.2.10:");
        let sent = from_adapter == (text["side"] == "adapter");
        assert_eq!(text["direction"], if sent { "tx" } else { "rx" });
    }
    let seen_by = |side| {
        let mut seen: Vec<_> = events
            .iter()
            .filter(|Fields(text, _)| text["side"] == side)
            .map(|Fields(text, frame)| {
                (format!("{} {} {}", text["transport"], text["from"], text["to"]), frame)
            })
            .collect();
        seen.sort();
        seen
    };
    let seen = seen_by("scanner");
    assert_eq!(seen, seen_by("adapter"));
    assert_eq!(
        Vec::from_iter(seen.iter().map(|(route, frame)| (route.as_str(), frame.len()))),
        [
            ("tcp 192.0.2.10:44818 192.0.2.1:49152", 28),
            ("tcp 192.0.2.10:44818 192.0.2.1:49152", 54),
            ("tcp 192.0.2.10:44818 192.0.2.1:49152", 90),
            ("tcp 192.0.2.1:49152 192.0.2.10:44818", 28),
            ("tcp 192.0.2.1:49152 192.0.2.10:44818", 66),
            ("tcp 192.0.2.1:49152 192.0.2.10:44818", 90),
            ("udp 192.0.2.10:2222 192.0.2.1:2222", 44),
            ("udp 192.0.2.1:2222 192.0.2.10:2222", 34),
            ("udp 192.0.2.1:2222 192.0.2.10:2222", 34),
        ]
    );
}
