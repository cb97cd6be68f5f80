//! The objects that explicit messages read and write.

use std::cmp::Ordering;
use std::net::Ipv4Addr;

use bytes::BufMut;

use super::Shared;
use super::admission::require;
use super::connections::first_group;
use crate::adapter_config::Role;
use crate::net::lock;
use crate::wire::{Identity, Path, Request, Segment, Service, Status, class, encoded};

/// The object that a request is for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Address {
    pub(super) class: u16,
    pub(super) instance: u16,
    attribute: Option<u16>,
}

impl Address {
    pub(super) fn parse(path: Path<'_>) -> Result<Self, Status> {
        let (mut class, mut instance, mut attribute) = (None, None, None);
        for segment in path.segments() {
            let earlier = match segment {
                Ok(Segment::Class(value)) => class.replace(value),
                Ok(Segment::Instance(value)) => instance.replace(value),
                Ok(Segment::Attribute(value)) => attribute.replace(value),
                _ => return Err(Status::PATH_SEGMENT_ERROR),
            };
            require(earlier.is_none(), Status::PATH_SEGMENT_ERROR)?;
        }
        let (class, instance) = class.zip(instance).ok_or(Status::PATH_SEGMENT_ERROR)?;
        Ok(Self { class, instance, attribute })
    }
}

fn word(value: u16) -> Vec<u8> {
    value.to_le_bytes().to_vec()
}

fn double(value: u32) -> Vec<u8> {
    value.to_le_bytes().to_vec()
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
        // Attribute 1 comes first.
        let attributes = match (address.class, address.instance) {
            (class::IDENTITY | class::TCP_IP | class::ETHERNET_LINK, 0) => vec![word(1); 3],
            (class::ASSEMBLY, 0) => vec![word(2)],
            (class::ASSEMBLY, _) => return self.serve_assembly(address, request),
            (class::IDENTITY, 1) => self.identity_attributes(),
            (class::TCP_IP, 1) => self.tcp_ip_attributes(local),
            (class::ETHERNET_LINK, 1) => link_attributes(self.config.identity.serial_number),
            _ => return Err(Status::PATH_UNKNOWN),
        };
        let index = address.attribute.and_then(|number| usize::from(number).checked_sub(1));
        let attribute =
            index.and_then(|index| attributes.get(index)).ok_or(Status::ATTRIBUTE_NOT_SUPPORTED);
        match request.service {
            Service::GET_ATTRIBUTES_ALL => Ok(attributes.concat()),
            Service::GET_ATTRIBUTE_SINGLE => attribute.cloned(),
            Service::SET_ATTRIBUTE_SINGLE => attribute.and(Err(Status::NOT_SETTABLE)),
            _ => Err(Status::SERVICE_NOT_SUPPORTED),
        }
    }

    fn identity_attributes(&self) -> Vec<Vec<u8>> {
        let all = encoded(|out| self.identity().encode(out));
        let bounds = [0, 2, 4, 6, 8, 10, 14, all.len()];
        bounds.windows(2).map(|pair| all[pair[0]..pair[1]].to_vec()).collect()
    }

    fn tcp_ip_attributes(&self, local: Ipv4Addr) -> Vec<Vec<u8>> {
        let netmask = self.config.netmask;
        let link = Path::build(&[Segment::Class(class::ETHERNET_LINK), Segment::Instance(1)]);
        let interface = encoded(|out| {
            out.put_u32_le(local.to_bits());
            out.put_u32_le(netmask.to_bits());
            // No gateway, no name servers, no domain name.
            out.put_bytes(0, 14);
        });
        let idle = u16::try_from(self.config.idle_timeout.as_secs()).unwrap_or(u16::MAX);
        vec![
            double(1),                // status: configured
            double(0),                // capability: nothing can be set
            double(0),                // control: static address
            [word(2), link].concat(), // physical link object
            interface,                // interface configuration
            word(0),                  // host name: empty
            vec![0; 6],               // safety network number
            vec![1],                  // multicast time to live
            [word(0), word(32), double(first_group(local, netmask))].concat(),
            vec![0],     // address conflict detection: off
            vec![0; 35], // last conflict: none
            vec![0],     // quick connect: off
            word(idle),  // encapsulation inactivity timeout
        ]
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
            (Service::SET_ATTRIBUTE_SINGLE, DATA) if assembly.role == Role::Output => {
                let owned = lock(&self.state).connections.is_owned(assembly.instance);
                require(!owned, Status::OBJECT_STATE_CONFLICT)?;
                match request.data.len().cmp(&assembly.size.into()) {
                    Ordering::Less => Err(Status::NOT_ENOUGH_DATA),
                    Ordering::Greater => Err(Status::TOO_MUCH_DATA),
                    Ordering::Equal => {
                        self.device.write(assembly.instance, request.data).map(|()| Vec::new())
                    }
                }
            }
            (Service::SET_ATTRIBUTE_SINGLE, DATA | SIZE) => Err(Status::NOT_SETTABLE),
            (Service::GET_ATTRIBUTE_SINGLE | Service::SET_ATTRIBUTE_SINGLE, _) => {
                Err(Status::ATTRIBUTE_NOT_SUPPORTED)
            }
            _ => Err(Status::SERVICE_NOT_SUPPORTED),
        }
    }
}

/// A nominal link: 100 Mbit/s, up, full duplex, negotiated, with a locally administered address.
fn link_attributes(serial_number: u32) -> Vec<Vec<u8>> {
    let mac = [&[0x02, 0x00][..], &serial_number.to_be_bytes()].concat();
    vec![double(100), double(0x0F), mac]
}
