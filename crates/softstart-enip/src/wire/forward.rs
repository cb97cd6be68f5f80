//! The data of Forward_Open and Forward_Close, and of their replies.

use bytes::BufMut;
use nom::Parser;
use nom::number::complete::{le_u8, le_u16, le_u32};

use super::{ParseError, Path, read};

/// The three numbers that name a connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Triad {
    /// The connection's serial number.
    pub connection: u16,
    /// The scanner's vendor ID.
    pub vendor: u16,
    /// The scanner's serial number.
    pub originator: u32,
}

impl Triad {
    fn parser<'a>() -> impl Parser<&'a [u8], Output = Self, Error = ()> {
        (le_u16, le_u16, le_u32).map(|(connection, vendor, originator)| Self {
            connection,
            vendor,
            originator,
        })
    }

    fn encode(self, out: &mut impl BufMut) {
        out.put_u16_le(self.connection);
        out.put_u16_le(self.vendor);
        out.put_u32_le(self.originator);
    }
}

/// How the datagrams of one direction are addressed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ConnectionType {
    /// None are sent.
    Null = 0,
    /// To a group.
    Multicast = 1,
    /// To one address.
    PointToPoint = 2,
    /// The fourth value of the field, which has no meaning.
    Reserved = 3,
}

/// The size, type and priority of one direction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NetworkParameters(pub u16);

impl NetworkParameters {
    /// The largest connection size.
    pub const MAX_SIZE: u16 = 0x1FF;

    /// A fixed size (its low nine bits) at scheduled priority.
    pub const fn new(kind: ConnectionType, size: u16) -> Self {
        const SCHEDULED: u16 = 2 << 10;
        Self((kind as u16) << 13 | SCHEDULED | size & Self::MAX_SIZE)
    }

    /// The connection size: the data, the sequence count and any run/idle header.
    pub const fn size(self) -> u16 {
        self.0 & Self::MAX_SIZE
    }

    /// How datagrams are addressed.
    pub const fn connection_type(self) -> ConnectionType {
        match self.0 >> 13 & 3 {
            0 => ConnectionType::Null,
            1 => ConnectionType::Multicast,
            2 => ConnectionType::PointToPoint,
            _ => ConnectionType::Reserved,
        }
    }

    /// Whether several owners may share the outputs.
    pub const fn redundant_owner(self) -> bool {
        self.0 & 0x8000 != 0
    }
}

/// The request to open a connection. Outputs run O->T, inputs T->O.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ForwardOpen<'a> {
    /// The priority and time tick of the request itself.
    pub tick: u8,
    /// How many ticks a router waits for the reply.
    pub timeout_ticks: u8,
    /// The connection ID of outputs; the target chooses it.
    pub output_id: u32,
    /// The connection ID of inputs; the target chooses it if they are multicast.
    pub input_id: u32,
    /// The connection's name.
    pub triad: Triad,
    /// The timeout is `4 << timeout_multiplier` packet intervals; 0 to 7.
    pub timeout_multiplier: u8,
    /// The requested interval of outputs, in microseconds.
    pub output_rpi: u32,
    /// Size and type of outputs.
    pub output: NetworkParameters,
    /// The requested interval of inputs, in microseconds.
    pub input_rpi: u32,
    /// Size and type of inputs.
    pub input: NetworkParameters,
    /// Direction, trigger and transport class; 1 is cyclic class 1.
    pub transport: u8,
    /// Key and assemblies.
    pub path: Path<'a>,
}

