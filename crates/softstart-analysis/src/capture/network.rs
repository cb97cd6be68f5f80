//! From a captured packet to what its TCP or UDP carries.
//!
//! No checksum is checked, since a capture has wrong ones wherever the network card fills them in.

use std::net::{IpAddr, SocketAddr};

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, LenSource, TransportSlice};
use pcap_file::DataLink;

use super::Route;

// The sizes of headers, and where their EtherType stands. Source: tcpdump.org/linktypes.html.
const LOOPBACK_HEADER: usize = 4;
const ETHERNET: Header = Header { size: 14, ether_type_at: 12 };
const COOKED_V1: Header = Header { size: 16, ether_type_at: 14 };
const COOKED_V2: Header = Header { size: 20, ether_type_at: 0 };
/// What most systems call raw IP, and some programs write into a file in place of 101.
const SYSTEM_RAW_IP: u32 = 12;

struct Header {
    size: usize,
    ether_type_at: usize,
}

/// A TCP segment or a UDP datagram.
pub struct Segment<'a> {
    pub route: Route,
    pub tcp: Option<TcpHeader>,
    pub payload: &'a [u8],
    /// Whether the capture has kept only the start of it.
    pub is_cut_short: bool,
    /// Whether its IP header states its length. A card that cuts segments itself may leave that out.
    has_length: bool,
}

#[derive(Clone, Copy)]
pub struct TcpHeader {
    /// The number of the payload's first byte.
    pub sequence: u32,
    pub acknowledged: Option<u32>,
    /// The SYN flag.
    pub opens: bool,
}

/// Why a packet gives no segment.
pub enum Unread {
    LinkType,
    Fragment,
    CutShort,
    Other,
}

pub fn open(link: DataLink, bytes: &[u8]) -> Result<Segment<'_>, Unread> {
    let packet = layers(link, bytes)?;
    let (source, destination, ip): (IpAddr, IpAddr, _) = match &packet.net {
        Some(LaxNetSlice::Ipv4(ip)) => {
            (ip.header().source_addr().into(), ip.header().destination_addr().into(), ip.payload())
        }
        Some(LaxNetSlice::Ipv6(ip)) => {
            (ip.header().source_addr().into(), ip.header().destination_addr().into(), ip.payload())
        }
        _ => return Err(Unread::Other),
    };
    let (source_port, destination_port, tcp, payload) = match &packet.transport {
        Some(TransportSlice::Tcp(tcp)) => {
            let header = TcpHeader {
                sequence: tcp.sequence_number().wrapping_add(tcp.syn().into()),
                acknowledged: tcp.ack().then(|| tcp.acknowledgment_number()),
                opens: tcp.syn(),
            };
            // What a reset carries is a remark, and no part of the stream.
            let payload = if tcp.rst() { &tcp.payload()[..0] } else { tcp.payload() };
            (tcp.source_port(), tcp.destination_port(), Some(header), payload)
        }
        Some(TransportSlice::Udp(udp)) => {
            (udp.source_port(), udp.destination_port(), None, udp.payload())
        }
        None if ip.fragmented => return Err(Unread::Fragment),
        None if ip.incomplete => return Err(Unread::CutShort),
        _ => return Err(Unread::Other),
    };
    let route = Route {
        source: SocketAddr::new(source, source_port),
        destination: SocketAddr::new(destination, destination_port),
    };
    let has_length = ip.len_source != LenSource::Slice;
    Ok(Segment { route, tcp, payload, is_cut_short: ip.incomplete, has_length })
}

/// The segment in bytes that are a whole packet of any link type, as when copied from Wireshark.
pub fn recognise(bytes: &[u8]) -> Option<Segment<'_>> {
    [DataLink::ETHERNET, DataLink::LINUX_SLL, DataLink::LINUX_SLL2, DataLink::RAW, DataLink::NULL]
        .into_iter()
        .filter_map(|link| open(link, bytes).ok())
        .find(|segment| segment.has_length)
}

fn layers(link: DataLink, bytes: &[u8]) -> Result<LaxSlicedPacket<'_>, Unread> {
    let ip_at = |at: usize| LaxSlicedPacket::from_ip(bytes.get(at..)?).ok();
    let behind = |Header { size, ether_type_at }| {
        let (header, rest) = bytes.split_at_checked(size)?;
        let ether_type = u16::from_be_bytes(*header[ether_type_at..].first_chunk()?);
        Some(LaxSlicedPacket::from_ether_type(EtherType(ether_type), rest))
    };
    let packet = match link {
        DataLink::ETHERNET => behind(ETHERNET),
        DataLink::LINUX_SLL => behind(COOKED_V1),
        DataLink::LINUX_SLL2 => behind(COOKED_V2),
        // The header's number for IPv6 differs between systems, and IP tells its version itself.
        DataLink::NULL | DataLink::LOOP => ip_at(LOOPBACK_HEADER),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => ip_at(0),
        _ if u32::from(link) == SYSTEM_RAW_IP => ip_at(0),
        _ => return Err(Unread::LinkType),
    };
    packet.ok_or(Unread::Other)
}
