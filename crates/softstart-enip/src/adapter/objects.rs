//! The objects that explicit messages read and write.

use std::cmp::Ordering;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::admission::require;
use super::attributes::{Attributes, word};
use super::router::Address;
use super::{Shared, interface};
use crate::adapter_config::Role;
use crate::net::lock;
use crate::wire::{Identity, Request, Service, Status, class, encoded};

#[derive(Debug, Clone, Copy)]
struct Class {
    code: u16,
    revision: u16,
    /// The last attribute of its instances.
    last_attribute: u16,
    /// The attributes of the class itself that Get_Attributes_All gives.
    all: &'static [u16],
}

const fn row(code: u16, revision: u16, last_attribute: u16, all: &'static [u16]) -> Class {
    Class { code, revision, last_attribute, all }
}

const ALL_SEVEN: &[u16] = &[1, 2, 3, 4, 5, 6, 7];

const CLASSES: [Class; 8] = [
    row(class::IDENTITY, 1, 7, &[1, 2, 6, 7]),
    row(class::MESSAGE_ROUTER, 1, 2, &[1, 4, 5, 6, 7]),
    row(class::ASSEMBLY, 2, 4, ALL_SEVEN),
    row(class::CONNECTION_MANAGER, 1, 8, &[1, 2, 6, 7]),
    row(class::DEVICE_LEVEL_RING, 3, 12, ALL_SEVEN),
    row(class::QOS, 1, 8, ALL_SEVEN),
    row(class::TCP_IP, 4, 13, ALL_SEVEN),
    row(class::ETHERNET_LINK, 4, 11, ALL_SEVEN),
];

impl Class {
    fn serve(
        self,
        instances: &[u16],
        service: Service,
        attribute: Option<u16>,
    ) -> Result<Vec<u8>, Status> {
        let value = |number| match number {
            1 => self.revision,
            2 => instances.iter().copied().max().unwrap_or(0),
            3 => instances.len() as u16,
            6 => 7, // the last attribute of the class
            7 => self.last_attribute,
            _ => 0, // the lists of optional attributes and services are empty
        };
        let numbers =
            if service == Service::GET_ATTRIBUTES_ALL { self.all } else { &[1, 2, 3, 6, 7] };
        let attributes = numbers.iter().map(|&number| (number, word(value(number))));
        Attributes(attributes.collect()).serve(service, attribute)
    }
}

/// A service of the Ethernet Link object.
const GET_AND_CLEAR: Service = Service(0x4C);
/// An attribute of the TCP/IP Interface object, in seconds. 0 turns it off.
const INACTIVITY_TIMEOUT: u16 = 13;
const LONGEST_INACTIVITY_TIMEOUT: u16 = 3600;

fn check_size(data: &[u8], size: u16) -> Result<(), Status> {
    match data.len().cmp(&size.into()) {
        Ordering::Less => Err(Status::NOT_ENOUGH_DATA),
        Ordering::Greater => Err(Status::TOO_MUCH_DATA),
        Ordering::Equal => Ok(()),
    }
}

fn written_word(data: &[u8]) -> Result<u16, Status> {
    check_size(data, 2).map(|()| u16::from_le_bytes([data[0], data[1]]))
}

impl Shared {
    pub(super) fn identity(&self) -> Identity {
        let mut identity = self.config.identity.clone();
        identity.status = lock(&self.state).connections.status_word();
        identity
    }

    pub(super) fn serve_object(
        &self,
        local: Ipv4Addr,
        address: Address,
        request: &Request<'_>,
    ) -> Result<Vec<u8>, Status> {
        let Address { class, instance, attribute } = address;
        let known = self.classes().find(|it| it.code == class).ok_or(Status::PATH_UNKNOWN)?;
        let instances = self.instances(class);
        if instance == 0 {
            return known.serve(&instances, request.service, attribute);
        }
        require(instances.contains(&instance), Status::PATH_UNKNOWN)?;
        match (class, request.service, attribute) {
            (class::ASSEMBLY, ..) => self.serve_assembly(address, request),
            (class::CONNECTION_MANAGER, Service::SET_ATTRIBUTE_SINGLE, Some(number @ 1..=8)) => {
                let count = written_word(request.data)?;
                lock(&self.state).manager_counts[usize::from(number) - 1] = count;
                Ok(Vec::new())
            }
            (class::TCP_IP, Service::SET_ATTRIBUTE_SINGLE, Some(INACTIVITY_TIMEOUT)) => {
                let seconds = written_word(request.data)?;
                require(seconds <= LONGEST_INACTIVITY_TIMEOUT, Status::INVALID_VALUE)?;
                lock(&self.state).idle_timeout =
                    (seconds > 0).then(|| Duration::from_secs(seconds.into()));
                Ok(Vec::new())
            }
            // The two sets of counters, which stay at 0.
            (class::ETHERNET_LINK, GET_AND_CLEAR, Some(4 | 5)) => {
                self.attributes(local, address)?.get(attribute)
            }
            _ => self.attributes(local, address)?.serve(request.service, attribute),
        }
    }