impl<'a> ForwardOpen<'a> {
    /// Reads a request's data.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let split = |bits| (NetworkParameters(bits), NetworkParameters(bits).size());
        Ok(Self::parse_with(bytes, le_u16, split)?.0)
    }

    /// Reads either form of the request, and gives the sizes of outputs and inputs too. `split`
    /// takes one direction's parameters and size from what the parser `parameters` has read.
    pub(super) fn parse_with<P: Parser<&'a [u8], Error = ()> + Copy>(
        bytes: &'a [u8],
        parameters: P,
        split: impl Fn(P::Output) -> (NetworkParameters, u16),
    ) -> Result<(Self, [u16; 2]), ParseError> {
        const WHAT: &str = "Forward_Open";
        let fields = (le_u8, le_u8, le_u32, le_u32, Triad::parser(), le_u8, le_u8, le_u16);
        let (rest, (tick, timeout_ticks, output_id, input_id, triad, timeout_multiplier, _, _)) =
            read(WHAT, bytes, fields)?;
        let fields = (le_u32, parameters, le_u32, parameters, le_u8, le_u8);
        let (rest, (output_rpi, output, input_rpi, input, transport, words)) =
            read(WHAT, rest, fields)?;
        let (output, output_size) = split(output);
        let (input, input_size) = split(input);
        let open = Self {
            tick,
            timeout_ticks,
            output_id,
            input_id,
            triad,
            timeout_multiplier,
            output_rpi,
            output,
            input_rpi,
            input,
            transport,
            path: Path::parse(rest, words)?.1,
        };
        Ok((open, [output_size, input_size]))
    }

    /// Appends a request's data.
    pub fn encode(&self, out: &mut impl BufMut) {
        out.put_slice(&[self.tick, self.timeout_ticks]);
        out.put_u32_le(self.output_id);
        out.put_u32_le(self.input_id);
        self.triad.encode(out);
        out.put_slice(&[self.timeout_multiplier, 0, 0, 0]);
        out.put_u32_le(self.output_rpi);
        out.put_u16_le(self.output.0);
        out.put_u32_le(self.input_rpi);
        out.put_u16_le(self.input.0);
        out.put_slice(&[self.transport, self.path.words()]);
        self.path.encode(out);
    }
}

/// The answer to a Forward_Open that succeeded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ForwardOpenReply {
    /// The connection ID of outputs.
    pub output_id: u32,
    /// The connection ID of inputs.
    pub input_id: u32,
    /// The connection's name.
    pub triad: Triad,
    /// The actual interval of outputs, in microseconds.
    pub output_api: u32,
    /// The actual interval of inputs, in microseconds.
    pub input_api: u32,
}

impl ForwardOpenReply {
    /// Reads a reply's data. Application data after it is ignored.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let fields = (le_u32, le_u32, Triad::parser(), le_u32, le_u32);
        let (_, (output_id, input_id, triad, output_api, input_api)) =
            read("Forward_Open reply", bytes, fields)?;
        Ok(Self { output_id, input_id, triad, output_api, input_api })
    }

    /// Appends a reply's data.
    pub fn encode(&self, out: &mut impl BufMut) {
        out.put_u32_le(self.output_id);
        out.put_u32_le(self.input_id);
        self.triad.encode(out);
        out.put_u32_le(self.output_api);
        out.put_u32_le(self.input_api);
        out.put_u16_le(0);
    }
}

/// The request to close a connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ForwardClose<'a> {
    /// The priority and time tick of the request itself.
    pub tick: u8,
    /// How many ticks a router waits for the reply.
    pub timeout_ticks: u8,
    /// The connection's name.
    pub triad: Triad,
    /// The path that opened it.
    pub path: Path<'a>,
}

impl<'a> ForwardClose<'a> {
    /// Reads a request's data.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let fields = (le_u8, le_u8, Triad::parser(), le_u8, le_u8);
        let (rest, (tick, timeout_ticks, triad, words, _reserved)) =
            read("Forward_Close", bytes, fields)?;
        let (_, path) = Path::parse(rest, words)?;
        Ok(Self { tick, timeout_ticks, triad, path })
    }

    /// Appends a request's data.
    pub fn encode(&self, out: &mut impl BufMut) {
        out.put_slice(&[self.tick, self.timeout_ticks]);
        self.triad.encode(out);
        out.put_slice(&[self.path.words(), 0]);
        self.path.encode(out);
    }
}

/// The answer to a Forward_Close. A refused Forward_Open has the same data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ForwardCloseReply {
    /// The connection's name.
    pub triad: Triad,
}

impl ForwardCloseReply {
    /// Reads a reply's data.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let (_, triad) = read("Forward_Close reply", bytes, Triad::parser())?;
        Ok(Self { triad })
    }

    /// Appends a reply's data.
    pub fn encode(&self, out: &mut impl BufMut) {
        self.triad.encode(out);
        out.put_u16_le(0);
    }
}
