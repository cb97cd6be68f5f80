//! The adapter's subnet, and the multicast groups that follow from it.

use std::net::{Ipv4Addr, SocketAddrV4};

use super::Shared;
use super::admission::require;
use crate::adapter_config::{AdapterConfig, Assembly};
use crate::wire::{IO_PORT, Status};

/// EtherNet/IP gives each host of a subnet this many groups, from 239.192.1.0 on.
pub(super) const GROUPS: u16 = 32;

#[derive(Debug, Clone, Copy)]
pub(super) struct Subnet {
    pub(super) local: Ipv4Addr,
    /// None if neither the configuration nor the network tells. Then no scanner is outside.
    known_mask: Option<Ipv4Addr>,
}

impl Shared {
    /// It may ask the operating system, so call it without the state's lock.
    pub(super) fn subnet(&self, local: Ipv4Addr) -> Subnet {
        Subnet { local, known_mask: self.config.netmask.or_else(|| self.network.netmask(local)) }
    }
}

impl Subnet {
    pub(super) fn mask(self) -> Ipv4Addr {
        self.known_mask.unwrap_or(Ipv4Addr::new(255, 255, 255, 0))
    }

    pub(super) fn first_group(self) -> u32 {
        let host = self.local.to_bits() & !self.mask().to_bits();
        Ipv4Addr::new(239, 192, 1, 0).to_bits() + (host.wrapping_sub(1) & 0x3FF) * u32::from(GROUPS)
    }

    /// Where an assembly's multicast goes. With its time to live of 1 it passes no router.
    pub(super) fn group_for(
        self,
        scanner: Ipv4Addr,
        config: &AdapterConfig,
        input: Assembly,
    ) -> Result<SocketAddrV4, Status> {
        let is_inside = self.known_mask.is_none_or(|mask| scanner & mask == self.local & mask);
        require(is_inside, Status::OFF_SUBNET_MULTICAST)?;
        let index = config.assemblies.iter().position(|it| *it == input).unwrap_or(0);
        let group = self.first_group() + (index % usize::from(GROUPS)) as u32;
        Ok(SocketAddrV4::new(group.into(), IO_PORT))
    }
}
