//! The units that this process has open. Handles that name the same address share one connection.

use std::collections::BTreeMap;
use std::net::{SocketAddr, SocketAddrV4};
use std::sync::{Arc, Mutex};

use softstart_enip::{Network, memory};
use tokio::sync::{Notify, oneshot};

use super::cyclic::Cyclic;
use super::plan::Plan;
use super::supervisor::Supervisor;
use crate::shared::{Shared, lock};
use crate::transport::{Attached, Pending, Transport, runtime};
use crate::{Cause, Device, Identity};

/// Locks are taken in this order: the registry, a unit, its connection's image.
pub(super) static NODES: Mutex<BTreeMap<String, Arc<Node>>> = Mutex::new(BTreeMap::new());

#[derive(Debug)]
pub(super) struct Node {
    pub key: String,
    pub network: Network,
    pub shared: Arc<Shared>,
    /// Wakes the supervisor. Arriving inputs do not, or 500 units would keep it busy.
    pub attention: Arc<Notify>,
    pub plan: Mutex<Plan>,
    pub cyclic: Mutex<Option<Arc<Cyclic>>>,
    runtime: tokio::runtime::Handle,
}

pub(in crate::transport) async fn attach(device: &Device) -> Result<Attached, Cause> {
    let (network, target) = resolve(device).await?;
    let key = if device.is_in_memory() { device.target().to_owned() } else { target.to_string() };
    let runtime = runtime(device)?;
    let mut nodes = lock(&NODES);
    let is_new = !nodes.contains_key(&key);
    let node = nodes.entry(key.clone()).or_insert_with(|| {
        let plan = Mutex::new(Plan::new(device, &network, target));
        Arc::new(Node {
            key,
            network,
            shared: Arc::new(Shared::new(device)),
            attention: Arc::default(),
            plan,
            cyclic: Mutex::default(),
            runtime,
        })
    });
    let node = node.clone();
    node.shared.update_quietly(|unit, _| unit.handle_opened(device));
    drop(nodes);
    if is_new {
        node.runtime.spawn(Supervisor::new(node.clone()).run());
    }
    Ok((node.shared.clone(), node))
}

async fn resolve(device: &Device) -> Result<(Network, SocketAddrV4), Cause> {
    let target = device.target();
    if device.is_in_memory() {
        return memory::lookup(target).ok_or_else(|| {
            Cause::Offline(format!("{target} does not exist: its simulator has ended"))
        });
    }
    let unknown = |cause: &dyn std::fmt::Display| {
        Cause::Offline(format!("cannot find {target}: {cause}; check the host's name"))
    };
    let mut addresses = tokio::net::lookup_host(target).await.map_err(|error| unknown(&error))?;
    let address = addresses.find_map(|address| match address {
        SocketAddr::V4(address) => Some(address),
        SocketAddr::V6(_) => None,
    });
    Ok((Network::system(), address.ok_or_else(|| unknown(&"it has no IPv4 address"))?))
}

impl Transport for Node {
    fn wake(&self) {
        let cyclic = lock(&self.cyclic).clone();
        if let Some(cyclic) = cyclic {
            self.shared.advance_and_read(|unit, _| cyclic.catch_up(unit));
        }
        self.attention.notify_one();
    }

    fn identity(&self) -> Pending<'_, Identity> {
        let client = lock(&self.plan).client.clone();
        let (answer, answered) = oneshot::channel();
        // The session's socket belongs to the transport's runtime, which outlives the caller's.
        self.runtime.spawn(async move { answer.send(client.identity().await) });
        Box::pin(async {
            let identity = answered
                .await
                .map_err(|_| Cause::Offline("the transport has ended".to_owned()))?
                .map_err(Cause::Enip)?;
            Ok(Identity {
                vendor: identity.vendor.to_string(),
                product_name: identity.product_name,
                product_code: identity.product_code.to_string(),
                revision: format!("{}.{}", identity.major_revision, identity.minor_revision),
                serial_number: Some(identity.serial_number),
                ..Identity::default()
            })
        })
    }
}
