use std::fs;

use softstart::text::{self, FileError};

use crate::assert_refused;

fn read(bytes: &[u8], limit: usize) -> Result<String, FileError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    text::read(&file, limit)
}

#[test]
fn every_encoding_gives_the_same_text() {
    let forms: [&[u8]; 10] = [
        b"a\xC2\xB0\nb\n",
        b"\xEF\xBB\xBFa\xC2\xB0\r\nb\r\n",
        b"a\xB0\rb\r",
        b"a\xB0\r\r\nb\r\n\x1A",
        b"\xFF\xFEa\0\xB0\0\r\0\n\0b\0\n\0",
        b"\xFE\xFF\0a\0\xB0\0\n\0b\0\n",
        b"a\0\xB0\0\n\0b\0\n\0",
        b"\0a\0\xB0\0\n\0b\0\n",
        b"\xFF\xFE\0\0a\0\0\0\xB0\0\0\0\n\0\0\0b\0\0\0\n\0\0\0",
        b"\0\0\0a\0\0\0\xB0\0\0\0\n\0\0\0b\0\0\0\n",
    ];
    for bytes in forms {
        assert_eq!(read(bytes, 100).unwrap(), "a°\nb\n", "{bytes:?}");
    }
}

#[test]
fn a_stray_byte_does_not_garble_the_utf8_around_it() {
    assert_eq!(read(b"\xC2\xB0C \xE9", 100).unwrap(), "°C é");
}

#[test]
fn what_is_no_text_is_named() {
    assert_refused(read(b"PK\x03\x04 and so on", 8), None, ".xlsx");
    assert_refused(read(b"\xD0\xCF\x11\xE0\xA1\xB1", 100), None, ".xls");
    assert_refused(read(b"\x7FELF\x02\x01\x01\0", 100), None, "binary");
    assert_refused(read(b"\xFF\xFEa\0b", 100), None, "cut short");
    assert_refused(text::read(".", 100), None, "folder");
    assert_refused(text::read("absent.toml", 100), None, "cannot be read");
}

#[test]
fn the_limit_is_exact_and_ends_an_endless_file() {
    assert_eq!(read(b"1234", 4).unwrap(), "1234");
    assert_refused(read(b"12345", 4), None, "the limit is 4 bytes");
    #[cfg(unix)]
    assert_refused(text::read("/dev/zero", 1 << 20), None, "the limit is 1 MiB");
}

#[test]
fn writing_replaces_only_when_asked_and_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.toml");
    text::write(&path, "one", false).unwrap();
    assert_refused(text::write(&path, "two", false), None, "exists");
    assert_eq!(fs::read_to_string(&path).unwrap(), "one");
    text::write(&path, "three", true).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "three");
    assert_refused(text::write(folder.path(), "", true), None, "folder");
    assert_refused(text::write(folder.path().join("no/a"), "", true), None, "folder");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}
