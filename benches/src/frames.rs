//! The same three Modbus RTU jobs, done by each stack through its public API.
//!
//! A decoder checks CRC, unit, function and length, and gives the eleven registers. An encoder
//! starts from native words and gives the whole frame. Buffers are reused, so nobody allocates.

use softstart_modbus::{Request, Response, Unit, Words, rtu};

/// What a stack may keep between calls.
#[derive(Debug)]
pub struct Scratch {
    frame: [u8; 256],
    pdu: [u8; 256],
    vector: Vec<u8>,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { frame: [0; 256], pdu: [0; 256], vector: Vec::with_capacity(256) }
    }
}

/// A Modbus library.
pub trait Stack {
    /// Its crate's name.
    const NAME: &str;

    /// Checks and decodes the reply of `unit` to a read of eleven input registers.
    fn decode(unit: u8, frame: &[u8]) -> Option<[u16; 11]>;

    /// Encodes function 16.
    fn write<'s>(
        unit: u8,
        address: u16,
        words: &[u16],
        scratch: &'s mut Scratch,
    ) -> Option<&'s [u8]>;

    /// Encodes function 4.
    fn read(unit: u8, address: u16, count: u16, scratch: &mut Scratch) -> Option<&[u8]>;
}

/// A reply of unit 47 with the registers 0, 1000, 2000 and so on. Its CRC is the peers' too.
pub fn reply() -> Vec<u8> {
    let mut frame: Vec<u8> = [47, 4, 22]
        .into_iter()
        .chain((0..11_u16).flat_map(|word| (word * 1000).to_be_bytes()))
        .collect();
    frame.extend(rustmod_core::frame::rtu::crc16(&frame).to_le_bytes());
    frame
}

#[inline]
pub(crate) fn from_wire(data: &[u8]) -> Option<[u16; 11]> {
    let words: &[[u8; 2]; 11] = data.as_chunks().0.try_into().ok()?;
    Some(words.map(u16::from_be_bytes))
}

/// This project.
#[derive(Debug)]
pub struct Ours;

impl Stack for Ours {
    const NAME: &str = "softstart";

    #[inline]
    fn decode(unit: u8, frame: &[u8]) -> Option<[u16; 11]> {
        match rtu::decode_response(
            Unit::new(unit).ok()?,
            &Request::ReadInputRegisters(1, 11),
            frame,
        )
        .ok()?
        {
            Response::Words(words) => from_wire(words.as_wire_bytes()?),
            _ => None,
        }
    }

    #[inline]
    fn write<'s>(
        unit: u8,
        address: u16,
        words: &[u16],
        scratch: &'s mut Scratch,
    ) -> Option<&'s [u8]> {
        rtu::encode_request(
            Unit::new(unit).ok()?,
            &Request::WriteRegisters(address, Words::new(words)),
            &mut scratch.frame,
        )
        .ok()
    }

    #[inline]
    fn read(unit: u8, address: u16, count: u16, scratch: &mut Scratch) -> Option<&[u8]> {
        rtu::encode_request(
            Unit::new(unit).ok()?,
            &Request::ReadInputRegisters(address, count),
            &mut scratch.frame,
        )
        .ok()
    }
}

/// rmodbus.
#[derive(Debug)]
pub struct Rmodbus;

impl Stack for Rmodbus {
    const NAME: &str = "rmodbus";

    #[inline]
    fn decode(unit: u8, frame: &[u8]) -> Option<[u16; 11]> {
        let mut request = rmodbus::client::ModbusRequest::new(unit, rmodbus::ModbusProto::Rtu);
        (request.func, request.count) = (rmodbus::consts::ModbusFunction::GetInputs, 11);
        from_wire(request.parse_slice(frame).ok()?)
    }

