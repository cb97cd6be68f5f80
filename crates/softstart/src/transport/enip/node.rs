//! One unit's transport: its address, and what its handles share with its task.

use std::net::{SocketAddr, SocketAddrV4};
use std::sync::{Arc, Mutex};

use softstart_enip::{Network, memory};
use tokio::sync::{Notify, oneshot};

use super::cyclic::Cyclic;
use super::plan::Plan;
use super::supervisor::Supervisor;
use crate::shared::lock;
use crate::transport::{Pending, Role, SharedUnit, Transport};
use crate::{Cause, Device, Error, ErrorKind, Identity};

/// Locks are taken in this order: a unit, its connection's image.
#[derive(Debug)]
pub(super) struct Node {
    pub network: Network,
    /// Wakes the supervisor. Arriving inputs do not, or 500 units would keep it busy.
    pub attention: Arc<Notify>,
    pub plan: Mutex<Plan>,
    pub cyclic: Mutex<Option<Arc<Cyclic>>>,
    /// The unit, for as long as the supervisor serves it.
    pub unit: Mutex<Option<SharedUnit>>,
}

/// The device's transport, and a key that is the same for all names of its address.
pub(in crate::transport) async fn transport(
    device: &Device,
) -> Result<(String, Arc<dyn Transport>), Error> {
    let (network, target) = resolve(device).await?;
    let name = if device.is_in_memory() { device.target().to_owned() } else { target.to_string() };
    let node = Node {
        plan: Mutex::new(Plan::new(device, &network, target)),
        network,
        attention: Arc::default(),
        cyclic: Mutex::default(),
        unit: Mutex::default(),
    };
    Ok((format!("enip://{name}"), Arc::new(node)))
}

async fn resolve(device: &Device) -> Result<(Network, SocketAddrV4), Error> {
    let target = device.target();
    let unreachable = |text: String| Error::offline(ErrorKind::Unreachable, text);
    if device.is_in_memory() {
        return memory::lookup(target).ok_or_else(|| {
            unreachable(format!("{target} does not exist: its simulator has ended"))
        });
    }
    let unknown = |cause: &dyn std::fmt::Display| {
        unreachable(format!("cannot find {target}: {cause}; check the host's name"))
    };
    let found = tokio::net::lookup_host(target).await;
    let mut addresses = found.map_err(|error| unknown(&error).with_source(error))?;
    let address = addresses.find_map(|address| match address {
        SocketAddr::V4(address) => Some(address),
        SocketAddr::V6(_) => None,
    });
    Ok((Network::system(), address.ok_or_else(|| unknown(&"it has no IPv4 address"))?))
}

impl Transport for Node {
    fn open(self: Arc<Self>, unit: SharedUnit, _role: Role) -> Result<(), Error> {
        *lock(&self.unit) = Some(unit.clone());
        unit.spawn(Supervisor::new(self, unit.clone()).run());
        Ok(())
    }

    fn exchanges_images(&self) -> bool {
        true
    }

    fn wake(&self) {
        let cyclic = lock(&self.cyclic).clone();
        if let Some(cyclic) = cyclic {
            cyclic.wake();
        }
        self.attention.notify_one();
    }

    fn identity(&self) -> Pending<'_, Identity> {
        let client = lock(&self.plan).client.clone();
        let (answer, answered) = oneshot::channel();
        // The session's socket belongs to the transport's runtime, which outlives the caller's.
        if let Some(unit) = &*lock(&self.unit) {
            unit.spawn(async move { drop(answer.send(client.identity().await)) });
        }
        Box::pin(async {
            let identity = answered
                .await
                .map_err(|_| Error::offline(ErrorKind::LinkLost, "the bus's task has ended"))?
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
