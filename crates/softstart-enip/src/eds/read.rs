//! What the entries of an EDS file mean.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::syntax::{Entries, Entry, fold};
use super::{Eds, EdsConnection, EdsError, parameters, transport};
use crate::wire::{Path, Segment};
use crate::{ConnectionKind, Identity};

// The places of fields in `ConnectionN`. Each direction has an RPI, a size and a format.
const OUTPUT_RPI: usize = 2;
const INPUT_RPI: usize = 5;
const NAME: usize = 12;
const PATH: usize = 14;
// In `ParamN`.
const DATA_SIZE: usize = 5;
const MINIMUM: usize = 9;
const MAXIMUM: usize = 10;
const DEFAULT: usize = 11;
// In `AssemN`. Each member has a size in bits and a reference.
const SIZE: usize = 2;
const MEMBERS: usize = 6;

/// Bounds the work that one file can ask for.
const MAX_CONNECTIONS: usize = 1024;
const MAX_MEMBERS: usize = 4096;
/// A Forward_Open holds 510 bytes of path, of which a key takes 10.
const MAX_PATH: usize = 500;

impl Entry {
    fn error(&self, reason: impl Into<String>) -> EdsError {
        EdsError::Entry { line: self.line, key: short(&self.key), reason: reason.into() }
    }

    /// A field that is left out reads as empty.
    fn text(&self, index: usize) -> Result<&str, EdsError> {
        match self.damage {
            Some(damage) => Err(self.error(damage)),
            None => Ok(self.fields.get(index).map_or("", |field| field.trim())),
        }
    }

    fn number<T: TryFrom<u64>>(&self, index: usize, what: &str) -> Result<T, EdsError> {
        let text = self.text(index)?;
        let number = match text.split_at_checked(2) {
            Some(("0x" | "0X", digits)) => u64::from_str_radix(digits, 16),
            Some(("0b" | "0B", digits)) => u64::from_str_radix(digits, 2),
            _ => text.parse(),
        };
        let number = number
            .map_err(|_| self.error(format!("the {what} {:?} is not a number", short(text))))?;
        T::try_from(number).map_err(|_| self.error(format!("the {what} {number} is too large")))
    }
}

fn short(text: &str) -> String {
    text.chars().take(40).collect()
}

pub(super) fn read(entries: &Entries) -> Result<Eds, EdsError> {
    let file = File(entries);
    let device = |key| file.get("device", key).ok_or(EdsError::Missing(key));
    let name = |key| device(key).map_or(Ok(""), |entry| entry.text(0));
    let identity = Identity::new(
        device("VendCode")?.number(0, "vendor")?,
        device("ProdType")?.number(0, "device type")?,
        device("ProdCode")?.number(0, "product code")?,
        name("ProdName")?,
    )
    .with_revision(
        device("MajRev")?.number(0, "revision")?,
        device("MinRev")?.number(0, "revision")?,
    );

    let mut numbered: Vec<(u32, &Entry)> = entries
        .iter()
        .filter(|((section, _), _)| section == "connectionmanager")
        .filter_map(|((_, key), entry)| {
            Some((key.strip_prefix("connection")?.parse().ok()?, entry))
        })
        .collect();
    numbered.sort_by_key(|(number, _)| *number);
    if let Some((_, entry)) = numbered.get(MAX_CONNECTIONS) {
        return Err(entry.error(format!("the file has more than {MAX_CONNECTIONS} connections")));
    }
    let (mut connections, mut skipped) = (Vec::new(), Vec::new());
    for (_, entry) in numbered {
        match kind(entry).map(|kind| (kind, file.connection(entry, kind))) {
            Ok((_, Ok(connection))) => connections.push(connection),
            Ok((kind, Err(error))) => skipped.push((Some(kind), error)),
            Err(error) => skipped.push((None, error)),
        }
    }
    Ok(Eds { identity, vendor_name: name("VendName")?.to_owned(), connections, skipped })
}

fn kind(entry: &Entry) -> Result<ConnectionKind, EdsError> {
    let mask: u32 = entry.number(0, "transport mask")?;
    let kinds = [
        (transport::EXCLUSIVE_OWNER, ConnectionKind::ExclusiveOwner),
        (transport::INPUT_ONLY, ConnectionKind::InputOnly),
        (transport::LISTEN_ONLY, ConnectionKind::ListenOnly),
    ];
    let kind = kinds.into_iter().find(|(bit, _)| mask & bit != 0 && mask & transport::CLASS_1 != 0);
    kind.map(|(_, kind)| kind).ok_or_else(|| {
        entry.error("it is no class 1 exclusive-owner, input-only or listen-only connection")
    })
}

struct File<'a>(&'a Entries);

