//! Who a device says that it is.

use std::net::SocketAddrV4;

use bytes::BufMut;
use nom::multi::length_data;
use nom::number::complete::{le_u8, le_u16, le_u32};

use super::items::{encode_address, parse_address};
use super::{Item, Items, ParseError, read};

/// Attributes 1 to 7 of the Identity object.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The vendor ID that ODVA assigned.
    pub vendor: u16,
    /// The device profile; 43 is a generic device.
    pub device_type: u16,
    /// The vendor's number for the product.
    pub product_code: u16,
    /// The major revision.
    pub major_revision: u8,
    /// The minor revision.
    pub minor_revision: u8,
    /// The status word. Bit 0 is set while a connection owns the device.
    pub status: u16,
    /// The serial number.
    pub serial_number: u32,
    /// The product name. Control characters from the wire are replaced by U+FFFD.
    pub product_name: String,
}

impl Identity {
    /// Revision 1.1 of a product, with serial number 0.
    pub fn new(vendor: u16, device_type: u16, product_code: u16, product_name: &str) -> Self {
        Self {
            vendor,
            device_type,
            product_code,
            major_revision: 1,
            minor_revision: 1,
            status: 0,
            serial_number: 0,
            product_name: product_name.to_owned(),
        }
    }

    /// Sets the revision.
    #[must_use]
    pub fn with_revision(mut self, major: u8, minor: u8) -> Self {
        (self.major_revision, self.minor_revision) = (major, minor);
        self
    }

    /// Sets the serial number.
    #[must_use]
    pub fn with_serial_number(mut self, serial_number: u32) -> Self {
        self.serial_number = serial_number;
        self
    }

    /// Whether a connection owns the device's outputs.
    pub fn is_owned(&self) -> bool {
        self.status & 1 != 0
    }

    /// Reads the data of a Get_Attributes_All reply.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        Ok(Self::parse_prefix(bytes)?.1)
    }

    fn parse_prefix(bytes: &[u8]) -> Result<(&[u8], Self), ParseError> {
        let fields = (le_u16, le_u16, le_u16, le_u8, le_u8, le_u16, le_u32, length_data(le_u8));
        let (rest, (vendor, device_type, product_code, major, minor, status, serial_number, name)) =
            read("identity", bytes, fields)?;
        let name = name.iter().take_while(|&&byte| byte != 0).map(|&byte| char::from(byte));
        let identity = Self {
            vendor,
            device_type,
            product_code,
            major_revision: major,
            minor_revision: minor,
            status,
            serial_number,
            product_name: name.map(|c| if c.is_control() { '\u{FFFD}' } else { c }).collect(),
        };
        Ok((rest, identity))
    }

    /// Appends the attributes. The name is cut at 255 characters; those outside Latin-1 become `?`.
    pub fn encode(&self, out: &mut impl BufMut) {
        out.put_u16_le(self.vendor);
        out.put_u16_le(self.device_type);
        out.put_u16_le(self.product_code);
        out.put_slice(&[self.major_revision, self.minor_revision]);
        out.put_u16_le(self.status);
        out.put_u32_le(self.serial_number);
        let name = self.product_name.chars().take(255);
        out.put_u8(name.clone().count() as u8);
        name.for_each(|c| out.put_u8(u8::try_from(c).unwrap_or(b'?')));
    }
}

/// The answer to ListIdentity.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct IdentityItem {
    /// The address that the device believes it has.
    pub address: SocketAddrV4,
    /// Who it is.
    pub identity: Identity,
    /// Its state: 3 is operational, 255 not given.
    pub state: u8,
}

impl IdentityItem {
    /// Reads the data of a ListIdentity reply.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let item = Items::parse(bytes)?
            .find(|item| item.kind == Item::IDENTITY)
            .ok_or(ParseError::Missing("identity item"))?;
        let (rest, _version) = read("identity item", item.data, le_u16)?;
        let (rest, address) = parse_address(rest)?;
        let (rest, identity) = Identity::parse_prefix(rest)?;
        let state = rest.first().copied().unwrap_or(u8::MAX);
        Ok(Self { address, identity, state })
    }

    /// Appends the data of a ListIdentity reply.
    pub fn encode(&self, out: &mut impl BufMut) {
        let mut data = vec![1, 0];
        encode_address(self.address, &mut data);
        self.identity.encode(&mut data);
        data.push(self.state);
        Items::encode(&[Item { kind: Item::IDENTITY, data: &data }], out);
    }
}
