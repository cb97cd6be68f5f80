//! Logs of frames in hex.

use softstart_analysis::hex::{ReadError, Reader};

#[test]
fn lines_without_a_frame_are_counted_in_any_encoding() {
    let log = "\u{feff}# poll\r\n\r\n2F 02\r\n2F 02 00 10\r\nwaiting\r\n";
    let utf16: Vec<u8> = log.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [log.as_bytes(), &utf16] {
        let mut reader = Reader::new(bytes);
        let frames: Vec<_> = reader.by_ref().map(Result::unwrap).collect();
        assert_eq!(frames, [[0x2F, 2, 0, 0x10]]);
        assert_eq!(reader.skipped().unwrap().count(), 2);
        assert_eq!(reader.skipped().unwrap().first_line(), 3);
    }
}

#[test]
fn an_endless_line_ends_the_reading() {
    use std::io::Read;
    let mut reader = Reader::new(b"\n".chain(std::io::repeat(b'0')));
    assert!(matches!(reader.next(), Some(Err(ReadError::LineTooLong { line: 2, .. }))));
    assert!(reader.next().is_none());
}
