//! The common packet format: a counted list of typed items.

use std::net::{Ipv4Addr, SocketAddrV4};

use bytes::BufMut;
use nom::bytes::complete::take;
use nom::multi::length_data;
use nom::number::complete::{be_u16, be_u32, le_u16, le_u32};

use super::{ParseError, length, read};

/// One item of the common packet format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Item<'a> {
    /// The type ID.
    pub kind: u16,
    /// The item's data.
    pub data: &'a [u8],
}

impl<'a> Item<'a> {
    /// The address of an unconnected message.
    pub const NULL_ADDRESS: u16 = 0x0000;
    /// An [`IdentityItem`](super::IdentityItem).
    pub const IDENTITY: u16 = 0x000C;
    /// The data of a connection.
    pub const CONNECTED_DATA: u16 = 0x00B1;
    /// A CIP request or reply.
    pub const UNCONNECTED_DATA: u16 = 0x00B2;
    /// An entry of the ListServices reply.
    pub const SERVICE: u16 = 0x0100;
    /// Where outputs (O->T) are to be sent.
    pub const OUTPUT_ADDRESS: u16 = 0x8000;
    /// Where inputs (T->O) are to be sent.
    pub const INPUT_ADDRESS: u16 = 0x8001;
    /// A connection ID and a sequence number.
    pub const SEQUENCED_ADDRESS: u16 = 0x8002;

    #[inline]
    pub(super) fn parse(bytes: &'a [u8]) -> Result<(&'a [u8], Self), ParseError> {
        let (rest, (kind, data)) = read("item", bytes, (le_u16, length_data(le_u16)))?;
        Ok((rest, Self { kind, data }))
    }

    fn encode(&self, out: &mut impl BufMut) {
        out.put_u16_le(self.kind);
        out.put_u16_le(length(self.data.len()));
        out.put_slice(self.data);
    }
}

/// A checked list of items.
#[derive(Debug, Clone)]
pub struct Items<'a> {
    count: u16,
    bytes: &'a [u8],
}

impl<'a> Items<'a> {
    /// Checks that all the announced items are there. Bytes after them are ignored.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let (bytes, count) = read("item count", bytes, le_u16)?;
        (0..count).try_fold(bytes, |rest, _| Item::parse(rest).map(|(rest, _)| rest))?;
        Ok(Self { count, bytes })
    }

    /// Appends a list.
    pub fn encode(items: &[Item<'_>], out: &mut impl BufMut) {
        out.put_u16_le(length(items.len()));
        items.iter().for_each(|item| item.encode(out));
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = Item<'a>;

    fn next(&mut self) -> Option<Item<'a>> {
        self.count = self.count.checked_sub(1)?;
        let (rest, item) = Item::parse(self.bytes).ok()?;
        self.bytes = rest;
        Some(item)
    }
}

/// The data of a SendRRData frame: an unconnected CIP message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RrData<'a> {
    /// A [`Request`](super::Request) or a [`Reply`](super::Reply).
    pub message: &'a [u8],
    /// Item 8000h: where the target takes outputs. Address 0 means the TCP peer.
    pub output_address: Option<SocketAddrV4>,
    /// Item 8001h: where inputs go. Address 0 means the TCP peer.
    pub input_address: Option<SocketAddrV4>,
}

impl<'a> RrData<'a> {
    /// A message with no socket addresses.
    pub const fn new(message: &'a [u8]) -> Self {
        Self { message, output_address: None, input_address: None }
    }

    /// Reads a frame's data. Unknown items are skipped.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let (rest, _interface_and_timeout) = read("SendRRData header", bytes, (le_u32, le_u16))?;
        let (mut message, mut output_address, mut input_address) = (None, None, None);
        for item in Items::parse(rest)? {
            match item.kind {
                Item::UNCONNECTED_DATA => message = message.or(Some(item.data)),
                Item::OUTPUT_ADDRESS => output_address = Some(parse_address(item.data)?.1),
                Item::INPUT_ADDRESS => input_address = Some(parse_address(item.data)?.1),
                _ => {}
            }
        }
        Ok(Self {
            message: message.ok_or(ParseError::Missing("unconnected data item"))?,
            output_address,
            input_address,
        })
    }

    /// Appends a frame's data.
    pub fn encode(&self, out: &mut impl BufMut) {
        let addresses = [
            self.output_address.map(|at| (Item::OUTPUT_ADDRESS, at)),
            self.input_address.map(|at| (Item::INPUT_ADDRESS, at)),
        ];
        out.put_bytes(0, 6);
        out.put_u16_le(2 + length(addresses.iter().flatten().count()));
        for (kind, data) in [(Item::NULL_ADDRESS, &[][..]), (Item::UNCONNECTED_DATA, self.message)]
        {
            Item { kind, data }.encode(out);
        }
        for (kind, address) in addresses.into_iter().flatten() {
            out.put_u16_le(kind);
            out.put_u16_le(16);
            encode_address(address, out);
        }
    }
}

/// A socket address is the one big-endian thing in the protocol.
pub(super) fn parse_address(bytes: &[u8]) -> Result<(&[u8], SocketAddrV4), ParseError> {
    let fields = (be_u16, be_u16, be_u32, take(8usize));
    let (rest, (_family, port, ip, _zero)) = read("socket address", bytes, fields)?;
    Ok((rest, SocketAddrV4::new(Ipv4Addr::from(ip), port)))
}

pub(super) fn encode_address(address: SocketAddrV4, out: &mut impl BufMut) {
    const AF_INET: u16 = 2;
    out.put_u16(AF_INET);
    out.put_u16(address.port());
    out.put_u32(address.ip().to_bits());
    out.put_bytes(0, 8);
}