    #[inline]
    fn write<'s>(
        unit: u8,
        address: u16,
        words: &[u16],
        scratch: &'s mut Scratch,
    ) -> Option<&'s [u8]> {
        let mut request = rmodbus::client::ModbusRequest::new(unit, rmodbus::ModbusProto::Rtu);
        request.generate_set_holdings_bulk(address, words, &mut scratch.vector).ok()?;
        Some(&scratch.vector)
    }

    #[inline]
    fn read(unit: u8, address: u16, count: u16, scratch: &mut Scratch) -> Option<&[u8]> {
        let mut request = rmodbus::client::ModbusRequest::new(unit, rmodbus::ModbusProto::Rtu);
        request.generate_get_inputs(address, count, &mut scratch.vector).ok()?;
        Some(&scratch.vector)
    }
}

/// modbus-core.
#[derive(Debug)]
pub struct ModbusCore;

impl ModbusCore {
    #[inline]
    fn encode<'s>(
        slave: u8,
        request: modbus_core::Request<'_>,
        frame: &'s mut [u8],
    ) -> Option<&'s [u8]> {
        use modbus_core::rtu::{Header, RequestAdu, client};
        let length = client::encode_request(
            RequestAdu { hdr: Header { slave }, pdu: modbus_core::RequestPdu(request) },
            frame,
        )
        .ok()?;
        Some(&frame[..length])
    }
}

impl Stack for ModbusCore {
    const NAME: &str = "modbus-core";

    #[inline]
    fn decode(unit: u8, frame: &[u8]) -> Option<[u16; 11]> {
        let reply = modbus_core::rtu::client::decode_response(frame).ok()??;
        match reply.pdu.0.ok()? {
            modbus_core::Response::ReadInputRegisters(data)
                if reply.hdr.slave == unit && data.len() == 11 =>
            {
                Some(std::array::from_fn(|index| data.get(index).unwrap_or_default()))
            }
            _ => None,
        }
    }

    #[inline]
    fn write<'s>(
        unit: u8,
        address: u16,
        words: &[u16],
        scratch: &'s mut Scratch,
    ) -> Option<&'s [u8]> {
        let data =
            modbus_core::Data::from_words(words, scratch.pdu.get_mut(..2 * words.len())?).ok()?;
        Self::encode(
            unit,
            modbus_core::Request::WriteMultipleRegisters(address, data),
            &mut scratch.frame,
        )
    }

    #[inline]
    fn read(unit: u8, address: u16, count: u16, scratch: &mut Scratch) -> Option<&[u8]> {
        Self::encode(
            unit,
            modbus_core::Request::ReadInputRegisters(address, count),
            &mut scratch.frame,
        )
    }
}

/// rustmod-core.
#[derive(Debug)]
pub struct Rustmod;

impl Rustmod {
    #[inline]
    fn encode<'s>(
        unit: u8,
        request: rustmod_core::pdu::Request<'_>,
        scratch: &'s mut Scratch,
    ) -> Option<&'s [u8]> {
        let mut pdu = rustmod_core::encoding::Writer::new(&mut scratch.pdu);
        request.encode(&mut pdu).ok()?;
        let mut frame = rustmod_core::encoding::Writer::new(&mut scratch.frame);
        rustmod_core::frame::rtu::encode_frame(
            &mut frame,
            rustmod_core::UnitId::new(unit),
            pdu.as_written(),
        )
        .ok()?;
        let length = frame.as_written().len();
        Some(&scratch.frame[..length])
    }
}

impl Stack for Rustmod {
    const NAME: &str = "rustmod-core";

    #[inline]
    fn decode(unit: u8, frame: &[u8]) -> Option<[u16; 11]> {
        use rustmod_core::pdu::Response;
        let (from, pdu) = rustmod_core::frame::rtu::decode_frame(frame).ok()?;
        match Response::decode(&mut rustmod_core::encoding::Reader::new(pdu)).ok()? {
            Response::ReadInputRegisters(reply) if from == rustmod_core::UnitId::new(unit) => {
                from_wire(reply.data)
            }
            _ => None,
        }
    }

