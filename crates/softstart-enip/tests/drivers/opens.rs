//! Forward_Open in the forms that PLCs and tools send, in simulated time.
//!
//! The layouts are those that OpENer and pycomm3 use, and the limits those of HMS's network guide.

use std::net::Ipv4Addr;

use softstart_enip::memory::Switch;
use softstart_enip::wire::Service;
use softstart_enip::{Client, Error, pstx};
use tokio::time::sleep;

use crate::rig::{Rig, hex, ms};

const POINT_TO_POINT: u16 = 0x4800;
const MULTICAST: u16 = 0x2800;
const NULL: (u16, u16) = (0, 0);

/// A Forward_Open. Each direction has the upper bits of its parameters, and a size.
#[derive(Clone, Copy)]
pub struct Open {
    pub serial: u16,
    pub large: bool,
    pub output: (u16, u16),
    pub input: (u16, u16),
    pub rpi: u32,
    pub transport: u8,
    pub path: &'static str,
}

pub const OWNER: Open = Open {
    serial: 1,
    large: false,
    output: (POINT_TO_POINT, 16),
    input: (POINT_TO_POINT, 26),
    rpi: 50_000,
    transport: 0x01,
    path: "2004 2405 2C96 2C64",
};

pub const CLASS_3: Open = Open {
    output: (0x4200, 504),
    input: (0x4200, 504),
    rpi: 1_000_000,
    transport: 0xA3,
    path: "2002 2401",
    ..OWNER
};

impl Open {
    fn service(self) -> u8 {
        if self.large { 0x5B } else { 0x54 }
    }

    fn triad(self) -> Vec<u8> {
        [&self.serial.to_le_bytes()[..], &hex("3412 78563412")].concat()
    }

    /// Inputs have the ID 0A0B0C0Dh, and the timeout is 16 intervals.
    fn data(self) -> Vec<u8> {
        let mut data = [hex("0A05 00000000 0D0C0B0A"), self.triad(), hex("02 000000")].concat();
        for (flags, size) in [self.output, self.input] {
            data.extend(self.rpi.to_le_bytes());
            if self.large {
                data.extend(size.to_le_bytes());
                data.extend(flags.to_le_bytes());
            } else {
                data.extend((flags | size).to_le_bytes());
            }
        }
        let path = hex(self.path);
        data.extend([self.transport, path.len() as u8 / 2]);
        [data, path].concat()
    }

    pub fn message(self) -> Vec<u8> {
        [vec![self.service()], hex("02 2006 2401"), self.data()].concat()
    }

    /// The extended status; 0 for success.
    async fn send(self, client: &Client) -> u16 {
        extended(client.request(Service(self.service()), 6, 1, None, &self.data()).await)
    }

    async fn close(self, client: &Client) -> u16 {
        let data = [hex("0A05"), self.triad(), hex("0000")].concat();
        extended(client.request(Service::FORWARD_CLOSE, 6, 1, None, &data).await)
    }
}

fn extended<T>(outcome: Result<T, Error>) -> u16 {
    match outcome {
        Ok(_) => 0,
        Err(Error::Cip { status, .. }) if status.general() == 1 => status.extended().unwrap(),
        Err(other) => panic!("{other}"),
    }
}

/// What a new adapter says to the request, and the owners and input-only connections it then has.
async fn outcome(open: Open) -> (u16, usize, usize) {
    let rig = Rig::new();
    let status = open.send(&rig.client).await;
    (status, rig.adapter.counts().owners, rig.adapter.counts().input_only)
}

