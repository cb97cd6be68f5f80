//! The option `eds`: what a URL leaves open is taken from the unit's EDS file.

use std::fs::File;
use std::io::Read;

use softstart_enip::eds::{Eds, EdsConnection, MAX_SIZE};
use softstart_enip::{ConnectionKind, pstx};

use super::{EnipSpec, Key, Listening};

/// The file's connections that are used, with what the URL states in place of their own values.
#[derive(Clone, Debug)]
pub(crate) struct Described {
    pub owner: EdsConnection,
    /// For a monitor that does not read by explicit messages.
    pub listener: EdsConnection,
}

pub(super) fn fill_in(spec: &mut EnipSpec) -> Result<(), String> {
    let Some(path) = spec.eds.clone() else {
        return Ok(());
    };
    let in_file = |cause: &dyn std::fmt::Display| format!("eds={}: {cause}", path.display());
    let mut bytes = Vec::new();
    let read =
        File::open(&path).and_then(|file| file.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| in_file(&error))?;
    let eds = Eds::parse(&bytes).map_err(|error| in_file(&error))?;

    let owner = owner(&eds, spec).map_err(|error| in_file(&error))?;
    spec.input = Some(owner.input);
    spec.output = Some(owner.output);
    spec.input_size = Some(owner.input_size);
    spec.output_size = Some(owner.output_size);
    spec.described = Some(Described { listener: listener(&eds, spec, &owner), owner });

    if spec.key == Some(Key::FromEds) {
        let key = eds.key();
        spec.key = Some(Key::Stated {
            vendor: key.vendor,
            device_type: key.device_type,
            product_code: key.product_code,
            major: key.major_revision,
            minor: key.minor_revision,
        });
    }
    Ok(())
}

/// The owner connection that fits best. The stated instances count first, then room for a PSTX's
/// telegrams, then the nearest sizes, and then the file's order.
fn owner(eds: &Eds, spec: &EnipSpec) -> Result<EdsConnection, String> {
    let first =
        eds.connection(ConnectionKind::ExclusiveOwner).map_err(|error| error.to_string())?;
    let differs = |stated: Option<u16>, own| u8::from(stated.is_some_and(|stated| stated != own));
    let misfit = |offered: &&EdsConnection| {
        let inputs = offered.input_size.abs_diff(spec.input_size.unwrap_or(pstx::INPUT_SIZE));
        let outputs = offered.output_size.abs_diff(spec.output_size.unwrap_or(pstx::OUTPUT_SIZE));
        let other_instances =
            differs(spec.input, offered.input) + differs(spec.output, offered.output);
        (other_instances, !has_room(offered), u32::from(inputs) + u32::from(outputs))
    };
    let owners = eds.connections().iter().filter(|offered| offered.kind == first.kind);
    let mut owner = owners.min_by_key(misfit).unwrap_or(first).clone();
    owner.input = spec.input.unwrap_or(owner.input);
    owner.output = spec.output.unwrap_or(owner.output);
    owner.configuration = spec.configuration.or(owner.configuration);
    owner.input_size = spec.input_size.unwrap_or(owner.input_size);
    owner.output_size = spec.output_size.unwrap_or(owner.output_size);
    if has_room(&owner) {
        return Ok(owner);
    }
    let mut text = format!(
        "it has {} bytes of inputs and {} of outputs, and a PSTX has 24 and 10; check that it is this unit's file, or state input-size and output-size",
        owner.input_size, owner.output_size
    );
    if let Some(skipped) = eds.skipped().next() {
        text += &format!(" (another connection cannot be used: {skipped})");
    }
    Err(text)
}

fn has_room(owner: &EdsConnection) -> bool {
    owner.input_size >= pstx::INPUT_SIZE && owner.output_size >= pstx::OUTPUT_SIZE
}

/// The connection that watches the owner's inputs. If the file has none, it is made from the owner.
fn listener(eds: &Eds, spec: &EnipSpec, owner: &EdsConnection) -> EdsConnection {
    // The timeout of an Anybus module's other heartbeats puts it into its error state.
    let (kind, harmless) = match spec.listening {
        Listening::ListenOnly => (ConnectionKind::ListenOnly, pstx::LISTEN_ONLY_EXTENDED),
        _ => (ConnectionKind::InputOnly, pstx::INPUT_ONLY_EXTENDED),
    };
    let wanted = spec.heartbeat.unwrap_or(harmless);
    let offered = eds.connections().iter().filter(|offered| offered.kind == kind);
    let best = offered.min_by_key(|it| (it.output != wanted, it.input != owner.input));
    let mut listener = best.unwrap_or(owner).clone();
    listener.kind = kind;
    listener.output = spec.heartbeat.or(best.map(|it| it.output)).unwrap_or(harmless);
    listener.output_size = 0;
    listener.input = owner.input;
    listener.input_size = owner.input_size;
    listener.configuration = spec.configuration.or(listener.configuration);
    listener.multicast |= kind == ConnectionKind::ListenOnly;
    listener
}
