//! EtherNet/IP's formats: whatever is parsed encodes to bytes that parse equal.

use softstart_enip::raw::Stream;
use softstart_enip::wire::*;

// Captured between EIPScanner and OpENer at the PSTX's sizes.
pub const REGISTER: &str = "65000400000000000000000000000000000000000000000001000000";
pub const OPEN: &str = "540421000600250001000a0500000000010086480100ffff412c000002000000102700001048102700001a480104200424052c962c64";
pub const OPEN_REPLY: &str = "000000000000030000000000b2001e00d400000013005a8d010086480100ffff412c00001027000010270000000000801000000208ae000000000000000000000000";
pub const CLOSE: &str = "4e04210006002500010000000100ffff412c00000400200424052c962c64";
pub const CLOSE_REPLY: &str = "ce0000000100ffff412c00000000";
pub const OUTPUTS: &str = "02000280080013005a8d05000000b10010000500010000000102030405060708090a";
pub const INPUTS: &str =
    "0200028008000100864805000000b1001a0005000102030405060708090a0000000000000000000000000000";

pub fn encoded(encode: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(&mut bytes);
    bytes
}

macro_rules! round_trip {
    ($type:ident, $bytes:expr) => {
        $type::parse($bytes).ok().inspect(|value| {
            assert_eq!($type::parse(&encoded(|out| value.encode(out))).as_ref(), Ok(value));
        })
    };
}

/// Reads the bytes as each layer that an adapter reads, and what they hold as the next.
pub fn check_requests(bytes: &[u8]) {
    for message in messages(bytes) {
        let Some(request) = round_trip!(Request, message) else {
            continue;
        };
        check_path(request.path);
        if let Ok((inner, route)) = request.embedded() {
            assert_eq!(Request::parse(&encoded(|out| inner.encode(out))), Ok(inner));
            check_path(route);
        }
        round_trip!(ForwardOpen, request.data).inspect(|open| check_path(open.path));
        round_trip!(ForwardClose, request.data).inspect(|close| check_path(close.path));
    }
    if let Some(datagram) = check_datagram(bytes)
        && let Ok((mode, data)) = RunIdle::parse(datagram.data)
    {
        let again = encoded(|out| Datagram { data, ..datagram }.encode_outputs(mode, out));
        assert_eq!(RunIdle::parse(Datagram::parse(&again).unwrap().data), Ok((mode, data)));
    }
}

/// The same for a scanner.
pub fn check_replies(bytes: &[u8]) {
    for message in messages(bytes) {
        let Some(reply) = round_trip!(Reply, message) else {
            continue;
        };
        assert!(!reply.status.to_string().is_empty());
        round_trip!(ForwardOpenReply, reply.data);
        round_trip!(ForwardCloseReply, reply.data);
        Identity::parse(reply.data).into_iter().for_each(check_identity);
    }
    if let Ok(item) = IdentityItem::parse(Frame::parse(bytes).map_or(bytes, |frame| frame.data)) {
        let again = IdentityItem::parse(&encoded(|out| item.encode(out))).unwrap();
        assert_eq!((again.address, again.state), (item.address, item.state));
        check_identity(item.identity);
    }
    check_datagram(bytes);
}

fn messages(bytes: &[u8]) -> Vec<&[u8]> {
    let data = round_trip!(Frame, bytes).map_or(bytes, |frame| frame.data);
    if let Ok(items) = Items::parse(data).map(Vec::from_iter) {
        assert!(data.starts_with(&encoded(|out| Items::encode(&items, out))));
    }
    let inner = round_trip!(RrData, data).map(|items| items.message);
    inner.into_iter().chain([bytes]).collect()
}

fn check_datagram(bytes: &[u8]) -> Option<Datagram<'_>> {
    let datagram = round_trip!(Datagram, bytes)?;
    assert_eq!(Datagram::peek_connection_id(bytes), Some(datagram.connection_id));
    Some(datagram)
}

fn check_path(path: Path<'_>) {
    let segments: Vec<_> = path.segments().map_while(Result::ok).collect();
    let again = Path::build(&segments);
    assert_eq!(Path(&again).segments().collect::<Result<Vec<_>, _>>(), Ok(segments));
    assert_eq!(path.to_string().is_empty(), path.0.is_empty());
}

fn check_identity(mut identity: Identity) {
    assert!(!identity.product_name.contains(char::is_control));
    let again = Identity::parse(&encoded(|out| identity.encode(out)));
    identity.product_name = identity.product_name.replace('\u{FFFD}', "?");
    assert_eq!(again, Ok(identity));
}

/// The frames of a stream do not depend on the size of its pieces, and no byte is lost.
pub fn check_splitter(stream: &[u8], size: usize) {
    let split = |size| {
        let (mut splitter, mut frames) = (Splitter::new(300), Vec::new());
        for piece in stream.chunks(size) {
            splitter.push(piece);
            while let Ok(Some(frame)) = splitter.next_frame() {
                assert_eq!(Frame::parse(&frame).unwrap().data.len(), frame.len() - Frame::HEADER);
                assert!(frame.len() <= 300);
                frames.push(frame);
            }
        }
        assert_eq!([&frames.concat(), splitter.pending()].concat(), stream);
        frames
    };
    assert_eq!(split(size), split(usize::MAX));
}

/// The next frame; none once the peer has closed.
pub async fn next_frame(stream: &mut Stream, splitter: &mut Splitter) -> Option<Vec<u8>> {
    loop {
        match splitter.next_frame().unwrap() {
            Some(frame) => return Some(frame.to_vec()),
            None => stream.fill(splitter).await.ok()?,
        }
    }
}

/// A datagram with another connection ID.
pub fn with_id(datagram: &[u8], id: u32) -> Vec<u8> {
    let mut bytes = datagram.to_vec();
    if let Some(field) = bytes.get_mut(6..10) {
        field.copy_from_slice(&id.to_le_bytes());
    }
    bytes
}
