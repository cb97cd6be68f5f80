use std::net::SocketAddrV4;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use softstart_enip::memory::{Host, Switch};
use softstart_enip::{
    Adapter, AdapterConfig, Client, Connection, ConnectionConfig, Device, Error, Exchange, Network,
    Rpi, RunIdle, Status, pstx,
};
use tokio::time::Instant;

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn rpi(millis: u64) -> Rpi {
    Rpi::new(ms(millis)).unwrap()
}

pub fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// Waits for a condition, on either clock.
pub async fn until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !condition() {
        assert!(Instant::now() < deadline, "the condition never held");
        tokio::time::sleep(ms(1)).await;
    }
}

fn number(bytes: &[u8]) -> u32 {
    u32::from_le_bytes(*bytes.first_chunk().unwrap())
}

/// A device whose inputs are a counter in bytes 0 to 3, then a copy of its outputs.
#[derive(Default)]
pub struct Unit(Mutex<UnitState>);

#[derive(Default, Clone)]
pub struct UnitState {
    pub reads: u32,
    pub outputs: [u8; 10],
    pub seen: Vec<(u32, RunIdle)>,
    pub events: Vec<(&'static str, u16)>,
}

impl Unit {
    pub fn state(&self) -> UnitState {
        self.0.lock().unwrap().clone()
    }

    fn note(&self, event: &'static str, instance: u16) {
        self.0.lock().unwrap().events.push((event, instance));
    }
}

impl Device for Unit {
    fn read(&self, instance: u16, data: &mut [u8]) {
        let mut state = self.0.lock().unwrap();
        if instance == pstx::OUTPUT {
            return data.copy_from_slice(&state.outputs);
        }
        state.reads += 1;
        data[..4].copy_from_slice(&state.reads.to_le_bytes());
        data[4..14].copy_from_slice(&state.outputs);
    }

    fn outputs(&self, _: u16, data: &[u8], mode: RunIdle) {
        let mut state = self.0.lock().unwrap();
        state.outputs.copy_from_slice(data);
        state.seen.push((number(data), mode));
    }

    fn write(&self, _: u16, data: &[u8]) -> Result<(), Status> {
        self.0.lock().unwrap().outputs.copy_from_slice(data);
        Ok(())
    }

    fn owner_opened(&self, instance: u16) {
        self.note("opened", instance);
    }

    fn owner_closed(&self, instance: u16) {
        self.note("closed", instance);
    }

    fn owner_timed_out(&self, instance: u16) {
        self.note("timed out", instance);
    }

    fn heartbeat_timed_out(&self, instance: u16) {
        self.note("heartbeat timed out", instance);
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Call {
    Produce(Instant),
    Consume(u32),
    Lost,
}

/// An exchange that notes its calls. Its outputs are a counter in bytes 0 to 3.
#[derive(Default)]
pub struct Log(Mutex<Vec<Call>>);

impl Log {
    pub fn calls(&self) -> Vec<Call> {
        self.0.lock().unwrap().clone()
    }

    pub fn inputs(&self) -> Vec<u32> {
        let input = |call| {
            if let Call::Consume(value) = call { Some(value) } else { None }
        };
        self.calls().into_iter().filter_map(input).collect()
    }

    pub fn sends(&self) -> Vec<Instant> {
        let send = |call| {
            if let Call::Produce(at) = call { Some(at) } else { None }
        };
        self.calls().into_iter().filter_map(send).collect()
    }
}

impl Exchange for Log {
    fn produce(&self, outputs: &mut [u8]) -> RunIdle {
        self.0.lock().unwrap().push(Call::Produce(Instant::now()));
        if !outputs.is_empty() {
            let next = number(outputs) + 1;
            outputs[..4].copy_from_slice(&next.to_le_bytes());
        }
        RunIdle::Run
    }

    fn consume(&self, inputs: &[u8]) {
        self.0.lock().unwrap().push(Call::Consume(number(inputs)));
    }

    fn lost(&self) {
        self.0.lock().unwrap().push(Call::Lost);
    }
}

pub struct Rig {
    pub unit: Arc<Unit>,
    pub adapter: Adapter,
    pub network: Network,
    pub client: Client,
    pub host: Option<Host>,
}

impl Rig {
    pub fn new() -> Self {
        Self::on(&Switch::new(), &pstx::adapter())
    }

    pub fn on(switch: &Switch, config: &AdapterConfig) -> Self {
        let (unit, host, network) =
            (Arc::new(Unit::default()), switch.add_host(), switch.network());
        let adapter = Adapter::attach(config, &host, unit.clone()).unwrap();
        let client = Client::new(&network, host.address());
        Self { unit, adapter, network, client, host: Some(host) }
    }

    /// On 127.0.0.1, with picked ports.
    pub fn loopback(config: AdapterConfig) -> Self {
        Self::listen(&config.io_port(0), "127.0.0.1:0".parse().unwrap())
    }

    pub fn listen(config: &AdapterConfig, address: SocketAddrV4) -> Self {
        let (unit, network) = (Arc::new(Unit::default()), Network::system());
        let adapter = Adapter::listen(config, address, unit.clone()).unwrap();
        let client = Client::new(&network, adapter.address()).with_timeout(ms(20_000));
        Self { unit, adapter, network, client, host: None }
    }

    /// Another controller in memory, at 192.0.2.`last`.
    pub fn other_client(&self, last: u8) -> Client {
        self.client.clone().with_bind([192, 0, 2, last].into())
    }

    pub async fn open(&self, config: &ConnectionConfig) -> (Connection, Arc<Log>) {
        open(&self.client, config).await.unwrap()
    }

    pub async fn refusal(&self, config: &ConnectionConfig) -> Error {
        open(&self.client, config).await.map(drop).unwrap_err()
    }
}

pub async fn open(
    client: &Client,
    config: &ConnectionConfig,
) -> Result<(Connection, Arc<Log>), Error> {
    let log = Arc::new(Log::default());
    Ok((Connection::open(client, config, log.clone()).await?, log))
}

/// Settings for the real clock: a picked port, and a timeout that a loaded machine does not reach.
pub fn patient(config: ConnectionConfig) -> ConnectionConfig {
    config.io_port(0).timeout(ms(10_000))
}