    #[inline]
    fn write<'s>(
        unit: u8,
        start_address: u16,
        values: &[u16],
        scratch: &'s mut Scratch,
    ) -> Option<&'s [u8]> {
        use rustmod_core::pdu::{Request, WriteMultipleRegistersRequest};
        Self::encode(
            unit,
            Request::WriteMultipleRegisters(WriteMultipleRegistersRequest {
                start_address,
                values,
            }),
            scratch,
        )
    }

    #[inline]
    fn read(unit: u8, start_address: u16, quantity: u16, scratch: &mut Scratch) -> Option<&[u8]> {
        use rustmod_core::pdu::{ReadInputRegistersRequest, Request};
        Self::encode(
            unit,
            Request::ReadInputRegisters(ReadInputRegistersRequest { start_address, quantity }),
            scratch,
        )
    }
}

/// rusty-modbus-codec, with the CRC of its sister crate rusty-modbus-frame.
#[derive(Debug)]
pub struct Rusty;

impl Rusty {
    #[inline]
    fn encode<'s>(
        unit: u8,
        request: &impl rusty_modbus_codec::Encode,
        frame: &'s mut [u8],
    ) -> Option<&'s [u8]> {
        frame[0] = unit;
        let length = 1 + request.encode_into(&mut frame[1..]).ok()?;
        let crc = rusty_modbus_frame::crc::crc16(&frame[..length]);
        frame[length..length + 2].copy_from_slice(&crc.to_le_bytes());
        Some(&frame[..length + 2])
    }
}

impl Stack for Rusty {
    const NAME: &str = "rusty-modbus-codec";

    #[inline]
    fn decode(unit: u8, frame: &[u8]) -> Option<[u16; 11]> {
        let [from, pdu @ .., _, _] = frame else {
            return None;
        };
        if !rusty_modbus_frame::crc::verify_crc(frame) || *from != unit {
            return None;
        }
        match rusty_modbus_codec::decode_response(pdu).ok()? {
            rusty_modbus_codec::ResponsePdu::ReadInputRegisters(reply) => {
                from_wire(reply.register_data)
            }
            _ => None,
        }
    }

    #[inline]
    fn write<'s>(
        unit: u8,
        address: u16,
        words: &[u16],
        scratch: &'s mut Scratch,
    ) -> Option<&'s [u8]> {
        let data = scratch.pdu.get_mut(..2 * words.len())?;
        for (bytes, word) in data.as_chunks_mut().0.iter_mut().zip(words) {
            *bytes = word.to_be_bytes();
        }
        let request = rusty_modbus_codec::request::WriteMultipleRegistersRequest {
            address: rusty_modbus_types::Address(address),
            quantity: rusty_modbus_types::Quantity(words.len() as u16),
            byte_count: data.len() as u8,
            register_values: data,
        };
        Self::encode(unit, &request, &mut scratch.frame)
    }

    #[inline]
    fn read(unit: u8, address: u16, count: u16, scratch: &mut Scratch) -> Option<&[u8]> {
        let (address, quantity) =
            (rusty_modbus_types::Address(address), rusty_modbus_types::Quantity(count));
        Self::encode(
            unit,
            &rusty_modbus_codec::request::ReadInputRegistersRequest { address, quantity },
            &mut scratch.frame,
        )
    }
}

/// Panics unless a peer gives the same results as this project, and refuses a damaged reply too.
pub fn assert_agrees<Peer: Stack>(words: &[u16]) {
    let (mut ours, mut theirs, mut frame) = (Scratch::default(), Scratch::default(), reply());
    let registers = Some(std::array::from_fn(|index| index as u16 * 1000));
    assert_eq!(
        [Ours::decode(47, &frame), Peer::decode(47, &frame)],
        [registers; 2],
        "{}",
        Peer::NAME
    );
    assert_eq!([Ours::decode(46, &frame), Peer::decode(46, &frame)], [None; 2], "{}", Peer::NAME);
    frame[9] ^= 1;
    assert_eq!([Ours::decode(47, &frame), Peer::decode(47, &frame)], [None; 2], "{}", Peer::NAME);
    assert_eq!(
        Ours::write(47, 0x3000, words, &mut ours).expect("a frame"),
        Peer::write(47, 0x3000, words, &mut theirs).expect("a frame")
    );
    assert_eq!(
        Ours::read(47, 1, 11, &mut ours).expect("a frame"),
        Peer::read(47, 1, 11, &mut theirs).expect("a frame")
    );
}
