//! CIP requests and replies.

use bytes::BufMut;
use nom::bytes::complete::take;
use nom::multi::length_data;
use nom::number::complete::{le_u8, le_u16};

use super::{ParseError, Path, Status, codes, expect, read};

/// Object class codes.
pub mod class {
    /// Vendor, product, revision and name.
    pub const IDENTITY: u16 = 0x01;
    /// Hands requests to the other objects. Class 3 connections lead to it.
    pub const MESSAGE_ROUTER: u16 = 0x02;
    /// Blocks of I/O data. Attribute 3 is the data, attribute 4 its size.
    pub const ASSEMBLY: u16 = 0x04;
    /// Opens and closes connections.
    pub const CONNECTION_MANAGER: u16 = 0x06;
    /// The state of a ring of devices with two ports.
    pub const DEVICE_LEVEL_RING: u16 = 0x47;
    /// The priorities with which packets are marked.
    pub const QOS: u16 = 0x48;
    /// The IP settings.
    pub const TCP_IP: u16 = 0xF5;
    /// The link's speed, state and MAC address.
    pub const ETHERNET_LINK: u16 = 0xF6;
}

codes! {
    /// A CIP service, without the reply bit. Codes from 4Bh are named as the connection manager's.
    Service(u8), "service" {
        GET_ATTRIBUTES_ALL = 0x01, "Get_Attributes_All";
        RESET = 0x05, "Reset";
        GET_ATTRIBUTE_SINGLE = 0x0E, "Get_Attribute_Single";
        SET_ATTRIBUTE_SINGLE = 0x10, "Set_Attribute_Single";
        FORWARD_CLOSE = 0x4E, "Forward_Close";
        UNCONNECTED_SEND = 0x52, "Unconnected_Send";
        FORWARD_OPEN = 0x54, "Forward_Open";
        LARGE_FORWARD_OPEN = 0x5B, "Large_Forward_Open";
    }
}

const REPLY: u8 = 0x80;

/// A request to an object.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Request<'a> {
    /// What is asked.
    pub service: Service,
    /// Of which object.
    pub path: Path<'a>,
    /// The service's data.
    pub data: &'a [u8],
}

impl<'a> Request<'a> {
    /// Reads a message. A reply is an error.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let (rest, (service, words)) = read("CIP request", bytes, (le_u8, le_u8))?;
        expect("service code", service & !REPLY, service)?;
        let (data, path) = Path::parse(rest, words)?;
        Ok(Self { service: Service(service), path, data })
    }

    /// Appends the message.
    pub fn encode(&self, out: &mut impl BufMut) {
        out.put_slice(&[self.service.0, self.path.words()]);
        self.path.encode(out);
        out.put_slice(self.data);
    }

    /// The request inside this Unconnected_Send, and its route.
    pub fn embedded(&self) -> Result<(Request<'a>, Path<'a>), ParseError> {
        expect("service code", Service::UNCONNECTED_SEND.0, self.service.0)?;
        let fields = (le_u16, length_data(le_u16));
        let (rest, (_timeout, message)) = read("embedded request", self.data, fields)?;
        let fields = (take(message.len() % 2), le_u8, le_u8);
        let (rest, (_pad, words, _reserved)) = read("route", rest, fields)?;
        Ok((Self::parse(message)?, Path::parse(rest, words)?.1))
    }
}

/// An object's answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Reply<'a> {
    /// What was asked.
    pub service: Service,
    /// The outcome.
    pub status: Status,
    /// The service's data.
    pub data: &'a [u8],
}

impl<'a> Reply<'a> {
    /// Reads a message. A request is an error. Status words after the second are skipped.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let (rest, (service, _reserved, general, words)) =
            read("CIP reply", bytes, (le_u8, le_u8, le_u8, le_u8))?;
        expect("service code", service | REPLY, service)?;
        let (data, words) = read("extended status", rest, take(usize::from(words) * 2))?;
        let mut words = words.as_chunks().0.iter().copied().map(u16::from_le_bytes);
        Ok(Self {
            service: Service(service & !REPLY),
            status: Status::from_parts(general, words.next(), words.next()),
            data,
        })
    }

    /// Appends the message.
    pub fn encode(&self, out: &mut impl BufMut) {
        let words = [self.status.extended(), self.status.detail()];
        let count = words.iter().map(|word| u8::from(word.is_some())).sum();
        out.put_slice(&[self.service.0 | REPLY, 0, self.status.general(), count]);
        words.into_iter().flatten().for_each(|word| out.put_u16_le(word));
        out.put_slice(self.data);
    }
}