    fn classes(&self) -> impl Iterator<Item = Class> {
        let has_ring = self.config.two_ports;
        CLASSES.into_iter().filter(move |it| has_ring || it.code != class::DEVICE_LEVEL_RING)
    }

    fn instances(&self, class: u16) -> Vec<u16> {
        match class {
            class::ASSEMBLY => {
                let all = self.config.assemblies.iter().map(|it| it.instance);
                all.filter(|&instance| instance != 0).collect()
            }
            class::ETHERNET_LINK => interface::links(&self.config).to_vec(),
            _ => vec![1],
        }
    }

    fn attributes(&self, local: Ipv4Addr, address: Address) -> Result<Attributes, Status> {
        let config = &self.config;
        Ok(match address.class {
            class::IDENTITY => self.identity_attributes(),
            class::MESSAGE_ROUTER => self.router_attributes(),
            class::CONNECTION_MANAGER => {
                Attributes::in_order(lock(&self.state).manager_counts.map(word))
            }
            class::DEVICE_LEVEL_RING => interface::device_level_ring(),
            class::QOS => interface::qos(config),
            class::TCP_IP => {
                let idle_timeout = lock(&self.state).idle_timeout;
                interface::tcp_ip(config, self.subnet(local), idle_timeout)
            }
            class::ETHERNET_LINK => interface::ethernet_link(config, address.instance),
            _ => return Err(Status::PATH_UNKNOWN),
        })
    }

    fn identity_attributes(&self) -> Attributes {
        let all = encoded(|out| self.identity().encode(out));
        let bounds = [0, 2, 4, 6, 8, 10, 14, all.len()];
        Attributes::in_order(bounds.windows(2).map(|pair| all[pair[0]..pair[1]].to_vec()))
    }

    /// The list of classes, and the most connections.
    fn router_attributes(&self) -> Attributes {
        let mut list = word(self.classes().count() as u16);
        list.extend(self.classes().flat_map(|it| word(it.code)));
        let connections = self.config.max_connections + self.config.max_message_connections;
        Attributes::in_order([list, word(connections as u16)])
    }

    fn serve_assembly(&self, address: Address, request: &Request<'_>) -> Result<Vec<u8>, Status> {
        const DATA: Option<u16> = Some(3);
        const SIZE: Option<u16> = Some(4);
        let assembly = self.config.find(address.instance).ok_or(Status::PATH_UNKNOWN)?;
        match (request.service, address.attribute) {
            (Service::GET_ATTRIBUTE_SINGLE, DATA) => {
                require(self.device.is_readable(assembly.instance), Status::SERVICE_NOT_SUPPORTED)?;
                let mut data = vec![0; assembly.size.into()];
                if matches!(assembly.role, Role::Input | Role::Output) {
                    self.device.read(assembly.instance, &mut data);
                }
                Ok(data)
            }
            (Service::GET_ATTRIBUTE_SINGLE, SIZE) => Ok(word(assembly.size)),
            (Service::SET_ATTRIBUTE_SINGLE, DATA) if assembly.role != Role::Input => {
                let owned = lock(&self.state).connections.is_owned(assembly.instance);
                require(!owned, Status::OBJECT_STATE_CONFLICT)?;
                check_size(request.data, assembly.size)?;
                if assembly.role == Role::Output {
                    self.device.write(assembly.instance, request.data)?;
                }
                Ok(Vec::new())
            }
            (Service::SET_ATTRIBUTE_SINGLE, DATA | SIZE) => Err(Status::NOT_SETTABLE),
            (Service::GET_ATTRIBUTE_SINGLE | Service::SET_ATTRIBUTE_SINGLE, _) => {
                Err(Status::ATTRIBUTE_NOT_SUPPORTED)
            }
            _ => Err(Status::SERVICE_NOT_SUPPORTED),
        }
    }
}