#[tokio::test(start_paused = true)]
async fn configuration_instance_0_names_no_configuration() {
    assert_eq!(outcome(Open { path: "2004 2400 2C96 2C64", ..OWNER }).await, (0, 1, 0));
    let heartbeat = Open { path: "2004 2500 0000 2C03 2C64", output: (POINT_TO_POINT, 2), ..OWNER };
    assert_eq!(outcome(heartbeat).await, (0, 0, 1));
    assert_eq!(outcome(Open { path: "2004 2409 2C96 2C64", ..OWNER }).await, (0x0129, 0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_large_forward_open_is_judged_by_its_whole_sizes() {
    let large = Open { large: true, ..OWNER };
    assert_eq!(outcome(large).await, (0, 1, 0));
    // The low nine bits of these sizes are right.
    assert_eq!(outcome(Open { output: (POINT_TO_POINT, 512 + 16), ..large }).await.0, 0x0127);
    assert_eq!(outcome(Open { input: (POINT_TO_POINT, 1024 + 26), ..large }).await.0, 0x0128);
    assert_eq!(outcome(Open { output: (0x8000 | POINT_TO_POINT, 16), ..large }).await.0, 0x0125);
}

#[tokio::test(start_paused = true)]
async fn a_null_open_is_checked_and_opens_nothing() {
    let null = Open { output: NULL, input: NULL, rpi: 0, ..OWNER };
    for (path, status) in [
        ("2001 2401", 0),
        ("3404 5A00 2B00 3700 0101 2001 2401", 0),
        ("3404 5B00 2B00 3700 0101 2001 2401", 0x0114),
        ("2004 2405", 0),
        ("2004 2405 2C96 2C64", 0),
        ("2004 2409", 0x0129),
        ("2004 2405 8001 0102", 0x0126),
        ("2077 2401", 0x0117),
    ] {
        assert_eq!(outcome(Open { path, ..null }).await, (status, 0, 0), "{path}");
    }
    let rig = Rig::new();
    assert_eq!(OWNER.send(&rig.client).await, 0);
    assert_eq!(Open { path: "2004 2405", ..null }.send(&rig.client).await, 0);
    assert_eq!(rig.unit.state().events, [("opened", 150)]);
    assert_eq!(OWNER.close(&rig.client).await, 0);
}

#[tokio::test(start_paused = true)]
async fn without_outputs_a_connection_owns_nothing_and_lasts_as_long_as_its_session() {
    for path in ["2004 2C64", "2004 2405 2C64", "2004 2C03 2C64", "2004 2405 2C96 2C64"] {
        let rig = Rig::new();
        assert_eq!(Open { output: NULL, path, ..OWNER }.send(&rig.client).await, 0, "{path}");
        sleep(ms(30_010)).await;
        let counts = rig.adapter.counts();
        assert_eq!((counts.owners, counts.input_only, counts.datagrams_sent), (0, 1, 600));
        rig.adapter.drop_sessions();
        sleep(ms(1)).await;
        assert_eq!((rig.adapter.counts().input_only, rig.unit.state().events), (0, vec![]));
    }
    assert_eq!(outcome(Open { output: NULL, path: "2004 2405 2C96", ..OWNER }).await.0, 0x012B);
}

#[tokio::test(start_paused = true)]
async fn without_inputs_a_connection_owns_the_outputs_and_gets_nothing() {
    for path in ["2004 2C96", "2004 2405 2C96", "2004 2C96 2C64", "2004 2405 2C96 2C64"] {
        let rig = Rig::new();
        assert_eq!(Open { input: NULL, path, ..OWNER }.send(&rig.client).await, 0, "{path}");
        assert_eq!(Open { serial: 2, ..OWNER }.send(&rig.client).await, 0x0106);
        sleep(ms(10_001)).await;
        assert_eq!(rig.adapter.counts().datagrams_sent, 0);
        assert_eq!(rig.unit.state().events, [("opened", 150), ("timed out", 150)]);
    }
    assert_eq!(outcome(Open { input: NULL, path: "2004 2405 2C03", ..OWNER }).await.0, 0x0124);
}

#[tokio::test(start_paused = true)]
async fn a_heartbeat_may_have_any_size() {
    for (size, large) in [(0, false), (1, false), (4, false), (511, false), (1448, true)] {
        let output = (POINT_TO_POINT, size);
        let open = Open { output, large, path: "2004 2405 2C06 2C64", ..OWNER };
        assert_eq!(outcome(open).await, (0, 0, 1), "{size}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_inhibit_time_above_the_interval_is_refused() {
    let changes = Open { transport: 0x11, ..OWNER };
    assert_eq!(outcome(Open { path: "4332 2004 2405 2C96 2C64", ..changes }).await.0, 0);
    assert_eq!(outcome(Open { path: "4333 2004 2405 2C96 2C64", ..changes }).await.0, 0x011B);
}

#[tokio::test(start_paused = true)]
async fn multicast_is_refused_beyond_the_subnet() {
    let rig = Rig::on(&Switch::new(), &pstx::adapter().netmask(Ipv4Addr::new(255, 255, 255, 128)));
    let multicast = Open { input: (MULTICAST, 26), ..OWNER };
    let (near, far) = (rig.other_client(127), rig.other_client(129));
    assert_eq!(multicast.send(&far).await, 0x0813);
    assert_eq!((OWNER.send(&far).await, OWNER.close(&far).await), (0, 0));
    assert_eq!(multicast.send(&near).await, 0);
    let listener = Open { serial: 2, path: "2004 2405 2C07 2C64", ..multicast };
    assert_eq!(listener.send(&far).await, 0x0813);
}

#[tokio::test(start_paused = true)]
async fn there_are_six_class_3_connections_beside_those_of_class_1() {
    let rig = Rig::new();
    let numbered = |serial| Open { serial, large: serial % 2 == 0, ..CLASS_3 };
    for serial in 11..=16 {
        assert_eq!(numbered(serial).send(&rig.client).await, 0);
    }
    assert_eq!(numbered(17).send(&rig.client).await, 0x0113);
    assert_eq!(Open { serial: 11, ..OWNER }.send(&rig.client).await, 0x0100);
    assert_eq!(rig.client.identity().await.unwrap().status, 0x0030);
    assert_eq!(OWNER.send(&rig.client).await, 0);
    assert_eq!(numbered(12).close(&rig.other_client(2)).await, 0x0107);
    assert_eq!(numbered(12).close(&rig.client).await, 0);
    assert_eq!(numbered(1).send(&rig.client).await, 0x0100);
    assert_eq!(numbered(17).send(&rig.client).await, 0);

    // They end with their session, and class 1 does not.
    rig.adapter.drop_sessions();
    sleep(ms(1)).await;
    assert_eq!(numbered(11).send(&rig.client).await, 0);
    assert_eq!(rig.adapter.counts().owners, 1);
}

#[tokio::test(start_paused = true)]
async fn class_3_leads_only_to_the_message_router() {
    for (open, status) in [
        (Open { path: "3404 5A00 2B00 3700 0101 2002 2401", ..CLASS_3 }, 0),
        (Open { path: "3404 5A00 0C00 3700 0101 2002 2401", ..CLASS_3 }, 0x0115),
        (Open { path: "2002 2402", ..CLASS_3 }, 0x0117),
        (Open { path: OWNER.path, ..CLASS_3 }, 0x0117),
        (Open { path: "0100 2002 2401", ..CLASS_3 }, 0x0311),
        (Open { input: (MULTICAST, 504), ..CLASS_3 }, 0x0124),
        (Open { transport: 0x23, ..CLASS_3 }, 0x0103),
        (Open { rpi: 0, ..CLASS_3 }, 0x0111),
    ] {
        assert_eq!(outcome(open).await, (status, 0, 0), "{}", open.path);
    }
}

#[tokio::test(start_paused = true)]
async fn a_session_is_closed_when_its_last_connection_times_out() {
    let rig = Rig::new();
    let bystander = rig.other_client(2);
    bystander.identity().await.unwrap();
    assert_eq!(OWNER.send(&rig.client).await, 0);
    assert_eq!(Open { serial: 2, ..CLASS_3 }.send(&rig.client).await, 0);
    sleep(ms(15_999)).await;
    assert_eq!((rig.adapter.counts().owners, rig.adapter.counts().sessions), (0, 2));
    sleep(ms(3)).await;
    assert_eq!(rig.adapter.counts().sessions, 1);
    assert_eq!(bystander.get_attribute(6, 1, 8).await.unwrap(), hex("0200"));
}

#[tokio::test(start_paused = true)]
async fn an_owners_timeout_ends_the_input_only_connections_but_its_close_does_not() {
    let rig = Rig::new();
    let _watcher = rig.open(&pstx::input_only()).await;
    let plc = rig.other_client(2);
    assert_eq!((OWNER.send(&plc).await, OWNER.close(&plc).await), (0, 0));
    assert_eq!(OWNER.send(&plc).await, 0);
    sleep(ms(9_999)).await;
    assert_eq!(rig.adapter.counts().input_only, 1);
    sleep(ms(2)).await;
    assert_eq!(rig.adapter.counts().input_only, 0);
}

#[tokio::test(start_paused = true)]
async fn the_connection_manager_counts_requests_and_refusals() {
    let rig = Rig::on(&Switch::new(), &pstx::adapter().max_connections(1));
    let watcher = Open { serial: 2, path: "2004 2405 2C06 2C64", ..OWNER };
    assert_eq!((OWNER.send(&rig.client).await, watcher.send(&rig.client).await), (0, 0x0113));
    assert_eq!((OWNER.send(&rig.client).await, OWNER.send(&rig.client).await), (0x0100, 0x0100));
    assert_eq!((OWNER.close(&rig.client).await, OWNER.close(&rig.client).await), (0, 0x0107));
    for service in [Service::FORWARD_OPEN, Service::FORWARD_CLOSE] {
        rig.client.request(service, 6, 1, None, &[1, 2]).await.unwrap_err();
    }
    let all = rig.client.request(Service::GET_ATTRIBUTES_ALL, 6, 1, None, &[]).await.unwrap();
    assert_eq!(all, hex("0500 0100 0100 0200 0300 0100 0100 0000"));
    rig.client.set_attribute(6, 1, 1, &[0, 0]).await.unwrap();
    assert_eq!(rig.client.get_attribute(6, 1, 1).await.unwrap(), hex("0000"));
}