impl<'a> File<'a> {
    fn get(&self, section: &str, key: &str) -> Option<&'a Entry> {
        self.0.get(&(section.to_owned(), fold(key)))
    }

    /// The parameter or assembly that `name` refers to; none if it is no reference.
    fn follow(&self, from: &Entry, name: &str) -> Result<Option<&'a Entry>, EdsError> {
        let section = match name.get(..5).map(str::to_ascii_lowercase).as_deref() {
            Some("param") => "params",
            Some("assem") => "assembly",
            _ => return Ok(None),
        };
        let entry = self.get(section, &short(name));
        entry.map(Some).ok_or_else(|| {
            from.error(format!("it refers to {}, which is not in the file", short(name)))
        })
    }

    /// A number, or the default of the parameter named in its place; none for an empty field.
    fn value(&self, entry: &Entry, index: usize, what: &str) -> Result<Option<u16>, EdsError> {
        let text = entry.text(index)?;
        match self.follow(entry, text)? {
            Some(assembly) if is_assembly(assembly) => assembly.number(SIZE, what).map(Some),
            Some(parameter) => parameter.number(DEFAULT, "default").map(Some),
            None if text.is_empty() => Ok(None),
            None => entry.number(index, what).map(Some),
        }
    }

    /// The size of the direction whose fields start at `rpi`: as given, or else its format's.
    fn size(&self, connection: &Entry, rpi: usize) -> Result<u16, EdsError> {
        if let Some(size) = self.value(connection, rpi + 1, "size")? {
            return Ok(size);
        }
        let Some(format) = self.follow(connection, connection.text(rpi + 2)?)? else {
            return Err(connection.error("it gives neither a size nor a format"));
        };
        if !is_assembly(format) {
            return format.number(DATA_SIZE, "size");
        }
        if let Some(size) = self.value(format, SIZE, "size")? {
            return Ok(size);
        }
        if !(MEMBERS + 1..=MEMBERS + 2 * MAX_MEMBERS).contains(&format.fields.len()) {
            return Err(format.error("it gives no size"));
        }
        let mut bits = 0;
        for index in (MEMBERS..format.fields.len()).step_by(2) {
            bits += match self.value(format, index, "member size")? {
                Some(size) => u32::from(size),
                None => match self.follow(format, format.text(index + 1)?)? {
                    Some(member) => {
                        let field = if is_assembly(member) { SIZE } else { DATA_SIZE };
                        8 * u32::from(member.number::<u16>(field, "size")?)
                    }
                    None => 0,
                },
            };
        }
        u16::try_from(bits.div_ceil(8)).map_err(|_| format.error("its members are too large"))
    }

    /// The bytes of a connection's path, where a parameter stands for its default.
    fn path(&self, connection: &Entry) -> Result<Vec<u8>, EdsError> {
        let mut path = Vec::new();
        let words = connection.text(PATH)?.split([' ', '[', ']']).filter(|word| !word.is_empty());
        for word in words {
            if let Some(parameter) = self.follow(connection, word)? {
                let size: usize = parameter.number(DATA_SIZE, "size")?;
                let default: u32 = parameter.number(DEFAULT, "default")?;
                path.extend(default.to_le_bytes().into_iter().take(size));
                continue;
            }
            // Strings that were joined may have no space between two bytes.
            for pair in word.trim_start_matches("0x").as_bytes().chunks(2) {
                let byte =
                    str::from_utf8(pair).ok().and_then(|pair| u8::from_str_radix(pair, 16).ok());
                let error = || {
                    connection
                        .error(format!("{:?} in the path is not a hexadecimal byte", short(word)))
                };
                path.push(byte.ok_or_else(error)?);
            }
        }
        if path.len() > MAX_PATH {
            return Err(connection.error(format!("its path is longer than {MAX_PATH} bytes")));
        }
        Ok(path)
    }

    fn rpi_range(&self, connection: &Entry) -> Option<RangeInclusive<Duration>> {
        let parameter = self.follow(connection, connection.text(INPUT_RPI).ok()?).ok()??;
        let limit = |index| parameter.number(index, "limit").ok().map(Duration::from_micros);
        Some(limit(MINIMUM)?..=limit(MAXIMUM)?)
    }

    fn connection(&self, entry: &Entry, kind: ConnectionKind) -> Result<EdsConnection, EdsError> {
        let mask: u32 = entry.number(1, "parameter mask")?;
        let owner = kind == ConnectionKind::ExclusiveOwner;
        if owner && mask & parameters::OUTPUT_FORMAT != parameters::OUTPUT_RUN_IDLE {
            return Err(entry.error("outputs without a run/idle header are not supported"));
        }
        let path = self.path(entry)?;
        let (configuration, output, input) = match instances(entry, &path)?[..] {
            [configuration, output, input] => (Some(configuration), output, input),
            [output, input] => (None, output, input),
            _ => return Err(entry.error("its path does not name an output and an input assembly")),
        };
        Ok(EdsConnection {
            name: entry.text(NAME)?.to_owned(),
            kind,
            input,
            input_size: self.size(entry, INPUT_RPI)?,
            output,
            output_size: if owner { self.size(entry, OUTPUT_RPI)? } else { 0 },
            configuration,
            rpi_range: self.rpi_range(entry),
            multicast: mask & parameters::INPUT_MULTICAST != 0,
            point_to_point: mask & parameters::INPUT_POINT_TO_POINT != 0,
            input_header: mask & parameters::INPUT_FORMAT == parameters::INPUT_RUN_IDLE,
            path,
            named: (configuration, output, input),
        })
    }
}

fn instances(connection: &Entry, path: &[u8]) -> Result<Vec<u16>, EdsError> {
    let instance = |segment| match segment {
        Ok(Segment::Instance(instance) | Segment::ConnectionPoint(instance)) => Some(Ok(instance)),
        Ok(Segment::Class(class)) if class != crate::wire::class::ASSEMBLY => {
            Some(Err(connection.error(format!("its path is to class {class}, not to assemblies"))))
        }
        Ok(_) => None,
        Err(error) => Some(Err(connection.error(format!("in its path, {error}")))),
    };
    Path(path).segments().filter_map(instance).collect()
}

fn is_assembly(entry: &Entry) -> bool {
    entry.key.starts_with(['a', 'A'])
}
