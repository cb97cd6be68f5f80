//! Reading and writing whole text files.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use super::FileError;
use super::decode::{self, Decoded};

/// Reads a text file of at most `limit` bytes, and never more than one byte beyond that.
///
/// UTF-8, UTF-16 and UTF-32 are recognised with or without a byte-order mark, and other text is
/// taken as Windows-1252. Lines end in `\n` afterwards. Workbooks and other binary files are refused
/// by name.
pub fn read(path: impl AsRef<Path>, limit: usize) -> Result<String, FileError> {
    Ok(read_decoded(path.as_ref(), limit)?.text)
}

/// Like [`read`], and says whether the encoding was a guess.
pub(crate) fn read_decoded(path: &Path, limit: usize) -> Result<Decoded, FileError> {
    let fail = |message: String| FileError::new(None, message).in_file(path);
    if path.is_dir() {
        return Err(fail("this is a folder, not a file".to_owned()));
    }
    let file = File::open(path).map_err(|error| fail(format!("cannot be read: {error}")))?;
    decode_from(file, limit).map_err(|error| error.in_file(path))
}

/// Like [`read`], from any source of bytes.
///
/// # Errors
/// If the source fails, has more than `limit` bytes, or is not text.
pub fn read_from(source: impl Read, limit: usize) -> Result<String, FileError> {
    Ok(decode_from(source, limit)?.text)
}

fn decode_from(source: impl Read, limit: usize) -> Result<Decoded, FileError> {
    let fail = |message: String| FileError::new(None, message);
    let mut bytes = Vec::new();
    let most = (limit as u64).saturating_add(1);
    source
        .take(most)
        .read_to_end(&mut bytes)
        .map_err(|error| fail(format!("cannot be read: {error}")))?;
    if let Some(kind) = decode::binary_kind(&bytes) {
        return Err(fail(kind.to_owned()));
    }
    check_size(bytes.len(), limit)?;
    decode::text(&bytes).map_err(fail)
}

/// Writes a file whole or not at all, also if the power fails. An existing file is an error unless
/// `replace` is set.
pub fn write(path: impl AsRef<Path>, text: &str, replace: bool) -> Result<(), FileError> {
    let path = path.as_ref();
    write_whole(path, text, replace).map_err(|error| {
        let message = match error.kind() {
            io::ErrorKind::AlreadyExists => "the file exists, and was left as it is".to_owned(),
            io::ErrorKind::NotFound => "cannot be written: its folder does not exist".to_owned(),
            _ => format!("cannot be written: {error}"),
        };
        FileError::new(None, message).in_file(path)
    })
}

fn write_whole(path: &Path, text: &str, replace: bool) -> io::Result<()> {
    // A symbolic link stays, and its target is replaced.
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let old = fs::metadata(&path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return Err(io::Error::other("it is a folder or a device"));
    }
    let create = |name: &Path| File::create_new(name);
    let mut file = tempfile::Builder::new().make_in(path.parent().unwrap_or(&path), create)?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    match old {
        Some(old) if replace => {
            file.as_file().set_permissions(old.permissions())?;
            file.persist(&path)?
        }
        _ => file.persist_noclobber(&path)?,
    };
    Ok(())
}

/// What [`read`] does for text that a caller has decoded already.
pub(crate) fn tidy(text: &str, limit: usize) -> Result<String, FileError> {
    check_size(text.len(), limit)?;
    Ok(decode::tidy(text))
}

fn check_size(size: usize, limit: usize) -> Result<(), FileError> {
    let limit = match limit {
        _ if size <= limit => return Ok(()),
        _ if limit >= 1 << 20 && limit.is_multiple_of(1 << 20) => format!("{} MiB", limit >> 20),
        _ => format!("{limit} bytes"),
    };
    let message = format!("the file is too large: the limit is {limit}");
    Err(FileError::new(None, message))
}
