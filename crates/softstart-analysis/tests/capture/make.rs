//! Packets and files, put together from the layouts in RFC 791, 8200, 9293 and 768, and in the
//! IETF's drafts on pcap and pcapng. Checksums are 0.

use std::net::{IpAddr, SocketAddr};

use softstart_analysis::hex;

pub const RAW_IP: u32 = 101;
pub const SYN: u8 = 0x02;
pub const PUSH: u8 = 0x08;
pub const ACK: u8 = 0x10;

pub fn bytes(text: &str) -> Vec<u8> {
    hex::parse(text).unwrap()
}

#[derive(Clone, Copy)]
pub struct Way(pub SocketAddr, pub SocketAddr);

impl Way {
    pub fn new(source: &str, destination: &str) -> Self {
        Self(source.parse().unwrap(), destination.parse().unwrap())
    }

    pub fn back(self) -> Self {
        Self(self.1, self.0)
    }

    pub fn data(self, sequence: u32, payload: &[u8]) -> Vec<u8> {
        self.tcp(sequence, 0, PUSH, payload)
    }

    pub fn tcp(self, sequence: u32, acknowledged: u32, flags: u8, payload: &[u8]) -> Vec<u8> {
        let numbers = [sequence.to_be_bytes(), acknowledged.to_be_bytes()].concat();
        self.ip(6, &[&numbers, &[0x50, flags, 0xFF, 0xFF, 0, 0, 0, 0][..], payload].concat())
    }

    pub fn udp(self, payload: &[u8]) -> Vec<u8> {
        self.ip(17, &[&(8 + payload.len() as u16).to_be_bytes()[..], &[0, 0], payload].concat())
    }

    fn ip(self, protocol: u8, after_ports: &[u8]) -> Vec<u8> {
        let body =
            [&self.0.port().to_be_bytes()[..], &self.1.port().to_be_bytes(), after_ports].concat();
        let length = |header: usize| ((header + body.len()) as u16).to_be_bytes();
        let header = match (self.0.ip(), self.1.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                let middle = [0, 0, 0, 0, 64, protocol, 0, 0];
                [&[0x45, 0][..], &length(20), &middle, &from.octets(), &to.octets()].concat()
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                [&[0x60, 0, 0, 0][..], &length(0), &[protocol, 64], &from.octets(), &to.octets()]
                    .concat()
            }
            _ => panic!("two versions of IP"),
        };
        [header, body].concat()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub is_pcapng: bool,
    pub is_big_endian: bool,
    pub has_nanoseconds: bool,
}

impl Format {
    pub const PCAP: Self = Self { is_pcapng: false, is_big_endian: false, has_nanoseconds: false };

    pub fn all() -> impl Iterator<Item = Self> {
        (0..8).map(|bits| Self {
            is_pcapng: bits & 1 != 0,
            is_big_endian: bits & 2 != 0,
            has_nanoseconds: bits & 4 != 0,
        })
    }

    /// Each packet has the time 1,700,000,000.25 s.
    pub fn file(self, link: u32, packets: &[Vec<u8>]) -> Vec<u8> {
        let records = packets.iter().flat_map(|packet| self.record(packet));
        self.header(link).into_iter().chain(records).collect()
    }

    fn header(self, link: u32) -> Vec<u8> {
        if !self.is_pcapng {
            let magic = if self.has_nanoseconds { 0xA1B2_3C4D } else { 0xA1B2_C3D4 };
            return self.words(&[magic, self.pair(2, 4), 0, 0, 262_144, link]);
        }
        let section = self.words(&[0x1A2B_3C4D, self.pair(1, 0), u32::MAX, u32::MAX]);
        let mut interface = self.words(&[self.pair(link, 0), 0]);
        if self.has_nanoseconds {
            interface
                .extend([self.words(&[self.pair(9, 1)]), vec![9, 0, 0, 0, 0, 0, 0, 0]].concat());
        }
        [self.block(0x0A0D_0D0A, &section), self.block(1, &interface)].concat()
    }

    fn record(self, packet: &[u8]) -> Vec<u8> {
        let per_second: u32 = if self.has_nanoseconds { 1_000_000_000 } else { 1_000_000 };
        let (seconds, fraction, length) = (1_700_000_000, per_second / 4, packet.len() as u32);
        if !self.is_pcapng {
            return [&self.words(&[seconds, fraction, length, length]), packet].concat();
        }
        let time = u64::from(seconds) * u64::from(per_second) + u64::from(fraction);
        let fields = self.words(&[0, (time >> 32) as u32, time as u32, length, length]);
        self.block(6, &[&fields, packet].concat())
    }

    pub fn block(self, kind: u32, body: &[u8]) -> Vec<u8> {
        let mut body = body.to_vec();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = body.len() as u32 + 12;
        [self.words(&[kind, length]), body, self.words(&[length])].concat()
    }

    pub fn words(self, words: &[u32]) -> Vec<u8> {
        let order = if self.is_big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
        words.iter().copied().flat_map(order).collect()
    }

    /// Two fields of 16 bits as one word.
    fn pair(self, first: u32, second: u32) -> u32 {
        if self.is_big_endian { first << 16 | second } else { second << 16 | first }
    }
}

/// Modbus TCP: read two input registers of unit 1.
pub fn request(transaction: u16, address: u16) -> Vec<u8> {
    [&transaction.to_be_bytes()[..], &[0, 0, 0, 6, 1, 4], &address.to_be_bytes(), &[0, 2]].concat()
}

pub fn reply(transaction: u16) -> Vec<u8> {
    [&transaction.to_be_bytes()[..], &[0, 0, 0, 7, 1, 4, 4, 0, 0, 0, 6]].concat()
}

/// An encapsulation frame in session 1.
pub fn enip(command: u8, context: u64, data: &[u8]) -> Vec<u8> {
    let length = (data.len() as u16).to_le_bytes();
    [&[command, 0][..], &length, &[1, 0, 0, 0, 0, 0, 0, 0], &context.to_le_bytes(), &[0; 4], data]
        .concat()
}

/// SendRRData.
pub fn unconnected(context: u64, message: &str) -> Vec<u8> {
    let length = bytes(message).len();
    enip(
        0x6F,
        context,
        &bytes(&format!("00000000 0000 0200 0000 0000 B200 {length:02X}00 {message}")),
    )
}

/// SendUnitData.
pub fn connected(count: u8, message: &str) -> Vec<u8> {
    let length = bytes(message).len() + 2;
    let items = format!("0200 A100 0400 07000000 B100 {length:02X}00 {count:02X}00 {message}");
    enip(0x70, 0, &bytes(&format!("00000000 0000 {items}")))
}

/// A class 1 datagram with this many zeros for data.
pub fn datagram(size: usize) -> Vec<u8> {
    let header = format!("0200 0280 0800 07000000 01000000 B100 {:02X}00 0100", size + 2);
    [bytes(&header), vec![0; size]].concat()
}
