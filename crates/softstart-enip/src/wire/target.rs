//! The formats that only the adapter reads: Large_Forward_Open, and messages on a connection.

use std::time::Duration;

use bytes::BufMut;
use nom::number::complete::{le_u16, le_u32};

use super::{ForwardOpen, Item, Items, NetworkParameters, ParseError, Service, expect, read};

/// A Forward_Open or a Large_Forward_Open.
#[derive(Debug, Clone, Copy)]
pub(crate) struct AnyOpen<'a> {
    /// All but the sizes, for which its parameters may be too narrow.
    pub(crate) fields: ForwardOpen<'a>,
    pub(crate) output_size: u16,
    pub(crate) input_size: u16,
}

impl<'a> AnyOpen<'a> {
    pub(crate) fn parse(service: Service, bytes: &'a [u8]) -> Result<Self, ParseError> {
        if service == Service::LARGE_FORWARD_OPEN {
            // The size has a word of its own, and the other bits keep their places in the next.
            return ForwardOpen::parse_with(bytes, (le_u16, le_u16), |(size, bits)| {
                (NetworkParameters(bits & !NetworkParameters::MAX_SIZE), size)
            })
            .map(Self::new);
        }
        let fields = ForwardOpen::parse(bytes)?;
        Ok(Self::new((fields, [fields.output.size(), fields.input.size()])))
    }

    /// The silence after which the target ends the connection.
    pub(crate) fn output_timeout(&self) -> Duration {
        let multiplier = 4 << self.fields.timeout_multiplier.min(7);
        Duration::from_micros(self.fields.output_rpi.into()) * multiplier
    }

    fn new((fields, [output_size, input_size]): (ForwardOpen<'a>, [u16; 2])) -> Self {
        Self { fields, output_size, input_size }
    }
}

/// The data of a SendUnitData frame: a CIP message on a class 3 connection.
#[derive(Debug, Clone, Copy)]
pub(crate) struct UnitData<'a> {
    pub(crate) connection_id: u32,
    /// Changes with each new request, and is repeated in its reply.
    pub(crate) count: u16,
    pub(crate) message: &'a [u8],
}

const CONNECTED_ADDRESS: u16 = 0x00A1;

impl<'a> UnitData<'a> {
    /// What a connection's size holds besides the message.
    pub(crate) const OVERHEAD: usize = 2;

    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let (rest, _interface_and_timeout) = read("SendUnitData header", bytes, (le_u32, le_u16))?;
        let mut items = Items::parse(rest)?;
        let address = items.next().ok_or(ParseError::Missing("connected address item"))?;
        let data = items.next().ok_or(ParseError::Missing("connected data item"))?;
        expect("address item type", CONNECTED_ADDRESS, address.kind)?;
        expect("data item type", Item::CONNECTED_DATA, data.kind)?;
        let (_, connection_id) = read("connection ID", address.data, le_u32)?;
        let (message, count) = read("sequence count", data.data, le_u16)?;
        Ok(Self { connection_id, count, message })
    }

    pub(crate) fn encode(&self, out: &mut impl BufMut) {
        let data = [&self.count.to_le_bytes(), self.message].concat();
        let items = [
            Item { kind: CONNECTED_ADDRESS, data: &self.connection_id.to_le_bytes() },
            Item { kind: Item::CONNECTED_DATA, data: &data },
        ];
        out.put_bytes(0, 6);
        Items::encode(&items, out);
    }
}
